"""PDEs in one factor whose solutions are known."""

import numpy as np

from pdekit import PDE, Equation, SinhGrid, UniformGrid
from pdekit.problems import Degenerate, Dirichlet, Neumann, Robin, ZeroGamma

GRIDS = {
    "even": lambda n: UniformGrid(0, 1, n),
    "uneven": lambda n: SinhGrid(0, 1, n, points=0.3, width=0.5),
}
CONSTRAINTS = ["dirichlet", "neumann", "robin"]
BOUNDARIES = [*CONSTRAINTS, "zero gamma", "degenerate"]
WAVE = (
    lambda s: 1 + s + np.sin(np.pi * s) * 0.7 + np.sin(2 * np.pi * s) / 8,
    lambda s: 1 + np.pi * (np.cos(np.pi * s) * 0.7 + np.cos(2 * np.pi * s) / 4),
    lambda s: -(np.pi**2) * (np.sin(np.pi * s) * 0.7 + np.sin(2 * np.pi * s) / 2),
)
STEADY_GROWTH = (lambda t: 2 - t, lambda t: -1 + 0 * t)  # every stepper is exact on this
OSCILLATION = (lambda t: 2 + np.cos(2 * t), lambda t: -2 * np.sin(2 * t))


def manufactured(boundary, clock, scale=0.2):
    """V = shape(S) · level(t), whose gamma is zero at both ends, with variable coefficients."""
    (shape, slope, curvature), (level, rate) = WAVE, clock

    degenerate = boundary == "degenerate"

    def a(s, t):
        return scale * (s * s if degenerate else 1 + s) * (1 + s * (1 + t) / 3)

    def b(s, t):
        return scale * (s if degenerate else 1) * (2 - 3 * s) * (1 + t / 2)

    def source(s, t):
        operator = a(s, t) * curvature(s) + b(s, t) * slope(s) - s * shape(s) / 2
        return -rate(t) * shape(s) - level(t) * operator

    def end(s, sign):
        return {
            "dirichlet": Dirichlet(lambda t: shape(s) * level(t)),
            "neumann": Neumann(lambda t: slope(s) * level(t)),
            "robin": Robin(2, sign, lambda t: (2 * shape(s) + sign * slope(s)) * level(t)),
            "zero gamma": ZeroGamma(),
            "degenerate": ZeroGamma() if s else Degenerate(),
        }[boundary]

    equation = Equation(a, b, lambda s: -s / 2, source, geometric=degenerate)
    pde = PDE(equation, lambda s: shape(s) * level(1), 1, end(0, -1), end(1, 1))
    return pde, lambda s: shape(s) * level(0)


def cooling_sine(**terms):
    """The heat equation, with V = sin(x) / e today."""
    return PDE(Equation(1), np.sin, 1, Dirichlet(0), Dirichlet(0), extent=(0, np.pi), **terms)
