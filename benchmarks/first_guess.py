"""Fit the factors of the first resolution for options with dividends, in `pricing/plain/layout.py`.

It minimises a count of the work, refinements included, so the result does not depend on a machine.
"""

import numpy as np
from peers import QUARTERLY, book
from scipy.optimize import minimize

from pdekit import price
from pdekit.pricing.plain import layout, solvers

# In stages without an obstacle: what one above it costs, and a stop; and a call, in their nodes.
ABOVE, STOP, CALL = 2, 20, 1e6
HALF_YEARLY = [(0.3 + 0.5 * i, 2.5) for i in range(4)]
BOOKS = [
    book(768, 11, with_yield=False) | {"dividends": QUARTERLY, "tolerance": 1e-4},
    book(128, 12, with_yield=False) | {"dividends": HALF_YEARLY, "tolerance": 1e-4},
    book(128, 13) | {"dividends": QUARTERLY, "tolerance": 1e-3},
]


def work(factors):
    total, before, run_batch = 0.0, 0.0, solvers.run_batch

    def counted(batch, in_lanes):
        nonlocal total
        stretches = batch.stretches
        stages = stretches["stop"] * np.where(stretches["obstacle"] >= 0, ABOVE, 1) + STOP
        is_refinement = total > before
        # The few rows of a refinement fill the lanes half as well.
        total += CALL + stretches["size"] @ stages * (2 if is_refinement else 1)
        run_batch(batch, in_lanes)

    layout.FACTORS, solvers.run_batch = layout.SpanFactors(*map(float, factors)), counted
    for options in BOOKS:
        before = total
        price(**options, style="american", workers=1)
    solvers.run_batch = run_batch
    return total


if __name__ == "__main__":
    start = np.array(layout.FACTORS)
    before = work(start)
    simplex = np.log(start) + np.vstack([np.zeros(start.size), -0.15 * np.eye(start.size)])
    options = {"initial_simplex": simplex, "maxfev": 260}
    best = minimize(lambda x: work(np.exp(x)), simplex[0], method="Nelder-Mead", options=options)
    print(layout.SpanFactors(*np.exp(best.x).round(2).tolist()))
    print(f"{best.fun / before:.2f} of the present factors' work")
