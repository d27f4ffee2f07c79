"""`price_book` and `imply_chain`."""

import warnings
from collections.abc import Hashable, Mapping

from attrs import evolve

from pdekit.books.cells import Frame
from pdekit.books.planning import Request, plan
from pdekit.books.reading import from_frame
from pdekit.books.running import Client, run
from pdekit.books.summaries import Totals, summary_for
from pdekit.core import checks
from pdekit.extras import require
from pdekit.pricing.market import Market


def _on_frame(frame: Frame, request: Request, client: Client) -> Frame:
    pandas = require("pandas", "tables")
    checks.Instance(pandas.DataFrame, "pandas.read_csv(path)").check("frame", frame)
    if not frame.columns.is_unique:
        repeated = list(frame.columns[frame.columns.duplicated()])
        raise ValueError(f"frame repeats the columns {repeated}; rename them")
    source, job, _, remarks = plan(from_frame(frame), request)
    chunks, summary = [], summary_for(job)
    for chunk, outcome in run(source, job, client):
        chunks.append(chunk)
        if summary:
            summary.add(outcome)
    for remark in (*remarks, *(summary.remarks() if summary else ())):
        if remark.is_warning:
            warnings.warn(remark.text, UserWarning, stacklevel=3)
    result = pandas.concat(chunks)
    if isinstance(summary, Totals):
        result.attrs["totals"] = summary.table().to_dict("index")
    columns = job.reading.columns.items()
    result.attrs["columns"] = {field: column.name for field, column in columns}
    result.attrs["units"] = {field: column.unit for field, column in columns if column.unit}
    return result


def price_book(
    frame: Frame,
    *,
    columns: Mapping[str, Hashable] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    client: Client = None,
    market: Market | None = None,
    **given: object,
) -> Frame:
    """A copy of a DataFrame of options with `price`, `error`, the Greeks and `status` added.

    Args:
        frame: One option a row. Columns are recognised by their usual names, and checked
            against their contents. The result's `attrs["columns"]` and `attrs["units"]` say how,
            and what stays in doubt is a `UserWarning`.
        columns: Overrides that, as in `{"spot": "Px"}`.
        units: Those that the columns are in, as in `{"maturity": "days"}`.
        decimal: "." or ",", if numbers in text leave it open.
        day_first: For dates that leave it open.
        tolerance: As for `price`.
        workers: Threads for each chunk.
        client: A `dask.distributed.Client` to run the chunks on.
        market: Gives the rate, the yield, the dividends and the volatility, in place of any
            column; and the spot and the date, where the frame has none.
        **given: What the frame lacks: kind, spot, strike, maturity, date, rate, volatility,
            style, dividend_yield, dividends or multiplier. A dict gives each underlying its own,
            and the rate, the yield and the volatility may be curves.

    With a column of quantities, `attrs["totals"]` has each underlying's value and Greeks.
    """
    request = Request(
        "book", given, columns or {}, units or {}, decimal, day_first, tolerance, workers
    )
    return _on_frame(frame, evolve(request, market=market), client)


def imply_chain(
    frame: Frame,
    *,
    columns: Mapping[str, Hashable] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    client: Client = None,
    imply_forward: bool = False,
    **given: object,
) -> Frame:
    """A copy of a DataFrame of quotes with `implied_volatility`, the Greeks and `status` added.

    The quote is a price column, or else the mid of bid and ask, or else the last trade; it is
    added as `quote`, and the maturity as `years`. The arguments are those of `price_book`.
    With `imply_forward`, each expiry takes the yield of `implied_forward` in place of its own.
    """
    request = Request(
        "implied", given, columns or {}, units or {}, decimal, day_first, tolerance, workers
    )
    return _on_frame(frame, evolve(request, implies_forward=imply_forward), client)
