"""The terms of plain options that are no single number: dividends, barriers and curves."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from pdekit.core import Array, Coefficient, arity, checks
from pdekit.kernels.jit import Indices, Mask
from pdekit.problems import Barrier, CashDividend, PiecewiseConstant, ProportionalDividend
from pdekit.problems.contracts.dividends import Dividend, schedule
from pdekit.problems.models.curves import integral, jump_times

Rows = slice | Indices | Mask | Sequence[int]
Payment = Dividend | tuple[float, float]
Schedule = Iterable[Payment] | None
_Payment = tuple[float, float, float]  # time, cash, kept

SMOOTH_PIECES = 256  # that stand for a curve with no steps, in bounds and first guesses
LOCAL_VOLATILITY = 1.0  # stands there for one that varies with the spot, so that no row is a limit


@frozen(eq=False)
class Dividends:
    """As row × payment, in time order. Each drops the stock to max(kept · S − cash, 0).

    A row with fewer payments than others ends in infinite times.
    """

    times: Array
    cash: Array
    kept: Array

    @classmethod
    def of_nothing(cls, times: Array) -> "Dividends":
        """Stops at those times, at which nothing is paid."""
        return cls(times, np.zeros_like(times), np.ones_like(times))

    def __getitem__(self, rows: Rows) -> "Dividends":
        return Dividends(self.times[rows], self.cash[rows], self.kept[rows])

    def after(self, spot: Array, payment: int, is_paid: Mask | bool = True) -> Array:
        """The spot, once that payment is made where it `is_paid`."""
        dropped = np.maximum(self.kept[:, payment] * spot - self.cash[:, payment], 0.0)
        return np.where(is_paid, dropped, spot)

    def only(self, chosen: Mask) -> "Dividends | None":
        """Those payments, or None if there are none."""
        if not chosen.any():
            return None
        found = _in_order(
            np.where(chosen, self.times, np.inf),
            np.where(chosen, self.cash, 0.0),
            np.where(chosen, self.kept, 1.0),
        )
        most = chosen.sum(axis=1).max()
        return Dividends(found.times[:, :most], found.cash[:, :most], found.kept[:, :most])

    def merged(self, other: "Dividends") -> "Dividends":
        """Each row's payments of both."""
        times = np.hstack([self.times, other.times])
        return _in_order(
            times, np.hstack([self.cash, other.cash]), np.hstack([self.kept, other.kept])
        )

    def of_row(self, row: int) -> list[Dividend]:
        """As an `Option` takes them."""
        payments = zip(self.times[row], self.cash[row], self.kept[row], strict=True)
        return [
            CashDividend(time, cash) if cash else ProportionalDividend(time, 1 - kept)
            for time, cash, kept in payments
            if cash or kept < 1
        ]


def _in_order(times: Array, cash: Array, kept: Array) -> Dividends:
    order = np.arange(len(times))[:, None], np.argsort(times, axis=1, kind="stable")
    return Dividends(times[order], cash[order], kept[order])


def _is_schedule(entry: object) -> bool:
    """As against one dividend, or a mistake for one."""
    if not isinstance(entry, list | tuple | np.ndarray):
        return entry is None or (isinstance(entry, float) and np.isnan(entry))
    return len(entry) == 0 or isinstance(entry[0], Dividend | list | tuple | np.ndarray)


def _is_sound_pair(entry: object) -> bool:
    if not (isinstance(entry, tuple) and len(entry) == 2):
        return False
    time, cash = entry
    return (
        isinstance(time, float)
        and isinstance(cash, float)
        and min(entry) >= 0
        and time + cash < np.inf
    )


def _payments(given: object, name: str) -> list[_Payment]:
    """One schedule. Sound pairs need no object made for each."""
    if isinstance(given, list) and all(map(_is_sound_pair, given)):
        return [(time, cash, 1.0) for time, cash in given]
    rows = []
    for dividend in schedule(given, name):  # type: ignore[arg-type]
        if not isinstance(dividend, CashDividend | ProportionalDividend):
            raise ValueError(
                f"{name} holds {dividend!r}; this form of price takes cash and proportional "
                "dividends, so pass price an Option"
            )
        is_cash = isinstance(dividend, CashDividend)
        rows.append((dividend.time, dividend.before(0.0), 1.0 if is_cash else dividend.after(1.0)))
    return rows


def dividends_from(given: object) -> tuple[Dividends, Indices]:
    """The distinct schedules, and each row's among them: one index, or an array of them."""
    entries = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else given
    if isinstance(entries, list) and entries and all(map(_is_schedule, entries)):
        places: dict[int, int] = {}
        distinct: list[list[_Payment]] = []
        for row, entry in enumerate(entries):
            if places.setdefault(id(entry), len(distinct)) == len(distinct):
                distinct.append(_payments(entry, f"dividends[{row}]"))
        which = np.array([places[id(entry)] for entry in entries])
    else:
        distinct, which = [_payments(entries, "dividends")], np.array(0)
    most = max(map(len, distinct))
    padded = [own + [(np.inf, 0.0, 1.0)] * (most - len(own)) for own in distinct]
    table = np.reshape(np.array(padded, dtype=float), (len(distinct), most, 3))
    return _in_order(*table.transpose(2, 0, 1)), which


@frozen(eq=False)
class Barriers:
    """One for each row, whose `level` is NaN if it has none."""

    level: Array
    is_down: Mask
    knocks_in: Mask
    rebate: Array

    def __getitem__(self, rows: Rows) -> "Barriers":
        return Barriers(
            self.level[rows], self.is_down[rows], self.knocks_in[rows], self.rebate[rows]
        )

    @property
    def exists(self) -> Mask:
        """Where a row has one."""
        return np.asarray(self.level > 0)

    def is_hit(self, spot: Array) -> Mask:
        """Whether the spot is on or beyond it."""
        return np.where(self.is_down, spot <= self.level, spot >= self.level)

    def of_row(self, row: int) -> Barrier | None:
        """As an `Option` takes it."""
        if not self.level[row] > 0:
            return None
        kind = (
            f"{'down' if self.is_down[row] else 'up'}-and-{'in' if self.knocks_in[row] else 'out'}"
        )
        return Barrier(kind, self.level[row], self.rebate[row])


def barriers_from(given: object) -> tuple[Barriers, Indices]:
    """From one `Barrier`, or an array of them and of None. Also their places, in that shape."""
    listed = np.asarray(given, dtype=object)
    is_barrier = checks.Instance(Barrier, 'Barrier("down-and-out", level=95)', optional=True)
    table = np.full((listed.size, 4), [np.nan, 0.0, 0.0, 0.0])
    for row, barrier in enumerate(listed.flat):
        name = f"barrier[{row}]" if listed.ndim else "barrier"
        is_barrier.check(name, barrier)
        if barrier and (barrier.times or barrier.window):
            raise ValueError(
                f"{name} is {barrier!r}; this form of price takes continuous barriers, so pass "
                "price an Option for one on dates or in a window"
            )
        if barrier:
            is_down = barrier.kind.startswith("down")
            table[row] = barrier.level, is_down, barrier.knocks_in, barrier.rebate
    level, is_down, knocks_in, rebate = table.T
    places = np.arange(listed.size).reshape(listed.shape)
    return Barriers(level, is_down > 0, knocks_in > 0, rebate), places


class Means(NamedTuple):
    """Means over some time. `variance` is that of σ²."""

    rate: Array
    dividend_yield: Array
    variance: Array

    @property
    def carry(self) -> Array:
        """The forward's rate of growth."""
        return self.rate - self.dividend_yield


@frozen(eq=False)
class Curves:
    """What all the rows add to their own rate, yield and volatility, in steps from `starts` on.

    The steps are the `given` curves themselves if `is_exact`, and else their means.
    """

    given: Mapping[str, Coefficient]
    starts: Array
    rate: Array
    dividend_yield: Array
    volatility: Array
    is_exact: bool

    def __getitem__(self, rows: Rows) -> "Curves":
        return self

    def mean(self, heights: Array, start: Array | float, end: Array | float) -> Array:
        """Of steps of those heights. Over no time, it is the height that begins there."""
        areas = np.concatenate([[0.0], np.cumsum(heights[:-1] * np.diff(self.starts))])
        first = self.starts.searchsorted(start, side="right") - 1
        last = np.maximum(self.starts.searchsorted(end) - 1, first)
        area = areas[last] + heights[last] * (end - self.starts[last])
        area = area - areas[first] - heights[first] * (start - self.starts[first])
        is_within = first == last
        return np.where(is_within, heights[first], area / np.where(is_within, 1.0, end - start))


def curves_from(given: Mapping[str, Coefficient], maturity: Array) -> Curves:
    """For options of those maturities."""
    for name, curve in given.items():
        if arity(curve) > 1 and name != "volatility":
            raise ValueError(
                f"{name} is {curve!r:.80}, which varies with the spot; pass a curve in time"
            )
    is_exact = all(isinstance(curve, PiecewiseConstant) for curve in given.values())
    horizon = float(maturity.max(initial=0.0)) or 1.0
    cuts = [0.0, *jump_times(*given.values())]
    if not is_exact:
        cuts += [*np.linspace(0, horizon, SMOOTH_PIECES), *np.unique(maturity)]
    starts = np.unique([cut for cut in cuts if cut < horizon])
    ends = np.append(starts[1:], horizon)

    def heights(name: str, power: int = 1) -> Array:
        curve = given.get(name, 0.0)
        if isinstance(curve, PiecewiseConstant):
            return curve(ends)
        if arity(curve) > 1:
            return np.full(ends.size, LOCAL_VOLATILITY)
        return np.asarray(
            (integral(name, curve, starts, ends, power) / (ends - starts)) ** (1 / power)
        )

    rate, dividend_yield = heights("rate"), heights("dividend_yield")
    return Curves(given, starts, rate, dividend_yield, heights("volatility", power=2), is_exact)
