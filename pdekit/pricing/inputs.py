"""Check and broadcast the arguments of `price` and `implied_volatility`."""

import math
import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdekit.core import Array, Coefficient, checks
from pdekit.kernels.jit import Indices
from pdekit.pricing.cells import cells_of, plus
from pdekit.pricing.defaults import DEFAULT_TOLERANCE
from pdekit.pricing.fields import Target
from pdekit.pricing.terms import (
    Barriers,
    Curves,
    Dividends,
    Means,
    Rows,
    barriers_from,
    curves_from,
    dividends_from,
)

CHOICES = {
    "kind": ("put", "call"),
    "style": ("european", "american"),
    "payoff": ("vanilla", "digital"),
}
PERCENT_HINT = "it is a fraction, so 20% is 0.2"
MOST_VOLATILITY = 10.0
# The lowest and highest value of each number, and what to say beyond them.
LIMITS = {
    "spot": (0.0, 1e100, "pass a spot from 0 to 1e100"),
    "strike": (0.0, 1e100, "pass a strike from 0 to 1e100"),
    "maturity": (0.0, 200.0, "pass a time in years, from 0 to 200"),
    "rate": (-1.0, 1.0, f"pass a rate from -1 to 1; {PERCENT_HINT}"),
    "dividend_yield": (-1.0, 1.0, f"pass a yield from -1 to 1; {PERCENT_HINT}"),
    "volatility": (0.0, MOST_VOLATILITY, f"pass a volatility from 0 to 10; {PERCENT_HINT}"),
    "price": (0.0, 1e200, "pass a price of at least 0"),
    "tolerance": (5e-324, 1e200, "pass a positive absolute error, such as 1e-4"),
}
MOST_DIVIDENDS = 1000  # in a cell or a flag: each takes a stretch of steps of its own
CURVED = ("rate", "dividend_yield", "volatility")
FINEST_TOLERANCE = 1e-13  # of the larger of spot and strike


class Options(NamedTuple):
    """Flat arrays of one length. The first three are 1 for a call, an American and a digital.

    The rate, the yield and the volatility are added to any `curves`. `today` has the dividends
    that are paid at time 0, and `dividends` the later ones.
    """

    call: Array
    american: Array
    digital: Array
    spot: Array
    strike: Array
    maturity: Array
    rate: Array
    dividend_yield: Array
    volatility: Array
    tolerance: Array
    today: Dividends | None = None
    dividends: Dividends | None = None
    barriers: Barriers | None = None
    curves: Curves | None = None

    def take(self, rows: Rows) -> "Options":
        """Some of the options."""
        return Options._make(None if column is None else column[rows] for column in self)

    def shifted(self, name: str, shift: Array | float, cells: Array | None = None) -> "Options":
        """With one of `CURVED` raised by the shift, or its curve by the shift times the cells."""
        if cells is None:
            return self._replace(**{name: getattr(self, name) + shift})
        assert self.curves
        given = {**self.curves.given, name: plus(name, self.curves.given[name], shift * cells)}
        return self._replace(curves=curves_from(given, self.maturity))  # type: ignore[arg-type]

    def cell_shape(self, target: Target) -> tuple[int, ...]:
        """That of one row's derivative."""
        checks.OneOf(*CURVED).check("name", target.name)
        if target.is_greek or not self.curves:
            return ()
        return cells_of(self.curves.given.get(target.name, 0.0)).shape

    def by_cell(self, target: Target, derivative: Callable[[Array | None], Array]) -> Array:
        """As row × cells, from the derivative along some cells, or in parallel for None."""
        shape = self.cell_shape(target)
        if not shape:
            return derivative(None)
        columns = [derivative(unit.reshape(shape)) for unit in np.eye(math.prod(shape))]
        return np.stack(columns, axis=-1).reshape(-1, *shape)

    def market(self, start: Array | float, end: Array | float) -> Means:
        """Between two calendar times, whose last axis is the rows'."""
        rate, dividend_yield, variance = self.rate, self.dividend_yield, self.volatility**2
        if curves := self.curves:
            rate = rate + curves.mean(curves.rate, start, end)
            dividend_yield = dividend_yield + curves.mean(curves.dividend_yield, start, end)
            variance = variance + 2 * self.volatility * curves.mean(curves.volatility, start, end)
            variance = variance + curves.mean(curves.volatility**2, start, end)
        return Means(rate, dividend_yield, variance)

    @property
    def for_life(self) -> Means:
        """From today to each maturity."""
        return self.market(0.0, self.maturity)


def _choice(name: str, value: Any) -> Array:
    first, second = CHOICES[name]
    if isinstance(value, str) and value in (first, second):
        return np.array(float(value == second))
    words = np.asarray(value).astype(str)
    is_second = words == second
    if not (is_second | (words == first)).all():
        plain = np.char.lower(np.char.strip(words))
        is_second = plain == second
        checks.refuse(
            name, words, np.asarray(~is_second & (plain != first)), f"pass {first!r} or {second!r}"
        )
    return np.asarray(is_second, dtype=np.float64)


def checked_number(name: str, value: Any) -> Array:
    """An argument as an array, within its `LIMITS`."""
    low, high, remedy = LIMITS[name]
    if isinstance(value, float | int) and low <= value <= high:
        return np.array(float(value))
    array = checks.finite_array(name, value)
    checks.refuse(name, array, (array < low) | (array > high), remedy)
    return array


def common_shape(arrays: Mapping[str, NDArray[np.generic]]) -> tuple[int, ...]:
    """The shape that the named arrays broadcast to."""
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if not shapes:
        return ()
    try:
        shape = np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(
            f"the shapes do not broadcast: {listed}; give them one length, or scalars"
        ) from None
    checks.fits_in_memory("the shape", shape, 30 * float(np.prod(shape, dtype=float)))
    return shape


def checked_options(arguments: Mapping[str, object]) -> tuple[tuple[int, ...], Options, Array]:
    """The common shape, the options, and their quotes if `price` is among the arguments.

    A tolerance of None gets its default.
    """
    numbers = dict(arguments)
    schedules, which_schedule = dividends_from(numbers.pop("dividends"))
    barriers, which_barrier = barriers_from(numbers.pop("barrier", None))
    curves = {name: curve for name in CURVED if callable(curve := numbers[name])}
    numbers |= dict.fromkeys(curves, 0.0)
    shape, columns = _broadcast(numbers, {"dividends": which_schedule, "barrier": which_barrier})
    options = Options(
        call=columns["kind"],
        american=columns["style"],
        digital=columns["payoff"],
        spot=columns["spot"],
        strike=columns["strike"],
        maturity=columns["maturity"],
        rate=columns["rate"],
        dividend_yield=columns["dividend_yield"],
        volatility=columns["volatility"],
        tolerance=columns["tolerance"],
    )
    if schedules.times.size:
        is_paid = (schedules.cash > 0) | (schedules.kept < 1)
        today = schedules.only(is_paid & (schedules.times == 0))
        later = schedules.only(is_paid & (schedules.times > 0))
        today, later = (each and _by_row(each, which_schedule, shape) for each in (today, later))
        options = options._replace(today=today, dividends=later)
    if barriers.exists.any():
        options = options._replace(barriers=barriers[np.broadcast_to(which_barrier, shape).ravel()])
    if curves:
        options = options._replace(curves=_checked_curves(curves, options.maturity))
    return shape, options, columns.get("price", np.empty(0))


def _by_row(schedules: Dividends, which: Indices, shape: tuple[int, ...]) -> Dividends:
    """One that all rows share takes no memory."""
    if which.ndim:
        return schedules[np.broadcast_to(which, shape).ravel()]
    size = math.prod(shape), schedules.times.shape[1]
    tables = schedules.times, schedules.cash, schedules.kept
    return Dividends(*(np.broadcast_to(table, size) for table in tables))


def _checked_curves(given: Mapping[str, Coefficient], maturity: Array) -> Curves:
    curves = curves_from(given, maturity)
    for name in given:
        low, high, remedy = LIMITS[name]
        heights = getattr(curves, name)
        for piece in np.flatnonzero((heights < low) | (heights > high)):
            raise ValueError(
                f"{name} is {heights[piece]:g} at time {curves.starts[piece]:g}; {remedy}"
            )
    return curves


def _broadcast(
    arguments: Mapping[str, object], others: Mapping[str, Indices]
) -> tuple[tuple[int, ...], dict[str, Array]]:
    """The shape that they and the `others` share, and each argument as a flat array."""
    arrays = {
        name: _choice(name, value) if name in CHOICES else checked_number(name, value)
        for name, value in arguments.items()
        if not (name == "tolerance" and value is None)
    }
    shape = common_shape({**arrays, **others})
    digital, spot, strike = arrays["payoff"] > 0, arrays["spot"], arrays["strike"]
    if "tolerance" in arrays:
        too_fine = arrays["tolerance"] < FINEST_TOLERANCE * np.where(
            digital, 1.0, np.maximum(spot, strike)
        )
        remedy = (
            f"that is beyond double precision, so pass at least {FINEST_TOLERANCE:g} of the "
            "spot and the strike"
        )
        checks.refuse("tolerance", arrays["tolerance"], np.asarray(too_fine), remedy)
    else:
        arrays["tolerance"] = DEFAULT_TOLERANCE * np.where(
            digital, 1.0, np.where(strike > 0, strike, spot + 1e-200)
        )
    table = np.empty((len(arrays), *shape))  # a copy, since vega and rho are read later
    for row, array in enumerate(arrays.values()):
        table[row] = array
    return shape, dict(zip(arrays, table.reshape(len(arrays), -1), strict=True))


def worker_count(workers: int | None) -> int:
    """The threads to use: by default, one for each core that this process may run on."""
    if workers is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    checks.Count().check("workers", workers)
    return workers


def check_dividend_count(count: int, name: str) -> None:
    """Refuse a schedule that would take very long."""
    if count > MOST_DIVIDENDS:
        raise ValueError(
            f"{name} lists {count:,} payments, and the limit is {MOST_DIVIDENDS:,}; join "
            "neighbours, or give a dividend yield"
        )
