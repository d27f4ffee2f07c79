"""A stepper's stability region, in the complex plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdekit.core import Array, TimeStepper
from pdekit.core.engine.stability import amplification
from pdekit.plot.canvas import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The polar grid, over the upper half plane, on which the region's edge is looked for.
RADII = np.geomspace(0.1, 1e5, 240)
ANGLES = np.linspace(0, np.pi, 180)
USUAL_RADIUS = 5.0  # how much is shown of an edge that has no end
MARGIN = 0.15  # of the edge's width and height, on each side

# The grid on which it is drawn.
REAL_POINTS = 400
IMAGINARY_POINTS = 200
BEYOND = np.geomspace(0.01, 1000, 30)  # further points, in widths of the frame from each end


class _Frame(NamedTuple):
    """Re z runs from `left` to `right`, and Im z from −`top` to `top`."""

    left: float
    right: float
    top: float


def _frame_around_the_edge(stepper: TimeStepper) -> _Frame:
    z = RADII[:, None] * np.exp(1j * ANGLES)
    is_stable = amplification(stepper, z.ravel()).reshape(z.shape) <= 1
    here = is_stable[:-1, :-1]
    at_next_radius = is_stable[1:, :-1]
    at_next_angle = is_stable[:-1, 1:]
    on_edge = (here != at_next_radius) | (here != at_next_angle)
    is_endless = on_edge[-1].any()
    if is_endless or not on_edge.any():
        return _Frame(-USUAL_RADIUS, USUAL_RADIUS, USUAL_RADIUS)
    edge = np.append(z[1:, :-1][on_edge], 0)  # the polar grid leaves out the origin
    margin = MARGIN * np.ptp(edge.real)
    return _Frame(
        left=edge.real.min() - margin,
        right=edge.real.max() + margin,
        top=(1 + 2 * MARGIN) * edge.imag.max(),
    )


def _widened(frame: _Frame, ax: Axes) -> _Frame:
    """So that it also holds what the Axes show."""
    left, right = ax.get_xlim()
    _, top = ax.get_ylim()
    return _Frame(min(frame.left, left), max(frame.right, right), max(frame.top, top))


def _points_and_beyond(low: float, high: float, count: int) -> Array:
    """Even points, and a few far outside them, in case a later plot widens the frame."""
    beyond = (high - low) * BEYOND
    return np.concatenate([low - beyond[::-1], np.linspace(low, high, count), high + beyond])


def stability_region(stepper: TimeStepper, ax: Axes | None = None) -> Axes:
    """The edge of the z = λk for which the stepper damps V' = λV; the unstable side is shaded.

    k is the length of a step, so z has no unit.

    Args:
        stepper: The stepper, which is taken on equal steps.
        ax: The Axes to draw on, or None for those of a new figure. Their limits grow to hold each
            region that is drawn on them.
    """
    ax = axes(ax)
    frame = _frame_around_the_edge(stepper)
    if ax.has_data():
        frame = _widened(frame, ax)
    real, imaginary = np.meshgrid(
        _points_and_beyond(frame.left, frame.right, REAL_POINTS),
        _points_and_beyond(-frame.top, frame.top, IMAGINARY_POINTS),
    )
    z = real + 1j * imaginary
    growth = amplification(stepper, z.ravel()).reshape(z.shape)
    # An empty line takes the cycle's next colour, and gives the legend its entry.
    (line,) = ax.plot([], [], label=repr(stepper))
    colours = [line.get_color()]
    ax.contour(real, imaginary, growth, levels=[1], colors=colours)
    ax.contourf(real, imaginary, growth, levels=[1, np.inf], colors=colours, alpha=0.15)
    ax.set(xlim=(frame.left, frame.right), ylim=(-frame.top, frame.top))
    return finish(ax, "Re z", "Im z", "Unstable where shaded")
