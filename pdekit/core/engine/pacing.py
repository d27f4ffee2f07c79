"""How far a PDE spreads its values between stops, and what the error control learns from that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.composite import equations_of
from pdekit.core.engine.estimate import SPACE_GRAIN
from pdekit.core.engine.schedule import Stop, is_steady_between
from pdekit.core.equation import Equation
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array

MOMENTS = 8  # at which a coefficient is averaged over a stretch, where the survey left it smooth


class Spread(NamedTuple):
    """What each stretch gives each place, as stretch × place."""

    variance: Array
    drift: Array


def spread_of(equation: Equation, stops: Sequence[Stop], x: Array) -> Spread:
    """By the midpoint rule."""
    taus = np.array([stop.tau for stop in stops])
    lengths = (taus[1:] - taus[:-1])[:, None]
    count = 1 if is_steady_between(equation, stops) else MOMENTS
    times = taus[-1] - taus[1:, None] + lengths * (np.arange(count) + 0.5) / count
    moments, every = equation.at(times.reshape(-1, 1)), np.ones((times.size, x.size))

    def integral(term: Array) -> Array:
        return np.asarray(lengths / count * (term * every).reshape(-1, count, x.size).sum(axis=1))

    return Spread(2 * integral(moments.diffusion(x)), integral(moments.convection(x)))


class Pace(NamedTuple):
    """A PDE's stretches, as seen from the place `x` where it bends the most."""

    x: float
    shares: list[float]  # each one's steps, over those of a problem with no stops
    sharpest: float  # the largest cell that resolves every kink

    def is_sharp(self, nodes: Array) -> bool:
        """Whether a kink is read again before it has spread over a cell, or lies beside another."""
        return bool(self.sharpest < np.interp(self.x, nodes[1:], nodes[1:] - nodes[:-1]))


def pace_of(pde: PDE, stops: Sequence[Stop], nodes: Array) -> Pace:
    """At a kink of the terminal value, or else at the middle node."""
    kinks = [kink for kink in pde.terminal.kinks if nodes[0] < kink < nodes[-1]]
    x = kinks[len(kinks) // 2] if kinks else float(nodes[nodes.size // 2])
    variances = spread_of(equations_of(pde.equation)[0], stops, np.array([x])).variance.ravel()
    # The error of a stretch grows with the root of its share of the time, or if that is more, of
    # the variance: an earnings day can hold much of it.
    lengths = np.diff([stop.tau for stop in stops])
    shares = np.maximum(lengths / pde.maturity, variances / (variances.sum() or 1.0))
    jumps = [0, *(n for n, stop in enumerate(stops[:-1]) if n and stop.jumps)]
    least = np.add.reduceat(variances, jumps).min()
    closest = np.diff(kinks).min(initial=math.inf) / SPACE_GRAIN  # for the coarsest run
    return Pace(x, np.sqrt(shares).tolist(), min(math.sqrt(least), closest))


def stiffness_of(pde: PDE, nodes: Array) -> float:
    """The root of Σ (the life's deviation / cell)², by which the rows' rounding is magnified."""
    diffusion = equations_of(pde.equation)[0].at(pde.maturity / 2).diffusion(nodes[1:])
    to_an_end = np.minimum(nodes[1:] - nodes[0], nodes[-1] - nodes[1:])  # which absorbs an error
    deviation = np.minimum(np.sqrt(diffusion * pde.maturity), to_an_end)
    return float(np.linalg.norm(deviation / (nodes[1:] - nodes[:-1])))
