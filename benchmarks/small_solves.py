"""`solve` on a given grid, and `price` with curves, beside QuantLib's finite differences.

One thread, in turns. QuantLib's time is `recalculate()` on an instrument that is already built.
"""

import csv
import time
from pathlib import Path

import numpy as np
import QuantLib as ql
from peers import DAYS, TODAY

from pdekit import GradedSteps, UniformGrid, price, solve
from pdekit.problems import American, BlackScholes, Call, Option, PiecewiseConstant, Put

CURVES = Path(__file__).parents[1] / "tests" / "reference" / "model_curves.csv"
FOUR = [(days / 365, 0.9) for days in (37, 128, 219, 310)]


def curve_options():
    """The reference file's options, and their values."""

    def curve(row, name):
        return PiecewiseConstant(
            *(row[f"{name}_{part}"].split(";") for part in ("times", "values"))
        )

    with CURVES.open() as file:
        rows = list(csv.DictReader(file))
    options = [
        Option(
            (Call if row["kind"] == "call" else Put)(float(row["strike"])),
            float(row["maturity"]),
            BlackScholes(*(curve(row, name) for name in ("rate", "volatility", "dividend_yield"))),
            American(),
            dividends=[tuple(map(float, d.split(":"))) for d in row["dividends"].split(";") if d],
        )
        for row in rows
    ]
    return options, np.array([float(row["value"]) for row in rows])


def in_quantlib(option, steps, nodes):
    """An American option at a spot of 100. Every time falls on a whole day."""
    ql.Settings.instance().evaluationDate = TODAY

    def dates(times):
        return [TODAY + round(365 * t) for t in times]

    def yields(curve):
        if not callable(curve):
            return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, curve, DAYS))
        forwards = ql.ForwardCurve(dates([0, *curve.times]), [curve.values[0], *curve.values], DAYS)
        forwards.enableExtrapolation()
        return ql.YieldTermStructureHandle(forwards)

    model, sigma = option.model, option.model.volatility
    if callable(sigma):
        variances = np.cumsum(np.square(sigma.values) * np.diff([0, *sigma.times]))
        surface = ql.BlackVarianceCurve(
            TODAY, dates(sigma.times), np.sqrt(variances / sigma.times), DAYS
        )
        surface.enableExtrapolation()
    else:
        surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, DAYS)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        yields(model.dividend_yield),
        yields(model.rate),
        ql.BlackVolTermStructureHandle(surface),
    )
    kind = ql.Option.Call if isinstance(option.payoff, Call) else ql.Option.Put
    exercise = ql.AmericanExercise(TODAY, dates([option.maturity])[0])
    peer = ql.VanillaOption(ql.PlainVanillaPayoff(kind, option.payoff.strike), exercise)
    paid = option.dividends
    dividends = ql.DividendVector(dates(d.time for d in paid), [d.amount for d in paid])
    peer.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, steps, nodes))
    return peer


def recalculated(peers):
    for peer in peers:
        peer.recalculate()
    return np.array([peer.NPV() for peer in peers])


def in_turns(ours, theirs, rounds):
    """Each side's median time, and the median of their ratio. A turn is the best of three runs."""

    def turn(work):
        times = []
        while len(times) < 3 and sum(times) < 0.5:
            started = time.perf_counter()
            work()
            times.append(time.perf_counter() - started)
        return min(times)

    times = np.array([(turn(ours), turn(theirs)) for _ in range(1 + rounds)][1:])
    return *np.median(times, axis=0), np.median(times[:, 0] / times[:, 1])


def given_grid(size, dividends, steps):
    option = Option(Put(100), 1, BlackScholes(0.05, 0.2), American(), dividends=dividends)
    grid, peer = UniformGrid(0, 250, size), in_quantlib(option, size, size)

    def ours():
        return solve(option, grid, steps=steps).value(100)

    exact = price(option, spot=100, tolerance=1e-5).price
    mine, theirs, ratio = in_turns(ours, peer.recalculate, 30_000 // size // 3)
    graded = "graded" if isinstance(steps, GradedSteps) else ""
    print(
        f"{size:4} × {size:<4} {graded:6} {len(dividends)} dividends: "
        f"{1e3 * mine:5.2f} ms, error {abs(ours() - exact):.0e}; "
        f"QuantLib {1e3 * theirs:5.2f} ms, {abs(peer.NPV() - exact):.0e}; {ratio:.2f}× its time"
    )


def curves():
    options, exact = curve_options()
    peers = [in_quantlib(option, 3200, 600) for option in options]

    def ours(tolerance=1e-3):
        return price(options, spot=100, tolerance=tolerance, workers=1).price

    mine, theirs, ratio = in_turns(ours, lambda: recalculated(peers), 9)
    print(f"curves at 1e-4: worst error {abs(ours(1e-4) - exact).max():.1e}")
    error, peer_error = abs(ours() - exact).max(), abs(recalculated(peers) - exact).max()
    print(
        f"curves at 1e-3: {1e3 * mine / len(peers):.2f} ms each, worst error {error:.1e}; QuantLib "
        f"3200 × 600 {1e3 * theirs / len(peers):.0f} ms, {peer_error:.1e}; {1 / ratio:.1f}× as fast"
    )


if __name__ == "__main__":
    given_grid(100, [], 100)
    given_grid(100, FOUR, 100)
    given_grid(1000, [], 1000)
    given_grid(1000, [], GradedSteps(1000))
    curves()
