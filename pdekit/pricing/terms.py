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

RowIndex = slice | Indices | Mask | Sequence[int]
Payment = Dividend | tuple[float, float]
Schedule = Iterable[Payment] | None
_Drop = tuple[float, float, float]  # a payment's time, cash and kept, as in `Dividends`
_NO_DROP: _Drop = (np.inf, 0.0, 1.0)

# Bounds and first guesses need every curve in steps.
SMOOTH_PIECES = 256  # the steps that stand for a curve that has none
LOCAL_VOLATILITY = 1.0  # stands for one that varies with the spot, so that no row is a limit


@frozen(eq=False)
class Dividends:
    """Each row's dividends, as row × payment in time order.

    Each drops the stock to max(kept · S − cash, 0). A row with fewer payments than others ends
    in infinite times.
    """

    times: Array
    cash: Array
    kept: Array

    @classmethod
    def of_nothing(cls, times: Array) -> "Dividends":
        """Stops at those times, at which nothing is paid."""
        return cls(times, np.zeros_like(times), np.ones_like(times))

    def __getitem__(self, rows: RowIndex) -> "Dividends":
        return Dividends(self.times[rows], self.cash[rows], self.kept[rows])

    def after(self, spot: Array, payment: int, is_paid: Mask | bool = True) -> Array:
        """The spot, once that payment is made where it `is_paid`."""
        dropped = np.maximum(self.kept[:, payment] * spot - self.cash[:, payment], 0.0)
        return np.where(is_paid, dropped, spot)

    def only(self, chosen: Mask) -> "Dividends | None":
        """Those payments, or None if there are none."""
        if not chosen.any():
            return None
        ordered = _in_order(
            np.where(chosen, self.times, np.inf),
            np.where(chosen, self.cash, 0.0),
            np.where(chosen, self.kept, 1.0),
        )
        most = chosen.sum(axis=1).max()
        return Dividends(ordered.times[:, :most], ordered.cash[:, :most], ordered.kept[:, :most])

    def merged(self, other: "Dividends") -> "Dividends":
        """Each row's payments of both."""
        return _in_order(
            np.hstack([self.times, other.times]),
            np.hstack([self.cash, other.cash]),
            np.hstack([self.kept, other.kept]),
        )

    def of_row(self, row: int) -> list[Dividend]:
        """One row's dividends, as an `Option` takes them."""
        dividends: list[Dividend] = []
        for time, cash, kept in zip(self.times[row], self.cash[row], self.kept[row], strict=True):
            if cash:
                dividends.append(CashDividend(time, cash))
            elif kept < 1:
                dividends.append(ProportionalDividend(time, 1 - kept))
        return dividends


def _in_order(times: Array, cash: Array, kept: Array) -> Dividends:
    """With each row's payments sorted by time."""
    rows = np.arange(len(times))[:, None]
    order = np.argsort(times, axis=1, kind="stable")
    return Dividends(times[rows, order], cash[rows, order], kept[rows, order])


def _is_schedule(entry: object) -> bool:
    """Whether an entry of `dividends` is a row's whole schedule, and not meant as one dividend."""
    if not isinstance(entry, list | tuple | np.ndarray):
        return entry is None or (isinstance(entry, float) and np.isnan(entry))
    return len(entry) == 0 or isinstance(entry[0], Dividend | list | tuple | np.ndarray)


def _is_sound_pair(entry: object) -> bool:
    """Whether it is a time and a cash amount, as floats that are finite and not negative."""
    if not (isinstance(entry, tuple) and len(entry) == 2):
        return False
    time, cash = entry
    if not (isinstance(time, float) and isinstance(cash, float)):
        return False
    return time >= 0 and cash >= 0 and time + cash < np.inf


def _drops(given: object, name: str) -> list[_Drop]:
    """One schedule, checked. Sound pairs need no object made for each."""
    if isinstance(given, list) and all(map(_is_sound_pair, given)):
        return [(time, cash, 1.0) for time, cash in given]
    drops = []
    for dividend in schedule(given, name):  # type: ignore[arg-type]
        if not isinstance(dividend, CashDividend | ProportionalDividend):
            raise ValueError(
                f"{name} holds {dividend!r}; this form of price takes cash and proportional "
                "dividends, so pass price an Option"
            )
        cash = dividend.before(0.0)
        kept = 1.0 if isinstance(dividend, CashDividend) else dividend.after(1.0)
        drops.append((dividend.time, cash, kept))
    return drops


def _distinct_schedules(entries: list[object]) -> tuple[list[list[_Drop]], Indices]:
    """The rows' schedules, each object once, and each row's index among them."""
    distinct: list[list[_Drop]] = []
    index_by_id: dict[int, int] = {}
    for row, entry in enumerate(entries):
        if id(entry) not in index_by_id:
            index_by_id[id(entry)] = len(distinct)
            distinct.append(_drops(entry, f"dividends[{row}]"))
    return distinct, np.array([index_by_id[id(entry)] for entry in entries])


def _tabulated(schedules: list[list[_Drop]]) -> Dividends:
    """With a row for each schedule, padded to the longest."""
    most = max(map(len, schedules))
    padded = [drops + [_NO_DROP] * (most - len(drops)) for drops in schedules]
    table = np.array(padded, dtype=float).reshape(len(schedules), most, len(_NO_DROP))
    times, cash, kept = table.transpose(2, 0, 1)
    return _in_order(times, cash, kept)


def dividends_from(given: object) -> tuple[Dividends, Indices]:
    """The distinct schedules, and each row's among them: one index, or an array of them."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        given = list(given)
    if isinstance(given, list) and given and all(map(_is_schedule, given)):
        distinct, which = _distinct_schedules(given)
        return _tabulated(distinct), which
    return _tabulated([_drops(given, "dividends")]), np.array(0)


@frozen(eq=False)
class Barriers:
    """A continuous barrier for each row, whose `level` is NaN if it has none."""

    level: Array
    is_down: Mask
    knocks_in: Mask
    rebate: Array

    def __getitem__(self, rows: RowIndex) -> "Barriers":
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
        """One row's barrier, as an `Option` takes it."""
        if not self.level[row] > 0:
            return None
        side = "down" if self.is_down[row] else "up"
        effect = "in" if self.knocks_in[row] else "out"
        return Barrier(f"{side}-and-{effect}", self.level[row], self.rebate[row])


def barriers_from(given: object) -> tuple[Barriers, Indices]:
    """The barriers in one `Barrier`, or in an array of them and of None.

    Also returns each one's index among them, in the shape that was given.
    """
    listed = np.asarray(given, dtype=object)
    is_barrier = checks.Instance(Barrier, 'Barrier("down-and-out", level=95)', optional=True)
    barriers = Barriers(
        level=np.full(listed.size, np.nan),
        is_down=np.zeros(listed.size, bool),
        knocks_in=np.zeros(listed.size, bool),
        rebate=np.zeros(listed.size),
    )
    for row, barrier in enumerate(listed.flat):
        name = f"barrier[{row}]" if listed.ndim else "barrier"
        is_barrier.check(name, barrier)
        if barrier is None:
            continue
        if barrier.times or barrier.window:
            raise ValueError(
                f"{name} is {barrier!r}; this form of price takes continuous barriers, so pass "
                "price an Option for one on dates or in a window"
            )
        barriers.level[row] = barrier.level
        barriers.is_down[row] = barrier.kind.startswith("down")
        barriers.knocks_in[row] = barrier.knocks_in
        barriers.rebate[row] = barrier.rebate
    return barriers, np.arange(listed.size).reshape(listed.shape)


class Means(NamedTuple):
    """The means of the rate, the yield and σ² over some time, each per year."""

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

    def __getitem__(self, rows: RowIndex) -> "Curves":
        return self

    def mean(self, heights: Array, start: Array | float, end: Array | float) -> Array:
        """The mean of steps of those heights. Over no time, it is the height that begins there."""
        areas = np.concatenate([[0.0], np.cumsum(heights[:-1] * np.diff(self.starts))])
        # The steps that hold the start and the end.
        first = self.starts.searchsorted(start, side="right") - 1
        last = np.maximum(self.starts.searchsorted(end) - 1, first)
        area_to_end = areas[last] + heights[last] * (end - self.starts[last])
        area = area_to_end - areas[first] - heights[first] * (start - self.starts[first])
        in_one_step = first == last
        length = np.where(in_one_step, 1.0, end - start)
        return np.where(in_one_step, heights[first], area / length)


def curves_from(given: Mapping[str, Coefficient], maturity: Array) -> Curves:
    """The given curves in steps, up to the last of those maturities."""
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
        """Each step's height, which keeps the mean of that power of the curve."""
        curve = given.get(name, 0.0)
        if isinstance(curve, PiecewiseConstant):
            return curve(ends)
        if arity(curve) > 1:
            return np.full(ends.size, LOCAL_VOLATILITY)
        mean = integral(name, curve, starts, ends, power) / (ends - starts)
        return np.asarray(mean ** (1 / power))

    return Curves(
        given=given,
        starts=starts,
        rate=heights("rate"),
        dividend_yield=heights("dividend_yield"),
        volatility=heights("volatility", power=2),
        is_exact=is_exact,
    )
