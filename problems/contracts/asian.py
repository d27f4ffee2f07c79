"""Arithmetic Asian options, by Večeř's reduction to one variable."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from attrs import field, frozen
from attrs.converters import optional
from numpy.typing import ArrayLike

from pdekit.core import (
    PDE,
    Array,
    Coordinates,
    Equation,
    Event,
    Jump,
    Problem,
    Profile,
    Quantity,
    SinhGrid,
    Stepwise,
    arity,
    checks,
    evaluate,
)
from pdekit.core.timeline import is_after
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.contracts.reach import GridRule
from pdekit.problems.models.black_scholes import BlackScholes
from pdekit.problems.models.curves import PiecewiseConstant, integral, knots_of

GRID = GridRule(
    deviations_to_end=5, least_reach=4, most_reach=50, least_deviation=1e-3, widths_in_deviation=3
)
LEAST_GAP = 1e-9  # of a vast spot's Z: nodes nearer to it, or beyond, all stand for one spot


def _fixings(times: ArrayLike) -> tuple[float, ...]:
    array = checks.finite_array("fixings", times)
    checks.refuse("fixings", array, array < 0, "pass those to come; `average` stands for the past")
    if not array.size:
        raise ValueError("fixings is empty; pass at least one, or None for a continuous average")
    return tuple(np.sort(array, axis=None).tolist())


@frozen
class _Density:
    """The shares that pay one year's worth of the spot at time t, at the maturity."""

    model: BlackScholes
    maturity: float

    @property
    def times(self) -> Sequence[float]:
        """Its kinks, between which `integral` works."""
        return [*self.model.stopping_times, *knots_of(self.model).times]

    def __call__(self, t: Quantity) -> Quantity:
        return self.model.growth(0.0, t) * self.model.discount(0.0, self.maturity)


@frozen
class Asian(Problem):
    """A European call or put on the arithmetic average A of the spot.

    A call pays (A − strike)⁺, or with no strike (S − A)⁺.

    A portfolio that replicates A − strike is worth Z times the stock with its dividends reinvested.
    Z has no drift, and the volatility σ (shares − Z). The nodes are values of Z.

    Attributes:
        kind: "call" or "put".
        strike: In units of the price. None makes the average the strike.
        maturity: In years from today.
        model: A `BlackScholes`, with numbers or with curves in time.
        fixings: The calendar times at which the spot counts, in years from today on. By default
            the average is continuous.
        elapsed: The years for which it has been averaging. They count for elapsed / (elapsed +
            maturity) of the whole.
        average: The spot's average over those years, in units of the price.
    """

    kind: str = field(validator=checks.OneOf("call", "put"))
    strike: float | None = field(validator=checks.Number(above=0, optional=True))
    maturity: float = field(validator=checks.Number(above=0))
    model: BlackScholes = field(validator=checks.Instance(BlackScholes, "BlackScholes(0.05, 0.2)"))
    fixings: tuple[float, ...] | None = field(
        default=None, kw_only=True, converter=optional(_fixings)
    )
    elapsed: float = field(default=0.0, kw_only=True, validator=checks.Number(at_least=0))
    average: float | None = field(
        default=None, kw_only=True, validator=checks.Number(above=0, optional=True)
    )
    scale = 1.0

    def __attrs_post_init__(self) -> None:
        if arity(self.model.volatility) > 1:
            raise ValueError(f"model is {self.model!r}; pass a volatility that varies only in time")
        if self.fixings and is_after(self.fixings[-1], self.maturity):
            raise ValueError(
                f"fixings has {self.fixings[-1]:g}, after the maturity of {self.maturity:g}; drop "
                "it, or pass a later maturity"
            )
        if (self.average is None) != (self.elapsed == 0):
            raise ValueError(
                f"elapsed is {self.elapsed}, and average is {self.average}; pass both, or neither"
            )

    @property
    def _to_come(self) -> float:
        """The share of the average that is still to be fixed."""
        return self.maturity / (self.elapsed + self.maturity)

    def _shares(self, t: Quantity) -> Quantity:
        """The portfolio's holding, for what is fixed after calendar time t."""
        density = _Density(self.model, self.maturity)
        if self.fixings is None:
            return self._to_come * integral("rate", density, t, self.maturity) / self.maturity
        times = np.array(self.fixings)
        for_each_fixing = np.full(times.size, density(times))
        from_each_fixing_on = np.cumsum(for_each_fixing[::-1])[::-1]
        remaining = np.append(from_each_fixing_on, 0.0)
        return self._to_come * remaining[times.searchsorted(t, "right")] / times.size

    def _reinvested(self, t: Quantity) -> Quantity:
        """The shares that one share has grown to by calendar time t, with its dividends."""
        return np.exp(integral("dividend_yield", self.model.dividend_yield, 0.0, t))

    @property
    def _kink(self) -> float:
        """The Z at which the payoff has its kink."""
        return 0.0 if self.strike else float(1 / self._reinvested(self.maturity))

    @property
    def _cash(self) -> float:
        """What is known already of A − strike."""
        return (1 - self._to_come) * (self.average or 0.0) - (self.strike or 0.0)

    def _state(self, spot: Quantity, t: Quantity) -> Quantity:
        """Z at calendar time t, as if the stock had stayed at that spot until then."""
        if self.fixings is None:
            fixed_share = t / self.maturity
        else:
            fixed_share = np.searchsorted(self.fixings, t, "right") / len(self.fixings)
        owed = self._to_come * fixed_share + self._cash / spot
        return self._shares(t) + self.model.discount(t, self.maturity) * owed / self._reinvested(t)

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        if not self._cash:
            raise ValueError(
                "this option is proportional to the spot, and its nodes stand for no spots; read "
                "value(spot)"
            )
        # Z = limit + slope / spot, and the slope has the sign of the cash.
        limit = self._state(np.inf, t)
        slope = self._state(1.0, t) - limit
        gap = math.copysign(1, self._cash) * (x - limit)
        return abs(slope) / np.maximum(gap, LEAST_GAP * limit)

    @property
    def _highest(self) -> float:
        """The highest Z. A strike that the past does not cover keeps it below a vast spot's."""
        return float(self._state(np.inf, 0.0)) if self._cash < 0 else math.inf

    def grid(self, intervals: int) -> SinhGrid:
        return self._grid([], intervals)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", spots.min())
        states = [float(self._state(spot, 0.0)) for spot in (spots.min(), spots.max())]
        return self._grid(states, intervals)

    def _grid(self, states: list[float], intervals: int) -> SinhGrid:
        """Dense around the kink, and out to twice each of the `states` if Z can get there."""
        deviation = self.model.deviation(1, self.maturity)
        size = float(self._state(np.inf, 0.0))
        far = GRID.far(deviation)
        beyond_states = [2 * state for state in states]
        lower = min([-far * size, *beyond_states]) if self.strike else 0.0
        upper = max([far * (size + self._kink), *beyond_states])
        width = GRID.width(deviation, size)
        return SinhGrid(lower, min(upper, self._highest), intervals, [self._kink], width)

    def _equation(self) -> Equation:
        sigma = self.model.volatility

        def diffusion(z: Quantity, t: Quantity) -> Quantity:
            return (evaluate("volatility", sigma, t) * (self._shares(t) - z)) ** 2 / 2

        if self.fixings and (isinstance(sigma, PiecewiseConstant) or not callable(sigma)):
            return Equation(Stepwise(diffusion, [*self.fixings, *self.model.stopping_times]))
        return Equation(diffusion)

    def pose(self, nodes: Array) -> PDE:
        # Z rises with the average. A call gains from that, unless the average is its strike.
        gains_with_z = self.kind == ("call" if self.strike else "put")
        sign = 1 if gains_with_z else -1
        kink = self._kink
        payoff = Profile(lambda z: np.maximum(sign * (z - kink), 0), [kink])
        lower, upper = (Dirichlet(float(payoff(z))) for z in nodes[[0, -1]])
        events = [*map(Event, self.fixings or ()), *map(Event, self.model.stopping_times)]
        # After the last fixing Z keeps its sign, so with a strike the value is then settled.
        settled = self.maturity
        if self.fixings and self.strike:
            settled = min(self.fixings[-1], self.maturity)
        if settled == 0:  # today's value is the payoff: 0 · V + payoff
            events = [Event(0, Jump.plus(payoff)), Event(0, Jump.scaled(0.0))]
        return PDE(
            self._equation(),
            payoff,
            settled or self.maturity,
            lower,
            upper,
            events=events,
            coordinates=Coordinates(self._state, lambda spot, t: spot * self._reinvested(t)),
            knots=knots_of(self.model),
            # Once Z exceeds the shares held it stays above the kink, so that end is exact.
            limits=(-math.inf, float(nodes[-1])) if self.strike else (0.0, math.inf),
        )
