"""A chunk's rows as the arguments of `price`."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from pdekit.books.parsing import Fields, Values
from pdekit.kernels.jit import Array, Indices
from pdekit.problems import Barrier

PLAIN = ("kind", "spot", "strike", "style", "rate", "dividend_yield")


def _each_distinct(
    fields: Fields, make: Callable[..., object], *columns: Values
) -> NDArray[np.object_]:
    """What `make` gives for each row, made once for rows that agree, or their fault."""
    made: dict[tuple[object, ...], object] = {}
    found = np.empty(len(fields.frame), dtype=object)
    for row, key in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        if key not in made:
            try:
                made[key] = make(*key)
            except ValueError as error:
                made[key] = error
        if isinstance(made[key], ValueError):
            fields.faults[row] = fields.faults[row] or str(made[key])
        else:
            found[row] = made[key]
    return found


class Arguments:
    """Reading them marks the rows' faults in `fields`."""

    def __init__(self, fields: Fields, has_volatility: bool) -> None:
        self._fields = fields
        self.columns = {name: fields.field(name) for name in PLAIN}
        self.columns["maturity"] = fields.maturity()
        self.day = fields.day("date")
        self.underlying = fields.field("underlying", needed=False)
        self.columns["payoff"] = fields.field("payoff")
        self._curves = {name: fields.curves(name) for name in ("rate", "dividend_yield")}
        if has_volatility:
            self._curves["volatility"] = fields.curves("volatility")
            self.columns["volatility"] = fields.field("volatility")
        self._add_dividends()
        self._add_barriers()

    def _add_dividends(self) -> None:
        payments = self._fields.field("dividends", needed=False)
        if (payments != "").any():
            self.columns["dividends"] = _each_distinct(
                self._fields,
                lambda own, day: own.on(day or np.nan) if own else None,
                payments,
                np.nan_to_num(self.day),
            )

    def _add_barriers(self) -> None:
        fields = self._fields
        kinds, levels, rebates = (
            fields.field(n, False) for n in ("barrier_kind", "barrier", "rebate")
        )
        fields.fault(
            (kinds == "") != np.isnan(levels),
            lambda _: "a barrier needs both barrier_kind and barrier",
        )
        if (kinds != "").any():
            self.columns["barrier"] = _each_distinct(
                fields,
                lambda kind, level, rebate: Barrier(kind, level, rebate) if kind else None,
                kinds,
                np.nan_to_num(levels),
                rebates,
            )

    def set_yields(self, yields: Array) -> None:
        """In place of a row's own number or curve, wherever they are not NaN."""
        rows = np.isfinite(yields)
        self.columns["dividend_yield"][rows] = yields[rows]
        if (curves := self._curves["dividend_yield"]) is not None:
            curves[rows] = None

    def batches(self, rows: Indices) -> Iterator[Indices]:
        """Those rows, by their curves, which one call must share."""
        curves = self._curves.values()
        groups: dict[tuple[int, ...], list[int]] = {}
        if all(own is None for own in curves):
            yield from [rows] if rows.size else []
            return
        for row in rows.tolist():
            key = tuple(id(own[row]) for own in curves if own is not None)
            groups.setdefault(key, []).append(row)
        yield from map(np.array, groups.values())

    def of(self, rows: Indices) -> dict[str, object]:
        """For one of the `batches`, or a part of it."""
        found: dict[str, object] = {"dividends": None}
        found |= {name: column[rows] for name, column in self.columns.items()}
        for name, curves in self._curves.items():
            if curves is not None and curves[rows[0]] is not None:
                found[name] = curves[rows[0]]
        return found
