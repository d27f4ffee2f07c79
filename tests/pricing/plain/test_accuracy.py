"""Plain options' prices and Greeks, against reference files, QuantLib, quadrature and `solve`."""

import numpy as np
import peers
import pytest

from pdekit import GradedSteps, UniformGrid, price, solve
from pdekit.problems import American, Barrier, BlackScholes, CashDigital, Option
from pdekit.problems.closed_forms import black_scholes_formula
from tests.support.options import PUT_TERMS, vanilla
from tests.support.references import PLAIN_FIELDS, dividends_of, reference

FILES = ("american", "barrier", "benchop", "book_dividends", "cash_dividends", "hard_cases")


def arguments_of(row):
    found = {name: row[name] for name in (*PLAIN_FIELDS, "style", "payoff") if name in row}
    if "barrier_kind" in row:
        found["barrier"] = Barrier(row["barrier_kind"], row["barrier"], row["rebate"])
    return found | {"dividends": dividends_of(row)}


@pytest.mark.parametrize("row", [row for name in FILES for row in reference(name)])
def test_reference_values(row):
    found = price(**arguments_of(row))
    size = 1 if row.get("payoff") == "digital" else row["strike"]
    assert found.price == pytest.approx(row["value"], abs=1e-6 * size + row["uncertainty"])
    assert found.error <= 1e-6 * size
    for name, share in {"delta": 1e-3, "gamma": 1e-2, "theta": 1e-2, "vega": 1e-3}.items():
        if name in row:
            assert getattr(found, name) == pytest.approx(row[name], rel=share)


@pytest.mark.parametrize(("style", "count"), [("european", 600), ("american", 80)])
def test_the_tolerance_is_met(style, count):
    options = peers.wide(count, seed=1)
    exact = peers.reference(options, style, nodes=32)
    for share in (1e-4, 1e-5, 1e-6, 1e-7):
        found = price(**options, style=style, tolerance=share * options["strike"])
        assert (
            np.maximum(abs(found.price - exact), found.error) <= share * options["strike"]
        ).all()


def test_american_greeks_against_quantlib():
    def value(**changes):
        row = {
            name: np.array([x])
            for name, x in (PUT_TERMS | {"dividend_yield": 0.01} | changes).items()
        }
        return peers.reference(row, "american", nodes=24)[0]

    found = price(**PUT_TERMS, dividend_yield=0.01, style="american")
    for name, argument, step in (
        ("delta", "spot", 0.1),
        ("vega", "volatility", 1e-3),
        ("rho", "rate", 1e-4),
        ("theta", "maturity", -1 / 365),
    ):
        slope = (
            value(**{argument: PUT_TERMS[argument] + step})
            - value(**{argument: PUT_TERMS[argument] - step})
        ) / abs(2 * step)
        assert getattr(found, name) == pytest.approx(slope, rel=2e-4)
    exercised = price(**PUT_TERMS | {"spot": 60}, style="american")
    assert [
        getattr(exercised, n) for n in ("price", "delta", "gamma", "theta", "vega", "rho")
    ] == pytest.approx([40, -1, 0, 0, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    "dividends", [[(0.3, 2), (0.8, 2)], [(0, 3), (1, 2)], [(0.002, 4), (0.998, 4)]], ids=str
)
@pytest.mark.parametrize(
    "barrier", [None, Barrier("down-and-out", 85, 2), Barrier("up-and-out", 125, 1)], ids=str
)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_price_agrees_with_solve(kind, barrier, dividends):
    option = Option(
        vanilla(kind, 100),
        1,
        BlackScholes(0.05, 0.2, 0.02),
        American(),
        dividends=dividends,
        barrier=barrier,
    )
    grid = UniformGrid(0, 400, 3200)
    solution = solve(option, grid, steps=GradedSteps(400), smoothing=True)
    found = price(
        **PUT_TERMS | {"kind": kind},
        dividend_yield=0.02,
        style="american",
        dividends=dividends,
        barrier=barrier,
    )
    assert (found.price, found.delta) == pytest.approx(
        (solution.value(100), solution.delta(100)), abs=1e-3
    )


def test_greeks_with_dividends():
    terms = {"style": "american", "dividends": [(0, 1), (0.4, 3)]}
    found = price(**PUT_TERMS, **terms)
    for name, argument, step in (
        ("delta", "spot", 0.5),
        ("vega", "volatility", 5e-3),
        ("rho", "rate", 1e-3),
    ):
        up, down = price(
            **PUT_TERMS | {argument: [PUT_TERMS[argument] + step, PUT_TERMS[argument] - step]},
            **terms,
            tolerance=3e-6,
        ).price
        assert getattr(found, name) == pytest.approx((up - down) / (2 * step), rel=1e-3)


def test_american_digitals():
    for rate in (0.05, -0.02):
        model = BlackScholes(rate, 0.2)
        touch = solve(
            Option(CashDigital("call", 110), 1, model, American()),
            UniformGrid(0, 440, 4400),
            steps=GradedSteps(400),
        )
        found = price(
            "call",
            [100, 120],
            110,
            1,
            rate,
            0.2,
            style="american",
            payoff="digital",
            tolerance=1e-5,
        )
        assert found.price == pytest.approx(touch.value([100, 120]), abs=5e-5)


@pytest.mark.parametrize(
    ("kind", "style"), [("put", "european"), ("call", "european"), ("call", "american")]
)
@pytest.mark.parametrize(("time", "amount"), [(0.002, 2), (0.4, 0.01), (0.4, 5), (2, 120)])
def test_one_dividend_against_quadrature(kind, style, time, amount):
    random = np.random.default_rng(8)
    spot, rate = random.uniform(50, 200, 12), random.uniform(0, 0.1, 12)
    maturity = time + np.geomspace(0.003, 25, 12)
    volatility = random.permutation(np.geomspace(0.02, 3, 12))
    z = np.linspace(-9, 14, 200_001)[:, None]
    before = spot * np.exp((rate - volatility**2 / 2) * time + volatility * np.sqrt(time) * z)
    after = black_scholes_formula(
        1 if kind == "call" else -1,
        np.maximum(before - amount, 1e-50),
        100,
        maturity - time,
        rate,
        volatility,
        0,
    ).value
    if style == "american":
        after = np.maximum(after, before - 100)
    expected = np.exp(-rate * time) * np.average(after, axis=0, weights=np.exp(-(z[:, 0] ** 2) / 2))
    found = price(
        kind, spot, 100, maturity, rate, volatility, style=style, dividends=[(time, amount)]
    )
    assert found.price == pytest.approx(expected, abs=1e-4)
