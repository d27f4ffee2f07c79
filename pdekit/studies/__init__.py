"""Experiments on schemes. Each returns a `Table`."""

from pdekit.studies.comparison import compare
from pdekit.studies.table import Table

__all__ = ["Table", "compare"]
