"""Check and broadcast the arguments of `price` and `implied_volatility`."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdekit.core import Array, checks
from pdekit.pricing.defaults import DEFAULT_TOLERANCE
from pdekit.problems import Barrier, CashDividend
from pdekit.problems.contracts.dividends import schedule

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
FINEST_TOLERANCE = 1e-13  # of the larger of spot and strike


class Options(NamedTuple):
    """Flat arrays of one length. The first three are 1 for a call, an American and a digital."""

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

    def take(self, rows: Any) -> "Options":
        """Some of the options."""
        return Options(*(column[rows] for column in self))


class Terms(NamedTuple):
    """What all the options of a call share. `today` is the dividend paid at time 0."""

    today: float
    times: Array
    amounts: Array
    barrier: Barrier | None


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


def broadcast(arguments: Mapping[str, Any]) -> tuple[tuple[int, ...], dict[str, Array]]:
    """The common shape, and each argument as a flat array. A tolerance of None gets its default."""
    arrays = {
        name: _choice(name, value) if name in CHOICES else checked_number(name, value)
        for name, value in arguments.items()
        if not (name == "tolerance" and value is None)
    }
    shape = common_shape(arrays)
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


def options_from(columns: Mapping[str, Array]) -> Options:
    """The options among `broadcast`'s columns."""
    return Options(*(columns[name] for name in (*CHOICES, *Options._fields[3:])))


def terms_from(dividends: Any, barrier: Barrier | None) -> Terms:
    """The checked dividends and barrier."""
    checks.Instance(Barrier, 'Barrier("down-and-out", level=95)', optional=True).check(
        "barrier", barrier
    )
    if barrier and barrier.times:
        raise ValueError(
            f"barrier is {barrier!r}; this form of price takes continuous barriers, so pass "
            "price an Option for one on dates"
        )
    paid = schedule(dividends)
    if not all(isinstance(dividend, CashDividend) for dividend in paid):
        raise ValueError(
            "dividends holds a proportional one; this form of price takes cash dividends, so pass "
            "price an Option"
        )
    later = [d for d in paid if d.time > 0]
    today = sum(d.before(0.0) for d in paid if d.time == 0)
    return Terms(
        today,
        np.array([d.time for d in later], float),
        np.array([d.before(0.0) for d in later], float),
        barrier,
    )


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


def dividends_from_text(text: str, name: str) -> list[tuple[float, float]]:
    """The pairs in "0.25:0.9;0.75:0.9"."""
    check_dividend_count(text.count(":"), name)
    try:
        pairs = [piece.split(":") for piece in text.split(";") if piece.strip()]
        return [(float(time), float(amount)) for time, amount in pairs]
    except ValueError:
        raise ValueError(
            f"{name} is {text!r}; write years:amount, as in 0.25:0.9;0.75:0.9"
        ) from None
