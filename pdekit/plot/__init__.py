"""Pictures. Each takes optional matplotlib Axes as `ax`, draws, and returns the Axes.

`fit` has several, and so takes and returns a Figure.
"""

from pdekit.plot.fits import fit
from pdekit.plot.planes import exercise_region
from pdekit.plot.smiles import smiles
from pdekit.plot.solutions import error, exercise_boundary, greek, surface, value
from pdekit.plot.stability import stability_region
from pdekit.plot.studies import convergence, error_against_time, l2_error, stability_map

__all__ = [
    "convergence",
    "error",
    "error_against_time",
    "exercise_boundary",
    "exercise_region",
    "fit",
    "greek",
    "l2_error",
    "smiles",
    "stability_map",
    "stability_region",
    "surface",
    "value",
]
