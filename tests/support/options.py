"""Models, options and grids that many tests start from, with the values that are known."""

import math

from study import formulas

from pdekit import SinhGrid, UniformGrid
from pdekit.problems import (
    American,
    Barrier,
    BlackScholes,
    Call,
    Option,
    PiecewiseConstant,
    Put,
    closed_form,
)

FLAT = BlackScholes(0.05, 0.2)
PUT = Option(Put(100), 1, FLAT)
PUT_VALUE = 5.573526  # by the closed form
AMERICAN_PUT = Option(Put(100), 1, FLAT, American())
AMERICAN_PUT_VALUE = 6.090371  # by QuantLib's QD+
PUT_TERMS = {
    "kind": "put",
    "spot": 100,
    "strike": 100,
    "maturity": 1,
    "rate": 0.05,
    "volatility": 0.2,
}

YIELDING = BlackScholes(0.05, 0.2, 0.01)
YIELDING_PUT = Option(Put(100), 1, YIELDING)

VOLATILE = BlackScholes(0.06, 0.3)
VOLATILE_CALL = Option(Call(100), 1, VOLATILE)

VOLATILE_YIELDING = BlackScholes(rate=0.05, volatility=0.3, dividend_yield=0.02)
YIELDING_PUT_110 = Option(Put(110), 1, VOLATILE_YIELDING)
PUT_110 = Option(Put(110), 1, BlackScholes(0.05, 0.3))

QUARTER_PUT = Option(Put(100), 0.25, BlackScholes(0.1, 0.2), American())
QUARTER_PUT_VALUE = 3.07010674
# With a yield below a negative rate, it is exercised between two spots.
TWO_BOUNDARIES = Option(Put(100), 1, BlackScholes(-0.005, 0.2, -0.05), American())

PAYOFFS = {
    "put": Put(100),
    "call": Call(100),
    "straddle": Put(100) + Call(100),
    "butterfly": Call(90) - 2 * Call(100) + Call(110),
}

# A step in the rate, a first exercise date and a dividend: each is a stop.
_RATES = PiecewiseConstant([0.3, 1], [0.02, 0.06])
EVENTFUL_PUT = Option(Put(100), 1, BlackScholes(_RATES, 0.2), American(0.1), dividends=[(0.5, 2)])

DOWN_AND_IN = Barrier("down-and-in", 90)

COARSE_GRID = UniformGrid(0, 300, 60)
FINE_GRID = UniformGrid(0, 400, 400)
NARROW_GRID = SinhGrid(20, 250, 32, [100], 40)  # so that the ends matter


def vanilla(kind, strike):
    return Call(strike) if kind == "call" else Put(strike)


def volatile_call_value(strike, spot=100, maturity=1):
    return closed_form(Option(Call(strike), maturity, VOLATILE), spot).value


def call_value_at(variance, maturity=1.0):
    """Black–Scholes, at a rate of 5% and that total variance."""
    return math.exp(-0.05 * maturity) * formulas.black(
        Call(100), 100 * math.exp(0.05 * maturity), variance
    )
