"""Tell the user how a table is read, or what it lacks."""

from collections.abc import Iterator, Sequence

from pdekit.books import names, units
from pdekit.books.fields import DEFAULTS
from pdekit.books.goals import Goal
from pdekit.books.opening import SURPLUS
from pdekit.books.parsing import Column, Reading
from pdekit.books.pillars import Pillars
from pdekit.books.remarks import Remark, warning
from pdekit.books.request import Request
from pdekit.books.sample import Sample
from pdekit.books.sides import Pair
from pdekit.books.suspicions import spot_flags
from pdekit.pricing.market import Market

SHOWN_FACTS = 3  # distinct values of a column that is made from captions


def _missing_fields(sample: Sample, goal: Goal) -> list[str]:
    """The fields that the goal needs, and that nothing gives."""
    reading = sample.reading
    present = {*reading.columns, *reading.given}
    if "symbol" in present:
        present |= {"kind", "strike", "expiry"}
    # These may be read from a bid and an ask, which are other fields.
    present |= {question for question in ("spot", "price") if sample.answer(question)}

    needed = ["kind", "spot", "strike", "rate"]
    needed.append("volatility" if goal is Goal.PRICE else "price")
    if present.isdisjoint({"maturity", "days"}):
        needed.append("date" if "expiry" in present else "maturity")
    rate = reading.given.get("rate")
    if isinstance(rate, Pillars) and rate.is_dated and "date" not in needed:
        needed.append("date")
    return [field for field in needed if field not in present]


def _flags_to_supply(field: str, sample: Sample) -> str:
    if field == "price":
        return "--column price=NAME, or --column bid=NAME --column ask=NAME"
    if field == "maturity":
        return "--maturity, or one of --column expiry=NAME, maturity=NAME and days=NAME"
    if field == "spot":
        is_option = ~sample.fields.holds_no_option()
        underlyings = set(sample.fields.field("underlying")[is_option]) - {""}
        if len(underlyings) > 1:
            return f"{spot_flags(sorted(underlyings))}, or --column spot=NAME"
    return f"--{field} or --column {field}=NAME"


def check_complete(sample: Sample, goal: Goal) -> None:
    """Raise if a field that the goal needs is missing, and say which flags supply it."""
    missing = _missing_fields(sample, goal)
    if not missing:
        return
    headers = [str(header) for header in sample.frame.columns if header != SURPLUS]
    remedies = [_flags_to_supply(field, sample) for field in missing]
    raise ValueError(
        f"there is no column for {', '.join(missing)} among {', '.join(headers)}; "
        f"pass {'; and '.join(remedies)}"
    )


def of_pairs(pairs: Sequence[Pair]) -> Iterator[Remark]:
    """That each line gives two options, with the first pair of a known name as the example."""
    known = [pair for pair in pairs if names.fields_of(pair.name)]
    if known:
        pair = known[0]
        yield Remark(f"each line gives a call, from {pair.call!r}, and a put, from {pair.put!r}")


def of_facts(sample: Sample, fact_columns: Sequence[str]) -> Iterator[Remark]:
    """What is read from titles and headings."""
    for header in fact_columns:
        if header in sample.reading.headers:
            values = [str(value) for value in sample.frame[header].dropna().unique()]
            shown = "; ".join(values[:SHOWN_FACTS])
            if len(values) > SHOWN_FACTS:
                shown += "; …"
            yield Remark(f"{header!r} is from the titles and headings: {shown}")


def _column_entry(field: str, column: Column) -> str:
    entry = f"{field} = {names.quoted(column.name)}"
    return entry if column.unit == units.usual_unit(field) else f"{entry} ({column.unit})"


def _of_columns(reading: Reading) -> Remark:
    entries = [
        _column_entry(field, reading.columns[field])
        for field in names.NAMES
        if field in reading.columns
    ]
    return Remark(f"columns: {', '.join(entries)}")


def _of_flags_beside_columns(reading: Reading, request: Request) -> Iterator[Remark]:
    for field, column in reading.columns.items():
        if request.given.get(field) is None:
            continue
        if field == "date" and request.is_for_a_fit:
            continue  # there it picks the rows
        effect = f"fills only the empty cells of {column.name!r}"
        if isinstance(reading.given[field], Pillars):
            yield warning(f"the rate curve {effect}; pass --column rate= to use it in all")
        else:
            yield Remark(f"{names.flag_of(field)} {effect}")


def _of_defaults(reading: Reading, request: Request) -> Iterator[Remark]:
    assumed = []
    if not reading.has("style"):
        assumed.append(f"style {DEFAULTS['style']}")
    is_yield_implied = request.implies_forward or request.is_for_a_fit
    if not reading.has("dividend_yield") and not is_yield_implied:
        assumed.append(f"dividend_yield {DEFAULTS['dividend_yield']}")
    if reading.has("quantity") and not reading.has("multiplier"):
        assumed.append("multiplier 1")
    if assumed:
        yield Remark(f"assumed: {', '.join(assumed)}")


def _of_market(reading: Reading, market: Market) -> Iterator[Remark]:
    yield Remark(
        "the market gives the rate, yield, dividends and volatility, in place of any column"
    )
    if "spot" in reading.columns or "spot_bid" in reading.columns:
        yield Remark(
            f"each row keeps its own spot; pass --column spot= for the market's, {market.spot:g}"
        )


def of_reading(reading: Reading, layout_name: str, request: Request) -> Iterator[Remark]:
    """Where each field comes from, and what is assumed."""
    if layout_name:
        yield Remark(f"layout: {layout_name}")
    yield _of_columns(reading)
    yield from _of_flags_beside_columns(reading, request)
    yield from _of_defaults(reading, request)
    if reading.day_first is not None:
        yield Remark(f"dates have the {'day' if reading.day_first else 'month'} first")
    if request.market:
        yield from _of_market(reading, request.market)
