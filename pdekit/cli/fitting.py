"""Fit a market to a file of quotes, for `pdekit fit`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import typer

from pdekit.books import running
from pdekit.books.cells import Frame
from pdekit.books.chains import fit_chain
from pdekit.books.files import writing
from pdekit.books.planning import Plan
from pdekit.cli.files import introduce, opened
from pdekit.cli.options import Flags, drawing, say, showing_progress, tell
from pdekit.cli.tally import SHOWN_FAULTS
from pdekit.kernels.jit import Array
from pdekit.saving import check_writable

PRICE_COLUMN = "model_price"


def _rows_with(prices: Array, planned: Plan) -> Iterator[Frame]:
    """`implied`'s rows."""
    done = 0
    for frame, _ in running.run(planned.source, planned.job, None):
        name = running.free_name(PRICE_COLUMN, frame.columns)
        yield frame.assign(**{name: prices[done : done + len(frame)]})
        done += len(frame)


def _check_market(market: Path, others: list[Path | None]) -> None:
    if market.suffix.lower() != ".json":
        raise ValueError(f"--market is {market}; end it with .json")
    check_writable("--market", market)
    if market.resolve() in [other.resolve() for other in others if other]:
        raise ValueError(f"--market is {market}, which is an input; name another file")


def fit_file(path: Path, given: Mapping[str, object], flags: Flags) -> None:
    """Save the market, and sum up. Exits 1 if any row was malformed."""
    market = Path(flags["market"])
    inputs = [flags[name] and Path(flags[name]) for name in ("rate_curve", "dividend_schedule")]
    _check_market(market, [path, *inputs])
    flags = {**flags, "imply_forward": flags["dividend_yield"] is None}
    with opened("implied", path, given, flags) as planned, drawing(flags["plot"]) as figure:
        introduce(planned)
        with showing_progress():
            chain = fit_chain(planned, flags["underlying"] or "")
        chain.fit.market.save(market)
        if flags["output"]:
            rows = _rows_with(chain.prices(planned.size), planned)
            writing.write(rows, flags["output"], planned.source)
        if figure:
            from pdekit import plot

            plot.fit(chain.fit, figure)
    tell(remark for remark in chain.remarks if remark.is_warning)
    print("\n".join(remark.text for remark in chain.remarks if not remark.is_warning))
    if chain.faults:
        say(
            "\n  ".join(
                [f"{len(chain.faults):,} malformed rows are left out", *chain.faults[:SHOWN_FAULTS]]
            )
        )
    raise typer.Exit(1 if chain.faults else 0)
