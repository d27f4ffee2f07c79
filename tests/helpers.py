import csv
from pathlib import Path

import numpy as np

from pdekit import SpatialOperator, TimeStepper
from pdekit.problems import American, Barrier, BlackScholes, Call, European, Option, Put
from pdekit.studies.comparison import built_in

OPERATORS = built_in(SpatialOperator)
ACCURATE_OPERATORS = [operator for operator in OPERATORS if operator.order >= 2]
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


def dividends_of(row):
    return [tuple(map(float, d.split(":"))) for d in row.get("dividends", "").split(";") if d]


def model_of(row):
    return BlackScholes(row["rate"], row["volatility"], row["dividend_yield"])


def option_of(row, **changes):
    payoff = (Call if row["kind"] == "call" else Put)(row["strike"])
    exercise = American() if row["style"] == "american" else European()
    parts = {"model": changes.pop("model", None) or model_of(row), "dividends": dividends_of(row)}
    if "barrier_kind" in row:
        parts["barrier"] = Barrier(row["barrier_kind"], row["barrier"], row["rebate"])
    return Option(payoff, row["maturity"], exercise=exercise, **parts | changes)
