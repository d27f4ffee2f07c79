"""References for the classes of `contracts`: closed forms, quadrature and QuantLib."""

import math
from itertools import pairwise

import numpy as np
import QuantLib as ql
from attrs import evolve
from scipy import optimize, stats

from pdekit.problems import (
    Barrier,
    Call,
    Cash,
    HullWhite,
    Option,
    Put,
)
from study import formulas
from study.formulas import area, black, sign_of

FAR = 10  # deviations


def gauss(cuts, count=64):
    """Points and weights, between each two cuts."""
    points, weights = np.polynomial.legendre.leggauss(count)
    halves = [((a + b) / 2, (b - a) / 2) for a, b in pairwise(cuts)]
    return np.hstack([m + h * points for m, h in halves]), np.hstack(
        [h * weights for _, h in halves]
    )


def european(option, spot, t):
    """At calendar time t."""
    model, tau = option.model, option.maturity - t
    forward = spot * np.exp((model.rate - model.dividend_yield) * tau)
    return math.exp(-model.rate * tau) * black(option.payoff, forward, model.volatility**2 * tau)


def mean_over(value, forward, variance, kinks=()):
    """Of a function of a lognormal stock."""
    deviation = math.sqrt(variance)
    places = [math.log(kink / forward) / deviation + deviation / 2 for kink in kinks if kink > 0]
    z, weights = gauss(
        np.unique(np.clip([-FAR, -3, 0, 3, FAR + deviation, *places], -FAR, FAR + deviation))
    )
    return float(
        weights * stats.norm.pdf(z) @ value(forward * np.exp(deviation * z - variance / 2))
    )


def discounted(model, spot, t, value, kinks):
    forward = spot * math.exp((model.rate - model.dividend_yield) * t)
    return math.exp(-model.rate * t) * mean_over(value, forward, model.volatility**2 * t, kinks)


def roots(function, near):
    low, high = near / 1e3, near * 1e3
    return [optimize.brentq(function, low, high)] if function(low) * function(high) < 0 else []


def compound(problem, spot):
    option, t = problem.underlying, problem.maturity
    kinks = roots(lambda s: european(option, s, t) - problem.payoff.strike, spot)
    return discounted(
        option.model, spot, t, lambda s: problem.payoff(european(option, s, t)), kinks
    )


def chooser(problem, spot):
    t = problem.choice_time

    def both(s):
        return np.array([european(problem.first, s, t), european(problem.second, s, t)])

    kinks = roots(lambda s: np.subtract(*both(s)), spot)
    return discounted(problem.first.model, spot, t, lambda s: both(s).max(axis=0), kinks)


def survival(first, last, level, variance):
    """The odds that a Brownian bridge in ln S between two spots does not touch the level."""
    product = math.log(first / level) * np.log(last / level)
    return -np.expm1(-2 * np.maximum(product, 0) / variance)


def window(option, spot):
    """A knock-out with no rebate."""
    model, barrier, (start, end) = option.model, option.barrier, option.barrier.window
    variance, kinks = model.volatility**2 * (end - start), [barrier.level, option.payoff.strike]

    def from_start(first):
        def surviving(last):
            later = option.payoff(last) if end == option.maturity else european(option, last, end)
            return survival(first, last, barrier.level, variance) * later

        return (
            0.0
            if barrier.is_hit(first)
            else discounted(model, first, end - start, surviving, kinks)
        )

    return (
        discounted(model, spot, start, np.vectorize(from_start), kinks)
        if start
        else from_start(spot)
    )


def american_knock_in(option, spot):
    """QuantLib's American value at the level, over the time of the first passage."""
    model, level, maturity = option.model, option.barrier.level, option.maturity
    drift = model.rate - model.dividend_yield - model.volatility**2 / 2
    distance = math.log(level / spot)
    angles, weights = gauss([0, 0.15, 0.5, math.pi / 2], 16)
    t = maturity * np.sin(angles) ** 2
    density = abs(distance) / t * stats.norm.pdf(distance, drift * t, model.volatility * np.sqrt(t))
    values = [formulas.american(evolve(option, maturity=maturity - each), level) for each in t]
    return float(
        weights * maturity * np.sin(2 * angles) * density * np.exp(-model.rate * t) @ values
    )


def two_fixings(asian, spot):
    """Given the first, the option is a plain one on the second. The model may have curves."""
    model, (early, late) = asian.model, asian.fixings
    weight = asian.maturity / (asian.elapsed + asian.maturity) / 2
    owed = (asian.strike - (1 - 2 * weight) * (asian.average or 0)) / weight
    growths = [math.exp(area(model.rate, t) - area(model.dividend_yield, t)) for t in asian.fixings]
    variances = [area(model.volatility, t, power=2) for t in (early, late)]

    def given(first):
        forward, sign = first * growths[1] / growths[0], sign_of(asian)
        if first >= owed:
            return max(sign * (first + forward - owed), 0.0)
        return black(
            (Call if sign > 0 else Put)(owed - first), forward, variances[1] - variances[0]
        )

    mean = mean_over(np.vectorize(given), spot * growths[0], variances[0], [owed, owed / 2])
    return math.exp(-area(model.rate, asian.maturity)) * weight * mean


def fixed_lookback(problem, spot):
    payoff = ql.PlainVanillaPayoff(sign_of(problem), problem.strike)
    exercise = ql.EuropeanExercise(formulas.YEAR)
    instrument = ql.ContinuousFixedLookbackOption(problem.running_extreme, payoff, exercise)
    engine = ql.AnalyticContinuousFixedLookbackEngine(formulas._process(problem, spot))
    return formulas._npv(instrument, engine)


def bachelier(option, spot):
    model, maturity = option.model, option.maturity
    carry = model.rate - model.dividend_yield
    variance = model.volatility**2 * area(lambda t: np.exp(2 * carry * t), maturity)
    forward, discount = spot * math.exp(carry * maturity), math.exp(-model.rate * maturity)
    kind, strike = sign_of(option.payoff), option.payoff.strike
    return ql.bachelierBlackFormula(kind, strike, forward, math.sqrt(variance), discount)


def zero_bond(model, rate, maturity):
    """From the mean and the variance of ∫ r dt."""
    a, sigma = model.mean_reversion, model.volatility
    memory = -math.expm1(-a * maturity) / a
    if isinstance(model, HullWhite):
        today = model.rate(0.0) if callable(model.rate) else model.rate
        return math.exp(-area(model.rate, maturity) - memory * (rate - today))
    variance = area(lambda t: (sigma * np.expm1(-a * t) / a) ** 2, maturity)
    level = model.long_term_rate
    return math.exp(variance / 2 - level * maturity - memory * (rate - level))


def coupon_bond(bond, rate):
    flows = [*bond.coupons, (bond.maturity, bond.face)]
    return sum(amount * zero_bond(bond.model, rate, time) for time, amount in flows)


def bond_option(option, rate):
    """At the expiry, each flow's price is lognormal about its forward, with one shock for all."""
    model, expiry, a = option.model, option.maturity, option.model.mean_reversion
    flows = [f for f in (*option.coupons, (option.bond_maturity, option.face)) if f[0] > expiry]
    discount = zero_bond(model, rate, expiry)
    forwards = np.array([amount * zero_bond(model, rate, t) / discount for t, amount in flows])
    shock = model.volatility * math.sqrt(-math.expm1(-2 * a * expiry) / (2 * a))
    deviations = np.array([-shock * math.expm1(-a * (t - expiry)) / a for t, _ in flows])

    def bond(z):
        return np.exp(np.multiply.outer(z, deviations) - deviations**2 / 2) @ forwards

    kink = optimize.brentq(lambda z: bond(z) - option.payoff.strike, -1e3, 1e3)
    z, weights = gauss([-FAR, np.clip(kink, -FAR, FAR), FAR])
    return discount * float(weights * stats.norm.pdf(z) @ option.payoff(bond(z)))


def callable_convertible(bond, spot):
    """With no yield and no coupon, it is called just as conversion is worth the call price.

    That is Ingersoll's result (1977). A default rate adds to the interest rate.
    """
    model = evolve(bond.model, rate=bond.model.rate + bond.credit_spread)
    ratio, call_price = bond.conversion_ratio, bond.calls[0].amount
    payoff = Cash(bond.face) + ratio * Call(bond.face / ratio)
    barrier = Barrier("up-and-out", call_price / ratio, call_price)
    option = Option(payoff, bond.maturity, model, barrier=barrier)
    variance = model.volatility**2 * bond.maturity

    def surviving(last):
        return survival(spot, last, barrier.level, variance) * payoff(last)

    held = discounted(model, spot, bond.maturity, surviving, [barrier.level, *payoff.kinks])
    return held + call_price * formulas._first_passage(option, spot, barrier.level)
