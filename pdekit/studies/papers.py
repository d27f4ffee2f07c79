"""Five papers' experiments, recomputed beside their printed figures."""

import csv
import functools
import math
from collections.abc import Callable, Iterator
from importlib import resources
from typing import NamedTuple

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
from pdekit.studies.table import Row, Table, progress

# Whether a row reproduces.
YES, LAST_DIGIT, NO = "yes", "last digit", "NO"
BLOWN_UP = 1e6  # no stable run's value comes near this


def printed(name: str) -> list[dict[str, float]]:
    """The figures of a paper's tables."""
    path = resources.files("pdekit.studies") / "printed" / f"{name}.csv"
    rows = []
    for row in csv.DictReader(path.read_text().splitlines()):
        rows.append({column: float(cell) for column, cell in row.items()})
    return rows


def _call(row: dict[str, float]) -> Option:
    """The option of one printed row."""
    model = BlackScholes(row["rate"], row["volatility"])
    return Option(Call(row["strike"]), row["maturity"], model)


def _verdict(digits: int, *pairs: tuple[float, float]) -> str:
    """Whether every computed value prints as the paper's does, or is one off in the last digit.

    Each pair is our value and theirs, which has that many digits after the point.
    """
    gap = max(abs(round(ours, digits) - theirs) for ours, theirs in pairs)
    in_last_digit = gap * 10**digits
    if in_last_digit < 0.5:
        return YES
    if in_last_digit < 1.5:
        return LAST_DIGIT
    return NO


def _tally(rows: list[Row]) -> str:
    """A sentence on how many of the rows reproduce."""
    verdicts = [row["reproduces"] for row in rows]
    exact = f"{verdicts.count(YES)} of {len(rows)} rows reproduce to the printed digits"
    if LAST_DIGIT not in verdicts:
        return f"{exact}."
    return f"{exact}, and {verdicts.count(LAST_DIGIT)} more but for one in the last."


def fvm_vs_fdm() -> list[Table]:
    """Fitted finite volumes against central differences, both with Crank–Nicolson."""

    @functools.cache  # rows that differ only in the spot share a solve
    def solved(call: Option, operator: SpatialOperator) -> Solution:
        return run(Setup(call, UniformGrid(0, 200, 1000), operator, CrankNicolson(), steps=1000))

    rows = []
    for row in printed("fvm_vs_fdm"):
        call, spot = _call(row), row["spot"]
        fv = solved(call, FittedFiniteVolume()).value(spot)
        fd = solved(call, CentralDifference()).value(spot)
        terms = {name: row[name] for name in ("table", "spot", "maturity", "rate", "volatility")}
        rows.append(
            {
                **terms,
                "exact": closed_form(call, spot).value,
                "printed_fv": row["printed_fv"],
                "fv": fv,
                "printed_fd": row["printed_fd"],
                "fd": fd,
                "reproduces": _verdict(8, (fv, row["printed_fv"]), (fd, row["printed_fd"])),
            }
        )
    notes = [
        _tally(rows),
        "The paper leaves out that S_max = 200, and that Table 4's maturities are whole months.",
        "The rows that differ have σ ≥ 0.45 or T ≥ 0.5, where the upper boundary starts to matter.",
        "A zero value there removes most of the gap, so the paper's program probably "
        "dropped that term.",
    ]
    formats = dict.fromkeys(("exact", "printed_fv", "fv", "printed_fd", "fd"), ".8f")
    formats["maturity"] = ".2f"
    return [Table("fvm-vs-fdm, Tables 1 to 4: calls struck at 50", rows, formats, notes)]


def debnath_2022() -> list[Table]:
    """Crank–Nicolson against the binomial tree."""
    rows = []
    for row in progress(printed("debnath_2022"), "debnath-2022"):
        call, spot = _call(row), row["spot"]
        n = int(row["n"])
        grid = UniformGrid(0, 250, n)
        solution = run(Setup(call, grid, CentralDifference(), CrankNicolson(), steps=n))
        cn = float(np.interp(spot, solution.nodes, solution.values))
        tree = binomial_tree(call, spot, n)
        terms = {name: row[name] for name in ("table", "maturity", "rate", "volatility", "n")}
        rows.append(
            {
                **terms,
                "exact": closed_form(call, spot).value,
                "printed_tree": row["printed_binomial"],
                "tree": tree,
                "printed_cn": row["printed_cn"],
                "cn": cn,
                "reproduces": _verdict(4, (tree, row["printed_binomial"]), (cn, row["printed_cn"])),
            }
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
    grid = UniformGrid(0, upper, round(upper / ds))
    return Setup(call, grid, CentralDifference(), stepper, steps=round(1 / dt))


class _Column(NamedTuple):
    """A column of that paper's Table 1, and what keeps it from reproducing."""

    name: str
    stepper: TimeStepper
    dt: float
    printed: tuple[float, float, float]  # at the `AMSTERDAM_SPOTS`
    why_not: str


class _Panel(NamedTuple):
    """A panel of that paper's Figure 5."""

    upper: int  # S_max
    dt: float
    printed: float  # the value at a spot of 50, or infinity for a blow-up


AMSTERDAM_SPOTS = 100, 110, 120
AMSTERDAM_CLOSED_FORM = 9.625, 15.129, 21.789
AMSTERDAM_TABLE_1 = (
    _Column(
        "Crank–Nicolson at dt = 0.01",
        CrankNicolson(),
        dt=0.01,
        printed=(9.624, 15.126, 21.784),
        why_not="",
    ),
    _Column(
        "the same at the printed dt = 0.1",
        CrankNicolson(),
        dt=0.1,
        printed=(9.624, 15.126, 21.784),
        why_not="steps this long ring",
    ),
    _Column(
        "explicit",
        ExplicitEuler(),
        dt=0.001,
        printed=(9.581, 14.984, 21.393),
        why_not="ds = 1, dt = 0.001 is unstable",
    ),
)
AMSTERDAM_FIGURE_5 = (
    _Panel(upper=150, dt=0.01, printed=4.205),
    _Panel(upper=250, dt=0.01, printed=math.inf),
    _Panel(upper=150, dt=0.1, printed=-1.370),
)


def _amsterdam_row(entry: str, spot: float, ours: float, theirs: float, why_not: str = "") -> Row:
    if abs(ours) < BLOWN_UP:
        verdict = _verdict(3, (ours, theirs))
    else:  # NaN comes here too
        ours = math.inf
        verdict = YES if theirs == math.inf else NO
    return {
        "entry": entry,
        "spot": spot,
        "printed": theirs,
        "computed": ours,
        "reproduces": verdict,
        "why not": why_not if verdict == NO else None,
    }


def _amsterdam_table_1() -> Iterator[Row]:
    strike, rate, volatility = 110, 0.04, 0.3
    for column in AMSTERDAM_TABLE_1:
        setup = amsterdam_setup(
            strike, rate, volatility, upper=300, ds=1, dt=column.dt, stepper=column.stepper
        )
        solution = run(setup, allow_unstable=True)
        entry = f"Table 1, {column.name}"
        for spot, theirs in zip(AMSTERDAM_SPOTS, column.printed, strict=True):
            yield _amsterdam_row(entry, spot, solution.value(spot), theirs, column.why_not)
    call = Option(Call(strike), 1, BlackScholes(rate, volatility))
    for spot, theirs in zip(AMSTERDAM_SPOTS, AMSTERDAM_CLOSED_FORM, strict=True):
        yield _amsterdam_row("Table 1, closed form", spot, closed_form(call, spot).value, theirs)


def _amsterdam_figure_5() -> Iterator[Row]:
    spot = 50
    for upper, dt, theirs in AMSTERDAM_FIGURE_5:
        setup = amsterdam_setup(
            strike=60, rate=0.1, volatility=0.3, upper=upper, ds=5, dt=dt, stepper=ExplicitEuler()
        )
        solution = run(setup, allow_unstable=True)
        # A blow-up counts anywhere on the grid.
        ours = abs(solution.values).max() if theirs == math.inf else solution.value(spot)
        entry = f"Figure 5, S_max = {upper}, dt = {dt}"
        yield _amsterdam_row(entry, spot, ours, theirs, "no cause found")


def amsterdam_2020() -> list[Table]:
    """Explicit Euler against Crank–Nicolson."""
    rows = [*_amsterdam_table_1(), *_amsterdam_figure_5()]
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
    steps=200,
)


def williams_2010() -> list[Table]:
    """Crank–Nicolson with a unit delta at the far end."""
    every_level = l2_error(WILLIAMS)
    note = "The paper prints no figures to compare; this is its Figure 2 on 200 × 200, S_max = 5."
    errors = evolve(
        every_level,
        title="williams-2010: L² error over time",
        rows=every_level.rows[::20],
        notes=[note],
    )
    ends = far_boundary(
        evolve(WILLIAMS, problem=WILLIAMS_CALL),
        uppers=(2, 3, 5, 10),
        spot=1,
        boundaries={"delta 1": Neumann(1), "zero gamma": ZeroGamma()},
    )
    return [errors, evolve(ends, title="williams-2010: far boundaries, at the strike")]


def demin_solutions(intervals: int = 1601) -> Iterator[tuple[str, Solution]]:
    """The thesis's call and put by each of its schemes."""
    pairs: list[tuple[SpatialOperator, TimeStepper]] = [
        (FittedFiniteVolume(), ImplicitEuler()),
        (FittedFiniteVolume(), CrankNicolson()),
        (KellerBox(), CrankNicolson()),
        (CentralDifference(), CrankNicolson()),
    ]
    grid = UniformGrid(0, 200, intervals)
    for kind, payoff in (("call", Call(100)), ("put", Put(100))):
        option = Option(payoff, 0.25, BlackScholes(0.015, 0.2))
        for operator, stepper in pairs:
            yield kind, run(Setup(option, grid, operator, stepper, steps=800))


def demin_2011() -> list[Table]:
    """Fitted finite volumes, the box scheme and central differences."""
    rows = []
    for intervals in (1601, 1600):
        for kind, solution in demin_solutions(intervals):
            exact = closed_form(solution.setup.problem, solution.nodes).value
            rows.append(
                {
                    "kind": kind,
                    "scheme": label(solution.setup),
                    "intervals": intervals,
                    "largest_error": abs(solution.values - exact).max(),
                }
            )
    notes = [
        "The thesis has only plots, made with 1601 intervals; 1600 puts the strike on a node.",
        "Its finding that the box scheme is inaccurate does not reproduce: its program solves an",
        "equation with constant coefficients in place of σ²S²/2 and rS.",
    ]
    return [Table("demin-2011, chapter 5: 800 steps", rows, {"largest_error": ".1e"}, notes)]


PAPERS: dict[str, Callable[[], list[Table]]] = {
    "fvm-vs-fdm": fvm_vs_fdm,
    "debnath-2022": debnath_2022,
    "amsterdam-2020": amsterdam_2020,
    "williams-2010": williams_2010,
    "demin-2011": demin_2011,
}


def reproduce(name: str) -> list[Table]:
    """One paper's tables, recomputed, with what does not reproduce and why.

    Args:
        name: "fvm-vs-fdm", "debnath-2022", "amsterdam-2020", "williams-2010" or "demin-2011".
    """
    checks.OneOf(*PAPERS).check("the paper", name)
    return PAPERS[name]()
