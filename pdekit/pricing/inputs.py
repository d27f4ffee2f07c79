"""Check and broadcast the arguments of `price` and `implied_volatility`."""

import math
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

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
    RowIndex,
    barriers_from,
    curves_from,
    dividends_from,
)


class Limits(NamedTuple):
    """The lowest and the highest value of a number, and what to say beyond them."""

    low: float
    high: float
    remedy: str


# The two words that an argument may be, which `Options` holds as 0 and 1.
CHOICES = {
    "kind": ("put", "call"),
    "style": ("european", "american"),
    "payoff": ("vanilla", "digital"),
}
PERCENT_HINT = "it is a fraction, so 20% is 0.2"
MOST_VOLATILITY = 10.0
LEAST_POSITIVE = math.ulp(0.0)
LIMITS = {
    "spot": Limits(0.0, 1e100, "pass a spot from 0 to 1e100"),
    "strike": Limits(0.0, 1e100, "pass a strike from 0 to 1e100"),
    "maturity": Limits(0.0, 200.0, "pass a time in years, from 0 to 200"),
    "rate": Limits(-1.0, 1.0, f"pass a rate from -1 to 1; {PERCENT_HINT}"),
    "dividend_yield": Limits(-1.0, 1.0, f"pass a yield from -1 to 1; {PERCENT_HINT}"),
    "volatility": Limits(0.0, MOST_VOLATILITY, f"pass a volatility from 0 to 10; {PERCENT_HINT}"),
    "price": Limits(0.0, 1e200, "pass a price of at least 0"),
    "tolerance": Limits(LEAST_POSITIVE, 1e200, "pass a positive absolute error, such as 1e-4"),
}
MOST_DIVIDENDS = 1000  # in a cell or a flag: each takes a stretch of steps of its own
CURVED = ("rate", "dividend_yield", "volatility")  # the arguments that may be curves
FINEST_TOLERANCE = 1e-13  # of the larger of spot and strike
LEAST_SCALE = 1e-200  # keeps the default tolerance positive where the spot and the strike are 0
FLOATS_PER_ROW = 30  # the memory that is allowed for a row's arguments and results


class Options(NamedTuple):
    """Plain options, as flat arrays of one length.

    `call`, `american` and `digital` are 1 where they hold, and else 0. The rate, the yield and the
    volatility are added to any `curves`. `today` has the dividends that are paid at time 0, and
    `dividends` the later ones.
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

    def take(self, rows: RowIndex) -> "Options":
        """Some of the options."""
        return Options._make(None if column is None else column[rows] for column in self)

    def shifted(self, name: str, shift: Array | float, cells: Array | None = None) -> "Options":
        """With one of `CURVED` raised by the shift, or its curve by the shift times the cells."""
        if cells is None:
            return self._replace(**{name: getattr(self, name) + shift})
        assert self.curves
        curve = plus(name, self.curves.given[name], shift * cells)
        given = {**self.curves.given, name: curve}
        return self._replace(curves=curves_from(given, self.maturity))  # type: ignore[arg-type]

    def cell_shape(self, target: Target) -> tuple[int, ...]:
        """The shape of one row's derivative."""
        checks.OneOf(*CURVED).check("name", target.name)
        if target.is_greek or not self.curves:
            return ()
        return cells_of(self.curves.given.get(target.name, 0.0)).shape

    def by_cell(self, target: Target, derivative: Callable[[Array | None], Array]) -> Array:
        """The derivatives as row × cells.

        `derivative` takes a direction in the cells, or None for a parallel shift.
        """
        shape = self.cell_shape(target)
        if not shape:
            return derivative(None)
        columns = [derivative(unit.reshape(shape)) for unit in np.eye(math.prod(shape))]
        return np.stack(columns, axis=-1).reshape(-1, *shape)

    def market(self, start: Array | float, end: Array | float) -> Means:
        """The means between two calendar times, whose last axis is the rows'."""
        rate = self.rate
        dividend_yield = self.dividend_yield
        variance = self.volatility**2
        curves = self.curves
        if curves:
            rate = rate + curves.mean(curves.rate, start, end)
            dividend_yield = dividend_yield + curves.mean(curves.dividend_yield, start, end)
            # (σ + curve)² = σ² + 2 σ · curve + curve²
            variance = variance + 2 * self.volatility * curves.mean(curves.volatility, start, end)
            variance = variance + curves.mean(curves.volatility**2, start, end)
        return Means(rate, dividend_yield, variance)

    @property
    def for_life(self) -> Means:
        """The means from today to each maturity."""
        return self.market(0.0, self.maturity)


def _choice(name: str, value: object) -> Array:
    """0 for the first of the argument's `CHOICES` and 1 for the second, in any letter case."""
    first, second = CHOICES[name]
    if isinstance(value, str) and value in (first, second):
        return np.array(float(value == second))
    words = np.asarray(value).astype(str)
    is_second = words == second
    if not (is_second | (words == first)).all():
        tidied = np.char.lower(np.char.strip(words))
        is_second = tidied == second
        is_neither = np.asarray(~is_second & (tidied != first))
        checks.refuse(name, words, is_neither, f"pass {first!r} or {second!r}")
    return np.asarray(is_second, dtype=np.float64)


def checked_number(name: str, value: object) -> Array:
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
    checks.fits_in_memory("the shape", shape, FLOATS_PER_ROW * float(np.prod(shape, dtype=float)))
    return shape


def checked_options(arguments: Mapping[str, object]) -> tuple[tuple[int, ...], Options, Array]:
    """The common shape, the options, and their quotes if `price` is among the arguments.

    A tolerance of None gets its default.
    """
    numbers = dict(arguments)
    schedules, which_schedule = dividends_from(numbers.pop("dividends"))
    barriers, which_barrier = barriers_from(numbers.pop("barrier", None))
    curves: dict[str, Coefficient] = {}
    for name in CURVED:
        given = numbers[name]
        if callable(given):
            curves[name] = given
            numbers[name] = 0.0  # what each row adds to the curve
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
        options = _with_dividends(options, schedules, which_schedule, shape)
    if barriers.exists.any():
        by_row = np.broadcast_to(which_barrier, shape).ravel()
        options = options._replace(barriers=barriers[by_row])
    if curves:
        options = options._replace(curves=_checked_curves(curves, options.maturity))
    return shape, options, columns.get("price", np.empty(0))


def _with_dividends(
    options: Options, schedules: Dividends, which: Indices, shape: tuple[int, ...]
) -> Options:
    """With each row's schedule, split into today's payments and the later ones."""
    is_paid = (schedules.cash > 0) | (schedules.kept < 1)
    today = schedules.only(is_paid & (schedules.times == 0))
    later = schedules.only(is_paid & (schedules.times > 0))
    return options._replace(
        today=_by_row(today, which, shape) if today else None,
        dividends=_by_row(later, which, shape) if later else None,
    )


def _by_row(schedules: Dividends, which: Indices, shape: tuple[int, ...]) -> Dividends:
    """Each row's schedule. One that all rows share takes no memory."""
    if which.ndim:
        return schedules[np.broadcast_to(which, shape).ravel()]
    size = math.prod(shape), schedules.times.shape[1]
    return Dividends(
        times=np.broadcast_to(schedules.times, size),
        cash=np.broadcast_to(schedules.cash, size),
        kept=np.broadcast_to(schedules.kept, size),
    )


def _checked_curves(given: Mapping[str, Coefficient], maturity: Array) -> Curves:
    curves = curves_from(given, maturity)
    for name in given:
        low, high, remedy = LIMITS[name]
        heights = getattr(curves, name)
        is_beyond = (heights < low) | (heights > high)
        if is_beyond.any():
            piece = is_beyond.argmax()
            raise ValueError(
                f"{name} is {heights[piece]:g} at time {curves.starts[piece]:g}; {remedy}"
            )
    return curves


def _broadcast(
    arguments: Mapping[str, object], others: Mapping[str, Indices]
) -> tuple[tuple[int, ...], dict[str, Array]]:
    """The shape that the arguments and the `others` share, and each argument as a flat array."""
    arrays = {}
    for name, value in arguments.items():
        if name in CHOICES:
            arrays[name] = _choice(name, value)
        elif name != "tolerance" or value is not None:
            arrays[name] = checked_number(name, value)
    shape = common_shape({**arrays, **others})
    arrays["tolerance"] = _checked_tolerance(arrays)
    table = np.empty((len(arrays), *shape))  # a copy, since vega and rho are read later
    for row, array in enumerate(arrays.values()):
        table[row] = array
    return shape, dict(zip(arrays, table.reshape(len(arrays), -1), strict=True))


def _checked_tolerance(arrays: Mapping[str, Array]) -> Array:
    """The one among the arrays, unless double precision cannot meet it; or else the default."""
    is_digital = arrays["payoff"] > 0
    spot, strike = arrays["spot"], arrays["strike"]
    if "tolerance" not in arrays:
        scale = np.where(strike > 0, strike, spot + LEAST_SCALE)
        return DEFAULT_TOLERANCE * np.where(is_digital, 1.0, scale)
    tolerance = arrays["tolerance"]
    finest = FINEST_TOLERANCE * np.where(is_digital, 1.0, np.maximum(spot, strike))
    remedy = (
        f"that is beyond double precision, so pass at least {FINEST_TOLERANCE:g} of the "
        "spot and the strike"
    )
    checks.refuse("tolerance", tolerance, np.asarray(tolerance < finest), remedy)
    return tolerance


def worker_count(workers: int | None) -> int:
    """The threads to use: by default, one for each core that this process may run on."""
    if workers is None:
        if hasattr(os, "sched_getaffinity"):
            return len(os.sched_getaffinity(0))
        return os.cpu_count() or 1
    checks.Count().check("workers", workers)
    return workers


def check_dividend_count(count: int, name: str) -> None:
    """Refuse a schedule that would take very long."""
    if count > MOST_DIVIDENDS:
        raise ValueError(
            f"{name} lists {count:,} payments, and the limit is {MOST_DIVIDENDS:,}; join "
            "neighbours, or give a dividend yield"
        )
