"""Rates, yields and volatilities that vary."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Array, Coefficient, Knots, Stepwise, checks, evaluate
from pdekit.problems.models.surfaces import VolatilitySpline, VolatilityTable, floats

VARIANCE_ROUNDING = 1e-14


def _pillars(
    times: ArrayLike, name: str, values: ArrayLike, at_zero: float | None = None
) -> tuple[Array, Array]:
    """Without one at time 0, which says nothing, and whose value can only be `at_zero`."""
    ends = checks.increasing("times", checks.finite_array("times", times).ravel(), at_least=1)
    found = checks.finite_array(name, values).ravel()
    if found.size != ends.size:
        raise ValueError(
            f"{name} has {found.size} entries; pass one for each of the {ends.size} times"
        )
    if ends[0] < 0 or ends[-1] == 0:
        raise ValueError(f"times[0] is {ends[0]:g}; pass years from today, above 0")
    if ends[0] == 0 and at_zero not in (None, found[0]):
        raise ValueError(f"{name}[0] is {found[0]:g} at time 0; pass {at_zero:g}, or leave it out")
    return ends[ends > 0], found[ends > 0]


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
    """`values[i]` holds up to calendar time `times[i]`, and the last one holds for good."""

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.times[0] == 0 and len(self.times) > 1:
            raise ValueError(
                "times[0] is 0, so values[0] would never hold; pass the time at which each "
                "value ends"
            )

    @classmethod
    def from_zero_rates(cls, times: ArrayLike, rates: ArrayLike) -> "PiecewiseConstant":
        """The forward rates between continuous yearly zero rates. The last one holds for good."""
        ends, rates = _pillars(times, "rates", rates)
        return cls(ends, np.diff(rates * ends, prepend=0.0) / np.diff(ends, prepend=0.0))

    @classmethod
    def from_discounts(cls, times: ArrayLike, factors: ArrayLike) -> "PiecewiseConstant":
        """The forward rates between discount factors. A factor of 1 at time 0 may come first."""
        ends, found = _pillars(times, "factors", factors, at_zero=1.0)
        checks.refuse("factors", found, found <= 0, "pass a discount factor above 0")
        return cls.from_zero_rates(ends, -np.log(found) / ends)

    @classmethod
    def from_volatilities(cls, times: ArrayLike, implied: ArrayLike) -> "PiecewiseConstant":
        """The forward volatilities between the implied ones of options that expire at `times`."""
        ends, found = _pillars(times, "implied", implied)
        checks.refuse("implied", found, found < 0, "pass a volatility of at least 0")
        totals = found**2 * ends
        gains = np.diff(totals, prepend=0.0)
        for i in np.flatnonzero(gains < -VARIANCE_ROUNDING * totals):
            least = np.ceil(1e6 * np.sqrt(totals[i - 1] / ends[i])) / 1e6
            raise ValueError(
                f"implied[{i}] is {found[i]:g} at time {ends[i]:g}, after {found[i - 1]:g} at "
                f"{ends[i - 1]:g}. The total variance falls, which is a calendar arbitrage; pass "
                f"at least {least}"
            )
        return cls(ends, np.sqrt(np.maximum(gains, 0.0) / np.diff(ends, prepend=0.0)))

    def __call__(self, t: Any) -> Array:
        starts, heights = self._pieces
        return np.asarray(heights[starts[1:].searchsorted(t)])

    @cached_property
    def _pieces(self) -> tuple[Array, Array]:
        """When each value begins, and the values."""
        return np.array([0.0, *self.times[:-1]]), np.array(self.values)

    def _area(self, t: Any, power: int) -> Any:
        """∫ curve^power dt from 0 to t."""
        starts, values = self._pieces
        heights = values**power
        areas = np.zeros(starts.size)
        areas[1:] = (heights[:-1] * (starts[1:] - starts[:-1])).cumsum()
        piece = starts[1:].searchsorted(t)
        return areas[piece] + heights[piece] * (t - starts[piece])


@frozen
class PiecewiseLinear(_Curve):
    """Straight lines through the `values` at calendar `times`, and flat beyond them."""

    def __call__(self, t: Any) -> Array:
        return np.asarray(np.interp(t, self.times, self.values))


Stepped = PiecewiseConstant | VolatilitySpline


def jump_times(*curves: Coefficient) -> list[float]:
    """The times at which any of the curves is discontinuous."""
    return [t for curve in curves if isinstance(curve, Stepped) for t in curve.times[:-1]]


def knots_of(model: object) -> Knots:
    """Those of the curves and the tables among a model's attributes."""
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


def stepwise(function: Callable[[Any, Any], Any], *curves: Coefficient) -> Coefficient:
    """A coefficient of (S, t) that takes t through these curves, marked if they only jump."""
    if all(isinstance(curve, Stepped) or not callable(curve) for curve in curves):
        return Stepwise(function, jump_times(*curves))
    return function


def integral(name: str, curve: Coefficient, start: Any, end: Any, power: int = 1) -> Any:
    """∫ curve^power dt, exactly for steps, or else by Gauss's rule between the curve's times."""
    if not callable(curve):
        return curve**power * (end - start)
    if isinstance(curve, PiecewiseConstant):
        from_today = isinstance(start, float) and start == 0
        return curve._area(end, power) - (0.0 if from_today else curve._area(start, power))
    start, end = np.broadcast_arrays(start, end)
    first, last = min(start.min(), end.min()), max(start.max(), end.max())
    knots: Array = np.clip(getattr(curve, "times", ()), first, last)
    cuts = np.unique(
        np.concatenate([np.linspace(first, last, 129), knots, start.ravel(), end.ravel()])
    )
    abscissae, weights = np.polynomial.legendre.leggauss(3)
    lengths = np.diff(cuts)[:, None]
    heights = evaluate(name, curve, cuts[:-1, None] + lengths * (abscissae + 1) / 2) ** power
    running = np.concatenate([[0], np.cumsum((heights * weights * lengths / 2).sum(axis=1))])
    return np.interp(end, cuts, running) - np.interp(start, cuts, running)
