"""How far a PDE spreads its values between stops, and what the error control learns from that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.composite import equations_of
from pdekit.core.engine.estimate import SPACE_GRAIN
from pdekit.core.engine.schedule import Stop, inner_jumps, is_steady_between
from pdekit.core.equation import Equation
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array

MOMENTS = 8  # at which a coefficient is averaged over a stretch, where the survey left it smooth


class Spread(NamedTuple):
    """The integrals of the coefficients over each stretch, as stretch × place."""

    variance: Array  # 2 ∫ a dt
    drift: Array  # ∫ b dt


def spread_of(equation: Equation, stops: Sequence[Stop], x: Array) -> Spread:
    """The spread at the places x, by the midpoint rule."""
    taus = np.array([stop.tau for stop in stops])
    lengths = (taus[1:] - taus[:-1])[:, None]
    count = 1 if is_steady_between(equation, stops) else MOMENTS
    starts = taus[-1] - taus[1:, None]  # in calendar time
    times = starts + lengths * (np.arange(count) + 0.5) / count
    coefficients = equation.at(times.reshape(-1, 1))
    ones = np.ones((times.size, x.size))

    def integral(term: Array) -> Array:
        by_stretch = (term * ones).reshape(-1, count, x.size)
        return np.asarray(lengths / count * by_stretch.sum(axis=1))

    return Spread(
        variance=2 * integral(coefficients.diffusion(x)),
        drift=integral(coefficients.convection(x)),
    )


class Pace(NamedTuple):
    """A PDE's stretches, as seen from the place `x` where it bends the most."""

    x: float
    shares: list[float]  # each one's steps, over those of a problem with no stops
    resolving_cell: float  # the largest cell that resolves every kink

    def is_sharp(self, nodes: Array) -> bool:
        """Whether a kink is read again before it has spread over a cell, or lies beside another."""
        cell = np.interp(self.x, nodes[1:], nodes[1:] - nodes[:-1])
        return bool(self.resolving_cell < cell)


def pace_of(pde: PDE, stops: Sequence[Stop], nodes: Array) -> Pace:
    """The pace at the middle kink of the terminal value, or else at the middle node."""
    kinks = [kink for kink in pde.terminal.kinks if nodes[0] < kink < nodes[-1]]
    x = kinks[len(kinks) // 2] if kinks else float(nodes[nodes.size // 2])
    equation = equations_of(pde.equation)[0]
    variances = spread_of(equation, stops, np.array([x])).variance.ravel()

    # The error of a stretch grows with the root of its share of the time, or if that is more, of
    # the variance: an earnings day can hold much of it.
    of_time = np.diff([stop.tau for stop in stops]) / pde.maturity
    of_variance = variances / (variances.sum() or 1.0)
    shares = np.sqrt(np.maximum(of_time, of_variance))

    variances_between_jumps = np.add.reduceat(variances, [0, *inner_jumps(stops)])
    least_deviation = math.sqrt(variances_between_jumps.min())
    least_gap = np.diff(kinks).min(initial=math.inf) / SPACE_GRAIN  # for the coarsest run
    return Pace(x, shares.tolist(), resolving_cell=min(least_deviation, least_gap))


def rounding_gain_of(pde: PDE, nodes: Array) -> float:
    """The root of Σ (the life's deviation / cell)², by which the rows' rounding is magnified."""
    x = nodes[1:]
    cells = x - nodes[:-1]
    at_mid_life = equations_of(pde.equation)[0].at(pde.maturity / 2)
    to_an_end = np.minimum(x - nodes[0], nodes[-1] - x)  # which absorbs an error
    deviation = np.minimum(np.sqrt(at_mid_life.diffusion(x) * pde.maturity), to_an_end)
    return float(np.linalg.norm(deviation / cells))
