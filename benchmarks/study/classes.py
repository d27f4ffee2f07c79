"""The classes of problem. Each draws a problem and a spot, and names their reference."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit import Problem
from pdekit.problems import (
    CEV,
    American,
    Asian,
    AssetDigital,
    Barrier,
    Bermudan,
    BlackScholes,
    BondOption,
    Call,
    CashDigital,
    CashDividend,
    CoxIngersollRoss,
    CustomPayoff,
    DoubleBarrier,
    Escrowed,
    European,
    Kou,
    LogPrice,
    Lookback,
    Merton,
    Option,
    PiecewiseConstant,
    PiecewiseLinear,
    ProportionalDividend,
    Put,
    RegimeSwitching,
    UncertainVolatility,
    VolatilityTable,
    ZeroCouponBond,
    no_touch,
    one_touch,
)
from study import formulas
from study.references import by_finer_solve, by_formula

HOUR, DAY = 1 / 8760, 1 / 365


class Case(NamedTuple):
    problem: Problem
    spot: float
    truth: Callable


class Class(NamedTuple):
    draw: Callable[[np.random.Generator], Case]
    reference: str
    is_plain: bool  # whether the plain call takes it too


CLASSES: dict[str, Class] = {}


def drawn(name, reference, is_plain=False):
    def register(draw):
        CLASSES[name] = Class(draw, reference, is_plain)
        return draw

    return register


def spread(random, low, high):
    """Even in the logarithm."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def either(random, *choices):
    return choices[random.integers(len(choices))]


def vanilla(random, exercise=None, years=(7 * DAY, 5), volatility=(0.05, 0.8)):
    """A call or a put under Black–Scholes, and a spot within a few deviations of its strike."""
    strike, maturity = 10.0 ** random.integers(0, 4), spread(random, *years)
    model = BlackScholes(
        random.uniform(-0.02, 0.12), spread(random, *volatility), random.uniform(0, 0.06)
    )
    option = Option(either(random, Call, Put)(strike), maturity, model, exercise or European())
    distance = random.normal(0, 1.2) * model.volatility * math.sqrt(maturity)
    return option, strike * math.exp(np.clip(distance, -1.5, 1.5))


def away(random, option, spot, way):
    """A level from a twentieth of a deviation to two and a half, up or down."""
    deviation = min(option.model.deviation(spot, option.maturity), 1)
    return spot * math.exp(way * spread(random, 0.05, 2.5) * deviation)


def dates(random, option, most):
    """Within the life. One time in four, the last is hours before the maturity."""
    times = np.sort(random.uniform(0.01, 0.99, random.integers(1, most + 1))) * option.maturity
    if random.random() < 0.25:
        times[-1] = option.maturity - min(spread(random, 0.2, 24) * HOUR, option.maturity / 200)
    return times


def with_dividends(random, option, spot):
    amount = spot * spread(random, 0.002, 0.03)
    return evolve(option, dividends=[CashDividend(t, amount) for t in dates(random, option, 6)])


def with_barrier(random, option, spot, knock="out", **terms):
    way = either(random, -1, 1)
    kind = f"{'up' if way > 0 else 'down'}-and-{knock}"
    rebate = either(random, 0, 0.03 * option.scale)
    return evolve(option, barrier=Barrier(kind, away(random, option, spot, way), rebate, **terms))


def under(option, **changes):
    return evolve(option, model=evolve(option.model, **changes))


def digital(random, option):
    return evolve(option, payoff=CashDigital(either(random, "call", "put"), option.payoff.strike))


WIDE = {"years": (DAY, 20), "volatility": (0.02, 1.5)}


@drawn("European", "closed form", is_plain=True)
def _(random):
    return Case(*vanilla(random, **WIDE), by_formula(formulas.black_scholes))


@drawn("American", "QuantLib", is_plain=True)
def _(random):
    return Case(*vanilla(random, American(), **WIDE), by_formula(formulas.american))


@drawn("digital", "closed form", is_plain=True)
def _(random):
    option, spot = vanilla(random, **WIDE)
    return Case(digital(random, option), spot, by_formula(formulas.black_scholes))


@drawn("American digital", "quadrature", is_plain=True)
def _(random):
    option, spot = vanilla(random, American())
    way = either(random, -1, 1)
    payoff = CashDigital("call" if way > 0 else "put", away(random, option, spot, way))
    option = under(evolve(option, payoff=payoff), rate=random.uniform(0.001, 0.12))
    return Case(option, spot, by_formula(formulas.touch))


@drawn("barrier", "quadrature", is_plain=True)
def _(random):
    option, spot = vanilla(random)
    option = digital(random, option) if random.random() < 0.25 else option
    option = with_barrier(random, option, spot, either(random, "out", "in"))
    return Case(option, spot, by_formula(formulas.barrier))


@drawn("American knock-out", "finer solve", is_plain=True)
def _(random):
    option, spot = vanilla(random, American())
    return Case(with_barrier(random, option, spot), spot, by_finer_solve)


@drawn("cash dividends", "quadrature", is_plain=True)
def _(random):
    option, spot = vanilla(random)
    return Case(with_dividends(random, option, spot), spot, by_formula(formulas.quadrature))


@drawn("American call, dividends", "quadrature", is_plain=True)
def _(random):
    option, spot = vanilla(random, American())
    option = under(option, rate=random.uniform(0.001, 0.12), dividend_yield=0.0)
    option = with_dividends(random, evolve(option, payoff=Call(option.payoff.strike)), spot)
    return Case(option, spot, by_formula(formulas.quadrature))


@drawn("American, dividends", "finer solve", is_plain=True)
def _(random):
    option, spot = vanilla(random, American())
    return Case(with_dividends(random, option, spot), spot, by_finer_solve)


@drawn("barrier, dividends", "finer solve", is_plain=True)
def _(random):
    option, spot = vanilla(random, either(random, European(), American()))
    option = with_barrier(random, with_dividends(random, option, spot), spot)
    return Case(option, spot, by_finer_solve)


@drawn("proportional dividends", "quadrature", is_plain=True)
def _(random):
    option, spot = vanilla(random)
    paid = [ProportionalDividend(t, spread(random, 0.002, 0.05)) for t in dates(random, option, 6)]
    return Case(evolve(option, dividends=paid), spot, by_formula(formulas.quadrature))


@drawn("Escrowed", "closed form; finer solve if American")
def _(random):
    option, spot = vanilla(random, either(random, European(), American()))
    truth = by_formula(formulas.escrowed) if option.exercise == European() else by_finer_solve
    return Case(Escrowed(with_dividends(random, option, spot)), spot, truth)


@drawn("Bermudan", "quadrature")
def _(random):
    option, spot = vanilla(random)
    option = evolve(option, exercise=Bermudan(dates(random, option, 12)))
    return Case(option, spot, by_formula(formulas.quadrature))


@drawn("dated barrier", "quadrature")
def _(random):
    option, spot = vanilla(random)
    option = with_barrier(random, option, spot, times=dates(random, option, 12))
    return Case(option, spot, by_formula(formulas.quadrature))


@drawn("double barrier", "quadrature")
def _(random):
    option, spot = vanilla(random)
    lower, upper = (away(random, option, spot, way) for way in (-2, 2))
    corridor = DoubleBarrier(either(random, "knock-out", "knock-in"), lower, upper)
    return Case(evolve(option, barrier=corridor), spot, by_formula(formulas.barrier))


@drawn("one-touch, no-touch", "quadrature")
def _(random):
    option, spot = vanilla(random)
    way = either(random, -1, 1)
    terms = "up" if way > 0 else "down", away(random, option, spot, way), option.maturity
    bet = either(random, one_touch, no_touch, partial(one_touch, paid_at="expiry"))
    return Case(bet(*terms, option.model), spot, by_formula(formulas.barrier))


@drawn("portfolios, custom payoffs", "closed form")
def _(random):
    option, spot = vanilla(random)
    strike = option.payoff.strike
    wing = strike * spread(random, 1e-3, 0.3)
    payoff = either(
        random,
        Call(strike - wing) - 2 * Call(strike) + Call(strike + wing),
        Call(strike) + Put(strike - wing),
        AssetDigital("put", strike),
    )
    formula = by_formula(lambda each, s: formulas.black_scholes(evolve(each, payoff=payoff), s))
    undeclared = CustomPayoff(payoff.__call__)
    return Case(evolve(option, payoff=either(random, payoff, undeclared)), spot, formula)


@drawn("LogPrice", "closed form; QuantLib if American")
def _(random):
    option, spot = vanilla(random, either(random, European(), American()))
    formula = formulas.black_scholes if option.exercise == European() else formulas.american
    problem = LogPrice(option, inflation=either(random, 0.0, 0.03))
    return Case(problem, spot, by_formula(lambda each, s: formula(each.option, s)))


def with_curves(random, option):
    def curve(low, high):
        times = np.sort(random.uniform(0.02, 1.1, random.integers(2, 9))) * option.maturity
        kind = either(random, PiecewiseConstant, PiecewiseLinear)
        return kind(times, random.uniform(low, high, times.size))

    sigma = option.model.volatility
    model = BlackScholes(curve(-0.01, 0.1), curve(0.6 * sigma, 1.4 * sigma), curve(0, 0.05))
    return evolve(option, model=model)


@drawn("curves", "closed form", is_plain=True)
def _(random):
    option, spot = vanilla(random)
    return Case(with_curves(random, option), spot, by_formula(formulas.black_scholes, ages=False))


@drawn("American, curves", "finer solve", is_plain=True)
def _(random):
    option, spot = vanilla(random, American())
    return Case(with_curves(random, option), spot, by_finer_solve)


@drawn("earnings day", "closed form")
def _(random):
    option, spot = vanilla(random, years=(0.1, 3))
    sigma, peak = option.model.volatility, random.uniform(1, 3)
    middle, width = random.uniform(0.05, 0.95) * option.maturity, spread(random, 0.3, 1.5) * DAY
    knots = middle + width * np.array([-1, 0, 1])
    volatility = either(
        random,
        PiecewiseLinear(knots, [sigma, peak, sigma]),
        lambda t: np.where(abs(t - middle) < width, peak, sigma),
        lambda t: sigma + peak * np.exp(-(((t - middle) / width) ** 2)),
    )
    formula = partial(formulas.black_scholes, knots=middle + width * np.arange(-7, 8))
    return Case(under(option, volatility=volatility), spot, by_formula(formula, ages=False))


@drawn("local volatility", "closed form of a displaced stock")
def _(random):
    option, spot = vanilla(random, volatility=(0.05, 0.5))
    model, strike = option.model, option.payoff.strike
    floor = min(spot, strike) * random.uniform(0.05, 0.5)  # S − floor · growth is lognormal

    def volatility(s, t):
        growth = np.exp((model.rate - model.dividend_yield) * (t - option.maturity))
        return model.volatility * np.maximum(1 - floor * growth / s, 0)

    def formula(_, s):
        today = floor * math.exp((model.dividend_yield - model.rate) * option.maturity)
        displaced = evolve(option, payoff=evolve(option.payoff, strike=strike - floor))
        return formulas.black_scholes(displaced, s - today)

    truth = by_formula(formula, ages=False, shifts=False)
    return Case(under(option, volatility=volatility), spot, truth)


@drawn("VolatilityTable", "finer solve")
def _(random):
    option, spot = vanilla(random, either(random, European(), American()), (0.1, 3), (0.1, 0.5))
    gaps = random.uniform(0.01, 0.25, random.integers(3, 10))  # that the finer solve resolves
    spots = option.payoff.strike * np.exp(gaps.cumsum() - gaps.sum() * random.uniform(0.3, 0.8))
    times = option.maturity * np.sort(random.uniform(0, 1, random.integers(2, 6)))
    skew = (spots / option.payoff.strike) ** -random.uniform(0, 1)
    table = option.model.volatility * skew * random.uniform(0.9, 1.1, (times.size, spots.size))
    option = under(option, volatility=VolatilityTable(spots, times, table))
    return Case(option, spot, by_finer_solve)


@drawn("CEV", "closed form")
def _(random):
    option, spot = vanilla(random)
    plain, power = option.model, either(random, 0.0, random.uniform(0, 0.95))
    volatility = plain.volatility * option.payoff.strike ** (1 - power)
    model = CEV(plain.rate, volatility, power, plain.dividend_yield)
    return Case(evolve(option, model=model), spot, by_formula(formulas.schroder))


def with_jumps(random, option, kind):
    plain, intensity = option.model, spread(random, 0.05, 5)
    law = random.uniform(-0.4, 0.15), either(random, 0.0, *[spread(random, 0.01, 0.5)] * 7)
    if kind is Kou:
        law = random.uniform(0.1, 0.9), spread(random, 3, 50), spread(random, 2, 50)
    model = kind(plain.rate, plain.volatility, intensity, *law, plain.dividend_yield)
    return evolve(option, model=model)


for jumps in (Merton, Kou):

    @drawn(jumps.__name__, "Fourier transform")
    def _(random, kind=jumps):
        option, spot = vanilla(random, years=(7 * DAY, 3), volatility=(0.1, 0.6))
        return Case(with_jumps(random, option, kind), spot, by_formula(formulas.jump_diffusion))


def with_regimes(random, option):
    count = random.integers(2, 4)
    models = [
        BlackScholes(random.uniform(0, 0.1), option.model.volatility * spread(random, 0.6, 1.6))
        for _ in range(count)
    ]
    intensities = np.exp(random.uniform(-2, 2, (count, count)))
    return evolve(option, model=RegimeSwitching(models, intensities, int(random.integers(count))))


@drawn("RegimeSwitching", "Fourier transform")
def _(random):
    option, spot = vanilla(random)
    return Case(with_regimes(random, option), spot, by_formula(formulas.regimes))


@drawn("American, jumps or regimes", "finer solve")
def _(random):
    option, spot = vanilla(random, American(), (0.1, 2), (0.1, 0.5))
    kind = either(random, Merton, Kou, None)
    option = with_jumps(random, option, kind) if kind else with_regimes(random, option)
    return Case(option, spot, by_finer_solve)


@drawn("UncertainVolatility", "closed form; finer solve for a spread")
def _(random):
    option, spot = vanilla(random)
    plain, strike = option.model, option.payoff.strike
    band = plain.volatility, plain.volatility * random.uniform(1.05, 1.8)
    case = either(random, "worst", "best")
    option = evolve(
        option, model=UncertainVolatility(plain.rate, *band, case, plain.dividend_yield)
    )
    if random.random() < 0.7:
        return Case(option, spot, by_formula(formulas.at_a_bands_end))
    payoff = Call(strike) - Call(away(random, option, strike, 1))
    return Case(evolve(option, payoff=payoff), spot, by_finer_solve)


def short_rate(random, least_volatility):
    volatility = spread(random, least_volatility, 0.4)
    model = CoxIngersollRoss(spread(random, 0.05, 2), random.uniform(0.01, 0.1), volatility)
    return model, spread(random, 0.002, 0.15)


@drawn("ZeroCouponBond", "Riccati's equations")
def _(random):
    model, rate = short_rate(random, either(random, 1e-10, 0.01))
    return Case(ZeroCouponBond(spread(random, 0.1, 30), model), rate, by_formula(formulas.bond))


@drawn("BondOption", "closed form; finer solve if American")
def _(random):
    model, rate = short_rate(random, 0.02)
    expiry = spread(random, 0.1, 5)
    end = expiry + spread(random, 0.5, 10)
    near, far = (formulas.bond(ZeroCouponBond(t, model), rate) for t in (expiry, end))
    payoff = either(random, Call, Put)((far / near) ** random.uniform(0.8, 1.2))
    if random.random() < 0.7:
        return Case(BondOption(payoff, expiry, end, model), rate, by_formula(formulas.bond_option))
    return Case(BondOption(payoff, expiry, end, model, American()), rate, by_finer_solve)


@drawn("Asian", "finer solve")
def _(random):
    option, spot = vanilla(random)
    strike = either(random, None, option.payoff.strike, option.payoff.strike)
    asian = Asian(either(random, "call", "put"), strike, option.maturity, option.model)
    return Case(asian, spot if strike else 100.0, by_finer_solve)


@drawn("Lookback", "QuantLib")
def _(random):
    option, spot = vanilla(random)
    way = either(random, -1, 1)
    extreme = away(random, option, spot, way)
    problem = Lookback("put" if way > 0 else "call", extreme, option.maturity, option.model)
    return Case(problem, spot, by_formula(formulas.lookback))
