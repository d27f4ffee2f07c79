"""What the chunks add up to: a book's totals, and the gap between a chain's calls and puts."""

from collections.abc import Iterator

import numpy as np

from pdekit.books.cells import Frame
from pdekit.books.evaluation import GREEKS, NOT_AN_OPTION, ChunkWork, Outcome
from pdekit.books.goals import Goal
from pdekit.books.remarks import Remark, warning
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.extras import require
from pdekit.kernels.jit import Array, Indices
from pdekit.pricing.forwards import FEWEST_PAIRS, medians, nearest_the_money, numbered, pairs_among

LARGE_GAP = 0.0025  # of volatility: several times what a liquid chain's own forward leaves


class Totals:
    """The sums of the positions' values and Greeks, by underlying."""

    def __init__(self) -> None:
        self._subtotals: list[Frame] = []
        self._days: set[float] = set()

    def add(self, outcome: Outcome) -> None:
        """Add the next chunk's options."""
        columns, terms = outcome
        value = terms.position * columns["price"]
        is_counted = np.isfinite(value)
        summands = {"underlying": terms.underlying, "options": is_counted, "value": value}
        for greek in GREEKS:
            summands[greek] = terms.position * columns[greek]
        summands["left_out"] = ~is_counted
        rows = require("pandas", "tables").DataFrame(summands)
        is_option = columns["status"] != NOT_AN_OPTION
        self._subtotals.append(rows[is_option].groupby("underlying").sum())
        days = terms.day[is_counted]
        self._days.update(days[np.isfinite(days)].tolist())

    def table(self) -> Frame:
        """A row for each underlying. `left_out` counts its options with no price or no position."""
        return require("pandas", "tables").concat(self._subtotals).groupby("underlying").sum()

    def remarks(self) -> Iterator[Remark]:
        """Warnings, if the totals may count a position once for each day, or are not whole."""
        if len(self._days) > 1:
            yield warning(f"the totals add up the rows of {len(self._days):,} valuation dates")
        left_out = self.table()["left_out"].sum()
        if left_out:
            yield warning(
                f"the totals leave out {left_out:,} options with no price, quantity or multiplier"
            )


def _median_gaps(outcome: Outcome, expiry: Indices) -> Array:
    """For each expiry, the median of call less put volatility near the money.

    It is 0 where it rests on too few pairs, or lies within the quotes' own spreads.
    """
    columns, terms = outcome
    volatility = columns["implied_volatility"]
    count = expiry.max() + 1
    pairs = pairs_among(np.isfinite(volatility), terms.kind == "call", terms.strike, expiry)
    pairs = nearest_the_money(pairs, columns["quote"])
    gaps = medians(volatility[pairs.call] - volatility[pairs.put], pairs.expiry, count)
    is_significant = np.bincount(pairs.expiry, minlength=count) >= FEWEST_PAIRS
    if "ask_volatility" in columns:
        half_spread = columns["ask_volatility"] - volatility
        spreads = medians(half_spread[pairs.call] + half_spread[pairs.put], pairs.expiry, count)
        is_significant &= abs(gaps) > spreads
    return np.where(is_significant, gaps, 0.0)


class Gaps:
    """The widest gap, over the expiries, between the volatilities of calls and of puts."""

    def __init__(self) -> None:
        self._widest = 0.0  # positive where the calls' are higher
        self._place = ""

    def add(self, outcome: Outcome) -> None:
        """Take in the next chunk's expiries."""
        columns, terms = outcome
        if not np.isfinite(columns["implied_volatility"]).any():
            return
        days_left = (terms.maturity * DAYS_IN_A_YEAR).round()
        expiry = numbered(terms.underlying.astype(str), terms.day, terms.spot, days_left)
        gaps = _median_gaps(outcome, expiry)
        widest = np.argmax(abs(gaps))
        if abs(gaps[widest]) > abs(self._widest):
            row = np.argmax(expiry == widest)
            self._widest = gaps[widest]
            self._place = f"{terms.underlying[row]} at {days_left[row]:g} days".strip()

    def remarks(self) -> Iterator[Remark]:
        """A warning, if the gap is large."""
        if abs(self._widest) > LARGE_GAP:
            points = 100 * abs(self._widest)
            direction = "more" if self._widest > 0 else "less"
            yield warning(
                f"calls near the money imply {points:.2g} volatility points {direction} than puts "
                f"({self._place}), so the forward is off; pass --imply-forward, or check the spot, "
                "rate, dividends and style"
            )


def summary_for(work: ChunkWork, wants_totals: bool = False) -> Totals | Gaps | None:
    """What to keep of the work's chunks.

    A book has totals if it has quantities, or if they are asked for. A chain has gaps, unless its
    forwards are implied, which closes them.
    """
    if work.goal is Goal.IMPLY:
        return Gaps() if work.yields is None else None
    if wants_totals or "quantity" in work.reading.columns:
        return Totals()
    return None
