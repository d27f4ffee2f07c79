"""Five papers' experiments, recomputed beside their printed figures."""

import csv
import functools
import math
from collections.abc import Callable, Iterator
from importlib import resources
from typing import Any

import numpy as np
from attrs import evolve

from pdekit.core import Setup, Solution, SpatialOperator, TimeStepper, UniformGrid, checks
from pdekit.core.engine.verbatim import run
from pdekit.problems import (
    BlackScholes,
    Call,
    Dirichlet,
    Neumann,
    Option,
    Put,
    ZeroGamma,
    binomial_tree,
    closed_form,
)
from pdekit.schemes import (
    CentralDifference,
    CrankNicolson,
    ExplicitEuler,
    FittedFiniteVolume,
    ImplicitEuler,
    KellerBox,
)
from pdekit.studies.measuring import label
from pdekit.studies.refinement import l2_error
from pdekit.studies.sweeps import far_boundary
from pdekit.studies.table import Table, progress


def printed(name: str) -> list[dict[str, float]]:
    """The figures of a paper's tables."""
    text = (resources.files("pdekit.studies") / "printed" / f"{name}.csv").read_text()
    return [
        {column: float(cell) for column, cell in row.items()}
        for row in csv.DictReader(text.splitlines())
    ]


def _call(row: dict[str, float]) -> Option:
    return Option(
        Call(row["strike"]), row["maturity"], BlackScholes(row["rate"], row["volatility"])
    )


def _verdict(digits: int, *pairs: tuple[float, float]) -> str:
    """Whether every computed value prints as the paper's does, or is one off in the last digit."""
    gap = max(abs(round(ours, digits) - theirs) for ours, theirs in pairs) * 10**digits
    return "yes" if gap < 0.5 else "last digit" if gap < 1.5 else "NO"


def _tally(rows: list[dict[str, Any]]) -> str:
    exact, close = (
        sum(row["reproduces"] == word for row in rows) for word in ("yes", "last digit")
    )
    return f"{exact} of {len(rows)} rows reproduce to the printed digits" + (
        f", and {close} more but for one in the last." if close else "."
    )


def fvm_vs_fdm() -> list[Table]:
    """Fitted finite volumes against central differences, both with Crank–Nicolson."""
    solved, rows = (
        functools.cache(
            lambda call, operator: run(
                Setup(call, UniformGrid(0, 200, 1000), operator, CrankNicolson(), 1000)
            )
        ),
        [],
    )
    for row in printed("fvm_vs_fdm"):
        fv, fd = (
            solved(_call(row), operator).value(row["spot"])
            for operator in (FittedFiniteVolume(), CentralDifference())
        )
        rows.append(
            {name: row[name] for name in ("table", "spot", "maturity", "rate", "volatility")}
            | {
                "exact": closed_form(_call(row), row["spot"]).value,
                "printed_fv": row["printed_fv"],
                "fv": fv,
                "printed_fd": row["printed_fd"],
                "fd": fd,
            }
            | {"reproduces": _verdict(8, (fv, row["printed_fv"]), (fd, row["printed_fd"]))}
        )
    notes = [
        _tally(rows),
        "The paper leaves out that S_max = 200, and that Table 4's maturities are whole months.",
        "The rows that differ have σ ≥ 0.45 or T ≥ 0.5, where the upper boundary starts to matter.",
        "A zero value there removes most of the gap, so the paper's program probably "
        "dropped that term.",
    ]
    formats = dict.fromkeys(("exact", "printed_fv", "fv", "printed_fd", "fd"), ".8f") | {
        "maturity": ".2f"
    }
    return [Table("fvm-vs-fdm, Tables 1 to 4: calls struck at 50", rows, formats, notes)]


def debnath_2022() -> list[Table]:
    """Crank–Nicolson against the binomial tree."""
    rows = []
    for row in progress(printed("debnath_2022"), "debnath-2022"):
        call, n = _call(row), int(row["n"])
        solution = run(Setup(call, UniformGrid(0, 250, n), CentralDifference(), CrankNicolson(), n))
        cn, tree = (
            float(np.interp(row["spot"], solution.nodes, solution.values)),
            binomial_tree(call, row["spot"], n),
        )
        rows.append(
            {name: row[name] for name in ("table", "maturity", "rate", "volatility", "n")}
            | {
                "exact": closed_form(call, row["spot"]).value,
                "printed_tree": row["printed_binomial"],
                "tree": tree,
                "printed_cn": row["printed_cn"],
                "cn": cn,
            }
            | {"reproduces": _verdict(4, (tree, row["printed_binomial"]), (cn, row["printed_cn"]))}
        )
    notes = [
        _tally(rows),
        "The paper leaves out S_max = 250, n intervals for n steps, and linear interpolation.",
        "Its timings do not reproduce: 5000 × 5000 took it 540 s, and takes a banded "
        "solver under one.",
    ]
    formats = dict.fromkeys(("exact", "printed_tree", "tree", "printed_cn", "cn"), ".4f")
    return [Table("debnath-2022, Tables 1 to 7: calls struck at 40, spot 42", rows, formats, notes)]


def amsterdam_setup(
    strike: float,
    rate: float,
    volatility: float,
    upper: float,
    ds: float,
    dt: float,
    stepper: TimeStepper,
) -> Setup:
    """A one-year call with that paper's upper boundary, the discounted payoff."""
    far = Dirichlet(lambda t: (upper - strike) * np.exp(-rate * (1 - t)))
    call = Option(Call(strike), 1, BlackScholes(rate, volatility), upper=far)
    return Setup(
        call, UniformGrid(0, upper, round(upper / ds)), CentralDifference(), stepper, round(1 / dt)
    )


AMSTERDAM_FIGURE_5 = (
    (150, 0.01, 4.205),
    (250, 0.01, math.inf),
    (150, 0.1, -1.370),
)  # S_max, dt, value


def amsterdam_2020() -> list[Table]:
    """Explicit Euler against Crank–Nicolson."""
    rows: list[dict[str, Any]] = []

    def add(entry: str, spot: float, ours: float, theirs: float, why: str = "") -> None:
        blown_up = not abs(ours) < 1e6
        verdict = (
            ("yes" if theirs == math.inf else "NO") if blown_up else _verdict(3, (ours, theirs))
        )
        rows.append(
            {
                "entry": entry,
                "spot": spot,
                "printed": theirs,
                "computed": math.inf if blown_up else ours,
                "reproduces": verdict,
                "why not": why if verdict == "NO" else None,
            }
        )

    for entry, stepper, dt, figures, why in (
        (
            "Table 1, Crank–Nicolson at dt = 0.01",
            CrankNicolson(),
            0.01,
            (9.624, 15.126, 21.784),
            "",
        ),
        (
            "Table 1, the same at the printed dt = 0.1",
            CrankNicolson(),
            0.1,
            (9.624, 15.126, 21.784),
            "steps this long ring",
        ),
        (
            "Table 1, explicit",
            ExplicitEuler(),
            0.001,
            (9.581, 14.984, 21.393),
            "ds = 1, dt = 0.001 is unstable",
        ),
    ):
        solution = run(amsterdam_setup(110, 0.04, 0.3, 300, 1, dt, stepper), allow_unstable=True)
        for spot, figure in zip((100, 110, 120), figures, strict=True):
            add(entry, spot, solution.value(spot), figure, why)
    for spot, figure in ((100, 9.625), (110, 15.129), (120, 21.789)):
        add(
            "Table 1, closed form",
            spot,
            closed_form(Option(Call(110), 1, BlackScholes(0.04, 0.3)), spot).value,
            figure,
        )
    for upper, dt, figure in AMSTERDAM_FIGURE_5:
        solution = run(
            amsterdam_setup(60, 0.1, 0.3, upper, 5, dt, ExplicitEuler()), allow_unstable=True
        )
        ours = solution.value(50) if figure < math.inf else abs(solution.values).max()
        add(f"Figure 5, S_max = {upper}, dt = {dt}", 50, ours, figure, "no cause found")
    notes = [
        _tally(rows),
        'The paper\'s "0.04%" and "0.3%" are 0.04 and 0.3; inf stands for a blow-up.',
        "Its upper boundary, (S_max − K) exp(−rτ), is wrong for a call, and bends its Greeks.",
    ]
    return [Table("amsterdam-2020", rows, {"printed": ".3f", "computed": ".3f"}, notes)]


WILLIAMS_CALL = Option(Call(1), 2, BlackScholes(0.1, 0.5))
WILLIAMS = Setup(
    evolve(WILLIAMS_CALL, upper=Neumann(1)),
    UniformGrid(0, 5, 200),
    CentralDifference(),
    CrankNicolson(),
    200,
)


def williams_2010() -> list[Table]:
    """Crank–Nicolson with a unit delta at the far end."""
    errors = l2_error(WILLIAMS)
    note = "The paper prints no figures to compare; this is its Figure 2 on 200 × 200, S_max = 5."
    usual = evolve(WILLIAMS, problem=WILLIAMS_CALL)
    ends = far_boundary(usual, (2, 3, 5, 10), 1, {"delta 1": Neumann(1), "zero gamma": ZeroGamma()})
    return [
        evolve(
            errors, title="williams-2010: L² error over time", rows=errors.rows[::20], notes=[note]
        ),
        evolve(ends, title="williams-2010: far boundaries, at the strike"),
    ]


def demin_solutions(intervals: int = 1601) -> Iterator[tuple[str, Solution]]:
    """The thesis's call and put by each of its schemes."""
    pairs: list[tuple[SpatialOperator, TimeStepper]] = [
        (FittedFiniteVolume(), ImplicitEuler()),
        (FittedFiniteVolume(), CrankNicolson()),
        (KellerBox(), CrankNicolson()),
        (CentralDifference(), CrankNicolson()),
    ]
    for kind, payoff in (("call", Call(100)), ("put", Put(100))):
        for pair in pairs:
            yield (
                kind,
                run(
                    Setup(
                        Option(payoff, 0.25, BlackScholes(0.015, 0.2)),
                        UniformGrid(0, 200, intervals),
                        *pair,
                        800,
                    )
                ),
            )


def demin_2011() -> list[Table]:
    """Fitted finite volumes, the box scheme and central differences."""
    rows = [
        {
            "kind": kind,
            "scheme": label(s.setup),
            "intervals": n,
            "largest_error": abs(s.values - closed_form(s.setup.problem, s.nodes).value).max(),
        }
        for n in (1601, 1600)
        for kind, s in demin_solutions(n)
    ]
    notes = [
        "The thesis has only plots, made with 1601 intervals; 1600 puts the strike on a node.",
        "Its finding that the box scheme is inaccurate does not reproduce: its program solves an",
        "equation with constant coefficients in place of σ²S²/2 and rS.",
    ]
    return [Table("demin-2011, chapter 5: 800 steps", rows, {"largest_error": ".1e"}, notes)]


PAPERS: dict[str, Callable[[], list[Table]]] = {
    paper.__name__.replace("_", "-"): paper
    for paper in (fvm_vs_fdm, debnath_2022, amsterdam_2020, williams_2010, demin_2011)
}


def reproduce(name: str) -> list[Table]:
    """One paper's tables, recomputed, with what does not reproduce and why."""
    checks.OneOf(*PAPERS).check("the paper", name)
    return PAPERS[name]()
