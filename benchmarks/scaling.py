"""How `price` scales with cores and rows, and how long it takes to start. Needs a POSIX system."""

import os
import resource
import subprocess
import sys
import tempfile
import timeit

import numpy as np
from peers import book

from pdekit import price

COMMAND = (
    "-m pdekit price --kind put --spot 100 --strike 100 --maturity 1 --rate 0.05 --volatility "
    "0.2 --style american"
)


def seconds(work, repeat):
    return min(timeit.repeat(work, number=1, repeat=repeat))


def pricing(rows, workers, repeat):
    options = book(rows, 1)
    return seconds(lambda: price(**options, style="american", workers=workers), repeat)


def process(arguments, repeat, **environment):
    return seconds(
        lambda: subprocess.run(
            [sys.executable, *arguments],
            env=os.environ | environment,
            check=True,
            capture_output=True,
        ),
        repeat,
    )


if __name__ == "__main__":
    # In turns, so that a busy moment on the machine does not fall on one side alone.
    one, two = np.min([(pricing(20_000, 1, 1), pricing(20_000, 2, 1)) for _ in range(8)], axis=0)
    print(f"two threads against one: {one / two:.2f}×")
    for rows in (100_000, 1_000_000):
        taken = pricing(rows, 2, 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        print(f"{rows:,} American options on two threads: {taken:.1f} s, peak {peak:.0f} MB")
    with tempfile.TemporaryDirectory() as empty:
        print(f"first pdekit price: {process(COMMAND.split(), 1, NUMBA_CACHE_DIR=empty):.1f} s")
    later, floor = process(COMMAND.split(), 9), process(["-c", "import numba, scipy.sparse"], 9)
    print(f"later ones: {later:.2f} s, {later / floor:.2f}× importing numba and scipy.sparse")
