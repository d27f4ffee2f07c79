"""Values that no PDE solver gave: closed forms, transforms, quadrature and QuantLib.

Each takes a problem and a spot, and reads only the problem's fields.
"""

import functools
import math
from itertools import pairwise

import numpy as np
import QuantLib as ql
from peers import DAYS, TODAY
from scipy import integrate, signal, stats
from scipy.special import ndtr

from pdekit.problems import American, AssetDigital, Call, Cash, CashDigital, Merton, Put

YEAR = TODAY + 365


def sign_of(payoff):
    return 1 if isinstance(payoff, Call) or getattr(payoff, "kind", "") == "call" else -1


def black(payoff, forward, variance):
    """The payoff's mean, for a lognormal stock."""
    if hasattr(payoff, "holdings"):
        return sum(amount * black(each, forward, variance) for amount, each in payoff.holdings)
    if isinstance(payoff, Cash):
        return payoff.amount
    sign, deviation = sign_of(payoff), np.sqrt(variance)
    d2 = np.log(forward / payoff.strike) / deviation - deviation / 2
    stock, cash = forward * ndtr(sign * (d2 + deviation)), ndtr(sign * d2)
    if isinstance(payoff, CashDigital):
        return payoff.cash * cash
    return stock if isinstance(payoff, AssetDigital) else sign * (stock - payoff.strike * cash)


def area(curve, maturity, knots=(), power=1):
    """∫ curve^power dt, by Gauss's rule between the knots."""
    if not callable(curve):
        return curve**power * maturity
    times = np.unique(np.clip([0, *knots, *getattr(curve, "times", ()), maturity], 0, maturity))
    return sum(
        integrate.fixed_quad(lambda t: curve(t) ** power, start, end, n=40)[0]
        for start, end in pairwise(times)
    )


def black_scholes(option, spot, knots=()):
    """With any curves, by their integrals."""
    model, maturity = option.model, option.maturity
    interest, dividends = (area(c, maturity, knots) for c in (model.rate, model.dividend_yield))
    variance = area(model.volatility, maturity, knots, power=2)
    forward = spot * math.exp(interest - dividends)
    return math.exp(-interest) * black(option.payoff, forward, variance)


def _forward_and_discount(option, spot):
    rate, maturity = option.model.rate, option.maturity
    growth = math.exp((rate - option.model.dividend_yield) * maturity)
    return spot * growth, math.exp(-rate * maturity)


def at_a_bands_end(option, spot):
    """Uncertain volatility, for a convex payoff."""
    model = option.model
    sigma = model.min_volatility if model.case == "worst" else model.max_volatility
    forward, discount = _forward_and_discount(option, spot)
    return discount * black(option.payoff, forward, sigma**2 * option.maturity)


def escrowed(problem, spot):
    """European."""
    option = problem.option
    escrow = sum(d.amount * math.exp(-option.model.rate * d.time) for d in option.dividends)
    return black_scholes(option, spot - escrow)


def _by_parity(option, spot, call):
    forward, discount = _forward_and_discount(option, spot)
    return call - discount * (forward - option.payoff.strike) * isinstance(option.payoff, Put)


def schroder(option, spot):
    """CEV, by the non-central χ² distribution."""
    model, strike, power = option.model, option.payoff.strike, 2 * (1 - option.model.elasticity)
    forward, discount = _forward_and_discount(option, spot)
    exponent = power * (model.rate - model.dividend_yield) * option.maturity
    variance = model.volatility**2 * option.maturity * math.expm1(exponent) / exponent
    x, y = (4 * level**power / (power**2 * variance) for level in (forward, strike))
    call = forward * stats.ncx2.sf(y, 2 + 2 / power, x) - strike * stats.ncx2.cdf(x, 2 / power, y)
    return _by_parity(option, spot, discount * call)


def _lewis(option, spot, transform):
    """From z → E[discount · (S_T / S)^z]. Returns a call or a put."""
    strike = option.payoff.strike

    def wave(u):
        return transform(0.5 + 1j * u) / (u * u + 0.25)

    reach = 1.0
    while abs(wave(reach)) > 1e-15:
        reach *= 1.5
    edges = np.concatenate([np.geomspace(1e-2, 1, 9), np.linspace(1, reach + 1, 400)[1:]])
    edges = np.unique([0, *edges, *np.geomspace(1, reach + 1, 40)])
    points, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (points + 1)).ravel()
    total = (half * weights).ravel() @ (wave(u) * np.exp(1j * u * math.log(spot / strike))).real
    covered = math.sqrt(spot * strike) / math.pi * total  # the value of min(S, K)
    whole = spot * transform(1.0) if isinstance(option.payoff, Call) else strike * transform(0.0)
    return float(np.real(whole)) - covered


def jump_diffusion(option, spot):
    """Merton or Kou, by Fourier's transform."""
    model = option.model

    def jump(z):
        if isinstance(model, Merton):
            return np.exp(z * model.jump_mean + (z * model.jump_volatility) ** 2 / 2)
        p, up, down = model.up_probability, model.up_rate, model.down_rate
        return p * up / (up - z) + (1 - p) * down / (down + z)

    def transform(z):
        jumps = model.jump_intensity * (jump(z) - 1 - z * (jump(1.0) - 1))
        return np.exp(option.maturity * (_exponent(model, z) + jumps))

    return _lewis(option, spot, transform)


def _exponent(model, z):
    carry = model.rate - model.dividend_yield
    return z * carry + z * (z - 1) * model.volatility**2 / 2 - model.rate


def regimes(option, spot):
    """By Fourier's transform, and the eigenvalues of the chain's tilted generator."""
    model = option.model
    switches = np.array(model.intensities) * (1 - np.eye(len(model.regimes)))
    generator = switches - np.diag(switches.sum(axis=1))

    def transform(z):
        own = np.stack([_exponent(each, np.asarray(z, complex)) for each in model.regimes], -1)
        rates, modes = np.linalg.eig(generator + own[..., None] * np.eye(len(generator)))
        amounts = np.linalg.solve(modes, np.ones((*rates.shape, 1)))[..., 0]
        return (modes[..., model.regime, :] * np.exp(rates * option.maturity) * amounts).sum(-1)

    return _lewis(option, spot, transform)


def _riccati(model, tau):
    """ln A and B of a Cox–Ingersoll–Ross bond, by integrating their equations."""
    kappa, variance = model.mean_reversion, model.volatility**2

    def slopes(_, y):
        return -kappa * model.long_term_rate * y[1], 1 - kappa * y[1] - variance * y[1] ** 2 / 2

    return integrate.solve_ivp(slopes, (0, tau), (0, 0), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]


def bond(problem, rate):
    log_a, b = _riccati(problem.model, problem.maturity)
    return math.exp(log_a - b * rate)


def bond_option(option, rate):
    """Cox, Ingersoll and Ross's formula."""
    model, expiry, strike = option.model, option.maturity, option.payoff.strike
    kappa, variance = model.mean_reversion, model.volatility**2
    near, far, (log_a, b) = (
        _riccati(model, tau)
        for tau in (expiry, option.bond_maturity, option.bond_maturity - expiry)
    )
    near, far = (math.exp(each[0] - each[1] * rate) for each in (near, far))
    gamma = math.sqrt(kappa**2 + 2 * variance)
    rho, psi = 2 * gamma / (variance * math.expm1(gamma * expiry)), (kappa + gamma) / variance
    freedom, critical = 4 * kappa * model.long_term_rate / variance, (log_a - math.log(strike)) / b

    def chance(size):
        centre = 2 * rho**2 * rate * math.exp(gamma * expiry) / size
        return stats.ncx2.cdf(2 * critical * size, freedom, centre)

    call = far * chance(rho + psi + b) - strike * near * chance(rho + psi)
    return call - (far - strike * near) * isinstance(option.payoff, Put)


def _process(problem, spot):
    """In units of the maturity, since QuantLib counts whole days."""
    ql.Settings.instance().evaluationDate = TODAY
    model, maturity = problem.model, problem.maturity
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * maturity, DAYS))
        for rate in (model.dividend_yield, model.rate)
    )
    deviation = model.volatility * math.sqrt(maturity)
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), deviation, DAYS)
    )
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, surface)


def _npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def american(option, spot):
    """QuantLib's integral equation, far beyond its own presets. Its tolerances are absolute."""
    unit = option.payoff.strike / 100
    payoff = ql.PlainVanillaPayoff(sign_of(option.payoff), 100)
    scheme = ql.QdFpTanhSinhIterationScheme(20, 48, 1e-11)
    engine = ql.QdFpAmericanEngine(_process(option, spot / unit), scheme)
    return unit * _npv(ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, YEAR)), engine)


def lookback(problem, spot):
    payoff = ql.FloatingTypePayoff(sign_of(problem))
    instrument = ql.ContinuousFloatingLookbackOption(
        problem.running_extreme, payoff, ql.EuropeanExercise(YEAR)
    )
    return _npv(instrument, ql.AnalyticContinuousFloatingLookbackEngine(_process(problem, spot)))


def touch(option, spot):
    """An American digital, which pays on reaching its strike."""
    return _first_passage(option, spot, option.payoff.strike)


def _first_passage(option, spot, level):
    """The value of 1 paid on reaching the level, before the maturity."""
    model, distance = option.model, math.log(level / spot)
    sigma = model.volatility
    drift = model.rate - model.dividend_yield - sigma**2 / 2

    def density(log_time):
        t = math.exp(log_time)
        chance = stats.norm.pdf(distance, drift * t, sigma * math.sqrt(t))
        return math.exp(-model.rate * t) * abs(distance) * chance

    end = math.log(option.maturity)
    start = min(2 * math.log(abs(distance) / sigma / 20), end)
    return integrate.quad(density, start, end, epsabs=1e-13, epsrel=1e-12, limit=200)[0]


def barrier(option, spot):
    """One continuous barrier or two, by integrating the density of the paths that survive."""
    corridor, model = option.barrier, option.model
    forward, discount = _forward_and_discount(option, spot)
    variance = model.volatility**2 * option.maturity
    deviation, mean = math.sqrt(variance), math.log(forward / spot) - variance / 2
    low, high = (math.log(level / spot) if level > 0 else -math.inf for level in corridor.bounds)
    if math.isfinite(high - low):  # the method of images
        shifts = 2 * (high - low) * np.arange(-40, 41)
        sources, mirrors = shifts, shifts + 2 * high
    else:
        sources, mirrors = np.zeros(1), np.array([2 * (low if math.isfinite(low) else high)])

    def mean_of(function):
        def integrand(x):
            tilt = (mean * x - mean**2 / 2) / variance
            plus, minus = (
                np.exp(tilt - (x - at) ** 2 / (2 * variance)).sum() for at in (sources, mirrors)
            )
            return function(spot * math.exp(x)) * (plus - minus) / math.sqrt(2 * math.pi * variance)

        start, end = max(low, mean - 12 * deviation), min(high, mean + 12 * deviation)
        kinks = np.clip(np.log(np.divide(option.payoff.kinks, spot)), start, end)
        spans = pairwise([start, *kinks, end] if start < end else [])
        return sum(integrate.quad(integrand, *span, epsabs=1e-12)[0] for span in spans)

    alive = discount * mean_of(option.payoff)
    if corridor.knocks_in:
        waiting = corridor.rebate * discount * mean_of(lambda spot: 1.0)
        return black_scholes(option, spot) - alive + waiting
    if corridor.rebate:
        alive += corridor.rebate * _first_passage(option, spot, corridor.level)
    return alive


def quadrature(option, spot):
    """From date to date, by convolving with the normal density on an even grid in ln S.

    It takes dividends, Bermudan dates and a dated knock-out. An American is exercised only on
    those dates, which is right for a call with no yield and a positive rate.
    """
    # The grid stays put when the spot or the rate is bumped, so that its error cancels.
    notch = option.model.volatility * math.sqrt(option.maturity)
    return float(_convolved(option, math.exp(notch * round(math.log(spot) / notch)))(spot))


@functools.lru_cache(maxsize=8)
def _convolved(option, spot, points=1 << 16):
    model, maturity, corridor = option.model, option.maturity, option.barrier
    drift = model.rate - model.dividend_yield - model.volatility**2 / 2
    reach = 7.5 * model.volatility * math.sqrt(maturity) + round(abs(drift) + 0.05, 1) * maturity
    lowest = spot * math.exp(-reach)
    for dividend in option.dividends:
        lowest = max(dividend.after(lowest), spot * math.exp(-reach) / 100)
    x, dx = np.linspace(math.log(lowest), math.log(spot) + reach, points, retstep=True)
    watched = corridor.times if corridor else ()
    dates = sorted({0, maturity, *option.exercise.times, *watched, *_paid(option)})
    spots, after = np.exp(x), option.payoff
    for start, end in reversed(list(pairwise(dates))):
        deviation = model.volatility * math.sqrt(end - start)
        count = int((9 * deviation + abs(drift) * (end - start)) / dx) + 1
        wide = x[0] + dx * np.arange(-count, points + count)
        values = _before(option, end, after, np.exp(wide))
        if end in watched:
            low, high = (math.log(level) if level > 0 else -math.inf for level in corridor.bounds)
            alive = np.clip(np.minimum(wide - low, high - wide) / dx + 0.5, 0, 1)
            values = alive * values + (1 - alive) * corridor.rebate
        moves = dx * np.arange(count, -count - 1, -1)
        density = dx * stats.norm.pdf(moves, drift * (end - start), deviation)
        discount = math.exp(-model.rate * (end - start))
        # Dividing by √S halves the range of sizes, and with it the transform's rounding.
        tilted = signal.fftconvolve(
            values * np.exp(-wide / 2), density * np.exp(moves / 2), "valid"
        )
        after = _straight_beyond(spots, discount * np.sqrt(spots) * tilted)
    return after


def _paid(option):
    return [dividend.time for dividend in option.dividends]


def _before(option, time, after, spots):
    dropped = spots
    for dividend in option.dividends:
        dropped = dividend.after(dropped) if dividend.time == time else dropped
    may_exercise = time in option.exercise.times or option.exercise == American()
    return np.maximum(after(dropped), option.payoff(spots)) if may_exercise else after(dropped)


def _straight_beyond(spots, values):
    low, high = ((values[i] - values[j]) / (spots[i] - spots[j]) for i, j in ((0, 50), (-1, -50)))

    def function(s):
        beyond = low * np.minimum(s - spots[0], 0) + high * np.maximum(s - spots[-1], 0)
        return np.interp(s, spots, values) + beyond

    return function
