import json

import numpy as np
import pandas as pd
import peers
import pytest
from attrs import evolve
from helpers import dividends_of, reference
from scipy.special import ndtr

from pdekit import (
    PDE,
    AccuracyWarning,
    Barrier,
    Equation,
    GradedSteps,
    UniformGrid,
    implied_volatility,
    price,
    solve,
)
from pdekit.pricing.plain import solvers
from pdekit.problems import (
    American,
    BlackScholes,
    Call,
    CashDigital,
    Dirichlet,
    LogPrice,
    Option,
    Put,
    closed_form,
)
from pdekit.problems.closed_forms import black_scholes_formula

MARKET = ("kind", "spot", "strike", "maturity", "rate", "volatility", "dividend_yield")
PUT = {"kind": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}
FILES = ("american", "barrier", "benchop", "book_dividends", "cash_dividends", "hard_cases")


def arguments(row):
    found = {name: row[name] for name in (*MARKET, "style", "payoff") if name in row}
    if "barrier_kind" in row:
        found["barrier"] = Barrier(row["barrier_kind"], row["barrier"], row["rebate"])
    return found | {"dividends": dividends_of(row)}


@pytest.mark.parametrize("row", [row for name in FILES for row in reference(name)])
def test_reference_values(row):
    found, size = price(**arguments(row)), 1 if row.get("payoff") == "digital" else row["strike"]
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


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"maturity": 0},
        {"maturity": 5 / 525600},
        {"maturity": 30},
        {"volatility": 0},
        {"volatility": 1e-4},
        {"volatility": 5},
        {"volatility": 4, "maturity": 30},
        {"rate": 0},
        {"rate": -0.04},
        {"spot": 0},
        {"strike": 0},
        {"spot": 0.005, "strike": 0.004},
        {"spot": 1e6},
        {"spot": 0.005},
        {"spot": 1e6, "strike": 1.1e6},
    ],
    ids=str,
)
def test_edges(kind, changes):
    given = PUT | {"kind": kind, "spot": 101} | changes
    option = Option(
        (Call if kind == "call" else Put)(given["strike"]),
        max(given["maturity"], 1e-300),
        BlackScholes(given["rate"], given["volatility"]),
    )
    exact, found, size = (
        closed_form(option, given["spot"]),
        price(**given),
        given["strike"] or given["spot"],
    )
    assert found.price == pytest.approx(exact.value, abs=1e-6 * size)
    for name, unit in (("delta", 1), ("vega", size), ("rho", size)):
        assert getattr(found, name) == pytest.approx(
            getattr(exact, name), rel=1e-3, abs=1e-5 * unit
        )
    assert price(**given, style="american").price >= max(
        found.price - 2e-6 * size, option.payoff(given["spot"])
    )


def test_american_greeks_against_quantlib():
    def value(**changes):
        row = {
            name: np.array([x]) for name, x in (PUT | {"dividend_yield": 0.01} | changes).items()
        }
        return peers.reference(row, "american", nodes=24)[0]

    found = price(**PUT, dividend_yield=0.01, style="american")
    for name, argument, step in (
        ("delta", "spot", 0.1),
        ("vega", "volatility", 1e-3),
        ("rho", "rate", 1e-4),
        ("theta", "maturity", -1 / 365),
    ):
        slope = (
            value(**{argument: PUT[argument] + step}) - value(**{argument: PUT[argument] - step})
        ) / abs(2 * step)
        assert getattr(found, name) == pytest.approx(slope, rel=2e-4)
    exercised = price(**PUT | {"spot": 60}, style="american")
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
        (Call if kind == "call" else Put)(100),
        1,
        BlackScholes(0.05, 0.2, 0.02),
        American(),
        dividends=dividends,
        barrier=barrier,
    )
    grid = UniformGrid(0, 400, 3200)
    solution = solve(option, grid, steps=GradedSteps(400), smoothing=True)
    found = price(
        **PUT | {"kind": kind},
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
    found = price(**PUT, **terms)
    for name, argument, step in (
        ("delta", "spot", 0.5),
        ("vega", "volatility", 5e-3),
        ("rho", "rate", 1e-3),
    ):
        up, down = price(
            **PUT | {argument: [PUT[argument] + step, PUT[argument] - step]},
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


def test_barriers_that_are_hit_or_sure_to_be():
    out, into = Barrier("down-and-out", 95, 3), Barrier("down-and-in", 95, 3)
    assert price(**PUT | {"spot": [95, 90]}, barrier=out).price.tolist() == [3, 3]
    assert price(**PUT | {"spot": [95, 90]}, barrier=into).price == pytest.approx(
        price(**PUT | {"spot": [95, 90]}).price, abs=1e-4
    )
    assert price(**PUT, barrier=out, dividends=[(0, 5)]).price == 3
    drifting = price(**PUT | {"volatility": [0, 1e-6, 1e-3]}, dividend_yield=0.25, barrier=out)
    assert drifting.price == pytest.approx(3 * 0.95**0.25, abs=1e-4)
    digital = price(**PUT, payoff="digital", barrier=Barrier("down-and-in", 100))
    assert digital.price == pytest.approx(np.exp(-0.05) * ndtr(-0.15), abs=1e-6)


def test_shapes():
    table = price(
        ["call", "put"], pd.Series([100, 100], index=[5, 9]), [[90], [100], [110]], 1, 0.05, 0.2
    )
    assert {getattr(table, n).shape for n in ("price", "error", "theta", "vega", "rho")} == {(3, 2)}
    assert type(price(**PUT).price) is type(price(**PUT).vega) is float
    assert table.price[1, 1] == price(**PUT).price
    empty = price(**PUT | {"strike": []})
    assert (
        empty.price.shape
        == empty.vega.shape
        == implied_volatility("put", [], 1, 1, 1, 0).shape
        == (0,)
    )


def test_a_valuation_shows_its_method():
    method = price(**PUT | {"strike": [90, 100]}, style="american").method(1)
    assert method.nodes[0] < 100 < method.nodes[-1]
    assert "CompactDifference" in repr(method)
    assert price(**PUT | {"maturity": 0}).method() is None


def test_a_missed_tolerance_is_reported(monkeypatch):
    monkeypatch.setattr(solvers, "WORK_LIMIT", 2e4)
    with pytest.warns(AccuracyWarning, match="reached"):
        found = price(**PUT, style="american", tolerance=1e-9)
    assert 1e-9 < abs(found.price - 6.0903706065) < found.error


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spot": [1, np.nan]}, r"spot\[1\] is nan"),
        ({"strike": [[1], [-2]]}, r"strike\[1, 0\] is -2"),
        ({"maturity": -1}, "maturity is -1"),
        ({"volatility": 20}, "volatility is 20.*20% is 0.2"),
        ({"volatility": -0.1}, "volatility is -0.1"),
        ({"rate": 5}, "rate is 5.*20% is 0.2"),
        ({"dividend_yield": np.inf}, "dividend_yield is inf"),
        ({"kind": ["put", "strangle"]}, r"kind\[1\] is 'strangle'"),
        ({"style": "asian"}, "style is 'asian'.*american"),
        ({"spot": [1, 2], "strike": [1, 2, 3]}, r"spot \(2,\), strike \(3,\)"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"tolerance": 1e-16}, "tolerance.*double precision"),
        ({"spot": "a lot"}, "spot is 'a lot'"),
        ({"spot": None}, "spot is None"),
        ({"workers": 0}, "workers is 0"),
        ({"dividends": [(0.5, np.nan)]}, r"dividends\[0\]"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        price(**PUT | changes)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (Option(Put(100), 0.25, BlackScholes(0.1, 0.2), American()), 3.07010674),
        (LogPrice(Option(Put(100), 1, BlackScholes(0.05, 0.2))), 5.57352602),
        (Option(Call(100), 1, BlackScholes(0.06, 0.3), dividends=[(0.5, 7)]), 11.10624246),
        (
            Option(
                Call(90),
                0.5,
                BlackScholes(0.08, 0.25, 0.04),
                barrier=Barrier("down-and-out", 95, 3),
            ),
            9.02456769,
        ),
    ],
)
def test_solve_chooses_its_own_parts(problem, expected):
    assert solve(problem).value(100) == pytest.approx(expected, abs=1e-4)


def test_solve_chooses_a_grid_for_any_pde():
    heat = PDE(Equation(1), np.sin, 0.5, Dirichlet(0), Dirichlet(0))
    assert solve(evolve(heat, extent=(0, np.pi))).value(1) == pytest.approx(
        np.exp(-0.5) * np.sin(1), abs=1e-6
    )
    with pytest.raises(ValueError, match="extent"):
        solve(heat)


def test_implied_volatility_recovers_the_book():
    book = pd.DataFrame(reference("book_american"))
    time_value = book.value - np.maximum(
        np.where(book.kind == "call", 1, -1) * (book.spot - book.strike), 0
    )
    book = book[time_value > 0.25]
    market = {name: book[name] for name in MARKET if name != "volatility"}
    assert implied_volatility(price=book.value, style="american", **market) == pytest.approx(
        book.volatility, abs=1e-4
    )


@pytest.mark.parametrize("style", ["european", "american"])
@pytest.mark.parametrize("dividends", [None, [(0, 1), (0.4, 2)]])
def test_implied_volatilities_reprice_their_quotes(style, dividends):
    options = peers.wide(300, seed=4) | {"style": style, "dividends": dividends}
    options |= {"spot": 100 * options["spot"] / options["strike"], "strike": 100.0}
    quotes = price(**options, tolerance=1e-5).price
    market = {name: x for name, x in options.items() if name != "volatility"}
    found, reason = implied_volatility(price=quotes, **market, on_failure="nan")
    assert all("intrinsic" in text for text in reason[np.isnan(found)])
    assert np.isnan(found).mean() < 0.25
    again = price(
        **market, volatility=np.nan_to_num(found), tolerance=2e-7 * options["strike"]
    ).price
    assert (abs(again - quotes) <= 1.2e-6 * options["strike"]).all()


def test_quotes_without_a_volatility():
    market = {
        "spot": 80,
        "strike": 100,
        "maturity": [1, 1, 1, 1e-4, 0, 1],
        "rate": 0.05,
        "style": "american",
    }
    quotes = [19, 20, 100, 60, 20, 25]
    found, reason = implied_volatility("put", quotes, **market, on_failure="nan")
    for text, words in zip(
        reason,
        ("below intrinsic", "at intrinsic", "upper bound", "of 10", "no time", ""),
        strict=True,
    ):
        assert words in text
    assert np.isnan(found).tolist() == [True] * 5 + [False]
    with pytest.raises(ValueError, match=r"price\[0\] is 19.*below intrinsic"):
        implied_volatility("put", quotes, **market)


def test_commands(pdekit_command, tmp_path):
    market = [
        "--kind",
        "put",
        "--spot",
        100,
        "--strike",
        100,
        "--maturity",
        1,
        "--rate",
        0.05,
        "--style",
        "american",
    ]
    priced = json.loads(
        pdekit_command("price", *market, "--volatility", 0.2, "--json", "--plot", "v.png").stdout
    )
    assert priced["price"] == pytest.approx(6.0903706, abs=1e-4)
    assert (tmp_path / "v.png").exists()
    name, volatility = pdekit_command("implied", *market, "--price", 6.0903706).stdout.split()[:2]
    assert (name, float(volatility)) == ("implied_volatility", pytest.approx(0.2, abs=1e-5))
    assert "20% is 0.2" in pdekit_command("price", *market, "--volatility", 20).stderr
    assert (
        "years:amount"
        in pdekit_command("price", *market, "--volatility", 0.2, "--dividends", "x").stderr
    )


@pytest.mark.parametrize(
    ("kind", "style"), [("put", "european"), ("call", "european"), ("call", "american")]
)
@pytest.mark.parametrize(("time", "amount"), [(0.002, 2), (0.4, 0.01), (0.4, 5), (2, 120)])
def test_one_dividend_against_quadrature(kind, style, time, amount):
    random = np.random.default_rng(8)
    spot, rate = random.uniform(50, 200, 12), random.uniform(0, 0.1, 12)
    maturity, volatility = (
        time + np.geomspace(0.003, 25, 12),
        random.permutation(np.geomspace(0.02, 3, 12)),
    )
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


@pytest.mark.parametrize("style", ["european", "american"])
def test_a_quote_within_tolerance_of_the_floor_is_at_it(style):
    floor = 50 if style == "american" else 100 * np.exp(-0.05) - 50
    quotes = floor - np.array([9e-5, 2e-4])
    _, reasons = implied_volatility("put", quotes, 50, 100, 1, 0.05, style=style, on_failure="nan")
    assert [reason.split()[0] for reason in reasons] == ["at", "below"]


def test_a_quote_that_falls_with_volatility():
    terms = {"dividends": [(0.5, 38.0)], "style": "american", "on_failure": "nan"}
    quotes = [87.99211304, 70.0]  # an independent solver's at 0.8, and one that none reaches
    found, reasons = implied_volatility("put", quotes, 40, 100, 1, 0.05, **terms)
    assert found[0] == pytest.approx(0.8, abs=1e-4)
    assert reasons[1].startswith("below")


def test_a_quote_in_a_shallow_dip_below_the_floor():
    market, terms = (40, 100, 1, 0.05), {"dividends": [(0.5, 20.0)]}
    quote = price("put", *market, 0.3, **terms).price
    found = implied_volatility("put", quote, *market, **terms)
    assert price("put", *market, found, **terms).price == pytest.approx(quote, abs=1e-4)
