import csv
from pathlib import Path

import numpy as np

from pdekit import SpatialOperator, TimeStepper
from pdekit.studies.comparison import built_in

OPERATORS = built_in(SpatialOperator)
STEPPERS = built_in(TimeStepper)


def reference(name):
    """The rows of a file in tests/reference, with numbers as floats and no empty cells."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
        return [{k: cell(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def observed_order(errors):
    return np.log2(abs(errors[-2] / errors[-1]))
