"""Experiments on schemes. Each takes a `pdekit.Setup` and returns a `Table`."""

from pdekit.studies.comparison import compare
from pdekit.studies.papers import reproduce
from pdekit.studies.refinement import convergence, error_against_time, l2_error
from pdekit.studies.sweeps import far_boundary, stability_map, sweep
from pdekit.studies.table import Table

__all__ = [
    "Table",
    "compare",
    "convergence",
    "error_against_time",
    "far_boundary",
    "l2_error",
    "reproduce",
    "stability_map",
    "sweep",
]
