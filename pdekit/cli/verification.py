"""`pdekit verify`."""

import importlib
import inspect
import runpy
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from pdekit import schemes
from pdekit.cli.options import Plot, drawing
from pdekit.core import SpatialOperator, TimeStepper

KINDS = (SpatialOperator, TimeStepper)
THETA = 0.75  # ThetaMethod's named members have their own rows


def _built_in(name: str) -> list[Any]:
    kind = getattr(schemes, name)
    return [kind(THETA)] if kind is schemes.ThetaMethod else [kind()]


def _load(target: str) -> list[Any]:
    """The schemes that a class name, `module:Class`, `file.py` or `file.py:Class` stands for."""
    if target in schemes.__all__:
        return _built_in(target)
    source, _, name = target.rpartition(":")
    if not source or not name.isidentifier():
        source, name = target, ""
    is_file = source.endswith(".py") or Path(source).is_file()
    if not is_file and not name:
        raise ValueError(
            f"the scheme is {target!r}; pass module:Class, a .py file, "
            f"or one of {', '.join(schemes.__all__)}"
        )
    sys.path.insert(0, str(Path(source).parent if is_file else Path.cwd()))
    try:
        names = (
            runpy.run_path(source, run_name="scheme_file")
            if is_file
            else vars(importlib.import_module(source))
        )
    except (Exception, SystemExit) as error:  # the user's code can raise anything
        raise ValueError(f"{source} does not load: {type(error).__name__}: {error}") from error
    if name:
        found = [names.get(name)]
    else:
        found = [v for v in names.values() if isinstance(v, type) and v.__module__ == "scheme_file"]
        found += [
            v
            for v in names.values()
            if type(v) not in found
            and not type(v).__module__.startswith("pdekit.schemes")
            and isinstance(v, KINDS)
        ]
    found = [
        v
        for v in found
        if isinstance(v, KINDS)
        or (isinstance(v, type) and issubclass(v, KINDS) and (name or not inspect.isabstract(v)))
    ]
    if not found:
        raise ValueError(
            f"{target} names no operator or stepper; subclass SpatialOperator or TimeStepper"
        )
    try:
        return [v() if isinstance(v, type) else v for v in found]
    except TypeError as error:
        raise ValueError(
            f"{error}; make an instance in {source} and pass {source}:its_name"
        ) from error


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
    from pdekit import symbolic
    from pdekit.studies.table import Table

    reports = []
    found_schemes = [s for target in targets or schemes.__all__ for s in _load(target)]
    with drawing(plot) as figure:
        if figure:
            from pdekit.plot import stability_region

            steppers, ax = (
                [s for s in found_schemes if isinstance(s, TimeStepper)],
                figure.add_subplot(),
            )
            if not steppers:
                raise ValueError(
                    "--plot draws steppers, and none is named; name one, or drop --plot"
                )
            for stepper in steppers:
                stability_region(stepper, ax)
    for scheme in found_schemes:
        try:
            reports.append(symbolic.verify(scheme))
        except Exception as error:  # from the user's formula
            raise ValueError(
                f"{type(scheme).__name__} raised {type(error).__name__}: {error}"
            ) from error
    if targets:
        print("\n\n".join(map(repr, reports)))
    else:
        rows = []
        for report in reports:
            found = {
                f.name: f"{f.text} {f.value}"
                if f.name == "monotone" and f.value not in (True, False)
                else f.text
                for f in report.findings
            }
            rows.append(
                {"scheme": report.subject, "result": report.status}
                | {n: found.get(n) for n in ("order", "A-stable", "L-stable", "monotone")}
            )
        print(
            Table(
                "Built-in schemes",
                rows,
                notes=[
                    f"ThetaMethod is taken at theta = {THETA}. Name a scheme for its full report."
                ],
            )
        )
    raise typer.Exit(0 if all(reports) else 1)
