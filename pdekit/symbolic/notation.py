"""The symbols that derivations, stencils and reports share."""

import sympy

__all__ = [
    "K",
    "S",
    "S_left",
    "S_right",
    "V",
    "a",
    "b",
    "c",
    "f",
    "h",
    "k",
    "q",
    "r",
    "sigma",
    "t",
    "tau",
    "theta",
    "x",
    "z",
]

S, S_left, S_right = sympy.symbols("S S_left S_right", positive=True)
h, k, sigma, K, tau = sympy.symbols("h k sigma K tau", positive=True)
t, r, q, x, theta = sympy.symbols("t r q x theta", real=True)
z = sympy.Symbol("z")
V = sympy.Function("V")
a = sympy.Function("a", positive=True)
b, c, f = (sympy.Function(name, real=True) for name in "bcf")
