"""Pictures of a solution in two factors."""

from typing import Any

import numpy as np

from pdekit.core import Array, Solution
from pdekit.core.engine.plane.solution import OUTER_SHARE, TwoFactorSolution
from pdekit.plot.canvas import axes, finish

Between = tuple[float, float] | None
POINTS = 241  # along each axis
SHOWN = (
    OUTER_SHARE,
    1 - OUTER_SHARE,
)  # of the nodes of a grid that pdekit chose: the rest lie far out
VAST = 20  # times its middle node: a given grid that reaches so far is not drawn whole


def _range(nodes: Array, is_chosen: bool) -> tuple[float, float]:
    low, high = np.quantile(nodes, SHOWN) if is_chosen else nodes[[0, -1]]
    is_near_the_end = nodes[0] == 0 and low < high / 10
    return float(nodes[0] if is_near_the_end else low), float(high)


def window(solution: TwoFactorSolution, between: Between = None) -> tuple[Array, Array]:
    """The places along each axis that are worth drawing. `between` limits the first."""
    x, y = solution.nodes
    is_vast = bool(x[-1] > VAST * np.median(x) > 0)
    low, high = between or _range(x, solution.error is not None or is_vast)
    if not max(low, x[0]) < min(high, x[-1]):
        raise ValueError(f"between is {between!r}; pass (low, high) within {x[0]:g} to {x[-1]:g}")
    first = np.linspace(max(low, x[0]), min(high, x[-1]), POINTS)
    return first, np.linspace(*_range(y, solution.error is not None), POINTS)


def _names(solution: Solution) -> tuple[str, str]:
    problem = solution.setup.problem
    if problem.spot_count == 2:
        return "first spot", "second spot"
    has_variance = hasattr(getattr(problem, "model", None), "variance")
    return "spot", "variance" if has_variance else "second factor"


def over_the_plane(solution: TwoFactorSolution, name: str, ax: Any, between: Between) -> Any:
    """The value or a Greek of the first spot: as a surface on 3-D Axes, or else in colours."""
    x, y = np.meshgrid(*window(solution, between))
    heights = getattr(solution, name)(x, y).reshape(*x.shape, -1)[..., 0]
    if ax.name == "3d":
        draw_surface(ax, x, y, heights)
    else:
        label = f"{name} of the first spot" if name in ("delta", "gamma") else name
        ax.figure.colorbar(ax.pcolormesh(x, y, heights, shading="gouraud"), ax=ax, label=label)
    return finish(ax, *_names(solution))


def draw_surface(ax: Any, x: Array, y: Array, values: Array) -> None:
    """On 3-D Axes."""
    ax.plot_surface(x, y, values, cmap="viridis")
    ax.set_zlabel("value")
    ax.view_init(elev=25, azim=-120)
    ax.locator_params(nbins=4)
    ax.set_box_aspect(None, zoom=0.85)


def exercise_region(solution: Solution, ax: Any = None, between: Between = None) -> Any:
    """Where a holder exercises today, in the plane of two factors, with the value's contours."""
    if not isinstance(solution, TwoFactorSolution):
        raise ValueError(f"solution is {solution!r:.80}, in one factor; use exercise_boundary")
    region, (x, y) = solution.exercise_region, window(solution, between)
    ax = axes(ax)
    ax.contourf(*solution.nodes, 1.0 * region.T, [0.5, 1.5], colors="C1", alpha=0.4)
    ax.fill([], [], "C1", alpha=0.4, label="exercise")
    lines = ax.contour(x, y, solution.value(x, y[:, None]), 8, colors="C0", linewidths=0.8)
    ax.clabel(lines, fontsize="small")
    ax.plot([], [], "C0", lw=0.8, label="value")
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    return finish(ax, *_names(solution), "" if region.any() else "Exercise is not optimal today")
