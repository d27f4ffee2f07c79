"""Fitting beside QuantLib's Andreasen–Huge interpolation, and the cost of bucketed vega.

Usage: python benchmarks/fitting.py [PRICED MARKET]

PRICED and MARKET are the --output and the --market of `pdekit fit --style american`. With them,
it reprices that chain's quotes backward instead.
"""

import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import QuantLib as ql
import surfaces
from surfaces import RATE, SPOT, YIELD

from pdekit import Market, fit_local_volatility, price
from pdekit.problems import American, BlackScholes, European, Option, Put, VolatilityTable

TODAY = ql.Date(1, 1, 2025)
PEER = ql.AndreasenHugeVolatilityInterpl
SPLINES = {"linear": PEER.Linear, "cubic": PEER.CubicSpline}


def best_time(work, repeats=3):
    """The result, and the least of a few times."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        found = work()
        times.append(time.perf_counter() - start)
    return found, min(times)


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def peer_options(table):
    return [
        ql.VanillaOption(
            ql.PlainVanillaPayoff(1 if strike >= surfaces.forward(years) else -1, strike),
            ql.EuropeanExercise(TODAY + round(365 * years)),
        )
        for strike, years in zip(table.strikes.flat, table.years.flat, strict=True)
    ]


def peer_fit(table, spline, nodes):
    quotes = ql.CalibrationSet()
    for option, volatility in zip(peer_options(table), table.volatilities.flat, strict=True):
        quotes.push_back((option, ql.SimpleQuote(volatility)))
    spot = ql.QuoteHandle(ql.SimpleQuote(SPOT))
    fit = PEER(quotes, spot, flat(RATE), flat(YIELD), spline, PEER.CallPut, nodes)
    fit.calibrationError()  # it is lazy
    return fit


def peer_backward(fit, table):
    """By QuantLib's own finite differences, under the fit's local volatility."""
    process = ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        flat(YIELD),
        flat(RATE),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.3, ql.Actual365Fixed())
        ),
        ql.LocalVolTermStructureHandle(ql.AndreasenHugeLocalVolAdapter(fit)),
    )
    engine = ql.FdBlackScholesVanillaEngine(process, 400, 800, 2, ql.FdmSchemeDesc.Douglas(), True)
    prices = []
    for option in peer_options(table):
        option.setPricingEngine(engine)
        prices.append(max(option.NPV(), 1e-12))
    prices = np.reshape(prices, table.strikes.shape)
    return surfaces.implied_from(prices, table.strikes, table.years)


def row(name, fitter, seconds, found, table):
    errors = 100 * abs(found - table.volatilities)
    print(f"| {name} | {fitter} | {seconds:.2f} | {np.median(errors):.4f} | {errors.max():.4f} |")


def beside_quantlib():
    ql.Settings.instance().evaluationDate = TODAY
    print("| quotes | fit | seconds | median error | worst |\n|---|---|---|---|---|")
    tables = {
        "SSVI, 7 × 15": surfaces.ssvi(),
        "SSVI from a month on, 5 × 31": surfaces.ssvi(31, surfaces.DAYS[2:]),
        "a local volatility, 7 × 15": surfaces.from_local_volatility(),
    }
    for name, table in tables.items():
        strikes, years, volatility = table
        terms = {"volatility": volatility, "dividend_yield": YIELD, "workers": 1}
        fit, seconds = best_time(partial(fit_local_volatility, SPOT, strikes, years, RATE, **terms))
        row(name, "pdekit", seconds, surfaces.backward(fit.market.model, strikes, years), table)
        for label, nodes in ("linear", 500), ("cubic", 500), ("cubic", 2000):
            fit, seconds = best_time(partial(peer_fit, table, SPLINES[label], nodes), repeats=1)
            row("", f"QuantLib, {label}, {nodes} nodes", seconds, peer_backward(fit, table), table)


def buckets():
    print("\n| put | price, ms | 200 cells, in prices | worst miss |\n|---|---|---|---|")
    spots, times = np.linspace(60, 155, 20), np.linspace(0, 1, 10)
    cells = surfaces.skewed(spots, times[:, None])

    def valued(exercise, dividends, shift=0.0):
        model = BlackScholes(0.05, VolatilityTable(spots, times, cells + shift))
        return price(Option(Put(100), 1, model, exercise, dividends=dividends), SPOT)

    for name, *terms in (
        ("European", European(), ()),
        ("American", American(), ()),
        ("American, two dividends", American(), [(0.3, 1.0), (0.8, 1.0)]),
    ):
        valuation, pricing = best_time(partial(valued, *terms))
        found, seconds = best_time(partial(valuation.sensitivity, "volatility"))
        shifts = 0.005 * np.eye(cells.size).reshape(-1, *cells.shape)
        bumped = [(valued(*terms, by).price - valued(*terms, -by).price) / 0.01 for by in shifts]
        miss = abs(found.ravel() - bumped).max() / abs(found).max()
        print(f"| {name} | {1e3 * pricing:.0f} | {seconds / pricing:.1f} | {miss:.2%} |")


def repriced(priced, market):
    chain, market = pd.read_csv(priced).rename(columns=str.lower), Market.load(market)
    chain = chain[(chain.bid > 0) & ((chain.type == "call") == (chain.strike > market.spot))]
    model, contract = market.model, (chain.type, market.spot, chain.strike, chain.years)
    terms = {"dividend_yield": model.dividend_yield, "dividends": market.dividends}
    found = price(
        *contract, model.rate, model.volatility, style="american", workers=1, **terms
    ).price
    inside = (chain.bid <= found) & (found <= chain.ask)
    gap = abs(found - chain.model_price).max()
    print(f"{inside.mean():.1%} of {inside.size:,} inside; model_price is within {gap:.1e}")


if __name__ == "__main__":
    if sys.argv[1:]:
        repriced(*sys.argv[1:])
    else:
        beside_quantlib()
        buckets()
