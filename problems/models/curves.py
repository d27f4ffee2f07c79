"""Rates, yields and volatilities that vary."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, Knots, Quantity, Stepwise, checks, evaluate
from pdekit.problems.models.surfaces import VolatilitySpline, VolatilityTable, floats

VARIANCE_ROUNDING = 1e-14  # of a total variance: a fall of less is no arbitrage
# Any curve but a stepped one is integrated by Gauss's rule, on at least so many panels.
PANELS = 128
GAUSS_POINTS = 3


def _pillars(
    times: ArrayLike, name: str, values: ArrayLike, at_zero: float | None = None
) -> tuple[Array, Array]:
    """The checked times and values of a quoted curve.

    A quote at time 0 says nothing, and is dropped. If `at_zero` is given, it must have that value.
    """
    ends = checks.increasing("times", checks.finite_array("times", times).ravel(), at_least=1)
    quotes = checks.finite_array(name, values).ravel()
    if quotes.size != ends.size:
        raise ValueError(
            f"{name} has {quotes.size} entries; pass one for each of the {ends.size} times"
        )
    if ends[0] < 0 or ends[-1] == 0:
        raise ValueError(f"times[0] is {ends[0]:g}; pass years from today, above 0")
    if ends[0] == 0 and at_zero is not None and quotes[0] != at_zero:
        raise ValueError(f"{name}[0] is {quotes[0]:g} at time 0; pass {at_zero:g}, or leave it out")
    return ends[ends > 0], quotes[ends > 0]


@frozen
class _Curve:
    times: tuple[float, ...] = field(converter=floats)
    values: tuple[float, ...] = field(converter=floats)

    def __attrs_post_init__(self) -> None:
        checks.increasing("times", self.times, at_least=1)
        checks.Number(at_least=0).check("times[0]", self.times[0])
        if len(self.values) != len(self.times):
            raise ValueError(
                f"values has {len(self.values)} entries; pass one for each of the "
                f"{len(self.times)} times"
            )


@frozen
class PiecewiseConstant(_Curve):
    """A curve of steps. Call it with calendar times for its values then.

    Attributes:
        times: The calendar time at which each value ends, in years. They increase.
        values: `values[i]` holds up to and at `times[i]`, and the last one holds for good. They are
            in the unit of the parameter that the curve is given as, such as a rate per year.
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.times[0] == 0 and len(self.times) > 1:
            raise ValueError(
                "times[0] is 0, so values[0] would never hold; pass the time at which each "
                "value ends"
            )

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> PiecewiseConstant:
        """The curve of forward rates between zero rates. The last one holds for good.

        Args:
            times: Maturities in years from today, increasing.
            rates: The zero rate to each, continuous and per year: 5% is 0.05.
        """
        ends, zero_rates = _pillars(times, "rates", rates)
        lengths = np.diff(ends, prepend=0.0)
        return cls(ends, np.diff(zero_rates * ends, prepend=0.0) / lengths)

    @classmethod
    def from_discounts(cls, times: ArrayLike, factors: ArrayLike) -> PiecewiseConstant:
        """The curve of forward rates, continuous and per year, between discount factors.

        Args:
            times: Maturities in years from today, increasing.
            factors: Today's value of 1 paid at each. A factor of 1 at time 0 may come first.
        """
        ends, discounts = _pillars(times, "factors", factors, at_zero=1.0)
        checks.refuse("factors", discounts, discounts <= 0, "pass a discount factor above 0")
        return cls.from_zero_rates(ends, -np.log(discounts) / ends)

    @classmethod
    def from_volatilities(cls, times: ArrayLike, implied: ArrayLike) -> PiecewiseConstant:
        """The curve of forward volatilities between implied ones.

        Args:
            times: The options' expiries in years from today, increasing.
            implied: The implied volatility at each, per √year: 20% is 0.2. The total variance,
                implied² · time, must not fall.
        """
        ends, sigma = _pillars(times, "implied", implied)
        checks.refuse("implied", sigma, sigma < 0, "pass a volatility of at least 0")
        total_variances = sigma**2 * ends
        gains = np.diff(total_variances, prepend=0.0)
        falls = gains < -VARIANCE_ROUNDING * total_variances
        if falls.any():
            i = falls.argmax()
            least = np.sqrt(total_variances[i - 1] / ends[i])
            rounded_up = np.ceil(1e6 * least) / 1e6
            raise ValueError(
                f"implied[{i}] is {sigma[i]:g} at time {ends[i]:g}, after {sigma[i - 1]:g} at "
                f"{ends[i - 1]:g}. The total variance falls, which is a calendar arbitrage; pass "
                f"at least {rounded_up}"
            )
        lengths = np.diff(ends, prepend=0.0)
        return cls(ends, np.sqrt(np.maximum(gains, 0.0) / lengths))

    def __call__(self, t: Quantity) -> Array:
        """The values at calendar times t, in years."""
        starts, heights = self._pieces
        return np.asarray(heights[starts[1:].searchsorted(t)])

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """When each value begins, and the values."""
        return np.array([0.0, *self.times[:-1]]), np.array(self.values)

    def _area(self, t: Quantity, power: int) -> Quantity:
        """∫ curve^power dt from 0 to t."""
        starts, values = self._pieces
        heights = values**power
        areas = np.zeros(starts.size)
        areas[1:] = (heights[:-1] * (starts[1:] - starts[:-1])).cumsum()
        piece = starts[1:].searchsorted(t)
        return areas[piece] + heights[piece] * (t - starts[piece])


@frozen
class PiecewiseLinear(_Curve):
    """Straight lines between points, and flat beyond them. Call it with calendar times.

    Attributes:
        times: The points' calendar times, in years. They increase.
        values: The value at each, in the unit of the parameter that the curve is given as, such as
            a rate per year.
    """

    def __call__(self, t: Quantity) -> Array:
        """The values at calendar times t, in years."""
        return np.asarray(np.interp(t, self.times, self.values))


Stepped = PiecewiseConstant | VolatilitySpline


def jump_times(*curves: Coefficient) -> list[float]:
    """The calendar times at which any of the curves is discontinuous."""
    times: list[float] = []
    for curve in curves:
        if isinstance(curve, Stepped):
            times += curve.times[:-1]
    return times


def knots_of(model: object) -> Knots:
    """Where the curves and the tables among a model's attributes have kinks."""
    names = [field.name for field in getattr(model, "__attrs_attrs__", ())]
    times: list[float] = []
    spots: list[float] = []
    for name in (*names, *getattr(model, "__dict__", ())):
        member = getattr(model, name, None)
        if isinstance(member, PiecewiseLinear | VolatilityTable):
            times += member.times
        if isinstance(member, VolatilityTable):
            spots += member.spots
    return Knots(tuple(times), tuple(spots))


def stepwise(
    function: Callable[[Quantity, Quantity], Quantity], *curves: Coefficient
) -> Coefficient:
    """A coefficient of (S, t) that takes t through these curves: `Stepwise`, if they only jump."""
    if all(isinstance(curve, Stepped) or not callable(curve) for curve in curves):
        return Stepwise(function, jump_times(*curves))
    return function


def integral(
    name: str, curve: Coefficient, start: Quantity, end: Quantity, power: int = 1
) -> Quantity:
    """∫ curve^power dt between calendar times, which may be arrays. It is exact for steps."""
    if not callable(curve):
        return curve**power * (end - start)
    if not isinstance(curve, PiecewiseConstant):
        return _gauss_integral(name, curve, start, end, power)
    if isinstance(start, float) and start == 0:
        return curve._area(end, power)
    return curve._area(end, power) - curve._area(start, power)


def _gauss_integral(
    name: str, curve: Coefficient, start: Quantity, end: Quantity, power: int
) -> Quantity:
    """By Gauss's rule, on panels that are also cut at the limits and at the curve's own times."""
    start, end = np.broadcast_arrays(start, end)
    first = min(start.min(), end.min())
    last = max(start.max(), end.max())
    even = np.linspace(first, last, PANELS + 1)
    knots: Array = np.clip(getattr(curve, "times", ()), first, last)
    cuts = np.unique(np.concatenate([even, knots, start.ravel(), end.ravel()]))

    abscissae, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    lengths = np.diff(cuts)[:, None]
    times = cuts[:-1, None] + lengths * (abscissae + 1) / 2  # panel × point
    heights = evaluate(name, curve, times) ** power
    areas = (heights * weights * lengths / 2).sum(axis=1)
    running = np.concatenate([[0], np.cumsum(areas)])
    return np.interp(end, cuts, running) - np.interp(start, cuts, running)
