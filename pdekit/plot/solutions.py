"""Pictures of one solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from pdekit.core import Array, Solution, checks
from pdekit.core.engine.plane.solution import TwoFactorSolution
from pdekit.core.functions import sample
from pdekit.core.problem import posed
from pdekit.kernels.jit import Mask
from pdekit.plot.canvas import axes, check_solution, finish, legend_labels
from pdekit.plot.planes import draw_heights, exercise_region, over_the_plane, points_to_draw
from pdekit.plot.window import Between, meaningful_spots, where_it_bends
from pdekit.problems import BondOption, Compound, closed_form
from pdekit.studies.measuring import Exact, exact_values, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIME_ROUNDING = 1e-12  # of the maturity: how far past its time level a point may be and match it


def _nodes_to_draw(solution: Solution, between: Between) -> tuple[Array, Mask]:
    """The spots of the nodes that are drawn, and which nodes those are."""
    check_solution(solution)
    spots: Array = solution.setup.problem.spot(solution.nodes, 0.0)
    low, high = where_it_bends(solution) if between is None else between
    is_drawn = (spots >= low) & (spots <= high)
    if is_drawn.sum() < 2:
        raise ValueError(
            f"between is {between!r}, which holds fewer than two nodes; pass (low, high) within "
            f"{spots.min():g} to {spots.max():g}"
        )
    return spots[is_drawn], is_drawn


def _spots_to_draw(solution: Solution, between: Between) -> Array:
    """Those of a curve. With a second factor, the curve is drawn at today's value of that."""
    if isinstance(solution, TwoFactorSolution):
        spots, _ = points_to_draw(solution, between)
    else:
        spots, _ = _nodes_to_draw(solution, between)
    return spots


def _has_two_spots(solution: Solution) -> TypeGuard[TwoFactorSolution]:
    return isinstance(solution, TwoFactorSolution) and solution.setup.problem.spot_count == 2


def value(solution: Solution, ax: Axes | None = None, between: Between = None) -> Axes:
    """Today's value against the spot, with the payoff. Both are in units of the price.

    With two spots it is drawn over their plane. Another second factor stays at today's value.

    Args:
        solution: The result of `solve`.
        ax: The Axes to draw on, or None for those of a new figure.
        between: The lowest and the highest spot to draw, in units of the price. By default, the
            far reaches of a wide grid are left out.
    """
    ax = axes(ax)
    if _has_two_spots(solution):
        return over_the_plane(solution, "value", ax, between)
    spots = _spots_to_draw(solution, between)
    ax.plot(spots, solution.value(spots), label=label(solution.setup))
    problem = solution.setup.problem
    contract = getattr(problem, "option", problem)
    payoff = getattr(contract, "payoff", None)
    pays_on_the_spot = not isinstance(problem, BondOption | Compound)
    if callable(payoff) and pays_on_the_spot and "payoff" not in legend_labels(ax):
        ax.plot(spots, payoff(spots), "k:", label="payoff")
    return finish(ax, "spot", "value")


def _surface_in_money(solution: Solution, spots: Array, is_drawn: Mask) -> Array:
    """The values at those spots, a row for each time, where the PDE may have units of its own."""
    pde = posed(solution.setup.problem, solution.nodes)[0]
    coordinates = pde.coordinates
    if coordinates is None or not callable(coordinates.scale):
        return solution.surface[:, is_drawn]
    times = solution.times[:, None]
    states = sample("the state", coordinates.state, spots, times)
    scales = sample("the state", coordinates.scale, spots, times)
    unscaled = [
        np.interp(states_then, solution.nodes, values_then)
        for states_then, values_then in zip(states, solution.surface, strict=True)
    ]
    return np.asarray(scales * unscaled)


def surface(solution: Solution, ax: Axes | None = None, between: Between = None) -> Axes:
    """The value, in units of the price, over the spot and calendar time in years.

    With two factors it is today's value over both.

    Args:
        solution: The result of `solve`, with `keep_surface=True` if it has one factor.
        ax: 3-D Axes get a surface, and flat ones get colours. None makes a new 3-D figure.
        between: The lowest and the highest spot to draw, in units of the price. By default, the
            far reaches of a wide grid are left out.
    """
    if isinstance(solution, TwoFactorSolution):
        return over_the_plane(solution, "value", axes(ax, projection="3d"), between)
    spots, is_drawn = _nodes_to_draw(solution, between)
    values = _surface_in_money(solution, spots, is_drawn)
    ax = axes(ax, projection="3d")
    over_spots, over_times = np.meshgrid(spots, solution.times)
    draw_heights(ax, over_spots, over_times, values, "value")
    return finish(ax, "spot", "years from today")


def error(
    solution: Solution,
    ax: Axes | None = None,
    exact: Exact = None,
    between: Between = None,
) -> Axes:
    """Today's computed value less the exact one, in units of the price, against the spot.

    Args:
        solution: The result of `solve`.
        ax: The Axes to draw on, or None for those of a new figure.
        exact: The true value: a number, or a function of S and of calendar time t in years. By
            default it is the problem's closed form.
        between: The lowest and the highest spot to draw, in units of the price. By default, the
            far reaches of a wide grid are left out.
    """
    spots = _spots_to_draw(solution, between)
    truth = exact_values(solution.setup.problem, spots, exact)
    if truth is None:
        raise ValueError("exact is None, and this problem has no closed form; pass exact")
    ax = axes(ax)
    ax.plot(spots, solution.value(spots) - truth, label=label(solution.setup))
    return finish(ax, "spot", "computed − exact")


def greek(
    solution: Solution,
    name: str = "delta",
    ax: Axes | None = None,
    between: Between = None,
) -> Axes:
    """One of today's Greeks against the spot, with the closed form's if there is one.

    With two spots it is drawn over their plane, and delta and gamma are those of the first.

    Args:
        solution: The result of `solve`.
        name: "delta" for ∂V/∂S, "gamma" for ∂²V/∂S², or "theta" for ∂V/∂t, per year of calendar
            time.
        ax: The Axes to draw on, or None for those of a new figure.
        between: The lowest and the highest spot to draw, in units of the price. By default, the
            far reaches of a wide grid are left out.
    """
    checks.OneOf("delta", "gamma", "theta").check("name", name)
    ax = axes(ax)
    if _has_two_spots(solution):
        return over_the_plane(solution, name, ax, between)
    spots = _spots_to_draw(solution, between)
    computed = getattr(solution, name)(spots)
    ax.plot(spots, computed, label=label(solution.setup))
    problem = solution.setup.problem
    has_closed_form = exact_values(problem, spots) is not None
    if has_closed_form and "closed form" not in legend_labels(ax):
        truth = getattr(closed_form(problem, spots), name)
        ax.plot(spots, truth, "k--", lw=1, label="closed form")
    return finish(ax, "spot", name)


def _boundary_points_to_draw(solution: Solution, spots: Array) -> Mask:
    """On a grid that pdekit chose, those in its inner part, if there are any. Else all."""
    inner = meaningful_spots(solution)
    is_inner: Mask = (spots >= inner[0]) & (spots <= inner[-1])
    if solution.error is None or not is_inner.any():
        return np.ones_like(is_inner)
    return is_inner


def _draw_boundary(ax: Axes, levels: Array, times: Array, spots: Array, name: str) -> None:
    """A line through the points, which a NaN breaks wherever it skips one of the time levels."""
    level_numbers = np.searchsorted(levels, times - TIME_ROUNDING * levels[-1])
    gaps = np.flatnonzero(np.diff(level_numbers) != 1) + 1
    ax.plot(np.insert(times, gaps, np.nan), np.insert(spots, gaps, np.nan), ".-", ms=2, label=name)


def _bounds_no_area(times: Array, spots: Array) -> Mask:
    """The two edges of each lone exercised node beside a larger region, as when that vanishes.

    A node that is all of the region, such as a butterfly's peak, does not count.
    """
    is_as_next = (np.diff(times) == 0) & (np.diff(spots) == 0)
    is_in_a_pair = np.zeros(times.size, dtype=bool)
    is_in_a_pair[:-1] |= is_as_next
    is_in_a_pair[1:] |= is_as_next
    return is_in_a_pair & np.isin(times, times[~is_in_a_pair])


def exercise_boundary(solution: Solution, ax: Axes | None = None) -> Axes:
    """The spot at which early exercise begins, against calendar time in years.

    With two factors it draws `exercise_region` instead.

    Args:
        solution: The result of `solve`, for a problem with early exercise.
        ax: The Axes to draw on, or None for those of a new figure.
    """
    check_solution(solution)
    if isinstance(solution, TwoFactorSolution):
        return exercise_region(solution, ax)
    ax = axes(ax)
    times, spots, below = solution.exercise_boundary
    is_drawn = _boundary_points_to_draw(solution, spots) & ~_bounds_no_area(times, spots)
    sides = {"exercise below": is_drawn & below, "exercise above": is_drawn & ~below}
    for name, on_side in sides.items():
        if on_side.any():
            _draw_boundary(ax, solution.times, times[on_side], spots[on_side], name)
    ax.set_xlim(0, solution.times[-1])
    title = "" if times.size else "Exercise is never optimal between events"
    return finish(ax, "years from today", "spot", title)
