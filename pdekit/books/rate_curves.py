"""Read a rate curve from a file."""

from pathlib import Path

import numpy as np

from pdekit.books import names, units
from pdekit.books.contradictions import HIGHEST_USUAL
from pdekit.books.conventions import Conventions
from pdekit.books.fields import Fields
from pdekit.books.parsing import Column
from pdekit.books.pillars import CurveForm, Pillars
from pdekit.books.remarks import Remark, warning
from pdekit.books.timetables import TENOR_NAMES, Timetable, check_rows, is_dated
from pdekit.kernels.jit import Array

NAMES_BY_ROLE = {
    "when": f"{TENOR_NAMES} maturitydate enddate pillardate expiry date",
    "zero": "zerorate zero spotrate rate yield interestrate riskfreerate r",
    "discount": "discountfactor discount df",
    "forward": "forwardrate forward",
}
# Of a file that has several, the first is read.
FORMS_BY_ROLE = {
    "discount": CurveForm.DISCOUNT_FACTORS,
    "zero": CurveForm.ZERO_RATES,
    "forward": CurveForm.FORWARD_RATES,
}


def _discount_factors(table: Timetable, header: str) -> tuple[Fields, Array]:
    fields = table.fields({"price": Column(header, "currency")})
    factors = fields.in_column("price")
    fields.mark_faults(factors <= 0, lambda row: f"the factor is {factors[row]:g}, not above 0")
    return fields, factors


def _rates_in(unit: str, table: Timetable, header: str) -> tuple[Fields, Array]:
    fields = table.fields({"rate": Column(header, unit)})
    return fields, fields.in_column("rate")


def _rates(table: Timetable, header: str) -> tuple[Fields, Array]:
    """The rates, read in the header's unit; or else in percent, if too high for fractions."""
    unit = names.parsed(header).unit
    if unit in units.units_of("rate"):
        return _rates_in(unit, table, header)
    fields, rates = _rates_in("fraction", table, header)
    percent_fields, rates_if_percent = _rates_in("percent", table, header)
    highest = np.nanmax(abs(rates), initial=0)
    do_cells_name_the_unit = np.array_equal(rates, rates_if_percent)
    if highest <= HIGHEST_USUAL["rate"] or do_cells_name_the_unit:
        return fields, rates
    text = f"{header!r} reaches {highest:g}, so it is read in percent"
    if highest <= 1:  # they could be fractions after all
        table.remarks.append(warning(f"{text}; write each rate with a % sign to settle that"))
    else:
        table.remarks.append(Remark(text))
    return percent_fields, rates_if_percent


def read_rate_curve(path: Path, stated: Conventions) -> tuple[Pillars, list[Remark]]:
    """The file's continuous rates or discount factors, by tenor or by date; and how it was read."""
    table = Timetable(path, NAMES_BY_ROLE, stated)
    table.require_any({"when"}, "the Tenor, Years or Date")
    table.require_any(set(FORMS_BY_ROLE), "the Zero Rate, Discount Factor or Forward Rate")
    role = next(role for role in FORMS_BY_ROLE if role in table.headers)
    form = FORMS_BY_ROLE[role]
    header = table.headers[role]
    time_header = table.headers["when"]

    if form is CurveForm.DISCOUNT_FACTORS:
        fields, values = _discount_factors(table, header)
    else:
        fields, values = _rates(table, header)
    times = table.times(fields)
    check_rows(fields, {"time": times, "value": values})

    # In order of time, and without the rows that only repeat another.
    pillar_times, pillar_values = np.unique([times, values], axis=1)
    if np.unique(times).size < pillar_times.size:
        raise ValueError(f"{time_header!r} repeats a time; keep one curve in the file")
    pillars = Pillars(tuple(pillar_times), tuple(pillar_values), form, is_dated(fields))
    summary = Remark(f"{times.size} {form.value} from {header!r}, by {time_header!r}")
    return pillars, [summary, *table.remarks]
