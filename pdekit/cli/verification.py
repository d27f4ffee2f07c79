"""`pdekit verify`."""

from pathlib import Path
from typing import Annotated

import typer

from pdekit import schemes
from pdekit.cli.console import drawing
from pdekit.cli.loading import SchemePart, schemes_named
from pdekit.cli.options import Plot
from pdekit.core import TimeStepper


def _draw_stability_regions(chosen: list[SchemePart], path: Path | None) -> None:
    with drawing(path) as figure:
        if not figure:
            return
        from pdekit.plot import stability_region

        steppers = [scheme for scheme in chosen if isinstance(scheme, TimeStepper)]
        if not steppers:
            raise ValueError("--plot draws steppers, and none is named; name one, or drop --plot")
        ax = figure.add_subplot()
        for stepper in steppers:
            stability_region(stepper, ax)


def verify(
    targets: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SCHEME]...", help="A built-in's name, module:Class, or a .py file."
        ),
    ] = None,
    plot: Plot = None,
) -> None:
    """Prove each scheme's order and stability from its own formula. Exits 1 unless all pass.

    --plot draws the steppers' stability regions.
    """
    from pdekit.cli import reports  # which loads sympy

    chosen = []
    for target in targets or schemes.__all__:
        chosen += schemes_named(target)
    _draw_stability_regions(chosen, plot)
    verdicts = [reports.report_on(scheme) for scheme in chosen]
    if targets:
        print("\n\n".join(map(repr, verdicts)))
    else:
        print(reports.table_of_built_ins(verdicts))
    raise typer.Exit(0 if all(report.passed for report in verdicts) else 1)
