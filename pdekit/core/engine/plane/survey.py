"""What one line along each axis shows of a plane's problem, before it is solved."""

import warnings
from functools import partial

import numpy as np

from pdekit.core.boundary import Boundary
from pdekit.core.engine.assembly import is_tridiagonal
from pdekit.core.engine.survey import pauses_of
from pdekit.core.equation import Coefficients, Equation
from pdekit.core.errors import AccuracyWarning
from pdekit.core.functions import Coefficient, evaluate
from pdekit.core.operator import SpatialOperator, checked_row
from pdekit.core.plane import TwoFactorPDE, takes_time
from pdekit.core.problem import PDE, Event
from pdekit.kernels.jit import Array

STRAIGHT_LINE = 0.01  # of the drift: a consistent row is off by less on a straight line


def _on_line(term: Coefficient, axis: int, other: float, own: Array, t: Array) -> Array:
    """A coefficient at the places `own` along an axis, with the other variable held."""
    if axis == 0:
        return evaluate("a coefficient", term, own, other, t)
    return evaluate("a coefficient", term, other, own, t)


def _line(pde: TwoFactorPDE, axis: int, other: float, drift: Coefficient) -> PDE:
    """The one-factor PDE along an axis with that drift, which is only for surveying in time."""

    def held(term: Coefficient) -> Coefficient:
        return partial(_on_line, term, axis, other) if callable(term) else term

    equation = pde.equation
    on_line = Equation(
        diffusion=held(equation.diffusion[axis]),
        convection=held(drift),
        reaction=held(equation.reaction),
        source=held(equation.source),
    )
    lower, upper = (
        side if isinstance(side, Boundary) else side(other)
        for side in (pde.lower[axis], pde.upper[axis])
    )
    return PDE(
        on_line,
        terminal=1.0,
        maturity=pde.maturity,
        lower=lower,
        upper=upper,
        events=[Event(event.time) for event in pde.events],
        knots=pde.knots,
    )


def _reflects(line: Coefficients, nodes: Array) -> bool:
    """Whether the first of the nodes has no diffusion, and too little drift to be out of reach."""
    diffusion = line.diffusion(nodes) * np.ones(nodes.size)
    drift = line.convection(nodes) * np.ones(nodes.size)
    diffusion_slope = diffusion[1] / (nodes[1] - nodes[0])
    return bool(diffusion[0] == 0 and 0 < drift[0] < diffusion_slope)


def _misses_straight_line(operator: SpatialOperator, line: Coefficients, stencil: Array) -> bool:
    """Whether the operator's row on three nodes is wrong for V = the distance from the first."""
    row = checked_row(operator, list(stencil[:, None]), line)
    mass, stiffness = np.hstack(row.mass_weights), np.hstack(row.stiffness)
    drift = line.convection(stencil) * np.ones(stencil.size)
    distance = stencil - stencil[0]
    residual = stiffness @ distance - mass @ (drift + line.reaction(stencil) * distance)
    return bool(abs(residual) > STRAIGHT_LINE * (drift[0] + abs(drift[1])) * mass.sum())


def check_reflection(pde: TwoFactorPDE, x: Array, y: Array, operator: SpatialOperator) -> None:
    """Warn if y reaches a side without diffusion, and the operator would not let it drift back.

    The first row decides that. One that is fitted to the equation's singular solution makes y stick
    there, on any grid.
    """
    line = pde.equation.along(1, x[x.size // 2], pde.maturity / 2)
    near = y[:3]
    if not (_reflects(line, near) and is_tridiagonal(operator)):
        return
    if _misses_straight_line(operator, line, near):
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
    drift_x, drift_y = equation.convection
    pauses = pauses_of(_line(pde, 0, middle_y, drift_x), x, scale)
    pauses += pauses_of(_line(pde, 1, middle_x, drift_y), y, scale)
    if takes_time(equation.mixed):  # a line has no such term, so it is surveyed as a drift
        pauses += pauses_of(_line(pde, 0, middle_y, equation.mixed), x, scale)
    return pauses
