"""What the chunks add up to: a book's totals, and the gap between a chain's calls and puts."""

from collections.abc import Iterator

import numpy as np

from pdekit.books.cells import Frame
from pdekit.books.evaluation import GREEKS, NOT_AN_OPTION, Job, Outcome
from pdekit.books.reading import Remark
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.extras import require
from pdekit.pricing.forwards import FEWEST_PAIRS, medians, nearest_the_money, numbered, pairs_among

SUMMED = {"value": "price", **{name: name for name in GREEKS}}
LARGE_GAP = 0.0025  # of volatility: several times what a liquid chain's own forward leaves


class Totals:
    """Of the positions' values and Greeks, by underlying."""

    def __init__(self) -> None:
        self._parts: list[Frame] = []
        self._days: set[float] = set()

    def add(self, outcome: Outcome) -> None:
        """The next chunk's."""
        position, columns = outcome.fields["position"], outcome.columns
        is_counted = np.isfinite(position * columns["price"])
        is_option = columns["status"] != NOT_AN_OPTION
        part = require("pandas", "tables").DataFrame(
            {"underlying": outcome.fields["underlying"], "options": is_counted}
            | {total: position * columns[name] for total, name in SUMMED.items()}
            | {"left_out": ~is_counted}
        )
        days = outcome.fields["date"][is_counted]
        self._days.update(days[np.isfinite(days)].tolist())
        self._parts.append(part[is_option].groupby("underlying").sum())

    def table(self) -> Frame:
        """`left_out` counts the options that have no price or no quantity."""
        return require("pandas", "tables").concat(self._parts).groupby("underlying").sum()

    def remarks(self) -> Iterator[Remark]:
        """A warning, if they are not whole, or may count a position once for each day."""
        if len(self._days) > 1:
            text = f"the totals add up the rows of {len(self._days):,} valuation dates"
            yield Remark(text, is_warning=True)
        if count := self.table()["left_out"].sum():
            text = f"the totals leave out {count:,} options with no price, quantity or multiplier"
            yield Remark(text, is_warning=True)


class Gaps:
    """The widest of the expiries' median gaps between calls and puts near the money."""

    def __init__(self) -> None:
        self.widest = 0.0
        self.place = ""

    def add(self, outcome: Outcome) -> None:
        """The next chunk's. A gap within the quotes' own spreads does not count."""
        fields, columns = outcome.fields, outcome.columns
        volatility = columns["implied_volatility"]
        if not np.isfinite(volatility).any():
            return
        days = (fields["maturity"] * DAYS_IN_A_YEAR).round()
        expiry = numbered(fields["underlying"].astype(str), fields["date"], fields["spot"], days)
        pairs = pairs_among(
            np.isfinite(volatility), fields["kind"] == "call", fields["strike"], expiry
        )
        pairs, count = nearest_the_money(pairs, columns["quote"]), expiry.max() + 1
        gap = medians(volatility[pairs.call] - volatility[pairs.put], pairs.expiry, count)
        counts = np.bincount(pairs.expiry, minlength=count) >= FEWEST_PAIRS
        if "ask_volatility" in columns:
            half = columns["ask_volatility"] - volatility
            counts &= abs(gap) > medians(half[pairs.call] + half[pairs.put], pairs.expiry, count)
        widest = np.argmax(np.where(counts, abs(gap), 0.0))
        if counts[widest] and abs(gap[widest]) > abs(self.widest):
            row = np.argmax(expiry == widest)
            self.widest = gap[widest]
            self.place = f"{fields['underlying'][row]} at {days[row]:g} days".strip()

    def remarks(self) -> Iterator[Remark]:
        """A warning, if it is large."""
        if abs(self.widest) > LARGE_GAP:
            text = (
                f"calls near the money imply {100 * abs(self.widest):.2g} volatility points "
                f"{'more' if self.widest > 0 else 'less'} than puts ({self.place}), so the forward "
                "is off; pass --imply-forward, or check the spot, rate, dividends and style"
            )
            yield Remark(text, is_warning=True)


def summary_for(job: Job, wants_totals: bool = False) -> Totals | Gaps | None:
    """Totals need quantities, unless they are asked for. An implied forward leaves no gap."""
    if job.task == "implied":
        return Gaps() if job.yields is None else None
    return Totals() if wants_totals or "quantity" in job.reading.columns else None
