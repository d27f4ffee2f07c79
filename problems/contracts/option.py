"""An option on one stock."""

import math
from collections.abc import Sequence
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
    Obstacle,
    Problem,
    Profile,
    SinhGrid,
    checks,
)
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.contracts.barriers import Corridor
from pdekit.problems.contracts.dividends import Dividend, schedule
from pdekit.problems.contracts.exercise import European, Exercise
from pdekit.problems.contracts.payoffs import Payoff
from pdekit.problems.models.model import Model

_BOUNDARY = checks.Instance(Boundary, "ZeroGamma()", optional=True)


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

    payoff: Payoff = field(validator=checks.Instance(Payoff, "Put(strike=100)"))
    maturity: float = field(validator=checks.Number(above=0))
    model: Model = field(
        validator=checks.Instance(Model, "BlackScholes(rate=0.05, volatility=0.2)")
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
        if self.exercise != European() and self.barrier and self.barrier.knocks_in:
            raise ValueError(
                f"barrier is {self.barrier!r}, with early exercise; only knock-outs take "
                "that, so use European()"
            )

    @property
    def is_plain(self) -> bool:
        """Whether it has no barrier, and no dividend within its life."""
        return self.barrier is None and all(d.time > self.maturity for d in self.dividends)

    def value_without_volatility(self, spot: Any, t: Any) -> Any:
        """The value at calendar time t if the stock followed its forward and its dividends.

        Exercise and the barrier are looked at only on the contract's own dates.
        """
        exercise, barrier, model = self.exercise, self.barrier, self.model
        watched = (barrier.times or ()) if barrier else ()
        dividends = [d for d in self.dividends if d.time <= self.maturity]
        dates = np.unique(
            [*exercise.times, exercise.start, *watched, *(d.time for d in dividends), self.maturity]
        )
        spot, t = np.broadcast_arrays(spot, t)
        dates = dates[dates <= self.maturity].reshape(
            -1, *[1] * t.ndim
        )  # the first axis of all below
        ahead, discount = (t < dates) | (dates == self.maturity), model.discount(t, dates)
        before = spot * model.growth(t, np.maximum(t, dates))
        after = before.copy()  # the spot on either side of each date's dividends
        for dividend in dividends:
            i = int(np.searchsorted(dates.ravel(), dividend.time))
            left = np.where(ahead[i], dividend.after(after[i]) / (after[i] + 1e-300), 1.0)
            before[i + 1 :] *= left
            after[i:] *= left
        held = discount[-1] * self.payoff(after[-1])
        if barrier and watched:
            hit = ahead & np.isin(dates, watched) & barrier.is_hit(after)
            ahead = ahead & (np.cumsum(hit, axis=0) == hit)  # up to the first hit
            held = np.where(
                hit.any(axis=0), barrier.rebate * (discount * (hit & ahead)).sum(axis=0), held
            )
        if exercise == European():
            return held
        chances = ahead & (np.isin(dates, exercise.times) | (dates >= exercise.start))
        return np.maximum(
            held, np.where(chances, discount * self.payoff(before), -np.inf).max(axis=0)
        )

    @property
    def scale(self) -> float | None:
        """The strike of a call or a put, and the payout of a digital."""
        spots = np.outer([0.0, 0.5, 1.0, 2.0], self.payoff.kinks or [0.0])
        return float(abs(self.payoff(spots)).max()) or None

    def grid(self, intervals: int) -> SinhGrid:
        """Dense in ln S around the kinks and the barriers, and a thousand times as wide."""
        barrier, growth = self.barrier, float(self.model.growth(0.0, self.maturity))
        levels = [level for level in barrier.bounds if math.isfinite(level)] if barrier else []
        points = [k for k in (*self.payoff.kinks, *levels) if k > 0] or [self.model.typical_spot]
        deviation = max(
            self.model.deviation(float(np.median(points)), self.maturity),
            abs(math.log(growth)) / 4,
            1e-4,
        )
        reach = math.exp(min(max(6 * deviation + abs(math.log(growth)), 7), 100))
        lower, upper = min(points) / reach, max(points) * reach
        if barrier and not (barrier.knocks_in or barrier.times):
            lower, upper = max(lower, barrier.bounds[0]), min(upper, barrier.bounds[1])
        return SinhGrid(
            lower, upper, intervals, np.clip(points, lower, upper), min(deviation, 1), log=True
        )

    def parts(self) -> Sequence["Option"]:
        """Options without a knock-in that add up to this one."""
        if not (self.barrier and self.barrier.knocks_in):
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

    def pose(self, nodes: Array) -> PDE | list[PDE]:
        checks.Number(at_least=0).check("the grid's lowest spot", nodes[0])
        posed = [part._pose(nodes) for part in self.parts()]
        return posed if len(posed) > 1 else posed[0]

    def _pose(self, nodes: Array) -> PDE:
        barrier, payoff = self.barrier, Obstacle(self.payoff, self.payoff.kinks)
        continuous = barrier if barrier and barrier.times is None else None

        def usual(spot: float) -> Boundary:
            return self.model.boundary(spot) or self.payoff.boundary(
                lambda t: self.value_without_volatility(spot, t)
            )

        lower, upper = (
            Dirichlet(continuous.rebate)
            if continuous and continuous.is_hit(spot)
            else own or usual(spot)
            for own, spot in ((self.lower, nodes[0]), (self.upper, nodes[-1]))
        )
        return PDE(
            self.model.equation(),
            Profile(self.payoff, self.payoff.kinks),
            self.maturity,
            lower,
            upper,
            events=[
                *map(Event, self.model.stopping_times),
                *self.exercise.events(payoff),
                *(dividend.event() for dividend in self.dividends),
                *(barrier.events(barrier.rebate) if barrier else ()),
            ],
            obstacle=self.exercise.obstacle(payoff),
            domain=Domain(*continuous.bounds, continuous.rebate) if continuous else Domain(),
        )
