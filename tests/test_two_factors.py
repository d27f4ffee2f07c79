"""Heston, Bates and two assets, against reference values and their one-factor limits."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve
from scipy.special import ndtr
from two_factors import fourier, option_of, rows_of

from pdekit import (
    AccuracyWarning,
    GradedSteps,
    Setup,
    TensorGrid,
    UniformGrid,
    plot,
    price,
    solve,
    studies,
)
from pdekit.core.engine.threads import watched
from pdekit.problems import (
    CEV,
    American,
    Barrier,
    Basket,
    Bates,
    Bermudan,
    BlackScholes,
    Call,
    CashDigital,
    Heston,
    LogPrice,
    Merton,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    Put,
    TwoAssetOption,
    TwoAssets,
)
from pdekit.schemes import BDF2, CompactDifference, FittedFiniteVolume, ModifiedCraigSneyd

ROWS = [
    r for name in ("heston_book", "heston_exotics", "bates", "two_asset") for r in rows_of(name)
]
HESTON = Heston(0.05, 0.04, 2, 0.05, 0.4, -0.7, 0.01)
FROZEN = Heston(0.05, 0.04, 0, 0.04, 0, 0, 0.01)  # Black–Scholes at 20%
PAIR = TwoAssets(BlackScholes(0.05, 0.3, 0.02), BlackScholes(0.05, 0.2), 0.4)
EXCHANGE = TwoAssetOption(Basket(Call(0), weights=(1, -1)), 1, PAIR)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["case"])
def test_reference_values(row):
    tolerance = 1e-4 if row["case"].startswith("book") else 1e-3
    found = price(*option_of(row), tolerance=tolerance)
    assert abs(found.price - row["value"]) <= tolerance
    assert found.error <= tolerance


@pytest.mark.parametrize("row", [r for r in rows_of("hull_white") if r["underlying"] == "stock"])
def test_the_guides_hybrid(row):
    example = runpy.run_path(Path(__file__).parents[1] / "examples" / "hull_white_hybrid.py")
    curve = PiecewiseConstant(
        *(np.array(row[f"rate_{n}"].split(";"), float) for n in ("times", "values"))
    )
    names = ["volatility", "mean_reversion", "rate_volatility", "correlation", "dividend_yield"]
    model = example["HullWhiteHybrid"](curve, *map(row.get, names))
    payoff = (Call if row["kind"] == "call" else Put)(row["strike"])
    found = price(Option(payoff, row["maturity"], model), 100, tolerance=1e-3)
    assert found.price == pytest.approx(row["value"], abs=1e-3)


def test_hestons_greeks():
    row = ROWS[0] | {"maturity": 1.0, "strike": 105.0}

    def value(**changes):
        return fourier(row | changes)

    root, rate = math.sqrt(row["variance"]), row["rate"]
    expected = {
        "delta": (value(spot=100.01) - value(spot=99.99)) / 0.02,
        "gamma": (value(spot=100.1) - 2 * value() + value(spot=99.9)) / 0.01,
        "theta": (value(maturity=364 / 365) - value(maturity=366 / 365)) * 365 / 2,
        "vega": (value(variance=(root + 1e-3) ** 2) - value(variance=(root - 1e-3) ** 2)) / 2e-3,
        "rho": (value(rate=rate + 1e-4) - value(rate=rate - 1e-4)) / 2e-4,
    }
    found = price(*option_of(row))
    assert {name: getattr(found, name) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_margrabes_greeks():
    deviation = math.sqrt(0.09 + 0.04 - 2 * 0.4 * 0.06)
    d1 = (math.log(1.1) - 0.02) / deviation + deviation / 2
    density = math.exp(-0.02 - d1**2 / 2) / math.sqrt(2 * math.pi)
    found = price(EXCHANGE, [(110, 100)] * 3, tolerance=1e-3)
    assert found.delta[2] == pytest.approx(
        [math.exp(-0.02) * ndtr(d1), -ndtr(d1 - deviation)], abs=1e-4
    )
    gamma = density / 110 / deviation * np.array([[1, -1.1], [-1.1, 1.21]])
    assert found.gamma[2] == pytest.approx(gamma, rel=1e-3)
    assert found.vega[2] == pytest.approx(110 * density * 0.6 * 0.5 / deviation, rel=1e-3)
    forward = evolve(EXCHANGE, payoff=lambda first, second: first + second - 200)
    assert price(forward, (110, 100)).rho == pytest.approx(200 * math.exp(-0.05), rel=1e-5)


@pytest.mark.parametrize("weights", [(1, 0), (0, 1)])
def test_a_band_between_the_nodes(weights):
    band, stock = CashDigital("call", 103, 10) - CashDigital("call", 103.5, 10), PAIR.first
    option = TwoAssetOption(Basket(band, weights), 1, TwoAssets(stock, stock, 0.5))
    d2 = (np.log(100 / np.array([103, 103.5])) + 0.03 - 0.045) / 0.3
    expected = 10 * math.exp(-0.05) * (ndtr(d2[0]) - ndtr(d2[1]))
    assert price(option, (100, 100), tolerance=2e-3).price == pytest.approx(expected, abs=2e-3)


def test_warnings():
    option = Option(Put(100), 1, Heston(0.03, 0.04, 0.5, 0.04, 1, -0.7))
    with pytest.warns(AccuracyWarning, match="Feller"):
        price(option, 100, tolerance=0.1, operator=FittedFiniteVolume())
    with pytest.warns(AccuracyWarning, match="grid's ends"):
        solve(EXCHANGE).value(300, 300)


def test_a_constant_leverage_scales_the_variance():
    scaled = ROWS[0] | {"vol_of_variance": 1.5 * ROWS[0]["vol_of_variance"]}
    scaled |= {name: 2.25 * ROWS[0][name] for name in ("variance", "long_term_variance")}
    option, spot = option_of(ROWS[0])
    found = price(evolve(option, model=evolve(option.model, leverage=1.5)), spot, tolerance=1e-3)
    assert found.price == pytest.approx(fourier(scaled), abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        {"exercise": American(), "dividends": [(0.3, 2), (0.8, 2)]},
        {"exercise": American(start=0.5)},
        {"exercise": Bermudan([0, 0.25, 0.5, 1])},
        {"dividends": [(0, 3), (1, 2)]},
        {"barrier": Barrier("down-and-in", 85, 1)},
        {"barrier": Barrier("down-and-out", 80, times=[0.5, 1])},
        {"barrier": Barrier("down-and-out", 80), "exercise": American()},
        {"barrier": Barrier("up-and-out", 95, 2)},
        {"payoff": CashDigital("put", 103, 10)},
    ],
    ids=lambda terms: ",".join(terms),
)
def test_a_frozen_variance_is_black_scholes(terms):
    option = evolve(Option(Put(100), 1, FROZEN), **terms)
    found = price(option, 100, tolerance=1e-3)
    expected = price(evolve(option, model=BlackScholes(0.05, 0.2, 0.01)), 100)
    assert found.price == pytest.approx(expected.price, abs=1e-3)
    assert (found.delta, found.theta) == pytest.approx((expected.delta, expected.theta), rel=1e-2)


SPIKE = PiecewiseLinear([0.4, 0.401, 0.402], [0, 10, 0])
CURVE = PiecewiseConstant([0.4, 1], [0.01, 0.07])


@pytest.mark.parametrize(
    ("model", "same"),
    [
        (evolve(FROZEN, rate=CURVE), BlackScholes(CURVE, 0.2, 0.01)),
        (
            evolve(FROZEN, leverage=lambda s, t: (1 + t) * (s / 100) ** -0.3),
            BlackScholes(0.05, lambda s, t: 0.2 * (1 + t) * (s / 100) ** -0.3, 0.01),
        ),
        (evolve(FROZEN, dividend_yield=SPIKE), BlackScholes(0.05, 0.2, SPIKE)),
        (
            evolve(FROZEN, leverage=lambda t: 1 + 4 * (abs(t - 0.4) < 0.002)),
            BlackScholes(0.05, PiecewiseConstant([0.398, 0.402, 1], [0.2, 1, 0.2]), 0.01),
        ),
        (Bates(0.05, 0.04, 0, 0, 0, 0, 20, -0.02, 0.05), Merton(0.05, 0.2, 20, -0.02, 0.05)),
    ],
)
def test_curves_leverage_and_jumps(model, same):
    found = price(Option(Put(100), 1, model), 100, tolerance=1e-3)
    expected = price(Option(Put(100), 1, same), 100)
    assert (found.price, found.theta) == pytest.approx((expected.price, expected.theta), abs=2e-3)


@pytest.mark.parametrize("weights", [(1, 0), (0, 1)])
def test_a_bermudan_on_one_of_two_assets(weights):
    models, dates = (CEV(0.05, 2.0, 0.5), BlackScholes(0.05, 0.2)), Bermudan([0.5, 1])
    option = TwoAssetOption(Basket(Put(100), weights), 1, TwoAssets(*models, -0.5), dates)
    expected = price(Option(Put(100), 1, models[weights[1]], dates), 100).price
    assert price(option, (100, 100), tolerance=2e-3).price == pytest.approx(expected, abs=2e-3)


def test_split_and_unsplit_agree_above_an_obstacle():
    option = Option(Put(100), 0.5, HESTON, American())
    split, unsplit = (
        solve(option, option.grid(32), stepper=stepper, steps=GradedSteps(steps), smoothing=True)
        for stepper, steps in ((ModifiedCraigSneyd(), 1000), (BDF2(), 80))
    )
    assert split.value(100) == pytest.approx(unsplit.value(100), abs=2e-3)


def test_solve_alone_and_its_pictures():
    import matplotlib.figure

    seen = []
    with watched(lambda *progress: seen.append(progress)):
        solution = solve(Option(Put(100), 0.25, HESTON, American()), keep_surface=True)
    assert seen[-1][1] == seen[-1][2]
    other = price(
        Option(Put(100), 0.25, evolve(HESTON, variance=0.09), American()), 100, tolerance=1e-3
    )
    assert solution.value(100, 0.09) == pytest.approx(other.price, abs=3e-3)
    assert (solution.value(70), solution.delta(70), solution.theta(70)) == pytest.approx(
        (30, -1, 0)
    )
    assert solution.surface.shape == (solution.times.size, *solution.exercise_region.shape)
    assert solution.nodes[0][solution.exercise_region.any(axis=1)].max() < 100
    for draw in (plot.value, plot.surface, plot.exercise_region, plot.exercise_boundary):
        assert draw(solution, matplotlib.figure.Figure().add_subplot()).get_xlabel() == "spot"


def test_the_convergence_study():
    setup = Setup(
        EXCHANGE,
        EXCHANGE.grid(24),
        CompactDifference(),
        ModifiedCraigSneyd(),
        GradedSteps(8),
        smoothing=True,
    )
    assert studies.convergence(setup, (110, 100), levels=3).rows[-1]["order"] > 3.3


def test_the_command(pdekit_command):
    row = ROWS[0]
    names = list(row)[1:13]
    flags = [part for name in names for part in (f"--{name.replace('_', '-')}", row[name])]
    found = json.loads(pdekit_command("price", *flags, "--json").stdout)
    assert found["price"] == pytest.approx(row["value"], abs=1.3e-4)
    assert "--correlation" in pdekit_command("price", *flags[:-2]).stderr


HUGE = UniformGrid(0, 1, 200_000)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evolve(HESTON, correlation=-1.01), "correlation is -1.01"),
        (lambda: evolve(HESTON, variance=-0.04), "variance is -0.04"),
        (lambda: evolve(PAIR, correlation=2), "correlation is 2"),
        (lambda: evolve(PAIR, second=BlackScholes(0.01, 0.2)), "one rate"),
        (lambda: evolve(PAIR, second=HESTON), "plain diffusion"),
        (lambda: TensorGrid(HUGE, HUGE), "memory"),
        (lambda: price(EXCHANGE, 100), "pass both"),
        (lambda: solve(Option(Put(100), 1, HESTON), UniformGrid(0, 200, 20)), "TensorGrid"),
        (lambda: solve(Option(Put(100), 1, PAIR.first), EXCHANGE.grid(20)), "TensorGrid"),
        (lambda: LogPrice(Option(Put(100), 1, HESTON)), "two factors"),
        (lambda: solve(EXCHANGE, EXCHANGE.grid(20), steps=4).value(100, 1e6), "the grid runs"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_gamma_does_not_ripple_beside_the_edge_of_exercise():
    spots, model = np.linspace(83, 90, 15), BlackScholes(0.05, 0.2, 0.01)
    found = price(Option(Put(100), 1, FROZEN, American()), spots, tolerance=1e-3)
    expected = price(Option(Put(100), 1, model, American()), spots)
    assert found.gamma == pytest.approx(expected.gamma, rel=0.02)
