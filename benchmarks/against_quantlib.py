"""pdekit beside QuantLib, in one process and on one thread, and error against time for both.

pdekit's time is the whole call, error estimate included. QuantLib's is `NPV()` alone, on
instruments that are already built. Each is the best of a few runs, with nothing carried over.
Usage: python benchmarks/against_quantlib.py [picture.png]
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from matplotlib.figure import Figure
from peers import QUARTERLY, TODAY, book, instruments, reference

from pdekit import implied_volatility, price

ROWS = 1024
ONE = {
    "kind": "put",
    "spot": 100.0,
    "strike": 100.0,
    "maturity": 1.0,
    "rate": 0.05,
    "volatility": 0.2,
    "dividend_yield": 0.0,
}
DIVIDENDS = ql.DividendVector(
    [TODAY + round(365 * t) for t, _ in QUARTERLY], [d for _, d in QUARTERLY]
)


class Measured(NamedTuple):
    seconds: float  # for each option
    error: float  # the worst


def best_of(repeats, prepare, work):
    """The least time that `work(prepare())` takes, and its result."""
    best = np.inf
    for _ in range(repeats):
        subject, started = prepare(), time.perf_counter()
        result = work(subject)
        best = min(best, time.perf_counter() - started)
    return best, result


def ours(options, exact, repeats=5, **terms):
    seconds, found = best_of(repeats, dict, lambda _: price(**options, **terms, workers=1).price)
    return Measured(seconds / np.size(found), np.max(abs(found - exact)))


def theirs(options, exact, style, engine, rows=ROWS, repeats=2):
    """QuantLib, on the first `rows`."""
    some = {name: np.atleast_1d(column)[:rows] for name, column in options.items()}
    seconds, found = best_of(
        repeats, lambda: instruments(some, style, engine), lambda built: [o.NPV() for o in built]
    )
    return Measured(seconds / len(found), np.max(abs(found - np.atleast_1d(exact)[:rows])))


def differences(steps, nodes, *dividends):
    return lambda process: ql.FdBlackScholesVanillaEngine(process, *dividends, steps, nodes)


def integral(scheme):
    return lambda process: ql.QdFpAmericanEngine(process, scheme)


def tree(steps):
    return lambda process: ql.BinomialVanillaEngine(process, "lr", steps)


def report(work, mine, peer_name, peer):
    print(
        f"{work:26}{1e6 * mine.seconds:10.1f}{mine.error:9.1e}  {peer_name:24}"
        f"{1e6 * peer.seconds:8.1f}{peer.error:9.1e}{peer.seconds / mine.seconds:15.2f}"
    )


def european_book(options):
    exact = reference(options, "european")
    mine = ours(options, exact, tolerance=1e-4)
    peer = theirs(options, exact, "european", differences(200, 1200), 64)
    report("European, 1e-4", mine, "Fd 200 × 1200", peer)
    formula = theirs(options, exact, "european", ql.AnalyticEuropeanEngine)
    report("European, 1e-4", mine, "the closed form", formula)


def american_book(options, exact):
    mine = ours(options, exact, style="american", tolerance=1e-4)
    peer = theirs(options, exact, "american", integral(ql.QdFpAmericanEngine.accurateScheme()))
    report("American, 1e-4", mine, "QdFp accurate", peer)


def dividend_book():
    options = book(ROWS, 2, with_yield=False)
    terms = {"style": "american", "dividends": QUARTERLY}
    exact = price(**options, **terms, tolerance=2e-5).price  # QuantLib has nothing finer
    mine = ours(options, exact, **terms, tolerance=1e-3)
    peer = theirs(options, exact, "american", differences(3200, 600, DIVIDENDS), 24)
    report("American, dividends, 1e-3", mine, "Fd 3200 × 600", peer)


def one_american():
    exact = reference({name: np.array([x]) for name, x in ONE.items()}, "american")[0]
    mine = ours(ONE, exact, 200, style="american")
    peer = theirs(ONE, exact, "american", differences(100, 100), repeats=200)
    report("one American", mine, "Fd 100 × 100", peer)


def implied_book(options, exact):
    intrinsic = price(**options | {"volatility": 0}, style="american").price
    is_worth_quoting = exact - intrinsic > 0.25
    market = {name: column for name, column in options.items() if name != "volatility"}
    terms = {"style": "american", "tolerance": 1e-4}

    def imply(_):
        return implied_volatility(price=exact, **market, **terms, workers=1, on_failure="nan")

    pricing = ours(options, exact, 15, **terms)
    seconds, (found, _) = best_of(15, dict, imply)
    error = abs(found - options["volatility"])[is_worth_quoting].max()
    report("American implied vol.", Measured(seconds / ROWS, error), "pdekit's price", pricing)


def frontier(options, exact, path):
    engines = ql.QdFpAmericanEngine
    curves = {
        "pdekit": [
            ours(options, exact, 3, style="american", tolerance=10.0**-n) for n in range(1, 8)
        ],
        "QuantLib finite differences": [
            theirs(options, exact, "american", differences(2 * n, n), 64, 1)
            for n in (50, 100, 200, 400, 800)
        ],
        "QuantLib QdFp: fast to high precision": [
            theirs(options, exact, "american", integral(scheme))
            for scheme in (
                engines.fastScheme(),
                ql.QdFpLegendreScheme(11, 3, 9, 31),
                engines.accurateScheme(),
                ql.QdFpLegendreTanhSinhScheme(35, 8, 20, 1e-8),
                engines.highPrecisionScheme(),
            )
        ],
        "QuantLib Leisen–Reimer tree": [
            theirs(options, exact, "american", tree(n), 64, 1) for n in (51, 201, 801, 3201)
        ],
    }
    figure = Figure(figsize=(7.5, 5), layout="constrained")
    ax = figure.add_subplot(
        xlabel="seconds per option, one thread",
        ylabel="worst error",
        title="A book of American options",
    )
    print()
    for name, points in curves.items():
        ax.loglog(*zip(*points, strict=True), "o-", label=name)
        print(
            f"{name}: "
            + ", ".join(f"{1e6 * seconds:.0f} µs {error:.0e}" for seconds, error in points)
        )
    ax.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    options = book(ROWS, 1)
    american = reference(options, "american", nodes=64)
    print(
        f"{'work':26}{'pdekit µs':>10}{'error':>9}  "
        f"{'peer':24}{'µs':>8}{'error':>9}{'peer / pdekit':>15}"
    )
    european_book(options)
    american_book(options, american)
    dividend_book()
    one_american()
    implied_book(options, american)
    frontier(options, american, sys.argv[1] if len(sys.argv) > 1 else "error_against_time.png")
