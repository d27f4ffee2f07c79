"""This checkout beside release 0.1.0 (commit ce2ac99), on one thread each and in turns.

Usage: python benchmarks/against_release.py PYTHON [WORK ...]

PYTHON is the interpreter of a second environment, with the release and QuantLib installed. The
release has no `price` for a problem, so there it runs `solve`, which aims at the same tolerance.
"""

import json
import subprocess
import sys
import time
import warnings

import numpy as np
from peers import QUARTERLY, book

import pdekit
from pdekit.problems import (
    American,
    Barrier,
    Bermudan,
    BlackScholes,
    Call,
    Merton,
    Option,
    PiecewiseConstant,
    Put,
)

ROUNDS = 9
FLAT = BlackScholes(0.05, 0.2)
CURVE = PiecewiseConstant([0.25, 0.5, 0.75, 1], [0.03, 0.04, 0.05, 0.055])


def smile(spot, t):
    """BENCHOP's third problem."""
    return 0.15 + 0.15 * (0.5 + 2 * t) * (spot / 100 - 1.2) ** 2 / ((spot / 100) ** 2 + 1.44)


PROBLEMS = {
    "rate curve": Option(Put(100), 1, BlackScholes(CURVE, 0.2), American()),
    "local volatility": Option(Put(100), 1, BlackScholes(0.03, smile), American()),
    "Merton": Option(Put(100), 1, Merton(0.05, 0.15, 0.1, -0.9, 0.45), American()),
    "12-date Bermudan": Option(Put(100), 1, FLAT, Bermudan(np.arange(1, 13) / 12)),
    "daily barrier": Option(
        Call(100), 1, FLAT, barrier=Barrier("down-and-out", 90, times=np.arange(1, 253) / 252)
    ),
}
ONE = {"kind": "put", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "volatility": 0.2}
BOOKS = {
    "European book": book(1024, 1) | {"tolerance": 1e-4},
    "American book": book(1024, 1) | {"style": "american", "tolerance": 1e-4},
    "dividend book": book(1024, 2, with_yield=False)
    | {"style": "american", "dividends": QUARTERLY, "tolerance": 1e-4},
    "one American": ONE | {"style": "american"},
    "one with dividends": ONE
    | {"style": "american", "dividends": QUARTERLY[:4], "tolerance": 1e-4},
}


def work(name, is_release):
    """The price, or a book's mean price, and the estimate of its error."""
    if name in BOOKS:
        found = pdekit.price(**BOOKS[name], workers=1)
        return np.mean(found.price), np.max(found.error)
    if is_release:
        solution = pdekit.solve(PROBLEMS[name])
        return solution.value(100), solution.error
    found = pdekit.price(PROBLEMS[name], spot=100, workers=1)
    return found.price, found.error


def timed(name, is_release):
    """The best time of as many runs as fit in a tenth of a second, and the result."""
    times = []
    while sum(times) < 0.1:
        started = time.perf_counter()
        result = work(name, is_release)
        times.append(time.perf_counter() - started)
    return [min(times), *map(float, result)]


def serve():
    """In the release's environment: time each work that is named on standard input."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(json.dumps(timed(line.strip(), is_release=True)), flush=True)


def compare(python, names):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, __file__, "--serve"], **pipes) as release:

        def theirs(name):
            print(name, file=release.stdin, flush=True)
            return json.loads(release.stdout.readline())

        columns = f"{'value':>11}{'error':>9}"
        print(f"{'':18}{'ms':>8}{columns}{'release ms':>12}{columns}  speed")
        for name in names:
            rounds = [(timed(name, is_release=False), theirs(name)) for _ in range(1 + ROUNDS)][1:]
            (now, value, error), (then, old_value, old_error) = np.median(rounds, axis=0)
            ratio = np.median([old[0] / new[0] for new, old in rounds])
            print(
                f"{name:18}{1e3 * now:8.1f}{value:11.6f}{error:9.1e}"
                f"{1e3 * then:12.1f}{old_value:11.6f}{old_error:9.1e}{ratio:7.2f}×"
            )


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif len(sys.argv) < 2:
        sys.exit(__doc__)
    else:
        compare(sys.argv[1], sys.argv[2:] or [*PROBLEMS, *BOOKS])
