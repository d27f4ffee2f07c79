"""A chunk's rows as the arguments of `price`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pdekit.books.fields import Fields, Values
from pdekit.books.payments import Payments
from pdekit.kernels.jit import Array, Indices
from pdekit.pricing.terms import Payment
from pdekit.problems import Barrier

# The arguments that are a field just as it is read.
_PLAIN = ("kind", "spot", "strike", "style", "rate", "dividend_yield")


def _made_for_each_row(
    fields: Fields, make: Callable[..., object], *columns: Values
) -> NDArray[np.object_]:
    """`make` of each row's entries in the columns, called once for all the rows that agree.

    Where it raises a ValueError, that becomes the row's fault.
    """
    made: dict[tuple[object, ...], object] = {}
    results = np.empty(len(fields.frame), dtype=object)
    lists = [column.tolist() for column in columns]
    for row, entries in enumerate(zip(*lists, strict=True)):
        if entries not in made:
            try:
                made[entries] = make(*entries)
            except ValueError as error:
                made[entries] = error
        result = made[entries]
        if not isinstance(result, ValueError):
            results[row] = result
        elif not fields.faults[row]:
            fields.faults[row] = str(result)
    return results


def _schedule(payments: Payments | str, day: float) -> list[Payment] | None:
    """A row with no dividends has "" for them, and one with no date has 0 for it."""
    if isinstance(payments, str):
        return None
    return payments.on(day or np.nan)


def _barrier(kind: str, level: float, rebate: float) -> Barrier | None:
    return Barrier(kind, level, rebate) if kind else None


class Arguments:
    """What `price` needs of each row. Making them marks the rows' faults in `fields`.

    Attributes:
        columns: An array for each argument, by name. Where a row has a curve, this has its mean.
        day: Each row's valuation date, as a day number or NaN.
        underlying: Each row's ticker, or "".
    """

    def __init__(self, fields: Fields, has_volatility: bool) -> None:
        # A row keeps its first fault, so this order decides which one the user is told.
        self.columns = {name: fields.field(name) for name in _PLAIN}
        self.columns["maturity"] = fields.maturity()
        self.day = fields.day("date")
        self.underlying = fields.field("underlying", needed=False)
        self.columns["payoff"] = fields.field("payoff")
        self._curves: dict[str, Values] = {}  # each row's, for the arguments that have any
        self._add_curves(fields, "rate")
        self._add_curves(fields, "dividend_yield")
        if has_volatility:
            self._add_curves(fields, "volatility")
            self.columns["volatility"] = fields.field("volatility")
        self._add_dividends(fields)
        self._add_barriers(fields)

    def _add_curves(self, fields: Fields, name: str) -> None:
        curves = fields.curves(name)
        if curves is not None:
            self._curves[name] = curves

    def _add_dividends(self, fields: Fields) -> None:
        payments = fields.field("dividends", needed=False)
        if (payments != "").any():
            days = np.nan_to_num(self.day)  # since no two NaNs would agree
            self.columns["dividends"] = _made_for_each_row(fields, _schedule, payments, days)

    def _add_barriers(self, fields: Fields) -> None:
        kinds = fields.field("barrier_kind", needed=False)
        levels = fields.field("barrier", needed=False)
        rebates = fields.field("rebate", needed=False)
        has_kind = kinds != ""
        has_level = ~np.isnan(levels)
        fields.mark_faults(has_kind != has_level, "a barrier needs both barrier_kind and barrier")
        if has_kind.any():
            levels = np.nan_to_num(levels)
            self.columns["barrier"] = _made_for_each_row(fields, _barrier, kinds, levels, rebates)

    def set_yields(self, yields: Array) -> None:
        """Put these in place of each row's own yield or curve, wherever they are not NaN."""
        rows = np.isfinite(yields)
        self.columns["dividend_yield"][rows] = yields[rows]
        if "dividend_yield" in self._curves:
            self._curves["dividend_yield"][rows] = None

    def batches(self, rows: Indices) -> list[Indices]:
        """Those rows, grouped by their curves, which the rows of one call to `price` must share."""
        if not self._curves:
            return [rows] if rows.size else []
        groups: dict[tuple[int, ...], list[int]] = {}
        for row in rows.tolist():
            identities = tuple(id(curves[row]) for curves in self._curves.values())
            groups.setdefault(identities, []).append(row)
        return [np.array(group) for group in groups.values()]

    def flat(self, rows: Indices) -> dict[str, object]:
        """The arguments for any rows, with each curve's mean in its place."""
        arguments: dict[str, object] = {"dividends": None}
        for name, column in self.columns.items():
            arguments[name] = column[rows]
        return arguments

    def of(self, rows: Indices) -> dict[str, object]:
        """The arguments for one of the `batches`, or for a part of it."""
        arguments = self.flat(rows)
        for name, curves in self._curves.items():
            shared = curves[rows[0]]
            if shared is not None:
                arguments[name] = shared
        return arguments
