"""`price` of any problem, and with any scheme."""

import pickle
import runpy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import pytest
import QuantLib as ql
from attrs import evolve
from helpers import dividends_of, option_of, reference
from small_solves import curve_options
from test_models import ROWS, UNCERTAIN, uncertain_volatility
from test_solve import FivePoint

from pdekit import PDE, AccuracyWarning, Barrier, Equation, price
from pdekit.pricing import line
from pdekit.problems import (
    CEV,
    American,
    Bermudan,
    BlackScholes,
    Call,
    CoxIngersollRoss,
    Dirichlet,
    Escrowed,
    LogPrice,
    Merton,
    Model,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    Put,
    RegimeSwitching,
    UncertainVolatility,
    VolatilityTable,
    ZeroCouponBond,
    closed_form,
)
from pdekit.schemes import (
    CrankNicolson,
    ExplicitEuler,
    FittedFiniteVolume,
    KellerBox,
    Rannacher,
    SmithCompact,
)

EXAMPLES = Path(__file__).parents[1] / "examples"
FLAT = BlackScholes(0.05, 0.2, 0.01)
PUT = Option(Put(100), 1, FLAT)
GREEKS = ("delta", "gamma", "theta", "vega", "rho")
MARKET = ("kind", "spot", "strike", "maturity", "rate", "volatility", "dividend_yield")


@pytest.mark.parametrize(
    "row", [row for name in ("american", "barrier", "cash_dividends") for row in reference(name)]
)
def test_reference_options(row):
    found = price(option_of(row), spot=row["spot"], tolerance=1e-4)
    assert found.price == pytest.approx(row["value"], abs=1e-4 + row["uncertainty"])
    assert found.error <= 1e-4


@pytest.mark.parametrize(("family", "row"), ROWS[::3])
def test_reference_models(family, row):
    found = price(family(row), spot=row.get("spot", row.get("short_rate")), tolerance=1e-4)
    assert found.price == pytest.approx(row["value"], abs=1e-4 + row["uncertainty"])


def test_a_controlled_equation():
    row = UNCERTAIN[0]
    found = price(uncertain_volatility(row), spot=row["spot"], tolerance=1e-3)
    assert found.price == pytest.approx(row["value"], abs=1e-3)


def test_curves():
    options, exact = curve_options()
    assert price(options, spot=100, tolerance=1e-4).price == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        FLAT,
        BlackScholes(PiecewiseConstant([0.5, 1], [0.03, 0.07]), PiecewiseLinear([0], [0.2]), 0.01),
        BlackScholes(lambda t: 0.05, VolatilityTable([100], [0], [[0.2]]), 0.01),
        BlackScholes(0.05, lambda spot, t: 0.2, 0.01),
        Merton(0.05, 0.2, 0.5, 0, 0, 0.01),
        RegimeSwitching([FLAT, FLAT], [[0, 1], [2, 0]]),
        CEV(0.05, 0.2, 1, 0.01),
    ],
    ids=lambda model: type(model).__name__,
)
def test_greeks_of_what_reduces_to_black_scholes(model):
    spots = np.array([85.0, 100, 120])
    found, exact = price(evolve(PUT, model=model), spot=spots), closed_form(PUT, spots)
    assert found.price == pytest.approx(exact.value, abs=1e-4)
    if isinstance(model, BlackScholes) and isinstance(model.rate, PiecewiseConstant):
        exact = closed_form(evolve(PUT, model=model), spots)  # theta has today's rate
    for name in GREEKS:
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("wrap", [LogPrice, Escrowed])
def test_greeks_through_a_wrapper(wrap):
    found, exact = price(wrap(PUT), spot=100), closed_form(PUT, 100)
    for name in GREEKS:
        assert getattr(found, name) == pytest.approx(getattr(exact, name), rel=1e-3)


def test_a_band_of_volatilities_shifts_as_a_whole():
    best = evolve(PUT, model=UncertainVolatility(0.05, 0.1, 0.2, "best", 0.01))
    assert price(best, 100, tolerance=1e-3).vega == pytest.approx(
        closed_form(PUT, 100).vega, rel=1e-3
    )


class Derived(Model):
    """Not a record, and it works out its variance when it is made."""

    dividend_yield = 0.01

    def __init__(self, rate, volatility):
        self.rate, self.volatility, self.variance = rate, volatility, volatility**2

    def equation(self):
        return self.risk_neutral(lambda spot: self.variance * spot**2 / 2)


@dataclass
class AsDataclass(Model):
    rate: float
    volatility: float
    dividend_yield: float = 0.01

    def equation(self):
        return self.risk_neutral(lambda spot: (self.volatility * spot) ** 2 / 2)


@pytest.mark.parametrize("kind", [Derived, AsDataclass])
def test_vega_and_rho_of_a_users_model(kind):
    found, exact = price(evolve(PUT, model=kind(0.05, 0.2)), spot=100), closed_form(PUT, 100)
    assert (found.vega, found.rho) == pytest.approx((exact.vega, exact.rho), rel=1e-3)


def test_a_problem_without_a_volatility_or_a_rate_says_so():
    heat = price(
        PDE(Equation(1), np.sin, 0.5, Dirichlet(0), Dirichlet(0), extent=(0, np.pi)), spot=1
    )
    assert (heat.price, heat.theta) == pytest.approx([np.exp(-0.5) * np.sin(1)] * 2, abs=1e-5)
    with pytest.raises(ValueError, match=r"vega.*`volatility`.*PDE has none"):
        _ = heat.vega
    with pytest.raises(ValueError, match=r"rho.*`rate`.*CoxIngersollRoss has none"):
        _ = price(ZeroCouponBond(1, CoxIngersollRoss(0.5, 0.05, 0.1)), spot=0.05).rho


def test_a_list_broadcasts_and_does_not_depend_on_the_threads():
    listed = [PUT, evolve(PUT, payoff=Call(90)), evolve(PUT, exercise=American())]
    one, two = (price(listed, spot=[[95], [100]], workers=workers) for workers in (1, 2))
    assert one.price.shape == one.vega.shape == (2, 3)
    np.testing.assert_array_equal([one.price, one.rho], [two.price, two.rho])
    assert one.price[:, 1] == pytest.approx(closed_form(listed[1], [95, 100]).value, abs=1e-4)
    assert type(price(PUT, 100).price) is float
    assert price([], spot=100).price.shape == price(PUT, spot=[]).vega.shape == (0,)
    assert pickle.loads(pickle.dumps(price(PUT, 100))).vega == price(PUT, 100).vega


def test_spots_far_from_the_strike():
    spots = [0, 1e-3, 100, 1e6]
    for spot in spots:
        assert price(PUT, spot).price == pytest.approx(closed_form(PUT, spot).value, abs=1e-4)


def test_the_method_names_the_scheme():
    method = price(
        PUT, spot=100, operator=KellerBox(), stepper=Rannacher(), tolerance=1e-3
    ).method()
    assert (method.operator, method.stepper) == (KellerBox(), Rannacher())
    assert method.nodes[0] < 100 < method.nodes[-1]


def test_a_bermudan_against_quantlib():
    days = [73, 146, 219, 292, 365]
    row = {name: [x] for name, x in zip(MARKET, ("put", 100, 100, 1, 0.05, 0.2, 0.01), strict=True)}
    exercise = ql.BermudanExercise([peers.TODAY + day for day in days])
    peer = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise)
    engines = []
    peers.instruments(
        row,
        "european",
        lambda p: engines.append(ql.FdBlackScholesVanillaEngine(p, 2000, 4000)) or engines[0],
    )
    peer.setPricingEngine(engines[0])
    found = price(evolve(PUT, exercise=Bermudan(np.divide(days, 365))), spot=100)
    assert found.price == pytest.approx(peer.NPV(), abs=1e-4)


def test_a_straddle_is_pasted_at_both_edges():
    # With a strike each side of the spot that far apart, it is the put plus the call.
    model = BlackScholes(0.08, 0.1, 0.08)
    strangle = Option(Put(40) + Call(160), 0.5, model, American())
    row = {
        name: np.array(x)
        for name, x in zip(
            MARKET,
            (
                ["put", "call"],
                [39.0, 163],
                [40.0, 160],
                [182 / 365] * 2,
                [0.08] * 2,
                [0.1] * 2,
                [0.08] * 2,
            ),
            strict=True,
        )
    }
    found = price(evolve(strangle, maturity=182 / 365), spot=row["spot"], tolerance=1e-5)
    assert found.price == pytest.approx(peers.reference(row, "american", 24), abs=1e-5)


def test_an_american_is_exercised_at_its_barrier_even_if_nowhere_else():
    # At a negative rate, exercise pays only there, so it is a European with the payoff as rebate.
    market = ("put", 100, 100, 1, -0.01, 0.3)
    american = price(*market, style="american", barrier=Barrier("down-and-out", 80))
    european = price(*market, barrier=Barrier("down-and-out", 80, rebate=20))
    assert american.price == pytest.approx(european.price, abs=2e-4)


def test_a_users_schemes_price_the_american_book():
    operator = runpy.run_path(EXAMPLES / "new_operator.py")["Ilin"]()
    stepper = runpy.run_path(EXAMPLES / "new_stepper.py")["Alexander"]()
    book = pd.DataFrame(reference("book_american"))
    found = price(
        **{name: book[name] for name in MARKET},
        style="american",
        tolerance=1e-3,
        operator=operator,
        stepper=stepper,
    )
    assert found.price == pytest.approx(book.value, abs=1e-3)
    assert found.method(0)[:2] == (operator, stepper)


@pytest.mark.parametrize(
    "scheme",
    [
        {"operator": FittedFiniteVolume()},
        {"operator": KellerBox(), "stepper": Rannacher()},
        {"operator": FivePoint()},
        {"operator": SmithCompact()},
        {"stepper": ExplicitEuler()},
    ],
    ids=lambda scheme: " ".join(type(part).__name__ for part in scheme.values()),
)
def test_the_plain_call_takes_any_scheme(scheme):
    rows = [row for row in reference("cash_dividends") if row["style"] == "european"][:1]
    for row in rows:
        market = {name: row[name] for name in MARKET}
        found = price(**market, dividends=dividends_of(row), tolerance=2e-3, **scheme)
        assert found.price == pytest.approx(row["value"], abs=2e-3)
    found = price("put", 100, 100, [0, 1], 0.05, 0.2, dividend_yield=0.01, tolerance=2e-3, **scheme)
    assert found.vega == pytest.approx([0, closed_form(PUT, 100).vega], rel=1e-2)
    assert found.method(0) is None
    assert found.method(1).nodes.size > 30


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(line, "WORK_LIMIT", 2e4)
    with pytest.warns(AccuracyWarning, match="reached"):
        found = price(Option(Put(100), 1, BlackScholes(0.05, 0.2), American()), 100, tolerance=1e-9)
    assert 1e-9 < abs(found.price - 6.0903706065) < found.error


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: price(PUT, 100, strike=90), "strike is 90.*its own terms"),
        (lambda: price(PUT, 100, style="american"), "style is 'american'"),
        (lambda: price([PUT, "put"], 100), r"problem\[1\] is 'put'"),
        (lambda: price([PUT, PUT], [1, 2, 3]), r"problems \(2,\), spot \(3,\)"),
        (lambda: price(PUT, np.nan), "spot is nan"),
        (lambda: price(PUT, -1), "spot is -1"),
        (lambda: price(PUT, 100, tolerance=0), "tolerance is 0"),
        (lambda: price(PUT, 100, stepper=Rannacher), r"pass Rannacher\("),
        (lambda: price("put", 100, 100), "maturity is None"),
        (lambda: price("put", 100, 100, 1, 0, 0.2, operator="compact"), "operator is 'compact'"),
    ],
)
def test_bad_input(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


@pytest.mark.parametrize("operator", [None, FittedFiniteVolume()], ids=repr)
def test_crank_nicolson_is_refined_until_its_gamma_stops_ringing(operator):
    option = Option(Put(100), 1, BlackScholes(0.05, 0.2))
    found = price(option, 100, operator=operator, stepper=CrankNicolson())
    exact = closed_form(option, 100)
    assert found.price == pytest.approx(exact.value, abs=1e-4)
    assert found.gamma == pytest.approx(exact.gamma, rel=2e-3)


def test_a_gamma_that_never_stops_ringing_is_warned_of():
    option = Option(Put(100), 1, BlackScholes(0.05, 0.2))
    with pytest.warns(AccuracyWarning, match="ringing"):
        price(option, 100, operator=KellerBox(), stepper=CrankNicolson())


@pytest.mark.parametrize("stepper", [CrankNicolson(), Rannacher()], ids=repr)
def test_an_undamped_stepper_gives_an_americans_gamma(stepper):
    option = Option(Put(100), 1, BlackScholes(0.05, 0.2), American())
    terms = {"strike": 100.0, "maturity": 1.0, "rate": 0.05, "volatility": 0.2}
    bumped = {"kind": ["put"] * 3, "spot": np.array([89.9, 90, 90.1])}
    bumped |= {name: np.full(3, value) for name, value in (terms | {"yield": 0.0}).items()}
    gamma = np.diff(peers.reference(bumped, "american"), 2)[0] / 0.01
    assert price(option, 90, stepper=stepper).gamma == pytest.approx(gamma, rel=1e-2)
