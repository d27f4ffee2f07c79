"""Pictures of a solution in two factors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pdekit.core import Array, Solution
from pdekit.core.engine.plane.solution import FRINGE_SHARE, TwoFactorSolution
from pdekit.plot.canvas import axes, check_solution, finish
from pdekit.plot.window import Between

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from mpl_toolkits.mplot3d import Axes3D

POINTS = 241  # along each axis
INNER_QUANTILES = (FRINGE_SHARE, 1 - FRINGE_SHARE)  # of the nodes: the others may lie far out
VAST = 20  # times its middle node: a given grid that reaches so far is not drawn whole
NEAR_ZERO = 10  # if a range's top is over this many times its bottom, it is drawn from a node at 0
CONTOURS = 8  # about how many of the value's are drawn over an exercise region


def _range_along(nodes: Array, is_trimmed: bool) -> tuple[float, float]:
    """From the first node to the last; or if it is trimmed, without the outer ones."""
    if not is_trimmed:
        return float(nodes[0]), float(nodes[-1])
    low, high = np.quantile(nodes, INNER_QUANTILES)
    if nodes[0] == 0 and low < high / NEAR_ZERO:
        low = nodes[0]
    return float(low), float(high)


def points_to_draw(solution: TwoFactorSolution, between: Between = None) -> tuple[Array, Array]:
    """The places along each axis that are worth drawing. `between` limits the first."""
    x, y = solution.nodes
    is_chosen = solution.error is not None  # by pdekit, whose grids reach far out
    is_vast = bool(x[-1] > VAST * np.median(x) > 0)
    low, high = between or _range_along(x, is_trimmed=is_chosen or is_vast)
    left = max(low, x[0])
    right = min(high, x[-1])
    if not left < right:
        raise ValueError(f"between is {between!r}; pass (low, high) within {x[0]:g} to {x[-1]:g}")
    bottom, top = _range_along(y, is_trimmed=is_chosen)
    return np.linspace(left, right, POINTS), np.linspace(bottom, top, POINTS)


def _axis_labels(solution: Solution) -> tuple[str, str]:
    problem = solution.setup.problem
    if problem.spot_count == 2:
        return "first spot", "second spot"
    model = getattr(problem, "model", None)
    if hasattr(model, "variance"):
        return "spot", "variance"
    return "spot", "second factor"


def over_the_plane(solution: TwoFactorSolution, name: str, ax: Axes, between: Between) -> Axes:
    """The value or a Greek of the first spot: as a surface on 3-D Axes, or else in colours."""
    along_x, along_y = points_to_draw(solution, between)
    x, y = np.meshgrid(along_x, along_y)
    values = getattr(solution, name)(x, y)
    # With two spots, delta and gamma have further axes, whose first entry is the first spot's.
    heights = values.reshape(*x.shape, -1)[..., 0]
    label = f"{name} of the first spot" if name in ("delta", "gamma") else name
    draw_heights(ax, x, y, heights, label)
    xlabel, ylabel = _axis_labels(solution)
    return finish(ax, xlabel, ylabel)


def draw_heights(ax: Axes, x: Array, y: Array, heights: Array, colour_label: str) -> None:
    """As a surface on 3-D Axes, or else in colours, with a labelled bar."""
    if ax.name == "3d":
        _draw_surface(ax, x, y, heights)
    else:
        mesh = ax.pcolormesh(x, y, heights, shading="gouraud")
        ax.figure.colorbar(mesh, ax=ax, label=colour_label)


def _draw_surface(ax: Axes3D, x: Array, y: Array, values: Array) -> None:
    ax.plot_surface(x, y, values, cmap="viridis")
    ax.set_zlabel("value")
    ax.view_init(elev=25, azim=-120)
    ax.locator_params(nbins=4)
    ax.set_box_aspect(None, zoom=0.85)


def exercise_region(solution: Solution, ax: Axes | None = None, between: Between = None) -> Axes:
    """Where a holder exercises today, in the plane of two factors, with the value's contours.

    Args:
        solution: The result of `solve`, for a problem with two factors and early exercise.
        ax: The Axes to draw on, or None for those of a new figure.
        between: The lowest and the highest first spot to draw, in units of the price. By default,
            all of a given grid, or the inner part of one that pdekit chose or that reaches far out.
    """
    check_solution(solution)
    if not isinstance(solution, TwoFactorSolution):
        raise ValueError(f"solution is {solution!r:.80}, in one factor; use exercise_boundary")
    is_exercised = solution.exercise_region
    x, y = points_to_draw(solution, between)
    ax = axes(ax)
    x_nodes, y_nodes = solution.nodes
    indicator = is_exercised.T.astype(float)
    ax.contourf(x_nodes, y_nodes, indicator, levels=[0.5, 1.5], colors="C1", alpha=0.4)
    values = solution.value(x, y[:, None])
    contours = ax.contour(x, y, values, levels=CONTOURS, colors="C0", linewidths=0.8)
    ax.clabel(contours, fontsize="small")
    # Contours have no entry in a legend, so empty shapes stand in for them.
    ax.fill([], [], "C1", alpha=0.4, label="exercise")
    ax.plot([], [], "C0", lw=0.8, label="value")
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    xlabel, ylabel = _axis_labels(solution)
    title = "" if is_exercised.any() else "Exercise is not optimal today"
    return finish(ax, xlabel, ylabel, title)
