"""The plug-ins: jumps, uncertain volatility, regimes, short rates, Asians, lookbacks and CEV."""

import numpy as np
import pytest
import QuantLib as ql
from attrs import evolve
from helpers import ACCURATE_OPERATORS, model_of, observed_order, option_of, reference

from pdekit import (
    AccuracyWarning,
    Barrier,
    GradedSteps,
    SinhGrid,
    UniformGrid,
    price,
    solve,
)
from pdekit.problems import (
    CEV,
    American,
    Asian,
    Bermudan,
    BlackScholes,
    BondOption,
    Call,
    CashDigital,
    CoxIngersollRoss,
    European,
    Kou,
    Lookback,
    Merton,
    Option,
    ProportionalDividend,
    Put,
    RegimeSwitching,
    UncertainVolatility,
    ZeroCouponBond,
    closed_form,
)
from pdekit.schemes import (
    BDF2,
    TRBDF2,
    CentralDifference,
    CompactDifference,
    CrankNicolson,
    FittedFiniteVolume,
    ImplicitEuler,
    Rannacher,
)

PLAIN = BlackScholes(0.05, 0.2, 0.01)


def jump_diffusion(row):
    shared = row["rate"], row["volatility"], row["jump_intensity"]
    model = (
        Kou(*shared, row["p_up"], row["eta_up"], row["eta_down"])
        if "p_up" in row
        else Merton(*shared, row["jump_mean"], row["jump_volatility"])
    )
    return option_of(row, model=model)


def regime_switching(row):
    regimes = [BlackScholes(row[f"rate_{i}"], row[f"volatility_{i}"]) for i in (1, 2)]
    return option_of(
        row,
        model=RegimeSwitching(
            regimes, [[0, row["intensity_12"]], [row["intensity_21"], 0]], int(row["regime"]) - 1
        ),
    )


def cir(row):
    model = CoxIngersollRoss(row["kappa"], row["theta"], row["sigma"])
    if row["instrument"] == "zero_bond":
        return ZeroCouponBond(row["maturity"], model)
    return BondOption(
        (Call if row["kind"] == "call" else Put)(row["strike"]),
        row["maturity"],
        row["bond_maturity"],
        model,
    )


def asian(row):
    return Asian(row["kind"], row["strike"], row["maturity"], model_of(row))


def lookback_floating(row):
    return Lookback(row["kind"], row["running_extreme"], row["maturity"], model_of(row))


def uncertain_volatility(row):
    payoff = CashDigital("call", 100)
    if row["payoff"] == "butterfly":
        payoff = Call(row["lower_strike"]) - 2 * Call(100) + Call(row["upper_strike"])
    case = "worst" if row["bound"] == "lower" else "best"
    return Option(
        payoff,
        row["maturity"],
        UncertainVolatility(row["rate"], row["volatility_min"], row["volatility_max"], case),
    )


FAMILIES = (jump_diffusion, regime_switching, cir, asian, lookback_floating)
ROWS = [(family, row) for family in FAMILIES for row in reference(f"model_{family.__name__}")]
ROWS += [
    (jump_diffusion, row) for row in reference("model_benchop") if row["problem"] == "5_merton"
]
UNCERTAIN = reference("model_uncertain_volatility")


def error(solution, row):
    return solution.value(row.get("spot", row.get("short_rate"))) - row["value"]


@pytest.mark.parametrize(("family", "row"), ROWS)
def test_reference_values(family, row):
    problem = family(row)
    assert abs(error(solve(problem), row)) < 1e-3
    stated = solve(
        problem, problem.grid(1200), CompactDifference(), TRBDF2(), GradedSteps(200), smoothing=True
    )
    assert abs(error(stated, row)) < 1e-4


@pytest.mark.filterwarnings("ignore:solve reached its limit")  # a digital converges slowly
@pytest.mark.parametrize("row", UNCERTAIN)
def test_uncertain_volatility(row):
    problem = uncertain_volatility(row)
    assert abs(error(solve(problem), row)) < 1e-3
    grid = SinhGrid(20, 500, 1200, problem.payoff.kinks, 0.1, log=True)
    stated = solve(
        problem,
        grid,
        CentralDifference(),
        ImplicitEuler(),
        GradedSteps(30_000),
        smoothing=True,
    )
    assert abs(error(stated, row)) < (1e-3 if row["payoff"] == "digital" else 1e-4)


@pytest.mark.parametrize(
    ("family", "index"),
    [
        (jump_diffusion, 1),
        (jump_diffusion, 7),
        (regime_switching, 1),
        (cir, 26),
        (asian, 4),
        (lookback_floating, 0),
    ],
)
@pytest.mark.parametrize("stepper", [Rannacher(), BDF2()], ids=repr)
def test_second_order(family, index, stepper):
    row = reference(f"model_{family.__name__}")[index]
    problem = family(row)
    errors = [
        error(
            solve(problem, problem.grid(16 * n), CompactDifference(), stepper, n, smoothing=True),
            row,
        )
        for n in (40, 80)
    ]
    assert observed_order(errors) == pytest.approx(2, abs=0.2)


def test_the_monotone_scheme_is_first_order():
    problem = uncertain_volatility(UNCERTAIN[0])
    errors = [
        error(
            solve(problem, problem.grid(2000), steps=GradedSteps(n), smoothing=True), UNCERTAIN[0]
        )
        for n in (100, 200)
    ]
    assert observed_order(errors) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("family", FAMILIES)
def test_every_operator_serves(family, operator):
    row = reference(f"model_{family.__name__}")[4]
    problem = family(row)
    assert (
        abs(
            error(
                solve(
                    problem, problem.grid(1000), operator, TRBDF2(), GradedSteps(50), smoothing=True
                ),
                row,
            )
        )
        < 1e-3
    )


def test_a_pairing_that_is_not_monotone_is_refused_or_warned_of():
    problem = uncertain_volatility(UNCERTAIN[0])
    with pytest.raises(ValueError, match="not monotone"):
        solve(problem, problem.grid(100), CompactDifference(), ImplicitEuler(), 10)
    for stepper in (CrankNicolson(), BDF2()):
        with pytest.warns(AccuracyWarning, match="ImplicitEuler"):
            solve(problem, problem.grid(100), FittedFiniteVolume(), stepper, 10)
    with pytest.warns(AccuracyWarning, match="too coarse"):
        solve(problem, UniformGrid(0, 200, 20), CentralDifference(), ImplicitEuler(), 10)


@pytest.mark.parametrize(
    "model",
    [
        Merton(0.05, 0.2, 0, -0.5, 0.3, 0.01),
        Kou(0.05, 0.2, 0, 0.4, 3, 3, 0.01),
        UncertainVolatility(0.05, 0.2, 0.2, "worst", 0.01),
        UncertainVolatility(0.05, 0.1, 0.2, "best", 0.01),
        RegimeSwitching([PLAIN] * 3, [[0, 1, 2], [3, 0, 0], [1, 1, 0]], 2),
        CEV(0.05, 0.2, 1, 0.01),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "terms",
    [{}, {"exercise": American(), "dividends": [ProportionalDividend(0.5, 0.02)]}],
    ids=["plain", "American"],
)
def test_reduces_to_black_scholes(model, terms):
    solutions = [
        solve(
            Option(Put(100), 1, m, **terms),
            UniformGrid(0, 400, 400),
            CentralDifference(),
            ImplicitEuler(),
            40,
        )
        for m in (model, PLAIN)
    ]
    ours, plain = ([s.value(100), s.theta(100)] for s in solutions)
    assert ours == pytest.approx(plain, abs=1e-5)


def test_jumps_of_no_size():
    put = Option(Put(100), 1, PLAIN)
    still = solve(evolve(put, model=Merton(0.05, 0.2, 2, 0, 0, 0.01)))
    assert still.value(100) == pytest.approx(closed_form(put, 100).value, abs=2e-4)


def test_jumps_over_a_barrier():
    # Every jump lands beyond the barrier, so it is a default, which raises the rate to r + λ.
    barrier = Barrier("down-and-out", 80)
    crashing = solve(Option(Call(100), 1, Merton(0.05, 0.2, 0.1, -15, 0.1), barrier=barrier))
    assert crashing.value(100) == pytest.approx(
        price("call", 100, 100, 1, 0.15, 0.2, barrier=barrier).price, abs=2e-4
    )


def test_average_strike_by_henderson_and_wojakowskis_symmetry():
    floating = solve(Asian("call", None, 1, BlackScholes(0, 0.5, 0.05))).value(2)
    fixed_put = (
        0.24641569049338705 - 2 * (1 - np.exp(-0.05)) / 0.05 + 2 * np.exp(-0.05)
    )  # by parity
    assert floating == pytest.approx(fixed_put, abs=1e-5)
    assert solve(Asian("put", 2, 1, BlackScholes(0.05, 0.5))).value(2) == pytest.approx(
        fixed_put, abs=1e-5
    )


def test_lookback_greeks_against_differences_of_the_value():
    lookback = Lookback("put", 110, 0.5, PLAIN)
    now, shorter = solve(lookback), solve(evolve(lookback, maturity=0.499))
    assert now.delta(100) == pytest.approx((now.value(100.1) - now.value(99.9)) / 0.2, abs=1e-5)
    assert now.theta(100) == pytest.approx((shorter.value(100) - now.value(100)) / 0.001, rel=2e-3)


def test_american_bond_options():
    model, rates = CoxIngersollRoss(0.1, 0.05, 0.2), np.array([0.01, 0.04, 0.1])
    european, american = (
        solve(BondOption(Call(0.86), 1, 5, model, e)).value(rates) for e in (European(), American())
    )
    assert american == pytest.approx(european, abs=1e-6)  # the bond pays nothing meanwhile
    put = BondOption(Put(0.86), 1, 5, model, American())
    daily = solve(
        evolve(put, exercise=Bermudan(np.linspace(0, 1, 251))),
        put.grid(600),
        CentralDifference(),
        TRBDF2(),
        500,
    )
    assert solve(put).value(rates) == pytest.approx(daily.value(rates), abs=6e-5)


@pytest.mark.parametrize("elasticity", [0.2, 0.5, 0.8])
def test_cev_against_quantlib(elasticity):
    volatility = 0.4 * 100 ** (1 - elasticity)
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2025)
    peer = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 90), ql.EuropeanExercise(today + 730)
    )
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, ql.Actual365Fixed()))
    peer.setPricingEngine(ql.AnalyticCEVEngine(100, volatility, elasticity, curve))
    expected = peer.NPV()
    assert solve(Option(Put(90), 2, CEV(0.05, volatility, elasticity, 0.05))).value(
        100
    ) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Merton(0, 0.2, -1, 0, 0.1), "jump_intensity is -1"),
        (lambda: Kou(0, 0.2, 1, 0.5, 1, 2), "up_rate is 1"),
        (lambda: UncertainVolatility(0, 0.3, 0.2, "best"), "max_volatility is 0.2"),
        (lambda: RegimeSwitching([PLAIN] * 2, [[0, -1], [1, 0]]), r"intensities\[0, 1\]"),
        (lambda: RegimeSwitching([PLAIN], [[0]], 1), "regime is 1"),
        (lambda: CoxIngersollRoss(0, 0.1, 0.1), "mean_reversion"),
        (lambda: BondOption(Put(1), 2, 1, CoxIngersollRoss(1, 0.1, 0.1)), "bond_maturity"),
        (lambda: Lookback("call", 100, 1, BlackScholes(np.cos, 0.2)), "numbers"),
        (lambda: CEV(0, 0.2, 2), "elasticity"),
        (lambda: solve(Lookback("call", 100, 1, PLAIN)).value(90), "off the grid"),
    ],
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
