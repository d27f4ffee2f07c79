"""What one line along each axis shows of a plane's problem, before it is solved."""

import warnings
from functools import partial

import numpy as np

from pdekit.core.boundary import Boundary
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.survey import pauses_of
from pdekit.core.equation import Equation
from pdekit.core.errors import AccuracyWarning
from pdekit.core.functions import Coefficient, evaluate
from pdekit.core.operator import SpatialOperator, checked_row
from pdekit.core.plane import TwoFactorPDE, takes_time
from pdekit.core.problem import PDE, Event
from pdekit.kernels.jit import Array

STRAIGHT_LINE = 0.01  # of the drift: a consistent row is off by less on a straight line


def _on_line(term: Coefficient, axis: int, other: float, own: Array, t: Array) -> Array:
    return evaluate("a coefficient", term, *((other, own) if axis else (own, other)), t)


def _line(pde: TwoFactorPDE, axis: int, other: float, mixed: bool = False) -> PDE:
    """The problem with the other variable held. The `mixed` term may stand in for the drift."""
    equation = pde.equation
    drift = equation.mixed if mixed else equation.convection[axis]
    terms = equation.diffusion[axis], drift, equation.reaction, equation.source
    diffusion, convection, reaction, source = (
        partial(_on_line, term, axis, other) if callable(term) else term for term in terms
    )
    lower, upper = (
        side if isinstance(side, Boundary) else side(other)
        for side in (pde.lower[axis], pde.upper[axis])
    )
    return PDE(
        Equation(diffusion, convection, reaction, source),
        1.0,
        pde.maturity,
        lower,
        upper,
        events=[Event(event.time) for event in pde.events],
        knots=pde.knots,
    )


def check_reflection(pde: TwoFactorPDE, x: Array, y: Array, operator: SpatialOperator) -> None:
    """Where y reaches a side without diffusion and drifts back, the first row decides what it does.

    A row that is fitted to the equation's singular solution makes it stick there, on any grid.
    """
    line, near = pde.equation.along(1, x[x.size // 2], pde.maturity / 2), y[:3]
    diffusion, drift = (term(near) * np.ones(3) for term in (line.diffusion, line.convection))
    is_reached = diffusion[0] == 0 and 0 < drift[0] < diffusion[1] / (near[1] - near[0])
    if not (is_reached and is_tridiagonal(operator)):
        return
    row, distance = checked_row(operator, list(near[:, None]), line), near - near[0]
    mass, stiffness = np.hstack(row.mass_weights), np.hstack(row.stiffness)
    residual = stiffness @ distance - mass @ (drift + line.reaction(near) * distance)
    if abs(residual) > STRAIGHT_LINE * (drift[0] + abs(drift[1])) * mass.sum():
        warnings.warn(
            f"{operator!r} may converge to the wrong value here, since the second factor reaches "
            f"{near[0]:g}, as when Feller's condition fails; pass CompactDifference()",
            AccuracyWarning,
            stacklevel=2,
        )


def pauses_on_plane(pde: TwoFactorPDE, x: Array, y: Array, scale: float | None) -> list[float]:
    """The calendar times at which to stop, besides the PDE's events."""
    equation = pde.equation
    if not (equation.varies_between_stops or takes_time(equation.source)):
        return [float(time) for time in pde.knots.times if 0 < time < pde.maturity]
    middle_x, middle_y = float(x[x.size // 2]), float(y[y.size // 2])
    lines = [(_line(pde, 0, middle_y), x), (_line(pde, 1, middle_x), y)]
    if takes_time(equation.mixed):
        lines.append((_line(pde, 0, middle_y, mixed=True), x))
    return [time for line, nodes in lines for time in pauses_of(line, nodes, scale)]
