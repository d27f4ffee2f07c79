"""The symbols that derivations, stencils and reports share.

The equation is V_τ = a V_SS + b V_S + c V + f.
"""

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

S = sympy.Symbol("S", positive=True)
"""The spot, in units of the price. In a row it is the middle node."""
S_left = sympy.Symbol("S_left", positive=True)
"""The node below S."""
S_right = sympy.Symbol("S_right", positive=True)
"""The node above S."""
x = sympy.Symbol("x", real=True)
"""The log price, ln S."""
h = sympy.Symbol("h", positive=True)
"""The width of a cell, in the units of S."""

t = sympy.Symbol("t", real=True)
"""Calendar time, in years."""
tau = sympy.Symbol("tau", positive=True)
"""The time to maturity, in years."""
k = sympy.Symbol("k", positive=True)
"""The length of a time step, in years."""
theta = sympy.Symbol("theta", real=True)
"""The θ-scheme's weight on the new time level: 0 is explicit, and 1 implicit."""
z = sympy.Symbol("z")
"""k λ, the argument of a stepper's stability function on V' = λ V. It is complex."""

K = sympy.Symbol("K", positive=True)
"""The strike, in units of the price."""
r = sympy.Symbol("r", real=True)
"""The interest rate, continuous and per year: 5% is 0.05."""
q = sympy.Symbol("q", real=True)
"""The dividend yield, continuous and per year."""
sigma = sympy.Symbol("sigma", positive=True)
"""The volatility, per √year: 20% is 0.2."""

V = sympy.Function("V")
"""The value: V(S) in a stencil, and V(S, t) or V(S, tau) in an equation."""
a = sympy.Function("a", positive=True)
"""The diffusion a(S), in units of S² per year."""
b = sympy.Function("b", real=True)
"""The convection b(S), in units of S per year."""
c = sympy.Function("c", real=True)
"""The reaction c(S), per year."""
f = sympy.Function("f", real=True)
"""The source f(S), in units of V per year."""
