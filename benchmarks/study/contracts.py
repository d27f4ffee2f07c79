"""More classes: contracts that rest on others, on fixings, on normal models and on a ceiling."""

import math

import numpy as np
from attrs import evolve

from pdekit.problems import (
    CEV,
    American,
    Asian,
    Bachelier,
    Barrier,
    BlackScholes,
    BondOption,
    Call,
    Chooser,
    Compound,
    Convertible,
    CouponBond,
    HullWhite,
    Lookback,
    Option,
    PiecewiseConstant,
    Put,
    Vasicek,
)
from study import formulas
from study.classes import Case, away, drawn, either, spread, vanilla
from study.contract_formulas import (
    american_knock_in,
    bachelier,
    bond_option,
    callable_convertible,
    chooser,
    compound,
    coupon_bond,
    european,
    fixed_lookback,
    two_fixings,
    window,
    zero_bond,
)
from study.references import by_finer_solve, by_formula


def now_and_shifted(formula):
    return by_formula(formula, ages=False)


@drawn("compound, chooser", "quadrature")
def _(random):
    option, spot = vanilla(random)
    time = option.maturity * random.uniform(0.05, 0.9)
    if random.random() < 0.5:
        strike = european(option, option.payoff.strike, time) * spread(random, 0.3, 2)
        problem = Compound(either(random, Call, Put)(strike), time, option)
        return Case(problem, spot, now_and_shifted(compound))
    kind = Put if isinstance(option.payoff, Call) else Call
    other = Option(kind(away(random, option, spot, 1)), time * spread(random, 1.1, 3), option.model)
    return Case(Chooser(time, option, other), spot, now_and_shifted(chooser))


@drawn("barrier in a window", "quadrature")
def _(random):
    option, spot = vanilla(random)
    way = either(random, -1, 1)
    start = either(random, 0, random.uniform(0.05, 0.45))
    end = either(random, 1, random.uniform(0.5, 0.95))
    kind = "up-and-out" if way > 0 else "down-and-out"
    times = start * option.maturity, end * option.maturity
    barrier = Barrier(kind, away(random, option, spot, way), window=times)
    return Case(evolve(option, barrier=barrier), spot, now_and_shifted(window))


@drawn("American knock-in", "QuantLib, over the first passage", is_plain=True)
def _(random):
    (option, spot), way = vanilla(random, American()), either(random, -1, 1)
    model = evolve(option.model, rate=abs(option.model.rate))
    level = away(random, option, spot, way) * math.exp(
        way * 0.2 * model.deviation(spot, option.maturity)
    )
    barrier = Barrier(f"{'up' if way > 0 else 'down'}-and-in", level)
    return Case(
        evolve(option, model=model, barrier=barrier),
        spot,
        by_formula(american_knock_in, False, False),
    )


@drawn("Asian on fixings, under way", "quadrature for two; else a finer solve")
def _(random):
    option, spot = vanilla(random)
    maturity, strike = option.maturity, option.payoff.strike
    steps = maturity * np.array([0.4, 1])
    curves = (
        PiecewiseConstant(steps, random.uniform(*span, 2))
        for span in ((0, 0.1), (0.1, 0.5), (0, 0.05))
    )
    terms = {"fixings": maturity * np.sort(random.uniform(0.02, 1, either(random, 2, 2, 12)))}
    if random.random() < 0.6:
        terms |= {
            "elapsed": maturity * spread(random, 0.1, 3),
            "average": strike * spread(random, 0.8, 1.3),
        }
    asian = Asian(either(random, "call", "put"), strike, maturity, BlackScholes(*curves), **terms)
    return Case(
        asian, spot, now_and_shifted(two_fixings) if len(asian.fixings) == 2 else by_finer_solve
    )


@drawn("Lookback with a strike", "QuantLib")
def _(random):
    (option, spot), way = vanilla(random), either(random, -1, 1)
    kind, extreme = "call" if way > 0 else "put", away(random, option, spot, way)
    problem = Lookback(kind, extreme, option.maturity, option.model, strike=option.payoff.strike)
    return Case(problem, spot, by_formula(fixed_lookback))


@drawn("Bachelier", "closed form")
def _(random):
    option, _ = vanilla(random)
    size = option.payoff.strike
    model = Bachelier(
        option.model.rate, size * option.model.volatility, option.model.dividend_yield
    )
    payoff = evolve(option.payoff, strike=size * either(random, -1, 1) * random.uniform(0.2, 1))
    spot = payoff.strike + random.normal() * model.volatility * math.sqrt(option.maturity)
    return Case(Option(payoff, option.maturity, model), spot, by_formula(bachelier))


@drawn("CEV, negative elasticity", "closed form")
def _(random):
    (option, spot), elasticity = vanilla(random, volatility=(0.05, 0.5)), random.uniform(-3, 0)
    rate, sigma = option.model.rate, option.model.volatility * spot ** (1 - elasticity)
    model = CEV(rate, sigma, elasticity, option.model.dividend_yield)
    return Case(evolve(option, model=model), spot, by_formula(formulas.schroder))


@drawn("Vasicek, HullWhite", "closed form")
def _(random):
    a = spread(random, 0.01, 1)
    sigma = spread(random, 0.002, 0.03)
    rate = random.uniform(0.002, 0.08)
    curve = PiecewiseConstant([1, 3, 7], rate + random.uniform(-0.02, 0.02, 3))
    model = either(
        random, Vasicek(a, random.uniform(-0.01, 0.08), sigma), HullWhite(curve, a, sigma)
    )
    years = int(random.integers(2, 20))
    bond = CouponBond(years, model, [(t, random.uniform(0, 6)) for t in range(1, years + 1)], 100)
    if random.random() < 0.3:
        return Case(bond, rate, now_and_shifted(coupon_bond))
    expiry = years * random.uniform(0.05, 0.8)
    later = evolve(bond, coupons=[each for each in bond.coupons if each.time > expiry])
    strike = coupon_bond(later, rate) / zero_bond(model, rate, expiry) * random.uniform(0.97, 1.03)
    option = BondOption(
        either(random, Call, Put)(strike), expiry, years, model, coupons=bond.coupons, face=100
    )
    return Case(option, rate, now_and_shifted(bond_option))


@drawn("Convertible", "Ingersoll's barrier")
def _(random):
    model = BlackScholes(random.uniform(0.001, 0.08), spread(random, 0.1, 0.6))
    ratio, call_price = spread(random, 0.2, 20), random.uniform(100, 140)
    terms = {"calls": [(0, call_price)], "credit_spread": random.uniform(0, 0.05)}
    bond = Convertible(100, spread(random, 0.3, 10), ratio, model, **terms)
    return Case(
        bond, call_price / ratio * random.uniform(0.4, 0.97), by_formula(callable_convertible)
    )
