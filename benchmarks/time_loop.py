"""A whole Crank–Nicolson `solve` beside a factor-once SuperLU loop, and how both costs scale."""

import timeit
import tracemalloc

import numpy as np
from scipy.sparse.linalg import splu

from pdekit import UniformGrid, discretize, solve
from pdekit.problems import BlackScholes, Call, Option
from pdekit.schemes import CrankNicolson, FittedFiniteVolume

CALL = Option(Call(strike=50), maturity=0.25, model=BlackScholes(rate=0.12, volatility=0.3))


def compiled(intervals, steps):
    grid = UniformGrid(0, 200, intervals)
    return solve(CALL, grid, FittedFiniteVolume(), CrankNicolson(), steps).value(50)


def superlu(system, steps):
    k = CALL.maturity / steps
    lu = splu((system.mass - k / 2 * system.stiffness).tocsc())
    explicit, load = system.mass + k / 2 * system.stiffness, k * system.load
    values = CALL.payoff(system.nodes)
    for _ in range(steps):
        values = lu.solve(explicit @ values + load)
    return np.interp(50, system.nodes, values)


def seconds(work, *arguments, repeat=3):
    return min(timeit.repeat(lambda: work(*arguments), number=1, repeat=repeat))


if __name__ == "__main__":
    system = discretize(CALL, UniformGrid(0, 200, 1000), FittedFiniteVolume())
    # In turns, so that a busy moment on the machine does not fall on one side alone.
    rounds = [(seconds(compiled, 1000, 1000), seconds(superlu, system, 1000)) for _ in range(20)]
    ours, theirs = np.min(rounds, axis=0)
    print(f"solve      {compiled(1000, 1000):.8f}  {1e3 * ours:5.1f} ms")
    print(f"splu loop  {superlu(system, 1000):.8f}  {1e3 * theirs:5.1f} ms  ({theirs / ours:.1f}×)")
    print("\nintervals   steps  ns per node and step  peak MB")
    for intervals, steps in [(1000, 1000), (10_000, 1000), (1000, 10_000), (10_000, 10_000)]:
        each = 1e9 * seconds(compiled, intervals, steps) / (intervals * steps)
        tracemalloc.start()
        compiled(intervals, steps)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{intervals:9} {steps:7} {each:21.2f} {peak:8.1f}")
