"""Only a monotone scheme is sure to find the right solution of a controlled equation."""

import warnings

import numpy as np

from pdekit.core.engine.assembly import Assembly
from pdekit.core.engine.run import Run
from pdekit.core.errors import AccuracyWarning


def is_monotone(assembly: Assembly) -> bool:
    """Whether M is diagonal and no neighbour's weight in A is negative."""
    mass, stiffness, _ = assembly.rows(np.zeros(1))
    return bool((mass[:, ::2] == 0).all() and (stiffness[:, ::2] >= 0).all())


def check_monotone(run: Run) -> None:
    """Refuse an operator that cannot be monotone, and warn of a grid or steps that are not."""
    times = run.timeline.times[[0, -1]]
    choices = [assembly.rows(times) for assembly in run.assemblies]
    mass = choices[0].mass[..., 1:-1]
    stiffness = np.array([rows.stiffness[..., 1:-1] for rows in choices])
    if mass[:, ::2].any():
        raise ValueError(
            f"operator is {run.assemblies[0].operator!r}, which is not monotone, so a controlled "
            "equation may converge to the wrong solution; pass CentralDifference() or "
            "FittedFiniteVolume()"
        )
    stiffest = (-stiffness[:, :, 1] / mass[:, 1]).max()
    steps_are_monotone = all(
        (plan.slope_weights >= 0).all()
        and (plan.value_weights >= stiffest * length * plan.slope_weights).all()
        for plan, length in zip(run.timeline.plans, run.timeline.time_units, strict=True)
    )
    if (stiffness[:, :, ::2] < 0).any():
        cause = "the grid is too coarse for the drift; refine it, or pass FittedFiniteVolume()"
    elif not steps_are_monotone:
        cause = "the stepper is not monotone with steps this long; pass ImplicitEuler()"
    else:
        return
    warnings.warn(
        f"a controlled equation may converge to the wrong solution here, since {cause}",
        AccuracyWarning,
        stacklevel=2,
    )
