"""An option on one stock."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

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
    TwoFactorPDE,
    checks,
)
from pdekit.problems.boundaries import Dirichlet, Straight, ZeroGamma
from pdekit.problems.contracts.barriers import Corridor
from pdekit.problems.contracts.dividends import CashDividend, Dividend, UnflooredDividend, schedule
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.forward import dates_under, value_along_forward
from pdekit.problems.contracts.linked_barriers import KnockIn, before_window, until
from pdekit.problems.contracts.option_grid import option_grid
from pdekit.problems.contracts.payoffs import Cash, Payoff, check_strikes, size_of
from pdekit.problems.models.curves import knots_of
from pdekit.problems.models.model import Model
from pdekit.problems.models.two_factor import TwoFactorModel

_BOUNDARY = checks.Instance(Boundary, "ZeroGamma()", optional=True)


class _FarValues:
    """An option's values without volatility at its grid's ends.

    Both ends are asked about the same times, so they are found together, and the last are kept.
    """

    def __init__(self, option: Option, spots: list[float]) -> None:
        self.option = option
        self.spots = spots
        self._latest: tuple[bytes, Array] | None = None  # the times, and the values as end × time

    def at(self, spot: float) -> Callable[[ArrayLike], Array]:
        """One end's value, as a function of calendar time."""

        def value(t: ArrayLike) -> Array:
            times = np.asarray(t, float)
            end = self.spots.index(spot)
            return np.reshape(self._at_all_ends(times)[end], times.shape)

        return value

    def _at_all_ends(self, times: Array) -> Array:
        key = times.tobytes()
        if self._latest is not None:
            latest_key, values = self._latest
            if latest_key == key:
                return values
        column = np.array(self.spots)[:, None]
        values = self.option.value_without_volatility(column, times.ravel())
        self._latest = key, values
        return values


@frozen
class Option(Problem):
    """A payoff on one stock at a maturity, under a model.

    Attributes:
        payoff: What exercise pays, such as `Put(100)`.
        maturity: In years from today.
        model: How the stock moves.
        exercise: `European()`, `American()` or `Bermudan(times)`.
        dividends: `CashDividend`s, `ProportionalDividend`s, or (time, amount) pairs of cash ones,
            in any order. A time is in years from today, and an amount in units of the price.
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
            Model, "BlackScholes(0.05, 0.2) or a Market's .model, or use TwoAssetOption"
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
            self.barrier.watched(self.maturity)  # which checks its window
        check_strikes(self.payoff, self.model.lowest_spot)

    @property
    def drops(self) -> Sequence[Dividend]:
        """The dividends as the stock pays them. One that may fall below zero has no floor there."""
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

    def value_without_volatility(self, spot: ArrayLike, t: ArrayLike) -> Array:
        """The value, in units of the price, if the stock followed its forward and its dividends.

        Exercise and the barrier are looked at only on the contract's own dates, and where the
        discount factor peaks.

        Args:
            spot: The spot at the time t, or an array of spots.
            t: The calendar time in years, or an array that broadcasts with the spots.
        """
        exercise = self.exercise
        drops = self.drops
        watched = set(self.barrier.times or ()) if self.barrier else set()
        times = self._decisive_times(watched)
        now, bare_dates = dates_under(self.model, t, times)
        dates = []
        for time, date in zip(times, bare_dates, strict=True):
            may_exercise = time >= exercise.start or time in exercise.times
            dates.append(
                date._replace(
                    exercise=self.payoff if may_exercise else None,
                    dividends=[drop.after for drop in drops if drop.time == time],
                    watched=time in watched,
                )
            )
        return value_along_forward(spot, now, dates, self.payoff, self.barrier if watched else None)

    def _decisive_times(self, watched: set[float]) -> list[float]:
        """The times that matter without volatility, in order. The last is the maturity."""
        exercise = self.exercise
        times = {*exercise.times, exercise.start, *watched}
        times.update(dividend.time for dividend in self.dividends)
        if exercise.start < self.maturity:
            times.update(self.model.discount_peaks(self.maturity))
        earlier = sorted(time for time in times if time < self.maturity)
        return [*earlier, self.maturity]

    @property
    def scale(self) -> float | None:
        """The size that errors count against, in units of the price.

        It is the strike of a call or a put, and the payout of a digital or a touch.
        """
        rebate = self.barrier.rebate if self.barrier else 0.0
        return size_of(self.payoff) or rebate or None

    @property
    def factor_count(self) -> int:
        return 2 if isinstance(self.model, TwoFactorModel) else 1

    def grid(self, intervals: int) -> Grid:
        """That many cells, dense in ln S around the kinks and the barriers.

        It is a `SinhGrid` that reaches a factor of a thousand or more beyond them. With two factors
        it is narrower, and the first of a `TensorGrid`.
        """
        return option_grid(self, np.empty(0), intervals)

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        """`grid`, widened to reach as far beyond the spots, which are in units of the price."""
        lowest = self.model.lowest_spot
        spot = spots.min()
        checks.refuse("spot", spot, np.array(spot < lowest), f"pass a spot of at least {lowest:g}")
        return option_grid(self, spots, intervals)

    def parts(self) -> Sequence[Option]:
        """Options whose values add up to this one's. Only a European knock-in has more than one."""
        barrier = self.barrier
        if not (barrier and barrier.knocks_in and self.exercise == European()):
            return [self]
        if isinstance(self.model.equation(), Controlled):
            raise ValueError(
                f"model is {self.model!r}, which is nonlinear, so a knock-in is not a sum "
                "of parts; use a knock-out"
            )
        if self.lower or self.upper:
            raise ValueError(
                "lower or upper is given for a knock-in, which is two solves; leave them out"
            )
        # Unless it is hit, the holder hands back the plain option and takes the rebate.
        kind = barrier.kind.removesuffix("in") + "out"
        knock_out = evolve(barrier, kind=kind, rebate=0.0)  # type: ignore[misc]
        plain = evolve(self, barrier=None)
        handed_back = evolve(self, payoff=barrier.rebate - self.payoff, barrier=knock_out)
        return [plain, handed_back]

    @property
    def _is_linked(self) -> bool:
        """Whether its barrier makes it rest on the value of another option."""
        barrier = self.barrier
        if barrier is None:
            return False
        return bool(barrier.window) or (barrier.knocks_in and self.exercise != European())

    def _pose_linked(self, nodes: Array) -> PDE:
        """As a chain of PDEs that rests on the option without its barrier."""
        barrier = self.barrier
        assert barrier
        if self.lower or self.upper:
            raise ValueError(
                f"lower or upper is given with {barrier!r}, which makes the option several "
                "solves; leave them out"
            )
        start, end = barrier.watched(self.maturity)
        plain = evolve(self, barrier=None)._pose(nodes)
        if not barrier.knocks_in:
            without_window = evolve(barrier, window=None)  # type: ignore[misc]
            watched = evolve(self, barrier=without_window)._pose(nodes)
            return before_window(start, plain, until(end, watched, plain))

        rebate = evolve(self, payoff=Cash(barrier.rebate), exercise=European(), barrier=None)
        knock_in = KnockIn(barrier, waiting=rebate._pose(nodes), live=plain, dividends=self.drops)
        if barrier.times:
            return knock_in.on_dates()
        rebate_then = 0.0
        if barrier.rebate:
            rebate_then = barrier.rebate * float(self.model.discount(end, self.maturity))
        watched = knock_in.continuously(nodes, end, rebate_then)
        return before_window(start, knock_in.waiting, watched)

    def pose(self, nodes: Array) -> PDE | list[PDE]:
        refuse_two_factors(self)
        posed = [
            part._pose_linked(nodes) if part._is_linked else part._pose(nodes)
            for part in self.parts()
        ]
        return posed if len(posed) > 1 else posed[0]

    def pose_on_plane(self, x: Array, y: Array) -> list[TwoFactorPDE]:
        refuse_links(self, "has two factors")
        return [part._pose_on_plane(x) for part in self.parts()]

    def _boundaries(self, nodes: Array) -> tuple[Boundary, Boundary]:
        """The conditions at the two ends: the payoff's usual one, where nothing overrides it."""
        lowest, highest = float(nodes[0]), float(nodes[-1])
        checks.Number(at_least=self.model.lowest_spot).check("the grid's lowest spot", lowest)
        lower = self._overriding_boundary(lowest, self.lower)
        upper = self._overriding_boundary(highest, self.upper)
        usual_ends = [spot for spot, end in ((lowest, lower), (highest, upper)) if not end]
        far = _FarValues(self, usual_ends)
        return (
            lower or self.payoff.boundary(far.at(lowest)),
            upper or self.payoff.boundary(far.at(highest)),
        )

    def _overriding_boundary(self, spot: float, given: Boundary | None) -> Boundary | None:
        """A continuous barrier's condition at that end, or the one given, or the model's."""
        barrier = self.barrier
        if barrier and barrier.times is None and barrier.is_hit(spot):
            return Dirichlet(barrier.rebate)
        return given or self.model.boundary(spot)

    def _exercise_when_exhausted(self, nodes: Array) -> list[Event]:
        """Chances to exercise after each dividend that may take the stock to 0.

        That is below the grid, where no obstacle holds the value.
        """
        stops_below_grid = nodes[0] > 0 and self.model.lowest_spot >= 0
        if not stops_below_grid or self.payoff(np.zeros(1))[0] <= 0:
            return []
        if self.barrier and self.barrier.is_hit(0.0):
            return []
        jump = Jump.at_least(Profile(self.payoff, self.payoff.kinks))
        times = {dividend.time for dividend in self.dividends if dividend.before(0.0) > nodes[0]}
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
        """Where a continuous barrier has not been hit, or else everywhere."""
        if not self.barrier or self.barrier.times:
            return Domain()
        lower, upper = self.barrier.bounds
        return Domain(lower, upper, outside=self.barrier.rebate)

    def _pose(self, nodes: Array) -> PDE:
        lower, upper = self._boundaries(nodes)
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
        lower, upper = self._boundaries(nodes)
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


def single_pde(option: Option, nodes: Array) -> PDE:
    """The PDE of an option that is known to have just one part."""
    pde = option.pose(nodes)
    assert isinstance(pde, PDE)
    return pde


def refuse_links(option: Option, reason: str) -> None:
    """Raise if the option is a chain of PDEs. `reason` completes "the problem …" in the error."""
    if option._is_linked:
        raise ValueError(
            f"barrier is {option.barrier!r}, and the problem {reason}; a window, or a knock-in "
            "with early exercise, needs a plain Option in one factor"
        )


def refuse_two_factors(option: Option) -> None:
    """Raise if the option's model has two factors."""
    if option.factor_count == 2:
        raise ValueError(
            f"option is under {type(option.model).__name__}, which has two factors; solve or price "
            "it as it is, on a TensorGrid"
        )
