"""Seeded books, and QuantLib's prices for them."""

import numpy as np
import QuantLib as ql

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual365Fixed()
QUARTERLY = [(round(37 + 91 * i) / 365, 0.9) for i in range(8)]


def book(count, seed, with_yield=True):
    """Spot 100, strikes 70 to 130, a week to two years; every row has its own parameters."""
    random = np.random.default_rng(seed)
    return {
        "kind": random.choice(["call", "put"], count),
        "spot": np.full(count, 100.0),
        "strike": random.uniform(70, 130, count),
        "maturity": random.integers(7, 731, count) / 365,
        "rate": random.uniform(0.005, 0.08, count),
        "volatility": random.uniform(0.1, 0.6, count),
        "dividend_yield": random.uniform(0, 0.04, count) * with_yield,
    }


def wide(count, seed):
    """A day to 20 years, volatility 2% to 150%, strikes 0.01 to 10,000, rates from −3%."""
    random = np.random.default_rng(seed)
    maturity = np.rint(np.exp(random.uniform(0, np.log(7300), count))) / 365
    volatility = np.exp(random.uniform(np.log(0.02), np.log(1.5), count))
    strike = 10.0 ** random.integers(-2, 5, count)
    distance = np.clip(random.normal(0, 1.5, count) * volatility * np.sqrt(maturity), -2, 2)
    return {
        "kind": random.choice(["call", "put"], count),
        "spot": strike * np.exp(distance),
        "strike": strike,
        "maturity": maturity,
        "rate": random.uniform(-0.03, 0.15, count),
        "volatility": volatility,
        "dividend_yield": random.uniform(0, 0.1, count),
    }


def instruments(options, style, engine):
    """QuantLib options, each with `engine(process)` attached and nothing computed yet."""
    ql.Settings.instance().evaluationDate = TODAY
    built = []
    for kind, spot, strike, maturity, rate, volatility, dividend_yield in zip(
        *options.values(), strict=True
    ):
        curves = (
            ql.YieldTermStructureHandle(ql.FlatForward(TODAY, r, DAYS))
            for r in (dividend_yield, rate)
        )
        surface = ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, DAYS)
        )
        expiry = TODAY + round(365 * maturity)
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike),
            ql.AmericanExercise(TODAY, expiry)
            if style == "american"
            else ql.EuropeanExercise(expiry),
        )
        option.setPricingEngine(
            engine(
                ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), *curves, surface)
            )
        )
        built.append(option)
    return built


def reference(options, style, nodes=48):
    """The closed form, or the American integral equation far beyond QuantLib's own presets."""
    scheme = ql.QdFpTanhSinhIterationScheme(20, nodes, 1e-11)
    engine = (
        (lambda p: ql.QdFpAmericanEngine(p, scheme))
        if style == "american"
        else ql.AnalyticEuropeanEngine
    )
    scale = options["strike"] / 100  # its tolerances are absolute
    scaled = options | {"spot": options["spot"] / scale, "strike": options["strike"] / scale}
    return scale * [option.NPV() for option in instruments(scaled, style, engine)]
