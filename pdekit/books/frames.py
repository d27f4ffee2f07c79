"""`price_book` and `imply_chain`."""

import warnings
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

from pdekit.books.cells import Frame
from pdekit.books.conventions import Conventions
from pdekit.books.goals import Goal
from pdekit.books.opening import from_frame
from pdekit.books.planning import prepare_table
from pdekit.books.request import Request
from pdekit.books.running import run
from pdekit.books.summaries import Totals, summary_for
from pdekit.core import checks
from pdekit.extras import require
from pdekit.pricing.market import Market

if TYPE_CHECKING:
    from distributed import Client


def _with_results(frame: Frame, request: Request, client: "Client | None") -> Frame:
    pandas = require("pandas", "tables")
    checks.Instance(pandas.DataFrame, "pandas.read_csv(path)").check("frame", frame)
    if not frame.columns.is_unique:
        repeated = list(frame.columns[frame.columns.duplicated()])
        raise ValueError(f"frame repeats the columns {repeated}; rename them")
    prepared = prepare_table(from_frame(frame), request)
    summary = summary_for(prepared.work)
    chunks = []
    for chunk, outcome in run(prepared.source, prepared.work, client):
        chunks.append(chunk)
        if summary:
            summary.add(outcome)

    remarks = list(prepared.remarks)
    if summary:
        remarks += summary.remarks()
    for remark in remarks:
        if remark.is_warning:
            warnings.warn(remark.text, UserWarning, stacklevel=3)

    result = pandas.concat(chunks)
    if isinstance(summary, Totals):
        result.attrs["totals"] = summary.table().to_dict("index")
    columns = prepared.work.reading.columns.items()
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
    client: "Client | None" = None,
    market: Market | None = None,
    **given: object,
) -> Frame:
    """A copy of a DataFrame of options with `price`, `error`, the Greeks and `status` added.

    Args:
        frame: One option a row. Columns are recognised by their usual names, and checked
            against their contents. The result's `attrs["columns"]` and `attrs["units"]` say how,
            and what stays in doubt is a `UserWarning`.
        columns: The column to read a field from, as in `{"spot": "Px"}`, or "" for none.
        units: The unit that a field's column is in, as in `{"maturity": "days"}`.
        decimal: The decimal mark, "." or ",", if numbers in text leave it open.
        day_first: Whether 01/02/2025 is in February, if the dates leave it open.
        tolerance: The absolute error allowed in each price, in the strike's currency. By default
            it is 1e-6 of the strike, or of a digital's payout.
        workers: Threads for each chunk; by default one for each core, or one on a cluster.
        client: A `dask.distributed.Client` to run the chunks on.
        market: Gives the rate, the yield, the dividends and the volatility, in place of any
            column; and the spot and the date, where the frame has none.
        **given: What the frame lacks, in a column or in a cell: `kind`, `style`, `spot`, `strike`,
            `maturity` (the years left), `date` (of the valuation), `rate` and `dividend_yield`
            (continuous, per year; 5% is 0.05), `volatility` (per √year; 20% is 0.2), `dividends`
            (pairs of a time, in years from today or as a date, and a cash amount) or `multiplier`
            (units of the underlying in a contract). A dict gives each underlying its own, and the
            rate, the yield and the volatility may be curves in calendar time.

    Returns:
        The frame and its results. `price` and `error` are in the strike's currency, for one unit of
        the underlying, and the Greeks are in the units of a `Valuation`. `status` is "ok", or says
        what is wrong with the row. With a column of quantities, `position_value` is added too,
        and `attrs["totals"]` has each underlying's value and Greeks.
    """
    request = Request(
        goal=Goal.PRICE,
        given=given,
        columns=columns or {},
        units=units or {},
        conventions=Conventions(decimal, day_first),
        tolerance=tolerance,
        workers=workers,
        market=market,
    )
    return _with_results(frame, request, client)


def imply_chain(
    frame: Frame,
    *,
    columns: Mapping[str, Hashable] | None = None,
    units: Mapping[str, str] | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    tolerance: float | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    imply_forward: bool = False,
    **given: object,
) -> Frame:
    """A copy of a DataFrame of quotes with `implied_volatility`, the Greeks and `status` added.

    Args:
        frame: One quote a row, or a call's and a put's, read as `price_book` reads a book. The
            quote is a price column, or else the mid of bid and ask, or else the last trade.
        columns: The column to read a field from, as in `{"price": "Mark"}`, or "" for none.
        units: The unit that a field's column is in, as in `{"price": "coin"}`.
        decimal: The decimal mark, "." or ",", if numbers in text leave it open.
        day_first: Whether 01/02/2025 is in February, if the dates leave it open.
        tolerance: How far the price at the implied volatility may lie from the quote, in the
            strike's currency. By default it is 1e-6 of the strike.
        workers: Threads for each chunk; by default one for each core, or one on a cluster.
        client: A `dask.distributed.Client` to run the chunks on.
        imply_forward: Whether each expiry takes the yield of `implied_forward` in place of its own.
        **given: What the frame lacks, with the names and units of `price_book`.

    Returns:
        The frame and its results, with one option a row. `years` is the time to maturity, and
        `quote` is in the strike's currency. `implied_volatility` is per √year, so 20% is 0.2, and
        the Greeks are taken at it. `status` is "ok", or says why there is no volatility. A bid and
        an ask add `bid_volatility` and `ask_volatility`. `imply_forward` adds `forward`,
        `implied_yield` (continuous, per year) and `pairs`, the strikes that it rests on.
    """
    request = Request(
        goal=Goal.IMPLY,
        given=given,
        columns=columns or {},
        units=units or {},
        conventions=Conventions(decimal, day_first),
        tolerance=tolerance,
        workers=workers,
        implies_forward=imply_forward,
    )
    return _with_results(frame, request, client)
