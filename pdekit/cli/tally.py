"""What is kept of a file's chunks as they go by: their statuses, and points for a picture."""

import collections
from typing import Any

import numpy as np

from pdekit.books import dates
from pdekit.books.evaluation import MALFORMED, OK, Outcome

SHOWN_FAULTS = 5
MOST_POINTS = 100_000
_NUMBERS = ("strike", "years", "volatility", "bid", "ask")
_POINT = np.dtype([*((name, float) for name in _NUMBERS), ("is_in_the_money", bool)])


class Statuses:
    """How many rows had each, and the first faults."""

    def __init__(self) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        self.faults: list[str] = []

    def add(self, outcome: Outcome) -> None:
        """The next chunk's."""
        for number, status in enumerate(
            outcome.columns["status"].tolist(), self.counts.total() + 1
        ):
            is_malformed = status.startswith(MALFORMED)
            if is_malformed and len(self.faults) < SHOWN_FAULTS:
                self.faults.append(f"row {number}: {status.removeprefix(MALFORMED)}")
            self.counts["malformed" if is_malformed else status] += 1

    def summary(self) -> str:
        """A few lines."""
        others = [f"{n:,} {status}" for status, n in self.counts.most_common() if status != OK]
        first = f"{self.counts.total():,} rows: {self.counts[OK]:,} ok"
        return "\n  ".join([first, *others, *self.faults])


class Smiles:
    """The volatilities of the first underlying and date that has any."""

    def __init__(self) -> None:
        self.market: tuple[str, float] | None = None
        self.spot = np.nan
        self.has_others = False
        self.points = np.empty(0, _POINT)

    def add(self, outcome: Outcome) -> None:
        """The next chunk's."""
        fields, volatility = outcome.fields, outcome.columns["implied_volatility"]
        solved, days = np.isfinite(volatility), np.nan_to_num(fields["date"])
        if self.market is None and solved.any():
            first = np.argmax(solved)
            self.market, self.spot = (
                (fields["underlying"][first], days[first]),
                fields["spot"][first],
            )
        if self.market is None:
            return
        underlying, day = self.market
        # Where no ticker tells two underlyings apart, their spots do.
        is_same = fields["underlying"] == underlying if underlying else fields["spot"] == self.spot
        own = solved & is_same & (days == day)
        self.has_others |= bool((solved & ~own).any()) or self.points.size >= MOST_POINTS
        if self.points.size < MOST_POINTS:
            is_in_the_money = (fields["kind"] == "call") == (fields["strike"] < fields["spot"])
            sides = [
                outcome.columns.get(f"{s}_volatility", np.nan * volatility) for s in ("bid", "ask")
            ]
            columns = [fields["strike"], fields["maturity"], volatility, *sides, is_in_the_money]
            self.points = np.append(self.points, np.rec.fromarrays(columns, dtype=_POINT)[own])

    def draw(self, ax: Any) -> None:
        """Where a strike has both a call and a put, the one out of the money says more."""
        from pdekit.plot import smiles

        points = np.sort(self.points, order=["years", "strike", "is_in_the_money"])
        points = points[np.unique(points[["years", "strike"]], return_index=True)[1]]
        smiles(
            points["strike"],
            points["years"],
            points["volatility"],
            ax,
            spot=self.spot,
            bid=points["bid"],
            ask=points["ask"],
        )
        if self.market is not None:
            underlying, day = self.market
            title = f"{underlying} at {self.spot:g}" if underlying else f"Spot {self.spot:g}"
            title += f" on {dates.as_text(day)}" if day else ""
            title += "; the file's other markets are not drawn" if self.has_others else ""
            ax.set_title(title, parse_math=False)
