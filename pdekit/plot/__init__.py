"""Pictures. Each function takes optional matplotlib Axes as `ax`, draws, and returns the Axes."""

from pdekit.plot.solutions import error, greek, surface, value
from pdekit.plot.studies import (
    convergence,
    error_against_time,
    l2_error,
    stability_map,
    stability_region,
)

__all__ = [
    "convergence",
    "error",
    "error_against_time",
    "greek",
    "l2_error",
    "stability_map",
    "stability_region",
    "surface",
    "value",
]
