"""Fit a market to a file of quotes, for `pdekit fit`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import typer

from pdekit.books import running
from pdekit.books.cells import Frame
from pdekit.books.chains import FittedChain, fit_chain
from pdekit.books.files import writing
from pdekit.books.planning import Plan, with_forwards
from pdekit.cli.files import check_apart, introduce, opened
from pdekit.cli.options import Flags, drawing, say, showing_progress, tell
from pdekit.cli.tally import SHOWN_FAULTS
from pdekit.saving import check_writable


def _rows(chain: FittedChain, planned: Plan) -> Iterator[Frame]:
    """`implied`'s, with the fit's results."""
    done, columns = 0, chain.columns()
    for frame, _ in running.run(planned.source, planned.job, None):
        own = slice(done, done + len(frame))
        names = {name: running.free_name(name, frame.columns) for name in columns}
        yield frame.assign(**{names[name]: column[own] for name, column in columns.items()})
        done += len(frame)


def fit_file(path: Path, given: Mapping[str, object], flags: Flags) -> None:
    """Save the market, and sum up. Exits 1 if any row was malformed."""
    market = Path(flags["market"])
    if market.suffix.lower() != ".json":
        raise ValueError(f"--market is {market}; end it with .json")
    check_writable("--market", market)
    check_apart("--market", market, [path, flags["rate_curve"], flags["dividend_schedule"]])
    implies_forward = flags["dividend_yield"] is None
    with opened("fit", path, given, flags) as planned, drawing(flags["plot"]) as figure:
        introduce(planned)
        with showing_progress():
            chain = fit_chain(planned, flags["underlying"] or "", implies_forward)
        chain.fit.market.save(market)
        if flags["output"]:
            own = chain.narrowed(planned)
            own = with_forwards(own) if implies_forward else own
            writing.write(_rows(chain, own), flags["output"], own.source)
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
