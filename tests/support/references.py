"""The rows of the reference files, and the plain options that they describe."""

import csv

from pdekit.problems import American, Barrier, BlackScholes, European, Option
from tests.support.options import vanilla
from tests.support.paths import REFERENCE

PLAIN_FIELDS = ("kind", "spot", "strike", "maturity", "rate", "volatility", "dividend_yield")


def reference(name):
    """The rows of a file in tests/reference, with numbers as floats and no empty cells."""

    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with (REFERENCE / f"{name}.csv").open() as file:
        return [{k: cell(v) for k, v in row.items() if v} for row in csv.DictReader(file)]


def dividends_of(row):
    return [tuple(map(float, d.split(":"))) for d in row.get("dividends", "").split(";") if d]


def model_of(row):
    return BlackScholes(row["rate"], row["volatility"], row["dividend_yield"])


def option_of(row, **changes):
    payoff = vanilla(row["kind"], row["strike"])
    exercise = American() if row["style"] == "american" else European()
    parts = {"model": changes.pop("model", None) or model_of(row), "dividends": dividends_of(row)}
    if "barrier_kind" in row:
        parts["barrier"] = Barrier(row["barrier_kind"], row["barrier"], row["rebate"])
    return Option(payoff, row["maturity"], exercise=exercise, **parts | changes)
