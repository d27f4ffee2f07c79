"""Put one random problem to `price` and `solve`, and compare them with its reference."""

import warnings
import zlib
from typing import NamedTuple

import numpy as np

from pdekit import AccuracyWarning, price, solve
from pdekit.problems import American, Asian, CashDigital, Lookback
from study.classes import CLASSES
from study.formulas import sign_of
from study.references import inner

SHARES = 1e-4, 1e-5, 1e-6  # of the problem's size: the tolerances, in turn
# A Greek is right within this share of itself, plus a hundred tolerances in its natural unit.
GREEKS = {"delta": 1e-3, "gamma": 1e-2, "theta": 1e-2, "vega": 1e-2, "rho": 1e-2}
SOLVE_SLACK = 2e-8  # of the size: the references' own error, where `error` is far below it


class Verdict(NamedTuple):
    """Each miss over what was allowed. A Greek with no reference is left out."""

    route: str
    warned: bool
    price: float
    greeks: dict[str, float]


def case_of(name, seed):
    return CLASSES[name].draw(np.random.default_rng([zlib.crc32(name.encode()), seed]))


def size_of(case):
    """What the default tolerance is a millionth of."""
    if isinstance(case.problem, Asian | Lookback):
        return case.spot
    return case.problem.scale or case.spot


def _plain_call(option, spot, tolerance):
    model, payoff = option.model, option.payoff
    return price(
        "call" if sign_of(payoff) > 0 else "put",
        spot,
        payoff.strike,
        option.maturity,
        model.rate,
        model.volatility,
        style="american" if option.exercise == American() else "european",
        dividend_yield=model.dividend_yield,
        dividends=option.dividends,
        payoff="digital" if isinstance(payoff, CashDigital) else "vanilla",
        barrier=option.barrier,
        tolerance=tolerance,
    )


def _watched(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = work()
    return result, any(each.category is AccuracyWarning for each in caught)


def _priced(route, work, case, truth, tolerance):
    found, warned = _watched(work)
    maturity = inner(case.problem).maturity
    units = {"delta": abs(case.spot), "gamma": case.spot**2, "theta": maturity, "vega": 1, "rho": 1}
    greeks = {}
    for name, share in GREEKS.items():
        if (expected := getattr(truth, name)) is not None:
            value, _ = _watched(lambda name=name: getattr(found, name))
            allowed = share * abs(expected) + 100 * tolerance / units[name]
            greeks[name] = abs(value - expected) / allowed
    return Verdict(route, warned, abs(found.price - truth.price) / tolerance, greeks)


def verdicts(name, seed, truth=None):
    """By `price(problem)`, by the plain call if it applies, and by `solve` against its `error`."""
    case = case_of(name, seed)
    problem, spot, size = case.problem, case.spot, size_of(case)
    truth = truth or _watched(lambda: case.truth(problem, spot))[0]
    tolerance = size * SHARES[seed % len(SHARES)]
    routes = {"problem": lambda: price(problem, spot, tolerance=tolerance)}
    if CLASSES[name].is_plain:
        routes["plain"] = lambda: _plain_call(problem, spot, tolerance)
    found = [_priced(route, work, case, truth, tolerance) for route, work in routes.items()]
    solution, warned = _watched(lambda: solve(problem))
    miss = abs(solution.value(spot) - truth.price)
    return [*found, Verdict("solve", warned, miss / (solution.error + SOLVE_SLACK * size), {})]
