"""What is kept of a file's chunks as they go by: their statuses, and points for a picture."""

import collections
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdekit.books import dates
from pdekit.books.evaluation import MALFORMED, OK, Outcome, Terms
from pdekit.kernels.jit import Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHOWN_FAULTS = 5
MOST_POINTS = 100_000  # once a picture has so many, it takes no more chunks
_POINT = np.dtype(
    [
        ("strike", float),
        ("years", float),
        ("volatility", float),
        ("bid", float),  # the volatility at the bid
        ("ask", float),
        ("is_in_the_money", bool),
    ]
)


class Statuses:
    """How many rows had each status, and the first few faults."""

    def __init__(self) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        self.faults: list[str] = []

    def add(self, outcome: Outcome) -> None:
        """Count the next chunk's rows."""
        statuses = outcome.columns["status"].tolist()
        for row_number, status in enumerate(statuses, start=self.counts.total() + 1):
            if not status.startswith(MALFORMED):
                self.counts[status] += 1
                continue
            self.counts["malformed"] += 1
            if len(self.faults) < SHOWN_FAULTS:
                self.faults.append(f"row {row_number}: {status.removeprefix(MALFORMED)}")

    def summary(self) -> str:
        """The count of all the rows, then a line for each other status than ok, then the faults."""
        lines = [f"{self.counts.total():,} rows: {self.counts[OK]:,} ok"]
        for status, count in self.counts.most_common():
            if status != OK:
                lines.append(f"{count:,} {status}")
        return "\n  ".join(lines + self.faults)


class _DrawnMarket(NamedTuple):
    """The underlying and the date that a picture is of."""

    underlying: str
    day: float  # its day number, or 0 if it is unknown
    spot: float

    @classmethod
    def of_row(cls, terms: Terms, row: int) -> "_DrawnMarket":
        return cls(terms.underlying[row], np.nan_to_num(terms.day[row]), terms.spot[row])

    def rows_in(self, terms: Terms) -> Mask:
        """Where no ticker tells two underlyings apart, their spots do."""
        if self.underlying:
            is_same_stock = terms.underlying == self.underlying
        else:
            is_same_stock = terms.spot == self.spot
        return np.asarray(is_same_stock & (np.nan_to_num(terms.day) == self.day))

    def title(self) -> str:
        title = f"{self.underlying} at {self.spot:g}" if self.underlying else f"Spot {self.spot:g}"
        if self.day:
            title += f" on {dates.as_text(self.day)}"
        return title


def _points(outcome: Outcome) -> NDArray[np.void]:
    """A `_POINT` for each row."""
    columns, terms = outcome
    points = np.empty(terms.strike.size, _POINT)
    points["strike"] = terms.strike
    points["years"] = terms.maturity
    points["volatility"] = columns["implied_volatility"]
    points["bid"] = columns.get("bid_volatility", np.nan)
    points["ask"] = columns.get("ask_volatility", np.nan)
    points["is_in_the_money"] = (terms.kind == "call") == (terms.strike < terms.spot)
    return points


class SmilesToDraw:
    """The volatilities of the first underlying and date that has any."""

    def __init__(self) -> None:
        self._market: _DrawnMarket | None = None
        self._points = np.empty(0, _POINT)
        self._leaves_some_out = False

    def add(self, outcome: Outcome) -> None:
        """Take the next chunk's points."""
        is_solved = np.isfinite(outcome.columns["implied_volatility"])
        if self._market is None:
            if not is_solved.any():
                return
            self._market = _DrawnMarket.of_row(outcome.terms, int(np.argmax(is_solved)))
        if self._points.size >= MOST_POINTS:
            self._leaves_some_out = True
            return
        is_drawn = is_solved & self._market.rows_in(outcome.terms)
        if (is_solved & ~is_drawn).any():
            self._leaves_some_out = True
        self._points = np.append(self._points, _points(outcome)[is_drawn])

    def draw(self, ax: "Axes") -> None:
        """Draw each expiry. Of a strike's call and put, the one out of the money says more."""
        from pdekit.plot import smiles

        points = np.sort(self._points, order=["years", "strike", "is_in_the_money"])
        _, first_at_each_strike = np.unique(points[["years", "strike"]], return_index=True)
        points = points[first_at_each_strike]
        smiles(
            points["strike"],
            points["years"],
            points["volatility"],
            ax,
            spot=self._market.spot if self._market else np.nan,
            bid=points["bid"],
            ask=points["ask"],
        )
        if self._market:
            title = self._market.title()
            if self._leaves_some_out:
                title += "; the file's other markets are not drawn"
            ax.set_title(title, parse_math=False)
