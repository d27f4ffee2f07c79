"""An option on one stock."""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import (
    PDE,
    Array,
    Boundary,
    Controlled,
    Domain,
    Event,
    Grid,
    Jump,
    Obstacle,
    Problem,
    Profile,
    SinhGrid,
    TensorGrid,
    TwoFactorPDE,
    checks,
)
from pdekit.problems.boundaries import Dirichlet, Straight, ZeroGamma
from pdekit.problems.contracts.barriers import Corridor
from pdekit.problems.contracts.dividends import CashDividend, Dividend, UnflooredDividend, schedule
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.forward import dates_under, value_along_forward
from pdekit.problems.contracts.linked_barriers import KnockIn, before_window, until
from pdekit.problems.contracts.payoffs import Cash, Payoff, check_strikes, size_of
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.model import Model
from pdekit.problems.models.two_factor import LEAST_SOLVED_REACH, TwoFactorModel

# The reach of a grid in S itself. Twice the six that a normal law needs allows for a volatility
# that grows. Where the spots are not known, twenty more leave room for them.
SPREADS_BEYOND_SPOTS, SPREADS_FOR_ANY_SPOT = 12, 32

_BOUNDARY = checks.Instance(Boundary, "ZeroGamma()", optional=True)


class _FarValues:
    """An option's values without volatility at its grid's ends, found together."""

    def __init__(self, option: "Option", spots: list[float]) -> None:
        self.option = option
        self.spots = spots
        self._latest: tuple[bytes, Array] | None = None

    def at(self, spot: float) -> Callable[[Any], Array]:
        """One end's value, as a function of calendar time."""

        def value(t: Any) -> Array:
            times, latest = np.asarray(t, float), self._latest
            if latest is None or latest[0] != times.tobytes():
                values = self.option.value_without_volatility(
                    np.array(self.spots)[:, None], times.ravel()
                )
                latest = self._latest = times.tobytes(), values
            return np.reshape(latest[1][self.spots.index(spot)], times.shape)

        return value


@frozen
class Option(Problem):
    """A payoff at a maturity, under a model.

    Attributes:
        payoff: What exercise pays.
        maturity: In years.
        model: How the stock moves.
        exercise: `European()`, `American()` or `Bermudan(times)`.
        dividends: `Dividend`s, or (time, amount) pairs of cash ones, in any order.
        barrier: A `Barrier` or a `DoubleBarrier`. A continuous one cuts the grid at its level.
        lower: A condition in place of the payoff's own at the first node.
        upper: The same at the last node.
    """

    payoff: Payoff = field(
        validator=checks.Instance(Payoff, "Put(strike=100), or use TwoAssetOption")
    )
    maturity: float = field(validator=checks.Number(above=0))
    model: Model = field(
        validator=checks.Instance(
            Model, "BlackScholes(rate=0.05, volatility=0.2), or use TwoAssetOption"
        )
    )
    exercise: Exercise = field(
        default=European(), validator=checks.Instance(Exercise, "American()")
    )
    dividends: tuple[Dividend, ...] = field(default=(), kw_only=True, converter=schedule)
    barrier: Corridor | None = field(
        default=None,
        kw_only=True,
        validator=checks.Instance(Corridor, 'Barrier("down-and-out", 95)', optional=True),
    )
    lower: Boundary | None = field(default=None, kw_only=True, validator=_BOUNDARY)
    upper: Boundary | None = field(default=None, kw_only=True, validator=_BOUNDARY)

    def __attrs_post_init__(self) -> None:
        self.exercise.check(self.maturity)
        if self.barrier:
            self.barrier.watched(self.maturity)
        check_strikes(self.payoff, self.model.lowest_spot)

    @property
    def drops(self) -> Sequence[Dividend]:
        """The dividends, as the model's stock pays them."""
        if not self.dividends or self.model.lowest_spot >= 0:
            return self.dividends
        return [
            UnflooredDividend(d.time, d.amount) if isinstance(d, CashDividend) else d
            for d in self.dividends
        ]

    @property
    def is_plain(self) -> bool:
        """Whether it has no barrier, and no dividend within its life."""
        return self.barrier is None and all(d.time > self.maturity for d in self.dividends)

    def value_without_volatility(self, spot: Any, t: Any) -> Any:
        """The value at calendar time t if the stock followed its forward and its dividends.

        Exercise and the barrier are looked at only on the contract's own dates, and where the
        discount factor peaks.
        """
        exercise, maturity = self.exercise, self.maturity
        watched = set(self.barrier.times or ()) if self.barrier else set()
        own = {*exercise.times, exercise.start, *watched, *(d.time for d in self.dividends)}
        if exercise.start < maturity:
            own |= set(self.model.discount_peaks(maturity))
        times = [*sorted(time for time in own if time < maturity), maturity]
        now, bare = dates_under(self.model, t, times)
        drops = self.drops
        dates = (
            date._replace(
                exercise=self.payoff if time >= exercise.start or time in exercise.times else None,
                dividends=[d.after for d in drops if d.time == time],
                watched=time in watched,
            )
            for time, date in zip(times, bare, strict=True)
        )
        return value_along_forward(spot, now, dates, self.payoff, self.barrier if watched else None)

    @property
    def scale(self) -> float | None:
        """The strike of a call or a put, and the payout of a digital or a touch."""
        rebate = self.barrier.rebate if self.barrier else 0.0
        return size_of(self.payoff) or rebate or None

    @property
    def factor_count(self) -> int:
        return 2 if isinstance(self.model, TwoFactorModel) else 1

    def grid(self, intervals: int) -> Grid:
        """Dense in ln S around the kinks and the barriers, and a thousand times as wide.

        That is a `SinhGrid`. With two factors it is narrower, and the first of a `TensorGrid`.
        """
        return self._grid(np.empty(0), intervals)

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        """`grid`, widened to reach as far beyond the spots."""
        lowest = self.model.lowest_spot
        checks.refuse(
            "spot",
            spots.min(),
            np.array(spots.min() < lowest),
            f"pass a spot of at least {lowest:g}",
        )
        return self._grid(spots, intervals)

    def _grid(self, spots: Array, intervals: int) -> Grid:
        grid = (self._spot_grid if self.model.lowest_spot == 0 else self._even_grid)(
            spots, intervals
        )
        if not isinstance(self.model, TwoFactorModel):
            return grid
        return TensorGrid(grid, self.model.factor(self.maturity).grid(intervals))

    def _reach(self, spot: float, deviation: float, drift: float, is_read_anywhere: bool) -> float:
        """In ln S. A wide grid costs one factor little, and two factors much."""
        if not isinstance(self.model, TwoFactorModel):
            return max(6 * deviation + drift, 7)
        least = LEAST_SOLVED_REACH if is_read_anywhere else 4 * deviation
        return max(self.model.reach(spot, self.maturity) + drift, least)

    @property
    def _kinks(self) -> list[float]:
        """The payoff's, and the barrier's levels."""
        levels = filter(math.isfinite, self.barrier.bounds) if self.barrier else ()
        return sorted([*self.payoff.kinks, *levels])

    def _cut(self, lower: float, upper: float) -> tuple[float, float]:
        """A grid's ends, within a barrier that ends the option whenever it is hit."""
        barrier = self.barrier
        if not barrier or barrier.knocks_in or barrier.times or barrier.window:
            return lower, upper
        return max(lower, barrier.bounds[0]), min(upper, barrier.bounds[1])

    def _even_grid(self, spots: Array, intervals: int) -> SinhGrid:
        """In S itself, for a stock that does not stop at zero."""
        extremes = [float(spots.min()), float(spots.max())] if spots.size else []
        points = self._kinks or sorted({*extremes}) or [self.model.typical_spot]
        size = max(map(abs, [*points, *extremes]))
        drift = size * abs(math.log(self.model.growth(0.0, self.maturity)))
        spread = self.model.spread(statistics.median(points), self.maturity)
        spread = max(spread, drift / 4, 1e-4 * size) or 1.0
        paid = sum(d.before(0.0) for d in self.dividends if d.time <= self.maturity)
        spreads = SPREADS_BEYOND_SPOTS if extremes else SPREADS_FOR_ANY_SPOT
        reach = spreads * spread + 2 * drift + paid
        lowest = max(min([*points, *extremes]) - reach, self.model.lowest_spot)
        lower, upper = self._cut(lowest, max([*points, *extremes]) + reach)
        points = [min(max(point, lower), upper) for point in points]
        return SinhGrid(lower, upper, intervals, points, spread, through=self._kinks)

    def _spot_grid(self, spots: Array, intervals: int) -> SinhGrid:
        barrier, drift = self.barrier, abs(math.log(self.model.growth(0.0, self.maturity)))
        positive = spots[spots > 0]
        extremes = [float(positive.min()), float(positive.max())] if positive.size else []
        kinks = [kink for kink in self._kinks if kink > 0]
        points = kinks or sorted({*extremes}) or [self.model.typical_spot]
        middle = statistics.median(points)
        deviation = max(self.model.deviation(middle, self.maturity), drift / 4, 1e-4)
        reach = math.exp(min(self._reach(middle, deviation, drift, not spots.size), 100))
        lower, upper = min([*points, *extremes]) / reach, max([*points, *extremes]) * reach
        lower, upper = self._cut(lower, upper)
        if self.factor_count == 2 and extremes and not barrier:
            points = _towards(statistics.geometric_mean(extremes), points, deviation)
        points = [min(max(point, lower), upper) for point in points]
        if positive.size < spots.size and not (barrier and barrier.is_hit(0.0)):
            width = min(deviation, 1) * points[0]  # a spot of zero has no logarithm
            return SinhGrid(0, upper, intervals, points, width, through=kinks)
        return SinhGrid(lower, upper, intervals, points, min(deviation, 1), log=True, through=kinks)

    def parts(self) -> Sequence["Option"]:
        """Options that add up to this one. Only a European knock-in has more than itself."""
        if not (self.barrier and self.barrier.knocks_in and self.exercise == European()):
            return [self]
        # Unless it is hit, the holder hands back the plain option and takes the rebate.
        out = evolve(self.barrier, kind=self.barrier.kind.removesuffix("in") + "out", rebate=0.0)  # type: ignore[misc]
        if isinstance(self.model.equation(), Controlled):
            raise ValueError(
                f"model is {self.model!r}, which is nonlinear, so a knock-in is not a sum "
                "of parts; use a knock-out"
            )
        if self.lower or self.upper:
            raise ValueError(
                "lower or upper is given for a knock-in, which is two solves; leave them out"
            )
        return [
            evolve(self, barrier=None),
            evolve(self, payoff=self.barrier.rebate - self.payoff, barrier=out),
        ]

    @property
    def _is_linked(self) -> bool:
        """Whether its barrier makes it rest on the value of another option."""
        barrier = self.barrier
        if barrier is None:
            return False
        return bool(barrier.window) or (barrier.knocks_in and self.exercise != European())

    def _linked(self, nodes: Array) -> PDE:
        assert self.barrier
        if self.lower or self.upper:
            raise ValueError(
                f"lower or upper is given with {self.barrier!r}, which makes the option several "
                "solves; leave them out"
            )
        barrier = self.barrier
        start, end = barrier.watched(self.maturity)
        plain = evolve(self, barrier=None)._pose(nodes)
        if not barrier.knocks_in:
            always = evolve(self, barrier=evolve(barrier, window=None))._pose(nodes)  # type: ignore[misc]
            return before_window(start, plain, until(end, always, plain))
        rebate = evolve(self, payoff=Cash(barrier.rebate), exercise=European(), barrier=None)
        knock_in = KnockIn(barrier, rebate._pose(nodes), plain, self.drops)
        if barrier.times:
            return knock_in.on_dates()
        rebate_then = barrier.rebate and barrier.rebate * float(
            self.model.discount(end, self.maturity)
        )
        return before_window(
            start, knock_in.waiting, knock_in.continuously(nodes, end, rebate_then)
        )

    def pose(self, nodes: Array) -> PDE | list[PDE]:
        refuse_two_factors(self)
        posed = [
            part._linked(nodes) if part._is_linked else part._pose(nodes) for part in self.parts()
        ]
        return posed if len(posed) > 1 else posed[0]

    def pose_on_plane(self, x: Array, y: Array) -> list[TwoFactorPDE]:
        refuse_links(self, "has two factors")
        return [part._pose_on_plane(x) for part in self.parts()]

    def _boundaries(self, lowest: float, highest: float) -> list[Boundary]:
        """At each end: a barrier's, or the one given, or the model's, or else the payoff's."""
        checks.Number(at_least=self.model.lowest_spot).check("the grid's lowest spot", lowest)
        barrier, spots, found = self.barrier, (lowest, highest), list[Boundary | None]()
        for spot, own in zip(spots, (self.lower, self.upper), strict=True):
            if barrier and barrier.times is None and barrier.is_hit(spot):
                found.append(Dirichlet(barrier.rebate))
            else:
                found.append(own or self.model.boundary(spot))
        far = _FarValues(self, [spot for spot, end in zip(spots, found, strict=True) if not end])
        return [
            end or self.payoff.boundary(far.at(spot))
            for spot, end in zip(spots, found, strict=True)
        ]

    def _exercise_when_exhausted(self, nodes: Array) -> list[Event]:
        """A dividend may take the stock to 0, below the grid, where no obstacle holds the value."""
        barrier, zero = self.barrier, np.zeros(1)
        if (
            nodes[0] <= 0
            or self.model.lowest_spot < 0
            or self.payoff(zero)[0] <= 0
            or (barrier and barrier.is_hit(0.0))
        ):
            return []
        jump = Jump.at_least(Profile(self.payoff, self.payoff.kinks))
        times = {d.time for d in self.dividends if d.before(0.0) > nodes[0]}
        return [Event(time, jump) for time in sorted(times) if time >= self.exercise.start]

    def _events(self, nodes: Array) -> list[Event]:
        return [
            *map(Event, self.model.stopping_times),
            *self.exercise.events(self._payoff_as_obstacle()),
            *(dividend.event() for dividend in self.drops),
            *self._exercise_when_exhausted(nodes),
            *(self.barrier.events(self.barrier.rebate) if self.barrier else ()),
        ]

    def _payoff_as_obstacle(self) -> Obstacle:
        return Obstacle(self.payoff, self.payoff.kinks)

    def _domain(self) -> Domain:
        barrier = self.barrier
        return (
            Domain(*barrier.bounds, barrier.rebate) if barrier and not barrier.times else Domain()
        )

    def _pose(self, nodes: Array) -> PDE:
        lower, upper = self._boundaries(float(nodes[0]), float(nodes[-1]))
        return PDE(
            self.model.equation(),
            Profile(self.payoff, self.payoff.kinks),
            self.maturity,
            lower,
            upper,
            events=self._events(nodes),
            obstacle=self.exercise.obstacle(self._payoff_as_obstacle()),
            domain=self._domain(),
            knots=knots_of(self.model),
            limits=(self.model.lowest_spot, math.inf),
        )

    def _pose_on_plane(self, nodes: Array) -> TwoFactorPDE:
        assert isinstance(self.model, TwoFactorModel)
        lower, upper = self._boundaries(float(nodes[0]), float(nodes[-1]))
        return TwoFactorPDE(
            self.model.equation(),
            Profile(self.payoff, self.payoff.kinks),
            self.maturity,
            (lower, ZeroGamma()),
            (upper, Straight()),
            events=self._events(nodes),
            obstacle=self.exercise.obstacle(self._payoff_as_obstacle()),
            domain=self._domain(),
            knots=knots_of(self.model),
            today=self.model.factor(self.maturity).today,
        )


def _towards(spot: float, kinks: list[float], most: float) -> list[float]:
    """Few nodes are best densest midway, but within `most` of a kink in ln S."""
    return [kink * math.exp(min(max(math.log(spot / kink) / 2, -most), most)) for kink in kinks]


def refuse_links(option: Option, reason: str) -> None:
    """Raise, where one PDE must do."""
    if option._is_linked:
        raise ValueError(
            f"barrier is {option.barrier!r}, and the problem {reason}; a window, or a knock-in "
            "with early exercise, needs a plain Option in one factor"
        )


def refuse_two_factors(option: Option) -> None:
    """Raise, where only one will do."""
    if option.factor_count == 2:
        raise ValueError(
            f"option is under {type(option.model).__name__}, which has two factors; solve or price "
            "it as it is, on a TensorGrid"
        )
