"""Pictures of one solution."""

from typing import Any, TypeGuard

import numpy as np

from pdekit.core import Array, Solution, checks
from pdekit.core.engine.plane.solution import TwoFactorSolution
from pdekit.core.functions import sample
from pdekit.core.problem import posed
from pdekit.kernels.jit import Mask
from pdekit.plot.canvas import axes, finish
from pdekit.plot.planes import Between, draw_surface, exercise_region, over_the_plane, window
from pdekit.plot.window import meaningful_spots, where_it_bends
from pdekit.problems import BondOption, Compound, closed_form
from pdekit.studies.measuring import Exact, exact_values, label


def _shown(solution: Solution, between: Between) -> tuple[Array, Mask]:
    """The spots of the nodes that are drawn, and which nodes those are."""
    checks.Instance(Solution, "the result of solve").check("solution", solution)
    spots: Array = solution.setup.problem.spot(solution.nodes, 0.0)
    low, high = where_it_bends(solution) if between is None else between
    chosen = (spots >= low) & (spots <= high)
    if chosen.sum() < 2:
        raise ValueError(
            f"between is {between!r}, which holds fewer than two nodes; pass (low, high) within "
            f"{spots.min():g} to {spots.max():g}"
        )
    return spots[chosen], chosen


def _spots(solution: Solution, between: Between) -> Array:
    """With a second factor, a curve is drawn at today's value of that."""
    if isinstance(solution, TwoFactorSolution):
        return window(solution, between)[0]
    return _shown(solution, between)[0]


def _has_two_spots(solution: Solution) -> TypeGuard[TwoFactorSolution]:
    return isinstance(solution, TwoFactorSolution) and solution.setup.problem.spot_count == 2


def value(solution: Solution, ax: Any = None, between: Between = None) -> Any:
    """Today's value, with the payoff, `between` two spots or else where it bends."""
    if _has_two_spots(solution):
        return over_the_plane(solution, "value", axes(ax), between)
    ax, spots, problem = axes(ax), _spots(solution, between), solution.setup.problem
    ax.plot(spots, solution.value(spots), label=label(solution.setup))
    payoff = getattr(getattr(problem, "option", problem), "payoff", None)
    is_of_the_spot = not isinstance(problem, BondOption | Compound)
    if callable(payoff) and is_of_the_spot and "payoff" not in ax.get_legend_handles_labels()[1]:
        ax.plot(spots, payoff(spots), "k:", label="payoff")
    return finish(ax, "spot", "value")


def _surface_in_money(solution: Solution, spots: Array, chosen: Mask) -> Array:
    change = posed(solution.setup.problem, solution.nodes)[0].coordinates
    if change is None or not callable(change.scale):
        return solution.surface[:, chosen]
    times = solution.times[:, None]
    states, units = (sample("the state", f, spots, times) for f in (change.state, change.scale))
    rows = zip(states, solution.surface, strict=True)
    return np.asarray(units * [np.interp(x, solution.nodes, row) for x, row in rows])


def surface(solution: Solution, ax: Any = None, between: Between = None) -> Any:
    """The value over spot and time, from a solve with `keep_surface`. Flat Axes get colours.

    With two factors it is today's value over both.
    """
    if isinstance(solution, TwoFactorSolution):
        return over_the_plane(solution, "value", axes(ax, projection="3d"), between)
    spots, chosen = _shown(solution, between)
    values = _surface_in_money(solution, spots, chosen)
    ax = axes(ax, projection="3d")
    if ax.name == "3d":
        over_spots, over_times = np.meshgrid(spots, solution.times)
        draw_surface(ax, over_spots, over_times, values)
    else:
        ax.figure.colorbar(
            ax.pcolormesh(spots, solution.times, values, shading="gouraud"), ax=ax, label="value"
        )
    return finish(ax, "spot", "time")


def error(
    solution: Solution,
    ax: Any = None,
    exact: Exact = None,
    between: Between = None,
) -> Any:
    """Today's error against the spot, from the closed form or from `exact(S, t)`."""
    spots = _spots(solution, between)
    truth = exact_values(solution.setup.problem, spots, exact)
    if truth is None:
        raise ValueError("exact is None, and this problem has no closed form; pass exact")
    ax = axes(ax)
    ax.plot(spots, solution.value(spots) - truth, label=label(solution.setup))
    return finish(ax, "spot", "computed − exact")


def greek(
    solution: Solution,
    name: str = "delta",
    ax: Any = None,
    between: Between = None,
) -> Any:
    """Delta, gamma or theta against the spot, with the closed form's if there is one."""
    checks.OneOf("delta", "gamma", "theta").check("name", name)
    if _has_two_spots(solution):
        return over_the_plane(solution, name, axes(ax), between)
    ax, spots, problem = axes(ax), _spots(solution, between), solution.setup.problem
    ax.plot(spots, getattr(solution, name)(spots), label=label(solution.setup))
    if (
        exact_values(problem, spots) is not None
        and "closed form" not in ax.get_legend_handles_labels()[1]
    ):
        ax.plot(
            spots,
            getattr(closed_form(problem, spots), name),
            "k--",
            lw=1,
            label="closed form",
        )
    return finish(ax, "spot", name)


def exercise_boundary(solution: Solution, ax: Any = None) -> Any:
    """The spot at which early exercise begins, against calendar time; or `exercise_region`."""
    if isinstance(solution, TwoFactorSolution):
        return exercise_region(solution, ax)
    ax, (times, spots, below) = axes(ax), solution.exercise_boundary
    inner = meaningful_spots(solution)
    shown = (spots >= inner[0]) & (spots <= inner[-1])
    if solution.error is None or not shown.any():
        shown[:] = True
    for side, name in ((shown & below, "exercise below"), (shown & ~below, "exercise above")):
        # A line breaks wherever a time level has no such edge.
        level = np.searchsorted(solution.times, times[side] - 1e-12 * solution.times[-1])
        gaps = np.flatnonzero(np.diff(level) != 1) + 1
        if side.any():
            ax.plot(
                *(np.insert(column[side], gaps, np.nan) for column in (times, spots)),
                ".-",
                ms=2,
                label=name,
            )
    ax.set_xlim(0, solution.times[-1])
    return finish(
        ax, "time", "spot", "" if times.size else "Exercise is never optimal between events"
    )
