"""The symbols that derivations, stencils and reports share."""

import sympy

S, S_left, S_right = sympy.symbols("S S_left S_right", positive=True)
h, k, sigma, K, tau = sympy.symbols("h k sigma K tau", positive=True)
t, r, q, x, theta = sympy.symbols("t r q x theta", real=True)
z = sympy.Symbol("z")
V = sympy.Function("V")
a = sympy.Function("a", positive=True)
b, c, f = (sympy.Function(name, real=True) for name in "bcf")
