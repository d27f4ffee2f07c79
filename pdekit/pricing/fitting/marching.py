"""Carry state prices from one expiry to the next, under many trial volatilities at once."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from pdekit.core import Array, Profile, SinhGrid
from pdekit.core.engine.adjoint.stages import Transposed, end_to_end, with_ends
from pdekit.core.engine.adjoint.stops import Linearised, stop_matrix
from pdekit.core.engine.assembly import Assembly
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop
from pdekit.core.engine.sparse import sampled
from pdekit.core.timeline import is_after
from pdekit.pricing.fitting.carry import Carry
from pdekit.problems import Payoff, Straight
from pdekit.problems.models.surfaces import Splines
from pdekit.schemes import SDIRK3, CompactDifference

# Together these keep an implied volatility within about 0.002 points, to three deviations out.
SCHEME = Scheme(CompactDifference(), SDIRK3())
FEWEST_INTERVALS, INTERVALS_A_KNOT, STEPS = 200, 12, 16
STEPS_FOR_TRIALS = 5  # several trials at once are for their differences, which may be rough
DEVIATIONS = 10  # the grid's reach, in those at the money: the wings are more volatile
LEAST_REACH = 1.0  # in ln S, beyond the strikes
MOST_REACH = 30.0  # in ln S: the squares of the spots stay far from overflow


class States(NamedTuple):
    """The nodes' state prices, just after any dividend at a time."""

    time: float
    prices: Array


def grid_for(carry: Carry, strikes: Array, deviations: Array, knots: int) -> SinhGrid:
    """As dense at the spot as the least deviation of ln S needs, and as wide as the greatest."""
    spot = carry.spot
    for dividend in carry.dividends:
        spot = float(dividend.after(spot)) if dividend.time == 0 else spot
    reach = math.exp(min(max(DEVIATIONS * deviations.max(), LEAST_REACH), MOST_REACH))
    lower = min(spot / reach, strikes.min() / math.exp(LEAST_REACH))
    upper = max(spot * reach, strikes.max() * math.exp(LEAST_REACH))
    width = float(min(deviations.min(), 1.0))
    intervals = max(FEWEST_INTERVALS, INTERVALS_A_KNOT * knots)
    return SinhGrid(lower, upper, intervals, [spot], width, log=True, through=[spot])


class Marcher:
    """The forward equation on one grid. Its ends need no data, so no price leaks out there."""

    def __init__(self, grid: SinhGrid, carry: Carry) -> None:
        self.nodes = grid.nodes
        self.today = 1.0 * (self.nodes == grid.through[0])
        unit = Linearised.exactly(self.nodes.size)
        self._drops = {}
        for time, same_day in itertools.groupby(carry.dividends, lambda dividend: dividend.time):
            jumps = [jump for dividend in same_day if (jump := dividend.event().jump)]
            self._drops[time] = Stop(0.0, jumps[::-1])
        self._matrix = functools.cache(
            lambda time: stop_matrix(self._drops[time], self.nodes, SCHEME, unit)
        )

    def sampled(self, payoff: Payoff) -> Array:
        """At the nodes, and corrected at its kink."""
        return sampled(Profile(payoff, payoff.kinks), self.nodes, SCHEME)

    def carried(
        self, start: States, end: float, carry: Carry, splines: Splines, heights: Array
    ) -> Array:
        """The state prices at a later time as trial × node, for heights as trial × knot."""
        model, trials = carry.model(), len(heights)
        equation = model.risk_neutral(lambda s: (splines.combined(heights.T, s).T * s) ** 2 / 2)
        assembly = Assembly(equation, (Straight(), Straight()), self.nodes, SCHEME.operator)
        most_steps = STEPS if trials == 1 else STEPS_FOR_TRIALS
        states = np.tile(start.prices, (trials, 1))
        within = (t for t in (*model.stopping_times, *self._drops) if is_after(t, start.time))
        stops = sorted({start.time, end, *(t for t in within if is_after(end, t))})
        for earlier, later in itertools.pairwise(stops):
            steps = math.ceil(most_steps * math.sqrt((later - earlier) / later))
            middles = np.full(trials, (earlier + later) / 2)
            ends = assembly.ends(middles[:1])
            matrices = end_to_end(*with_ends(assembly.rows(middles), ends), ends.constrained)
            plan = SCHEME.planner().graded(steps, 1.0)
            stretch = Transposed(plan, later - earlier, lambda stage, same=matrices: same)  # type: ignore[misc]
            states = stretch.carried(states.ravel()).reshape(trials, -1)
            for time in self._drops:
                if is_after(time, earlier) and not is_after(time, later):
                    states = states @ self._matrix(time)
        return states
