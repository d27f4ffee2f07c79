"""What curves, and terms that differ by row, cost a book: on one thread, and in turns."""

import time

import numpy as np
from peers import QUARTERLY, book

from pdekit import Barrier, price
from pdekit.problems import PiecewiseConstant

ROWS, ROUNDS = 1024, 9
RANDOM = np.random.default_rng(17)
PAYING = book(ROWS, 2, with_yield=False) | {"style": "american", "dividends": QUARTERLY}
KNOCKED = book(ROWS, 1) | {"barrier": Barrier("down-and-out", 80)}
CURVE = PiecewiseConstant.from_zero_rates(
    [0.1, 0.25, 0.5, 1, 2], [0.05, 0.048, 0.045, 0.041, 0.039]
)
SCHEDULES = [
    [(first + 0.25 * i, amount) for i in range(8)]
    for first, amount in RANDOM.uniform([0.01, 0.6], [0.25, 1.2], (ROWS, 2)).tolist()
]
BARRIERS = [Barrier("down-and-out", level) for level in RANDOM.uniform(75, 85, ROWS)]
WORK = {
    "dividends, and a five-pillar rate curve": (PAYING, {"rate": CURVE}),
    "dividends, with a schedule on each row": (PAYING, {"dividends": SCHEDULES}),
    "Europeans, with a barrier on each row": (KNOCKED, {"barrier": BARRIERS}),
}


def seconds(arguments):
    started = time.perf_counter()
    price(**arguments, tolerance=1e-4, workers=1)
    return time.perf_counter() - started


if __name__ == "__main__":
    for name, (plain, change) in WORK.items():
        rounds = [(seconds(plain), seconds(plain | change)) for _ in range(ROUNDS)]
        shared, own = np.min(rounds, axis=0)
        print(f"{name:42}{1e3 * own:6.0f} ms, against {1e3 * shared:4.0f}: {own / shared:.2f}×")
