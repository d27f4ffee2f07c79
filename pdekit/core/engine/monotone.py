"""Only a monotone scheme is sure to find the right solution of a controlled equation."""

import warnings

import numpy as np

from pdekit.core.engine.assembly import OFF_DIAGONALS, Assembly
from pdekit.core.engine.run import Run
from pdekit.core.engine.schedule import Timeline
from pdekit.core.errors import AccuracyWarning
from pdekit.kernels.tridiagonal import DIAGONAL


def is_monotone(assembly: Assembly) -> bool:
    """Whether today's M is diagonal, and no neighbour's weight in A is negative."""
    rows = assembly.rows(np.zeros(1))
    is_mass_diagonal = (rows.mass[:, OFF_DIAGONALS] == 0).all()
    return bool(is_mass_diagonal and (rows.stiffness[:, OFF_DIAGONALS] >= 0).all())


def _has_monotone_stages(timeline: Timeline, fastest_decay: float) -> bool:
    """Whether each stage's known side, Σ α M Y + Σ β A Y, has no negative weight."""
    for plan, unit in zip(timeline.plans, timeline.time_units, strict=True):
        alpha, beta = plan.value_weights, plan.slope_weights
        if not ((beta >= 0).all() and (alpha >= fastest_decay * unit * beta).all()):
            return False
    return True


def check_monotone(run: Run) -> None:
    """Refuse an operator that cannot be monotone, and warn of a grid or steps that are not."""
    first_and_last = run.timeline.times[[0, -1]]
    choices = [assembly.rows(first_and_last) for assembly in run.assemblies]
    mass = choices[0].mass[..., 1:-1]  # moment × band × inner node
    stiffness = np.array([rows.stiffness[..., 1:-1] for rows in choices])  # that, for each choice
    if mass[:, OFF_DIAGONALS].any():
        raise ValueError(
            f"operator is {run.assemblies[0].operator!r}, which is not monotone, so a controlled "
            "equation may converge to the wrong solution; pass CentralDifference() or "
            "FittedFiniteVolume()"
        )
    fastest_decay = (-stiffness[:, :, DIAGONAL] / mass[:, DIAGONAL]).max()
    if (stiffness[:, :, OFF_DIAGONALS] < 0).any():
        cause = (
            "the grid is too coarse for the drift; refine it and keep it away from S = 0, or pass "
            "ExponentialFitting(), which is monotone on any grid"
        )
    elif not _has_monotone_stages(run.timeline, fastest_decay):
        cause = "the stepper is not monotone with steps this long; pass ImplicitEuler()"
    else:
        return
    warnings.warn(
        f"a controlled equation may converge to the wrong solution here, since {cause}",
        AccuracyWarning,
        stacklevel=2,
    )
