"""`error` covers the miss, whatever is narrow, cut off, extreme or in other units.

"FD" values are from an independent solver, extrapolated to 1e-6.
"""

import math

import numpy as np
import pytest
from scipy import integrate
from scipy.stats import norm
from study import formulas

from pdekit import PDE, AccuracyWarning, Equation, price, solve
from pdekit.core import Knots, Obstacle
from pdekit.problems import (
    CEV,
    American,
    Asian,
    Barrier,
    BlackScholes,
    BondOption,
    Call,
    CashDigital,
    CoxIngersollRoss,
    CustomPayoff,
    Dirichlet,
    DoubleBarrier,
    Kou,
    LogPrice,
    Lookback,
    Merton,
    Neumann,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    Put,
    UncertainVolatility,
    VolatilityTable,
    ZeroCouponBond,
    ZeroGamma,
)
from pdekit.schemes import BDF2, CentralDifference, CompactDifference, ImplicitEuler

pytestmark = pytest.mark.filterwarnings("error::pdekit.AccuracyWarning")
DAY, FLAT = 1 / 365, BlackScholes(0.05, 0.2)
EVERYWHERE = -math.inf, math.inf


def check(problem, spot, expected, size=100.0):
    """Both verbs are within a few default tolerances, and within their own `error`."""
    solution, valuation = solve(problem), price(problem, spot)
    for value, error in (solution.value(spot), solution.error), (valuation.price, valuation.error):
        assert abs(value - expected) <= error + 2e-8 * size
        assert error <= 3e-6 * size


def call_at(variance, maturity=1.0):
    """Black–Scholes, at a rate of 5% and that total variance."""
    return math.exp(-0.05 * maturity) * formulas.black(
        Call(100), 100 * math.exp(0.05 * maturity), variance
    )


SPIKE = [0, 20 * DAY, 20.5 * DAY, 21 * DAY, 1], [0.3, 0.3, 2.0, 0.3, 0.3]
MINUTE = [0.5, 0.5 + 1e-6, 0.5 + 2e-6], [0.2, 30, 0.2]


@pytest.mark.parametrize(
    ("volatility", "expected"),
    [
        (PiecewiseLinear(*SPIKE), 14.48373305),
        (VolatilityTable([50, 200], SPIKE[0], np.outer(SPIKE[1], [1, 1])), 14.48373305),
        (lambda t: np.interp(t, *SPIKE), 14.48373305),
        (PiecewiseLinear(*MINUTE), call_at(0.04 + 2e-6 * (29.8**2 / 3 + 0.2 * 29.8))),
        (lambda t: 1.5 if 0.3 < t < 0.3 + DAY else 0.2, call_at(0.04 + 2.21 * DAY)),
        (lambda t: np.where(t < DAY, 1.5, 0.2), call_at(0.04 + 2.21 * DAY)),
        (lambda t: 0.2 + 0.1 * np.sin(2 * np.pi * 96 * t), call_at(0.045)),
    ],
    ids=["curve", "table", "function", "a minute", "scalar function", "today", "in step"],
)
def test_what_is_briefer_than_a_step_counts(volatility, expected):
    option = Option(Call(100), 1, BlackScholes(0.05, volatility))
    check(option, 100, expected)
    check(LogPrice(option), 100, expected)


def test_weekends_in_a_plain_function():
    def weekdays(t):
        return np.where(np.floor(t * 365) % 7 < 5, 0.2 * (365 / 252) ** 0.5, 0.0)

    check(Option(Call(100), 91 * DAY, BlackScholes(0.05, weekdays)), 100, 4.67508978)


def test_a_grid_that_is_given_still_gets_steps_that_see_a_spike():
    option = Option(Call(100), 1, BlackScholes(0.05, PiecewiseLinear(*SPIKE)))
    solution = solve(option, option.grid(400), smoothing=True)
    assert solution.value(100) == pytest.approx(14.48373305, abs=1e-4)


def test_steps_that_are_given_are_kept():
    option = Option(Call(100), 1, BlackScholes(0.05, PiecewiseLinear(*SPIKE)))
    assert solve(option, steps=10).times == pytest.approx(np.linspace(0, 1, 11))


def test_noise_is_warned_of():
    def noisy(spot, t):
        return 0.2 + 0.01 * np.sin(1e7 * spot) + 0 * t

    with pytest.warns(AccuracyWarning) as caught:
        solve(Option(Call(100), 1, BlackScholes(0.05, noisy)), steps=2)
    assert "jumps, kinks or bumps" in str(caught[0].message)


def heat(terminal=0.0, lower=None, extent=(-10, 10), **terms):
    return PDE(
        Equation(0.5, **terms), terminal, 1, lower or Dirichlet(), Dirichlet(), extent=extent
    )


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4])
def test_a_localised_start(width):
    problem = heat(lambda x: norm.pdf(x, 0.37, width))
    check(problem, 0.37, norm.pdf(0, 0, math.hypot(1, width)), size=0.4)


def test_a_localised_source():
    expected = integrate.quad(lambda t: norm.pdf(0.63, 0, math.sqrt(t + 9e-6)), 0, 1)[0]
    check(heat(source=lambda x: norm.pdf(x, 0.37, 0.003)), 1.0, expected, size=1)


def test_a_pulse_at_an_end():
    pulse = Dirichlet(lambda t: 100.0 * (abs(t - 0.3) < 1e-3))
    expected = 200 * (norm.sf(0.5 / math.sqrt(0.301)) - norm.sf(0.5 / math.sqrt(0.299)))
    check(heat(lower=pulse, extent=(0, 10)), 0.5, expected, size=0.2)


@pytest.mark.parametrize("declared", [False, True])
def test_a_wall_thinner_than_a_cell(declared):
    """The steady state of a V'' = −1 holds the double integral of 1 / a, wall and all."""
    width = 2e-5 if declared else 1e-3
    knots = 0.3 + width * np.array([-1.0, 0.0, 1.0])

    def diffusion(x):
        return np.interp(x, knots, [1, 0.2, 1])

    problem = PDE(
        Equation(diffusion, source=1.0),
        0.0,
        40,
        Neumann(),
        Dirichlet(),
        extent=(0, 1),
        knots=Knots(places=knots if declared else ()),
    )
    wall = 2 * width * (math.log(5) / 0.8 - 1)  # what it adds to ∫ dx / a
    check(problem, 0.6, (1 - 0.6**2) / 2 + wall * (1 - 0.6), size=1)


def test_a_step_in_the_diffusion():
    """A steady state again: V'' is −1 to the left of 1/3, and −4 to the right."""
    equation = Equation(lambda x: np.where(x < 1 / 3, 1.0, 0.25), source=1.0)
    problem = PDE(equation, 0.0, 80, Neumann(), Dirichlet(), extent=(0, 1))
    check(problem, 0.5, 0.5 / 3 + 2 * ((2 / 3) ** 2 - (1 / 6) ** 2), size=1)


@pytest.mark.parametrize(
    ("payoff", "spot", "size"),
    [
        (Call(137), 130, 100),
        (Call(5000), 5000, 5000),
        (Call(10) + Put(9.977), 9.9, 2.5),
        (CashDigital("call", 102.9) - CashDigital("call", 103.1), 100, 1),
    ],
    ids=["a kink", "a far kink", "two far kinks", "a narrow range"],
)
def test_kinks_that_are_not_declared(payoff, spot, size):
    expected = formulas.black_scholes(Option(payoff, 1, FLAT), spot)
    check(Option(CustomPayoff(payoff.__call__), 1, FLAT), spot, expected, 4 * size)


def test_local_volatility_with_wings_that_blow_up():
    def dupire(spot, t):  # of an SSVI surface with φ = θ^(−1/2) and ρ = −0.7
        t = np.maximum(t, 1e-8)
        theta, k = 0.04 * t, np.log(spot / 3798) - 0.01 * t
        z = k / np.sqrt(theta) - 0.7
        root = np.sqrt(z**2 + 0.51)
        w = theta / 2 * (0.51 - 0.7 * z + root)
        slope = np.sqrt(theta) / 2 * (z / root - 0.7)
        density = (1 - k * slope / (2 * w)) ** 2 - slope**2 / 4 * (1 / w + 0.25) + 0.1275 / root**3
        return np.sqrt((w - k * slope / 2) / t / density)

    solution = solve(Option(Put(3798), 1, BlackScholes(0.02, dupire, 0.01)))
    miss = abs(solution.value(3798) - 284.88725282)  # Black–Scholes at the implied volatility
    assert miss <= min(solution.error, 1e-6 * 3798)


def test_a_variance_that_is_infinite_today_is_warned_of():
    with pytest.warns(AccuracyWarning, match="limit on work"):
        solution = solve(Option(Call(100), 1, BlackScholes(0.05, lambda t: 0.2 * t**-0.25)))
    assert abs(solution.value(100) - call_at(0.08)) < solution.error < 0.01


def test_cev_is_absorbed_at_zero():
    check(Option(Call(100), 5.32, CEV(0.0788, 41.9, 0.0)), 33, 13.90819108)


@pytest.mark.parametrize(
    ("option", "formula"),
    [
        (Option(Put(100), 10, CEV(0.05, 8, 0.5)), formulas.schroder),
        (Option(Put(100), 2, Kou(0.05, 0.2, 1, 0.4, 1.5, 0.7)), formulas.jump_diffusion),
        (Option(Put(100), 0.01, Merton(0.05, 0.15, 0.1, -0.9, 0.45)), formulas.jump_diffusion),
        (Option(Put(100), 0.6, Merton(0, 0.17, 3.7, -0.26, 0.07)), formulas.jump_diffusion),
    ],
    ids=["CEV", "heavy tails", "short-dated jumps", "jumps on coarse cells"],
)
def test_far_reaching_models(option, formula):
    check(option, 100, formula(option, 100))


@pytest.mark.parametrize(
    ("diffusion", "bump", "variance"),
    [(0.5, 0, 1.0), (0.5, 1, 1.0), (lambda x, t: 1.5 * (1 - 2 * t) ** 2 + 1e-3, 0, 1.002)],
    ids=["plain", "a bump beyond the extent", "calm at mid-life"],
)
def test_a_pde_that_declares_its_limits_is_widened(diffusion, bump, variance):
    def start(x):
        return norm.pdf(x) + bump * norm.pdf(x, 3.5, 0.002)

    ends = Dirichlet(), Dirichlet()
    problem = PDE(Equation(diffusion), start, 1, *ends, extent=(-3, 3), limits=EVERYWHERE)
    expected = norm.pdf(1.5, 0, math.sqrt(1 + variance))
    check(problem, 1.5, expected + bump * norm.pdf(1.5, 3.5, math.hypot(1, 0.002)), size=0.4)


def test_widening_stops_short_of_where_the_equation_runs_wild():
    """Vasicek's bond, whose value grows without bound as the rate falls."""
    equation = Equation(0.02**2 / 2, lambda r: 0.1 * (0.03 - r), lambda r: -r)
    ends = ZeroGamma(), ZeroGamma()
    problem = PDE(equation, 1.0, 30, *ends, extent=(-0.05, 0.15), limits=EVERYWHERE)
    b = -math.expm1(-3) / 0.1
    check(problem, 0.03, math.exp(0.01 * (b - 30) - 0.001 * b**2 - 0.03 * b), size=1)


def test_a_payoff_that_grows_fast_needs_a_wider_grid():
    square = CustomPayoff(lambda s: np.maximum(s - 100, 0) ** 2 / 100, kinks=[100])
    found = price(Option(square, 5, BlackScholes(0.05, 0.8)), 100, tolerance=1e-2)
    assert abs(found.price - 2990.19216) <= found.error <= 1e-2  # from lognormal partial moments


def test_a_narrow_obstacle_counts_whether_or_not_it_takes_the_time():
    """A wall of height 1 that is paid on arrival is worth the chance of arriving."""
    for wall in (lambda x: 1.0 * (abs(x) < 0.004), lambda x, t: 1.0 * (abs(x) < 0.004) + 0 * t):
        ends = Dirichlet(), Dirichlet()
        problem = PDE(Equation(0.5), 0.0, 1, *ends, extent=(-9.37, 10), obstacle=Obstacle(wall))
        found = price(problem, 1.0, tolerance=1e-3)
        assert found.price == pytest.approx(2 * norm.sf(0.996), abs=1e-3)


def test_a_corridor_narrower_than_the_cells():
    option = Option(Call(100), 1, FLAT, barrier=DoubleBarrier("knock-in", 119.9, 120.1))
    check(option, 120, formulas.black_scholes(option, 120))


def test_an_asian_far_below_its_strike():
    assert price(Asian("call", 100, 1, FLAT), spot=1).price == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"limits": (1, 0)}, "limits is"), ({"knots": Knots([math.nan])}, "knots.times")],
)
def test_bad_declarations_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        PDE(Equation(0.5), 0.0, 1, Dirichlet(), Dirichlet(), **terms)


def test_error_is_in_money():
    check(Asian("call", 5000, 1, BlackScholes(0.05, 0.3)), 5000, 397.2814315, 5000)  # FD
    lookback = Lookback("put", 5000, 0.237, BlackScholes(0.0291, 0.104, 0.0441))
    check(lookback, 5000, 212.4131632, 5000)


def test_solve_warns_above_ten_tolerances():
    option = Option(Put(100), 6.31, UncertainVolatility(0.0995, 0.0284, 0.0346, "best"))
    with pytest.warns(AccuracyWarning, match="limit on work"):
        solution = solve(option)
    assert abs(solution.value(50) - 3.961325939) < solution.error
    assert 10 * 1e-4 < solution.error < 1000 * 1e-4


@pytest.mark.parametrize("volatility", [1e-10, 1e-4])
def test_a_short_rate_with_almost_no_volatility(volatility):
    model = CoxIngersollRoss(0.1, 0.05, volatility)
    bond = ZeroCouponBond(10, model)
    check(bond, 0.05, formulas.bond(bond, 0.05), size=1)
    told = solve(bond, bond.grid(240), CompactDifference(), BDF2(), 200)
    assert told.value(0.05) == pytest.approx(math.exp(-0.5), abs=1e-5)
    put = price(BondOption(Put(0.83), 1, 5, model), 0.05)
    assert put.price == pytest.approx(math.exp(-0.05) * (0.83 - math.exp(-0.2)), abs=1e-6)


def test_many_jumps_of_no_size():
    found = price(Option(Call(100), 1, Merton(0.03, 0.2, 800, 0, 0, 0.01)), 120, tolerance=1e-3)
    assert abs(found.price - 23.505867) <= found.error <= 1e-3


class Boastful(CentralDifference):
    order = 6


class Hasty(ImplicitEuler):
    order = 3


@pytest.mark.parametrize(
    "scheme", [{"operator": Boastful()}, {"stepper": Hasty()}], ids=["space", "time"]
)
def test_an_overstated_order_is_not_believed(scheme):
    plain = price("call", 100, 100, 1, 0.05, 0.2, tolerance=1e-3, **scheme)
    posed = price(Option(Call(100), 1, FLAT), 100, tolerance=1e-3, **scheme)
    for found in plain, posed:
        assert abs(found.price - call_at(0.04)) <= found.error <= 1e-3


@pytest.mark.parametrize(
    ("market", "terms", "expected"),
    [  # FD, but for the last, which is exercised at once
        ((85, 0.79, 0.0015, 0.36, 0), {"dividends": [(0.78987, 2.2)]}, 22.30166836),
        (
            (203.19, 1.458, 0.05277, 0.43537, 0),
            {"barrier": Barrier("down-and-out", 90.436)},
            1.362206816,
        ),
        ((87.5, 1.5, 0.09, 0.14, 0.06), {"barrier": Barrier("up-and-out", 90.8)}, 12.5),
    ],
    ids=["a dividend hours before expiry", "a knock-out", "beside a barrier"],
)
def test_americans_of_low_order(market, terms, expected):
    spot, maturity, rate, volatility, dividend_yield = market
    model = BlackScholes(rate, volatility, dividend_yield)
    style = {"style": "american", "dividend_yield": dividend_yield}
    plain = price("put", spot, 100, maturity, rate, volatility, **style, **terms)
    for found in plain, price(Option(Put(100), maturity, model, American(), **terms), spot):
        assert found.price == pytest.approx(expected, abs=1e-4)
        assert found.error <= 1e-4


def both_calls(spot, maturity, rate, volatility):
    option = Option(Put(100), maturity, BlackScholes(rate, volatility), American())
    return price("put", spot, 100, maturity, rate, volatility, style="american"), price(
        option, spot
    )


@pytest.mark.parametrize(  # QuantLib's QdFp, bumped by a tenth of the rate or less
    ("rate", "expected"), [(5e-4, -54.710), (5e-6, -74.69), (-5e-6, -97.018)]
)
def test_rho_near_a_zero_rate(rate, expected):
    for found in both_calls(70, 1, rate, 0.2):
        assert found.rho == pytest.approx(expected, rel=2e-3)


def test_rho_of_a_curve_near_zero():
    option = Option(
        Put(100), 1, BlackScholes(PiecewiseConstant([0.5, 1], [5e-6] * 2), 0.2), American()
    )
    assert price(option, 70).rho == pytest.approx(-74.69, rel=2e-3)


@pytest.mark.parametrize("rate", [0, 1e-8, -1e-8])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_rho_at_a_zero_rate_is_nearly_the_europeans(kind, rate):
    sign, payoff = (1, Call(100)) if kind == "call" else (-1, Put(100))
    expected = sign * 25 * norm.cdf(sign * -0.075)
    plain = price(kind, 100, 100, 0.25, rate, 0.3, style="american")
    posed = price(Option(payoff, 0.25, BlackScholes(rate, 0.3), American()), 100)
    assert [plain.rho, posed.rho] == pytest.approx([expected] * 2, rel=0.06 if rate else 1e-3)


def test_gamma_just_outside_the_exercise_region():
    for found in both_calls(71.66122, 0.08965, 0.08522, 0.59494):
        assert found.gamma == pytest.approx(0.00944, rel=0.02)  # QdFp, bumped by 0.01


@pytest.mark.parametrize("distance", [2e-4, 1e-3])
@pytest.mark.parametrize(("maturity", "volatility"), [(0.1, 0.6), (1, 0.2), (2, 0.35)])
def test_gamma_at_the_boundary_pays_the_interest_forgone(distance, maturity, volatility):
    """There theta is 0 and delta is −1, so the equation leaves σ² S² Γ / 2 = r K."""
    solution = solve(Option(Put(100), maturity, BlackScholes(0.06, volatility), American()))
    spot = solution.exercise_boundary.spots[0] * (1 + distance)
    gammas = [found.gamma for found in both_calls(spot, maturity, 0.06, volatility)]
    expected = 2 * 0.06 * 100 / (volatility * spot) ** 2
    assert [*gammas, solution.gamma(spot)] == pytest.approx([expected] * 3, rel=0.05)
