"""Schemes as the literature prints them, and as they are mistyped."""

import numpy as np

from pdekit import Row, SpatialOperator, TimeStepper
from pdekit.schemes import TRBDF2, ImplicitEuler


def operator(formula, order=2, reach=1):
    """From a function of the nodes, and of a, b and c at the centre."""

    def row(self, nodes, equation):
        x = nodes[reach]
        return formula(nodes, equation.diffusion(x), equation.convection(x), equation.reaction(x))

    members = {"order": order, "reach": reach, "row": row}
    return type(formula.__name__.strip("<>"), (SpatialOperator,), members)()


def stepper(formula, order, start=()):
    members = {"order": order, "start": start, "advance": lambda _, step: formula(step)}
    return type(formula.__name__.strip("<>"), (TimeStepper,), members)()


def central(nodes, a, b, c):
    before, after = nodes[1] - nodes[0], nodes[2] - nodes[1]
    lower = (2 * a - b * after) / (before * (before + after))
    upper = (2 * a + b * before) / (after * (before + after))
    return Row((lower, c - lower - upper, upper))


def upwind(nodes, a, b, c):
    left, centre, right = nodes
    lower = (2 * a / (right - left) + np.maximum(-b, 0)) / (centre - left)
    upper = (2 * a / (right - left) + np.maximum(b, 0)) / (right - centre)
    return Row((lower, c - lower - upper, upper))


def downwind(nodes, a, b, c):
    left, centre, right = nodes
    lower = (2 * a / (right - left) - np.maximum(b, 0)) / (centre - left)
    upper = (2 * a / (right - left) - np.maximum(-b, 0)) / (right - centre)
    return Row((lower, c - lower - upper, upper))


def either(condition, yes, no):
    return Row([np.where(condition, *w) for w in zip(yes.stiffness, no.stiffness, strict=True)])


def peclet(nodes, a, b):
    return b * (nodes[2] - nodes[0]) / (2 * a)


def hybrid(nodes, a, b, c):
    return either(abs(peclet(nodes, a, b)) <= 2, central(nodes, a, b, c), upwind(nodes, a, b, c))


def spalding(nodes, a, b, c):
    """Beyond a Péclet number of 2 it drops the diffusion."""
    left, centre, right = nodes
    mild = central(nodes, a, b, c).stiffness
    lower = np.maximum(np.maximum(mild[0], -b / (centre - left)), 0)
    upper = np.maximum(np.maximum(mild[2], b / (right - centre)), 0)
    return Row((lower, c - lower - upper, upper))


def power_law(nodes, a, b, c):
    """Patankar's fit to the exponential scheme."""
    return upwind(nodes, a * np.maximum(0, 1 - 0.1 * abs(peclet(nodes, a, b))) ** 5, b, c)


def samarskii(nodes, a, b, c):
    return upwind(nodes, a / (1 + abs(peclet(nodes, a, b)) / 2), b, c)


def guarded_ilin(nodes, a, b, c):
    p = peclet(nodes, a, b) / 2
    return central(nodes, a * np.where(abs(p) < 1e-8, 1, p / np.tanh(p)), b, c)


def added_diffusion(nodes, a, b, c):
    return central(nodes, np.maximum(a, abs(b) * (nodes[2] - nodes[0]) / 4), b, c)


def theta_step(step, theta):
    known = step.value + (1 - theta) * step.size * step.slope(step.value)
    return step.solve(known, theta * step.size)


def textbook_bdf2(step):
    return step.solve((4 * step.value - step.past_value(1)) / 3, 2 * step.size / 3)


def textbook_adams(step):
    now, before = step.slope(step.value), step.slope(step.past_value(1))
    return step.value + step.size * (3 * now - before) / 2


def leapfrog(step):
    return step.past_value(1) + 2 * step.size * step.slope(step.value)


def dahlquist(step):
    slopes = 4 * step.slope(step.value) + 2 * step.slope(step.past_value(1))
    return 5 * step.past_value(1) - 4 * step.value + step.size * slopes


def alexander(digits):
    """His third-order method, with its coefficients cut to that many places."""
    g, a21, b1, b2 = np.round(
        [0.43586652150845900, 0.28206673924577050, 1.20849664917601007, -0.64436317068446907],
        digits,
    )

    def rounded(step):
        v, k = step.value, step.size
        first = step.slope(step.solve(v, g * k))
        second = step.slope(step.solve(v + a21 * k * first, g * k))
        return step.solve(v + k * (b1 * first + b2 * second), g * k)

    return stepper(rounded, 3)


def pade(step):
    v = step.value
    for root in ((3 + 1j * 3**0.5) / 12, (3 - 1j * 3**0.5) / 12):
        v = step.solve(v + root * step.size * step.slope(v), root * step.size)
    return v


EQUAL_ONLY = [
    stepper(textbook_bdf2, 2, (ImplicitEuler(),)),
    stepper(textbook_adams, 2, (TRBDF2(),)),
]
