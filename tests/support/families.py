"""The reference rows of other models and contracts. Each family turns a row into its problem."""

from pdekit.problems import (
    Asian,
    BlackScholes,
    BondOption,
    Call,
    CashDigital,
    CoxIngersollRoss,
    Kou,
    Lookback,
    Merton,
    Option,
    RegimeSwitching,
    UncertainVolatility,
    ZeroCouponBond,
)
from tests.support.options import vanilla
from tests.support.references import model_of, option_of, reference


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
        vanilla(row["kind"], row["strike"]),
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
FAMILY_ROWS = [
    (family, row) for family in FAMILIES for row in reference(f"model_{family.__name__}")
]
FAMILY_ROWS += [
    (jump_diffusion, row) for row in reference("model_benchop") if row["problem"] == "5_merton"
]
UNCERTAIN_ROWS = reference("model_uncertain_volatility")


def miss_of(solution, row):
    return solution.value(row.get("spot", row.get("short_rate"))) - row["value"]
