"""A PDE in two factors whose solution is known."""

import numpy as np

from pdekit import SinhGrid, TensorGrid, TwoFactorEquation, TwoFactorPDE, UniformGrid
from pdekit.problems import Dirichlet, Neumann


def exact_plane(x, y, t):
    return np.sin(2 * x + y + t)


def manufactured_plane(correlation=0.6, varies=True):
    def scale(t):
        return 1 + t / 2 if varies else 1.0

    def a(x, y, t):
        return scale(t) * (0.3 + 0.2 * x * y)

    def source(x, y, t):
        value, slope = exact_plane(x, y, t), np.cos(2 * x + y + t)
        bends = -value * a(x, y, t) * (4 + 1 + 4 * correlation)
        return -slope - (bends + (2 * y - x) * slope - x * value)

    def given_x(x):
        return lambda y: Dirichlet(lambda t: exact_plane(x, y, t))

    equation = TwoFactorEquation(
        (a, a),
        (lambda x, y: y, lambda x, y: -x),
        lambda x, y, t: 2 * correlation * a(x, y, t),
        lambda x, y: -x,
        source,
        is_stepwise=not varies,
    )
    lower = given_x(0), lambda x: Dirichlet(lambda t: exact_plane(x, 0, t))
    upper = given_x(1), lambda x: Neumann(lambda t: np.cos(2 * x + 1 + t))
    terminal = lambda x, y: exact_plane(x, y, 0.5)  # noqa: E731
    return TwoFactorPDE(equation, terminal, 0.5, lower, upper, extent=((0, 1), (0, 1)))


def grid_of(intervals):
    return TensorGrid(SinhGrid(0, 1, intervals, [0.4], 0.7), UniformGrid(0, 1, intervals))


def error_of(solution):
    x, y = solution.nodes
    return abs(solution.values - exact_plane(x[:, None], y, 0)).max()
