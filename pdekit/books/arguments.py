"""A chunk's rows as the arguments of `price`."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from pdekit.books import dates
from pdekit.books.parsing import Fields, Values
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Indices
from pdekit.pricing.inputs import CURVED, check_dividend_count, dividends_from_text
from pdekit.pricing.terms import Payment
from pdekit.problems import Barrier
from pdekit.problems.contracts.dividends import schedule

PLAIN = ("kind", "spot", "strike", "style", "rate", "dividend_yield")


def payments_in(text: str, today: float) -> list[Payment]:
    """Dividends in years. A dated one counts from `today`, and is dropped once past."""
    check_dividend_count(text.count(":"), "dividends")
    paid = []
    for piece in text.split(";"):
        when, _, amount = piece.partition(":")
        if "-" not in when.strip()[1:].lower().replace("e-", ""):
            paid += dividends_from_text(piece, "dividends")
        elif np.isnan(today):
            raise ValueError(f"dividends is {text!r:.80}, with dates; pass --date")
        elif (days := dates.moment(when, None).day - today) > 0:
            paid += dividends_from_text(f"{days / DAYS_IN_A_YEAR}:{amount}", "dividends")
    schedule(paid)
    return paid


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
        if has_volatility:
            self.columns["volatility"] = fields.field("volatility")
        self._add_dividends()
        self._add_barriers()

    def _add_dividends(self) -> None:
        texts = self._fields.field("dividends", needed=False)
        if (texts != "").any():
            self.columns["dividends"] = _each_distinct(
                self._fields,
                lambda text, day: payments_in(text, day or np.nan),
                texts,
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

    def batches(self, rows: Indices) -> Iterator[Indices]:
        """Those rows, by their curves, which one call must share."""
        curves = [self._fields.curves(name) for name in CURVED if name in self.columns]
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
        for name in found.keys() & CURVED:
            curves = self._fields.curves(name)
            if curves is not None and curves[rows[0]] is not None:
                found[name] = curves[rows[0]]
        return found
