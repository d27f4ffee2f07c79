"""Heston and two assets beside QuantLib, on one thread, and how time and memory grow."""

import csv
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import QuantLib as ql

from pdekit import GradedSteps, SinhGrid, TensorGrid, price, solve
from pdekit.problems import (
    American,
    Barrier,
    Basket,
    Bates,
    BestOf,
    BlackScholes,
    Call,
    CashDigital,
    DoubleBarrier,
    European,
    Heston,
    Option,
    Put,
    TwoAssetOption,
    TwoAssets,
    WorstOf,
)

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
HESTON = ("variance", "mean_reversion", "long_term_variance", "vol_of_variance", "correlation")
TODAY = ql.Date(1, 1, 2025)


def rows_of(name):
    def read(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    with (REFERENCE / f"model_{name}.csv").open(encoding="utf-8") as file:
        return [{key: read(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def _two_asset_payoff(row):
    strike, sign = row["strike"], 1 if row["kind"] == "call" else -1
    name, vanilla = row["payoff"], (Call if sign > 0 else Put)(strike)
    if name == "digital_both":
        return lambda a, b: 1.0 * ((sign * (a - strike) > 0) & (sign * (b - row["strike2"]) > 0))
    if name == "geometric_mean":
        return lambda a, b: vanilla(np.sqrt(a * b))
    if name in ("best_of", "worst_of"):
        return (BestOf if name == "best_of" else WorstOf)(vanilla)
    weights = (row["weight"], row["weight2"]) if name == "basket" else (1, -1)
    return Basket(CashDigital("call", strike) if name == "digital_spread" else vanilla, weights)


def _barrier(row):
    kind = row.get("barrier_type")
    if kind == "double_out":
        return DoubleBarrier("knock-out", row["lower_barrier"], row["upper_barrier"])
    level = row.get("lower_barrier") or row.get("upper_barrier")
    return Barrier(kind.replace("_", "-and-"), level) if kind else None


def option_of(row):
    """The problem and the spot of a reference row."""
    exercise = American() if row["style"] == "american" else European()
    rate, maturity = row["rate"], row["maturity"]
    if "spot2" in row:
        stocks = (
            BlackScholes(rate, row[f"volatility{n}"], row[f"dividend_yield{n}"]) for n in ("", 2)
        )
        model = TwoAssets(*stocks, row["correlation"])
        return TwoAssetOption(_two_asset_payoff(row), maturity, model, exercise), (
            row["spot"],
            row["spot2"],
        )
    jumps = [
        row[name] for name in ("jump_intensity", "jump_mean", "jump_volatility") if name in row
    ]
    model = (Bates if jumps else Heston)(rate, *map(row.get, HESTON), *jumps, row["dividend_yield"])
    payoff = (Call if row["kind"] == "call" else Put)(row["strike"])
    return Option(payoff, maturity, model, exercise, barrier=_barrier(row)), row["spot"]


def _curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def heston_model(row):
    ql.Settings.instance().evaluationDate = TODAY
    curves, spot = (_curve(row["rate"]), _curve(row["dividend_yield"])), ql.SimpleQuote(row["spot"])
    return ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(spot), *map(row.get, HESTON)))


def contract(row):
    end = TODAY + round(365 * row["maturity"])
    is_american = row["style"] == "american"
    kind = ql.Option.Call if row["kind"] == "call" else ql.Option.Put
    exercise = ql.AmericanExercise(TODAY, end) if is_american else ql.EuropeanExercise(end)
    return ql.PlainVanillaPayoff(kind, row["strike"]), exercise


def peer_heston(row):
    option = ql.VanillaOption(*contract(row))
    option.setPricingEngine(ql.FdHestonVanillaEngine(heston_model(row), 200, 400, 100))
    return option


def peer_two_assets(row):
    ql.Settings.instance().evaluationDate = TODAY

    def process(n):
        flat = ql.BlackConstantVol(
            TODAY, ql.NullCalendar(), row[f"volatility{n}"], ql.Actual365Fixed()
        )
        spot = ql.QuoteHandle(ql.SimpleQuote(row[f"spot{n}"]))
        curves = _curve(row[f"dividend_yield{n}"]), _curve(row["rate"])
        return ql.BlackScholesMertonProcess(spot, *curves, ql.BlackVolTermStructureHandle(flat))

    payoff, exercise = contract(row)
    if row["payoff"] == "basket":
        payoff = ql.AverageBasketPayoff(payoff, ql.Array([row["weight"], row["weight2"]]))
    else:
        kinds = {"best_of": ql.MaxBasketPayoff, "worst_of": ql.MinBasketPayoff}
        payoff = kinds.get(row["payoff"], ql.SpreadBasketPayoff)(payoff)
    option = ql.BasketOption(payoff, exercise)
    engine = ql.Fd2dBlackScholesVanillaEngine(
        process(""), process(2), row["correlation"], 200, 200, 200
    )
    option.setPricingEngine(engine)
    return option


def timed(work):
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def compare(name, rows, peer_of):
    """The two take turns, row by row, so that the machine's moods meet both."""
    found = []
    for row in rows:
        option, spot = option_of(row)
        price(option, spot, tolerance=1e-1)  # the peer has emptied the caches
        ours, seconds = timed(lambda o=option, s=spot: price(o, s, tolerance=1e-3, workers=1).price)
        theirs, peer_seconds = timed(peer_of(row).NPV)
        found.append([seconds, peer_seconds, abs(ours - row["value"]), abs(theirs - row["value"])])
    seconds, peer_seconds = np.mean(found, axis=0)[:2]
    error, peer_error = np.max(found, axis=0)[2:]
    print(
        f"| {name} | {len(rows)} | {1e3 * seconds:.1f} | {error:.1e} | {1e3 * peer_seconds:.0f} | "
        f"{peer_error:.1e} | {peer_seconds / seconds:.3g}× |",
        flush=True,
    )


def fourier(row):
    option = ql.VanillaOption(*contract(row))
    option.setPricingEngine(ql.AnalyticHestonEngine(heston_model(row), 1e-12, 10**6))
    return option.NPV()


def random_row(seed):
    """From five days to ten years, and well beyond a market's parameters."""
    draw = np.random.default_rng([2, seed]).uniform

    def spread(low, high):
        return float(np.exp(draw(np.log(low), np.log(high))))

    row = {"kind": "call" if seed % 2 else "put", "style": "european", "spot": 100.0}
    row |= {"maturity": round(spread(5, 3650)) / 365, "rate": draw(-0.01, 0.08)}
    row |= {"dividend_yield": draw(0, 0.04), "variance": spread(0.003, 0.5)}
    row |= {"mean_reversion": spread(0.1, 10), "long_term_variance": spread(0.005, 0.3)}
    row |= {"vol_of_variance": spread(0.03, 2), "correlation": draw(-0.95, 0.8)}
    deviation = np.sqrt(row["variance"] * row["maturity"])
    return row | {"strike": float(100 * np.exp(draw(-2, 2) * deviation))}


def accuracy(count=200):
    misses, warned = [], 0
    for seed in range(count):
        row, tolerance = random_row(seed), 1e-4 if seed % 4 == 0 else 1e-3
        with warnings.catch_warnings(action="ignore"):
            found = price(*option_of(row), tolerance=tolerance)
        warned += found.error > tolerance
        misses.append((found.error <= tolerance) * abs(found.price - fourier(row)) / tolerance)
    print(f"{count} random contracts: {warned} warned; the worst other at {max(misses):.2f}")


def scaling():
    option = Option(Put(100), 1, Heston(0.05, 0.04, 2, 0.04, 0.4, -0.7))
    print("    nodes     steps  ns per node and step  bytes per node")
    for size, steps in ((100, 200), (100, 2000), (300, 200), (1000, 50), (1000, 200)):
        grid = TensorGrid(SinhGrid(10, 1000, size, [100], 0.2, log=True), SinhGrid(0, 1, size, [0]))
        tracemalloc.start()
        _, seconds = timed(lambda g=grid, n=steps: solve(option, g, steps=GradedSteps(n)))
        peak = tracemalloc.get_traced_memory()[1] / size**2
        tracemalloc.stop()
        print(
            f"{size:4} × {size:<4} {steps:7} {1e9 * seconds / size**2 / steps:21.0f} {peak:15.0f}"
        )


if __name__ == "__main__":
    book, exotics, pairs = map(rows_of, ("heston_book", "heston_exotics", "two_asset"))
    pairs = [row for row in pairs if not row["payoff"].startswith(("digital", "geometric"))]
    compare(
        "Heston, European", [row for row in book if row["case"].startswith("book")], peer_heston
    )
    compare("Heston, American", [row for row in exotics if row["style"] == "american"], peer_heston)
    for style in ("european", "american"):
        rows = [row for row in pairs if row["style"] == style]
        compare(f"two assets, {style.title()}", rows, peer_two_assets)
    scaling()
    accuracy()
