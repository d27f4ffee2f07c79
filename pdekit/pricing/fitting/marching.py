"""Carry state prices from one expiry to the next, under many trial volatilities at once."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from pdekit.core import Array, Profile, SinhGrid
from pdekit.core.engine.adjoint.stages import Transposed, end_to_end, with_ends
from pdekit.core.engine.adjoint.stops import Linearised, stop_matrix
from pdekit.core.engine.assembly import Assembly
from pdekit.core.engine.crossing import sampled
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import Stop
from pdekit.core.timeline import is_after
from pdekit.pricing.fitting.carry import Carry
from pdekit.problems import Payoff, Straight
from pdekit.problems.models.surfaces import Splines
from pdekit.schemes import SDIRK3, CompactDifference

# Together these keep an implied volatility within about 0.002 points, to three deviations out.
SCHEME = Scheme(CompactDifference(), SDIRK3())
FEWEST_INTERVALS = 200
INTERVALS_A_KNOT = 12
STEPS = 16  # of a stretch that begins today; a later one takes fewer
STEPS_FOR_TRIALS = 5  # several trials at once are for their differences, which may be rough
DEVIATIONS = 10  # the grid's reach, in those at the money: the wings are more volatile
LEAST_REACH = 1.0  # in ln S, beyond the strikes
MOST_REACH = 30.0  # in ln S: the squares of the spots stay far from overflow
MOST_WIDTH = 1.0  # in ln S, of the grid's dense part


class StatesAt(NamedTuple):
    """The nodes' state prices, just after any dividend at a time."""

    time: float
    prices: Array


def grid_for(carry: Carry, strikes: Array, deviations: Array, knots: int) -> SinhGrid:
    """A grid that is dense enough for the least deviation of ln S, and wide for the greatest."""
    spot = carry.spot
    for dividend in carry.dividends:
        if dividend.time == 0:
            spot = float(dividend.after(spot))
    log_reach = min(max(DEVIATIONS * deviations.max(), LEAST_REACH), MOST_REACH)
    reach = math.exp(log_reach)
    lower = min(spot / reach, strikes.min() / math.exp(LEAST_REACH))
    upper = max(spot * reach, strikes.max() * math.exp(LEAST_REACH))
    width = float(min(deviations.min(), MOST_WIDTH))
    intervals = max(FEWEST_INTERVALS, INTERVALS_A_KNOT * knots)
    return SinhGrid(lower, upper, intervals, [spot], width, log=True, through=[spot])


def _dividend_stops(carry: Carry) -> dict[float, Stop]:
    """The stop on each dividend date, whose jumps are in the order of a backward solve."""
    stops = {}
    for time, same_day in itertools.groupby(carry.dividends, lambda dividend: dividend.time):
        events = [dividend.event() for dividend in same_day]
        jumps = [event.jump for event in reversed(events) if event.jump]
        stops[time] = Stop(0.0, jumps)
    return stops


def _across_stretch(states: Array, assembly: Assembly, earlier: float, later: float) -> Array:
    """Carry state prices, as trial × node, between two times over which the equation holds."""
    trials = len(states)
    most_steps = STEPS if trials == 1 else STEPS_FOR_TRIALS
    steps = math.ceil(most_steps * math.sqrt((later - earlier) / later))
    plan = SCHEME.planner().graded(steps, 1.0)

    # The assembly's axis of times carries the trials, which are then solved as one system.
    middles = np.full(trials, (earlier + later) / 2)
    ends = assembly.ends(middles[:1])
    mass, stiffness = with_ends(assembly.rows(middles), ends)
    matrices = end_to_end(mass, stiffness, ends.constrained)
    stretch = Transposed(plan, later - earlier, lambda stage: matrices)
    return stretch.carried(states.ravel()).reshape(trials, -1)


class Marcher:
    """The forward equation on one grid. Its ends need no data, so no price leaks out there."""

    def __init__(self, grid: SinhGrid, carry: Carry) -> None:
        self.nodes = grid.nodes
        (spot,) = grid.through
        self.today = StatesAt(0.0, np.where(self.nodes == spot, 1.0, 0.0))
        self._dividends = _dividend_stops(carry)
        self._dividend_matrices: dict[float, scipy.sparse.csr_array] = {}

    def sampled(self, payoff: Payoff) -> Array:
        """The payoff at the nodes, corrected at its kink."""
        return sampled(Profile(payoff, payoff.kinks), self.nodes, SCHEME)

    def _across_dividend(self, states: Array, time: float) -> Array:
        if time not in self._dividend_matrices:
            unit = Linearised.exactly(self.nodes.size)
            matrix = stop_matrix(self._dividends[time], self.nodes, SCHEME, unit)
            self._dividend_matrices[time] = matrix
        return np.asarray(states @ self._dividend_matrices[time])

    def carried(
        self, start: StatesAt, end: float, carry: Carry, splines: Splines, heights: Array
    ) -> Array:
        """The state prices at a later time as trial × node, for heights as trial × knot."""

        def diffusion(spot: Array) -> Array:
            volatility = splines.combined(heights.T, spot).T
            return (volatility * spot) ** 2 / 2

        model = carry.model()
        equation = model.risk_neutral(diffusion)
        assembly = Assembly(equation, (Straight(), Straight()), self.nodes, SCHEME.operator)
        dates = (*model.stopping_times, *self._dividends)
        between = [time for time in dates if is_after(time, start.time) and is_after(end, time)]
        stops = sorted({start.time, end, *between})

        states = np.tile(start.prices, (len(heights), 1))
        for earlier, later in itertools.pairwise(stops):
            states = _across_stretch(states, assembly, earlier, later)
            for time in self._dividends:
                if is_after(time, earlier) and not is_after(time, later):
                    states = self._across_dividend(states, time)
        return states
