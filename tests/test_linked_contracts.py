"""Contracts on others' values, on fixings and on a ceiling. The study checks their plain forms."""

import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from attrs import evolve
from scipy import stats
from study import contract_formulas as references
from study.formulas import schroder
from two_factors import rows_of

from pdekit import PDE, Coupled, Equation, Obstacle, UniformGrid, linked, price, price_book, solve
from pdekit.problems import (
    CEV,
    American,
    Asian,
    Bachelier,
    Barrier,
    Bermudan,
    BlackScholes,
    BondOption,
    Call,
    Chooser,
    Compound,
    Convertible,
    Dirichlet,
    DoubleBarrier,
    European,
    Heston,
    HullWhite,
    LogPrice,
    Merton,
    Model,
    Neumann,
    Option,
    PiecewiseConstant,
    Put,
    RegimeSwitching,
    UncertainVolatility,
    Vasicek,
)

MODEL = BlackScholes(0.05, 0.2)
PUT = Option(Put(100), 1, MODEL, American())
IN = Barrier("down-and-in", 90)
KNOCKED_IN = references.american_knock_in(evolve(PUT, barrier=IN), 100)


class Tree:
    """Trinomial, on spots `anchor` · exp(j · dx), so that the anchor is a node."""

    def __init__(self, anchor, dx, steps, maturity, rate, dividend_yield, volatility):
        self.spots = anchor * np.exp(dx * np.arange(-round(2.5 / dx), round(2.5 / dx) + 1))
        self.times, k = np.linspace(0, maturity, steps + 1), maturity / steps
        drift = (rate - dividend_yield - volatility**2 / 2) * k / dx
        moves = volatility**2 * k / dx**2 + drift**2
        self.weights = (
            math.exp(-rate * k) * np.array([moves - drift, 2 - 2 * moves, moves + drift]) / 2
        )

    def back(self, values):
        return np.correlate(np.pad(values, 1, "edge"), self.weights)

    def read(self, values, spot):
        near = np.argsort(abs(self.spots - spot))[:4]
        return np.polyval(np.polyfit(self.spots[near] - spot, values[near], 3), 0)

    def dropped(self, values, cash):
        return np.interp(self.spots - cash, self.spots, values)


def by_tree(option, spot, steps=24_000):
    barrier, exercise = option.barrier, option.exercise
    # A level that is watched only on dates lies midway between two nodes.
    dx, level = 0.002, barrier.level
    tree = Tree(level * math.exp(dx / 2 * bool(barrier.times)), dx, steps, 1, 0.05, 0, 0.2)
    payoff = option.payoff(tree.spots)
    is_hit = barrier.is_hit(tree.spots * (1 - 1e-12 if "down" in barrier.kind else 1 + 1e-12))
    plain, held = payoff, np.full(payoff.size, barrier.rebate) if barrier.knocks_in else payoff
    start, end = barrier.window or (0, 1)
    for t in tree.times[::-1].round(9):
        if t < 1:
            plain, held = tree.back(plain), tree.back(held)
        may_exercise = t >= exercise.start or t in exercise.times
        is_watched = t in barrier.times if barrier.times else start <= t <= end
        for dividend in [*(d.amount for d in option.dividends if d.time == t), 0]:
            plain = np.maximum(plain, payoff) if may_exercise else plain
            if is_watched:
                held = np.where(is_hit, plain if barrier.knocks_in else barrier.rebate, held)
            if may_exercise and not barrier.knocks_in:
                held = np.maximum(held, payoff)
            if dividend:
                plain, held = tree.dropped(plain, dividend), tree.dropped(held, dividend)
    return tree.read(held, spot)


@pytest.mark.parametrize(
    "terms",
    [
        {"barrier": evolve(IN, rebate=2), "dividends": [(0.5, 4)]},
        {"barrier": evolve(IN, window=(0.25, 0.75), rebate=1)},
        {"barrier": evolve(IN, times=[0.25, 0.5, 1])},
        {"barrier": IN, "exercise": Bermudan([0.25, 0.5, 0.75])},
        {"barrier": evolve(IN, times=[0.5, 0.75]), "exercise": Bermudan([0.5])},
        {"barrier": evolve(IN, window=(0.5, 1), rebate=1), "exercise": European()},
        {"barrier": Barrier("up-and-out", 110, 1, window=(0.25, 0.5)), "dividends": [(0.5, 2)]},
        {"barrier": Barrier("down-and-out", 92, window=(0.5, 0.75))},
    ],
    ids=str,
)
def test_linked_barriers_against_a_tree(terms):
    option = evolve(PUT, **terms)
    assert price(option, 100, tolerance=3e-4).price == pytest.approx(by_tree(option, 100), abs=6e-4)


def test_a_knock_in_that_is_hit_is_the_plain_option():
    found, plain = price(evolve(PUT, barrier=IN), [85, 90, 100]), price(PUT, [85, 90])
    assert found.price == pytest.approx([*plain.price, KNOCKED_IN], abs=2e-4)
    for greek in ("delta", "theta", "vega"):
        assert getattr(found, greek)[:2] == pytest.approx(getattr(plain, greek), rel=2e-3)
    assert solve(evolve(PUT, barrier=IN)).value([85, 100]) == pytest.approx(
        found.price[::2], abs=2e-4
    )


def test_a_second_level_out_of_reach_changes_nothing():
    both = evolve(PUT, barrier=DoubleBarrier("knock-in", 90, 500))
    assert price(both, 100).price == pytest.approx(KNOCKED_IN, abs=2e-4)


def test_knock_ins_in_the_plain_call_and_in_a_table():
    frame = pd.DataFrame({"barrier_kind": ["down-and-in", None], "barrier": [90, None]})
    market = {"spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}
    found = price_book(frame, kind="put", style="american", **market)
    assert found.price.tolist() == pytest.approx([KNOCKED_IN, 6.09037], abs=2e-4)
    # With no volatility, the forward falls to the level in ln(10/9) / 0.25 years.
    still = price(
        "put", [100, 95], 100, [1, 0], 0.5, 0, style="american", dividend_yield=0.75, barrier=IN
    )
    best = max(100 * (math.exp(-0.5 * t) - math.exp(-0.75 * t)) for t in np.linspace(0.43, 1, 999))
    assert still.price == pytest.approx([best, 0], abs=1e-4)


def test_a_compound_on_an_american_with_dividends_and_given_steps():
    option = evolve(PUT, dividends=[(0.25, 2), (0.75, 2)])
    tree, values = Tree(100, 0.002, 24_000, 1, 0.05, 0, 0.2), 0.0
    for t in tree.times[::-1].round(9):
        values = tree.back(values) if t < 1 else values
        values = np.maximum(values, option.payoff(tree.spots)) if t >= 0.5 else values
        values = np.maximum(values - 6, 0) if t == 0.5 else values
        values = tree.dropped(values, 2) if t in (0.25, 0.75) else values
    problem, expected = Compound(Call(6), 0.5, option), tree.read(values, 100)
    assert price(problem, 100).price == pytest.approx(expected, abs=1e-3)
    given = solve(problem, problem.grid(800), steps=np.linspace(0, 0.5, 401), smoothing=True)
    assert given.value(100) == pytest.approx(expected, abs=2e-3)


BOND = Convertible(
    100,
    3,
    1.0,
    BlackScholes(0.04, 0.3, 0.03),
    coupons=[(n / 2, 2.5) for n in range(1, 7)],
    calls=[(1, 115), (2, 108)],
    puts=[(1.25, 104)],
    credit_spread=0.02,
)


def convertible_by_tree(dx, steps):
    tree = Tree(100, dx, steps, 3, 0.06, 0.03, 0.3)
    values = np.full(tree.spots.size, 100.0)
    for t in tree.times[::-1].round(9).tolist():
        is_paid = t > 0 and t % 0.5 == 0
        accrued = 2.5 if is_paid else 5 * (t % 0.5)
        values = (tree.back(values) if t < 3 else values) + 2.5 * is_paid
        if t > 1:
            values = np.minimum(values, (115 if t <= 2 else 108) + accrued)
        values = np.maximum(
            values, np.maximum(tree.spots, 104 + accrued) if t == 1.25 else tree.spots
        )
    return np.array([tree.read(values, spot) for spot in (70, 100)])


def test_a_convertible_against_a_tree():
    """The tree is first order at the ceiling's corner, so it is extrapolated."""
    coarse, fine = convertible_by_tree(0.004, 18_000), convertible_by_tree(0.002, 72_000)
    assert price(BOND, [70, 100], tolerance=1e-3).price == pytest.approx(
        2 * fine - coarse, abs=2e-3
    )


def test_between_two_obstacles():
    """A source pushes V down on the left and up on the right, until it is steady."""
    ends = Dirichlet(0), Dirichlet(0)
    pushed = Equation(1, source=lambda x: 8 * np.sign(x))
    pde = PDE(
        pushed, 0, 20, *ends, obstacle=Obstacle(lambda x: -0.25), ceiling=Obstacle(lambda x: 0.25)
    )
    solution = solve(pde, UniformGrid(-1, 1, 800), steps=100)
    # Parabolas of curvature 8 leave each obstacle smoothly, a quarter from where V is 0.
    spots = np.array([-0.9, -0.5, 0.1, 0.5, 0.9])
    gaps = np.maximum(abs(abs(spots) - 0.5) - 0.25, 0)
    assert solution.value(spots) == pytest.approx(np.sign(spots) * (0.25 - 4 * gaps**2), abs=1e-4)
    assert (solution.gamma(0.5), solution.theta(0.5)) == pytest.approx((0, 0), abs=1e-6)
    with pytest.raises(ValueError, match="ceiling is below the obstacle"):
        solve(evolve(pde, ceiling=Obstacle(lambda x: x)), UniformGrid(-1, 1, 20), steps=2)


def test_fishers_travelling_wave():
    """Ablowitz and Zeppetella's (1979), of speed 5 / √6."""

    def wave(x, tau):
        return (1 + np.exp(x / 6**0.5 - 5 * tau / 6)) ** -2

    growth = Coupled([Equation(1)], lambda nodes, domain: lambda v: v * (1 - v))
    ends = (Dirichlet(lambda t, x=x: wave(x, 4 - t)) for x in (-20, 30))
    solution = solve(PDE(growth, lambda x: wave(x, 0), 4, *ends, extent=(-20, 30)))
    spots = np.linspace(0, 15, 7)
    assert solution.value(spots) == pytest.approx(wave(spots, 4), abs=1e-6)


@pytest.mark.parametrize("row", [r for r in rows_of("hull_white") if r["underlying"] == "bond"])
def test_hull_whites_reference_rows(row):
    def listed(name):
        return np.array(str(row[name]).split(";"), float)

    curve = PiecewiseConstant(listed("rate_times"), listed("rate_values"))
    model = HullWhite(curve, row["mean_reversion"], row["rate_volatility"])
    coupons = [(t, 100 * row["coupon_rate"]) for t in range(1, int(row["bond_maturity"]) + 1)]
    payoff = (Call if row["kind"] == "call" else Put)(row["strike"])
    terms = row["maturity"], row["bond_maturity"], model, Bermudan(listed("exercise_times"))
    found = price(BondOption(payoff, *terms, coupons=coupons, face=100), curve.values[0])
    assert found.price == pytest.approx(row["value"], abs=1e-4)


@pytest.mark.parametrize("payoff", [Call(1.02), Put(1.02)])
def test_an_american_bond_option_is_the_limit_of_bermudans(payoff):
    def value(exercise):
        coupons = [(t, 0.05) for t in range(1, 6)]
        option = BondOption(payoff, 1.5, 5, Vasicek(0.2, 0.05, 0.02), exercise, coupons=coupons)
        return price(option, 0.045, tolerance=2e-6).price

    coarse, fine = (
        value(Bermudan([*np.arange(1, 3 * n + 1) / (2 * n), 1 - 1e-9])) for n in (16, 32)
    )
    assert value(American()) == pytest.approx(2 * fine - coarse, abs=3e-5)


def by_simulation(asian, spot):
    """A call whose strike is the average, on 2¹⁶ Sobol paths."""
    model, lengths = asian.model, np.diff([0, *asian.fixings, asian.maturity])
    shocks = stats.norm.ppf(stats.qmc.Sobol(lengths.size, seed=1).random_base2(16))
    drift = model.rate - model.dividend_yield - model.volatility**2 / 2
    moves = drift * lengths + model.volatility * np.sqrt(lengths) * shocks
    paths = spot * np.exp(moves.cumsum(axis=1))
    paid = np.maximum(paths[:, -1] - paths[:, :-1].mean(axis=1), 0)
    return math.exp(-model.rate * asian.maturity) * paid.mean()


def test_asians_against_known_values():
    months = [month / 12 for month in range(1, 13)]
    monthly = Asian("call", None, 1.25, BlackScholes(0.03, 0.25, 0.01), fixings=months)
    assert price(monthly, 100).price == pytest.approx(by_simulation(monthly, 100), abs=0.02)
    today = Asian("call", 100, 1, MODEL, fixings=[0])
    assert price(today, [100, 110]).price == pytest.approx([0, 10 * math.exp(-0.05)], abs=1e-9)
    sure = Asian("call", 100, 0.25, BlackScholes(0.05, 0.3), elapsed=0.75, average=140)
    mean_to_come = 100 * math.expm1(0.05 * 0.25) / (0.05 * 0.25)
    expected = math.exp(-0.05 * 0.25) * (0.75 * 140 + 0.25 * mean_to_come - 100)
    assert price(sure, 100).price == pytest.approx(expected, abs=1e-4)
    # One fixing at the maturity leaves a plain option: (S − (S + 3 · 90) / 4)⁺ = ¾ (S − 90)⁺.
    last = Asian("call", None, 1, MODEL, fixings=[1], elapsed=3, average=90)
    expected = 0.75 * references.european(Option(Call(90), 1, MODEL), 100, 0)
    assert price(last, 100).price == pytest.approx(expected, abs=1e-4)
    # And today's is known: ((100 + S) / 2 − 95)⁺ = ½ (S − 90)⁺.
    both = Asian("call", 95, 1, MODEL, fixings=[0, 1])
    assert price(both, 100).price == pytest.approx(expected * 2 / 3, abs=1e-4)


def test_a_continuous_average_with_curves_is_the_limit_of_fixings():
    steps = [0.3, 1]
    model = BlackScholes(*(PiecewiseConstant(steps, v) for v in ([0, 0.1], [0.4, 0.2], [0.05, 0])))
    asian = Asian("put", 100, 1, model, elapsed=0.5, average=95)
    dense = evolve(asian, fixings=(np.arange(100) + 0.5) / 100)
    assert price(asian, 100).price == pytest.approx(price(dense, 100).price, abs=1e-3)


def test_a_users_model_that_crosses_zero():
    class Normal(Model):
        rate = dividend_yield = 0.0

        def equation(self):
            return self.risk_neutral(20.0**2 / 2)

    at_the_money = 20 / math.sqrt(2 * math.pi)
    assert price(Option(Put(10), 1, Normal()), 10).price == pytest.approx(at_the_money, abs=1e-5)
    paying = Option(Put(-3), 1, Normal(), dividends=[(0.5, 4)])
    assert price(paying, 1).price == pytest.approx(at_the_money, abs=1e-5)
    assert solve(Option(Call(0), 1, Bachelier(0, 20))).value(0) == pytest.approx(
        at_the_money, abs=1e-4
    )
    # CEV is absorbed at zero, so the reflection principle applies.
    absorbed = references.bachelier(Option(Call(10), 1, Bachelier(0, 20)), -10)
    assert price(Option(Put(10), 1, CEV(0, 20, 0)), 10).price == pytest.approx(
        at_the_money - absorbed, abs=1e-4
    )


def test_the_autocallable():
    note = runpy.run_path(Path(__file__).parents[1] / "examples" / "autocallable.py")[
        "Autocallable"
    ]
    mean, deviation = 0.05 - 0.02, 0.2
    called = stats.norm.sf(-mean / deviation)

    def second_year(spot):
        z = (np.log(np.array([[70], [100]]) / spot) - mean) / deviation
        stock = spot * math.exp(0.05) * stats.norm.cdf(z[0] - deviation)
        return (spot < 100) * (stock + 100 * stats.norm.sf(z[0]) + 16 * stats.norm.sf(z[1]))

    expected = math.exp(-0.05) * (
        108 * called + references.discounted(MODEL, 100, 1, second_year, [100])
    )
    assert price(note(MODEL, (1, 2), 8), 100).price == pytest.approx(expected, abs=1e-4)


PAYING = Option(Call(100), 1, MODEL, dividends=[(0.3, 5)])
COUPONS = [(0.3, 4), (1, 4)]


@pytest.mark.parametrize(
    "make",
    [
        lambda t: Compound(Call(1), t, PAYING),
        lambda t: Chooser(t, PAYING, evolve(PAYING, payoff=Put(100))),
        lambda t: evolve(PUT, barrier=evolve(IN, times=[t]), dividends=[(0.3, 5)]),
        lambda t: evolve(PUT, barrier=evolve(IN, window=(0, 0.3)), dividends=[(t, 5)]),
        lambda t: evolve(PUT, maturity=0.3, barrier=evolve(IN, times=[t])),
        lambda t: Convertible(100, 1, 1, MODEL, coupons=COUPONS, puts=[(t, 120)]),
        lambda t: Convertible(100, 1, 1, MODEL, coupons=COUPONS, calls=[(0, 115), (t, 108)]),
        lambda t: BondOption(
            Call(95), 0.3, 1, HullWhite(0.05, 0.1, 0.01), coupons=[(t, 4)], face=100
        ),
    ],
)
def test_dates_that_differ_by_rounding_are_one(make):
    exact, *rounded = price(
        [make(t) for t in (0.3, 0.3 + 1e-15, 0.3 - 1e-15)],
        0.05 if isinstance(make(0.3), BondOption) else 100,
        tolerance=1e-2,
    ).price
    assert rounded == pytest.approx([exact, exact], abs=1e-4)


@pytest.mark.parametrize(("elasticity", "strike"), [(-5, 110), (-7, 100), (-10, 70), (-10, 110)])
def test_a_steep_cev(elasticity, strike):
    option = Option(Put(strike), 2, CEV(0.02, 0.3 * 100.0 ** (1 - elasticity), elasticity))
    assert price(option, 100).price == pytest.approx(schroder(option, 100), abs=1e-6 * strike)


def test_a_stiff_source_gets_the_steps_that_it_needs():
    decay = Coupled([Equation(diffusion=1)], lambda nodes, domain: lambda v: -(v**3))
    problem = PDE(decay, 10.0, 1, Neumann(), Neumann(), extent=(0, 1))
    assert price(problem, 0.5, tolerance=1e-3).price == pytest.approx(2.01**-0.5, abs=1e-3)


HEAT = PDE(Equation(1), 1.0, 1, Neumann(), Neumann(), extent=(0, 5))
REGIMES = RegimeSwitching([MODEL, BlackScholes(0.05, 0.4)], [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: evolve(BOND, puts=[(2.5, 110)]), r"\(2.0, 108.0\), a call price below the put"),
        (lambda: evolve(BOND, coupons=[(4, 1)]), r"coupons has \(4.0, 1.0\), after the maturity"),
        (lambda: Asian("call", 100, 1, MODEL, fixings=[0.5, 1.5]), "1.5, after the maturity"),
        (lambda: Asian("call", 100, 1, MODEL, elapsed=0.5), "pass both"),
        (lambda: evolve(PUT, barrier=evolve(IN, window=(0.5, 2))), "after the maturity"),
        (lambda: evolve(PUT, barrier=evolve(IN, window=(0, 1), times=[1])), "window and times"),
        (lambda: evolve(IN, window=(0.5, 0.2)), "window is"),
        (lambda: Compound(Call(5), 2, PUT), "after the maturity of underlying"),
        (lambda: Chooser(0.5, PUT, evolve(PUT, model=BlackScholes(0, 0.2))), "one stock"),
        (lambda: linked(lambda u: evolve(HEAT, extent=(1, 5)), HEAT), "share one grid"),
        (
            lambda: price(linked(lambda u: evolve(HEAT, lower=Dirichlet(u.along(6))), HEAT), 1),
            "read along is 6",
        ),
        (
            lambda: Compound(
                Put(5), 0.5, Option(Call(100), 1, UncertainVolatility(0, 0.1, 0.2, "worst"))
            ),
            "range of values",
        ),
        (lambda: price(evolve(PUT, barrier=IN, lower=Neumann()), 100), "leave them out"),
        (lambda: solve(evolve(PUT, barrier=IN)).exercise_boundary, "become another option"),
        (lambda: evolve(BOND, face=1000), "not in percent"),
        (lambda: Option(2 * Put(-10), 1, MODEL), "strike is -10"),
        (lambda: LogPrice(evolve(PUT, barrier=IN)), "needs a plain Option"),
        (lambda: price(Compound(Call(5), 0.5, evolve(PUT, model=REGIMES)), 100), "regimes"),
        (lambda: price(evolve(PUT, barrier=IN, model=Merton(0, 0.2, 1, 0, 0.1)), 100), "jump over"),
        (
            lambda: price(evolve(PUT, barrier=IN, model=Heston(0, 0.04, 1, 0.04, 0.3, 0)), 100),
            "and the problem has two factors",
        ),
        (
            lambda: price("put", 100, 100, 1, 0, 0.2, barrier=evolve(IN, window=(0, 0.5))),
            "takes continuous barriers",
        ),
    ],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
