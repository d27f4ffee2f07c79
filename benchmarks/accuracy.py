"""Is `tolerance` met, are the Greeks right, and does a solve's `error` cover its miss?

Usage: python benchmarks/accuracy.py [COUNT [CLASS ...]]

It draws COUNT seeded problems of each class, 200 by default, and prints the tables of
docs/accuracy.md. That takes about an hour on two cores, so each class's row also goes to the
standard error as soon as it is known.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from study.classes import CLASSES
from study.judging import GREEKS, verdicts


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def header(*cells):
    return [row(*cells), "|---" * len(cells) + "|"]


def misses(found):
    """How many were warned of; and of the rest, how many missed, and the worst ratio."""
    silent = np.array([each.price for each in found if not each.warned])
    return len(found) - silent.size, np.sum(~(silent <= 1)), f"{silent.max(initial=0):.2f}"


def share_right(found, greek):
    known = np.array([each.greeks[greek] for each in found if greek in each.greeks])
    return f"{100 * np.mean(known <= 1):.1f}".removesuffix(".0") if known.size else "–"


def priced(found):
    return [each for each in found if each.route != "solve"]


def row_of_prices(name, found):
    solved = [each for each in found if each.route == "solve"]
    label = f"{name} †" if CLASSES[name].is_plain else name
    return row(label, CLASSES[name].reference, *misses(priced(found)), *misses(solved))


def row_of_greeks(name, found):
    return row(name, *(share_right(priced(found), greek) for greek in GREEKS))


def tables(results):
    """From each class's verdicts."""
    counts = "warned", "beyond", "worst"
    prices = header("class", "reference", *counts, *(f"`solve`: {each}" for each in counts))
    greeks = header("class", *GREEKS)
    for name, found in results.items():
        prices.append(row_of_prices(name, found))
        greeks.append(row_of_greeks(name, found))
    everything = [each for found in results.values() for each in priced(found)]
    total = "{} prices: {} warned of; of the rest, {} beyond the tolerance, and the worst at {}"
    return "\n".join([total.format(len(everything), *misses(everything)), "", *prices, "", *greeks])


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    results = {}
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[2:] or CLASSES:
            batches = pool.map(partial(verdicts, name), range(count))
            results[name] = [each for batch in batches for each in batch]
            print(row_of_prices(name, results[name]), file=sys.stderr)
            print(row_of_greeks(name, results[name]), file=sys.stderr)
    print(tables(results))
