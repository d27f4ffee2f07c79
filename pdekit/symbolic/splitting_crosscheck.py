"""Back a splitting scheme's proof with numbers: the real `split`, on a manufactured solution."""

import math
from collections.abc import Iterator

import numpy as np

from pdekit.core import Array, SplittingScheme
from pdekit.core.splitting import checked_axis
from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.crosscheck import NAME, ORDER_MARGIN
from pdekit.symbolic.report import Finding
from pdekit.symbolic.splitting import LETTERS, MIXED

SIZES = 0.02 / 2.0 ** np.arange(3)  # of the step. The last two show the order
START = 0.3  # the time at which the step begins
TINY = 1e-300  # added to each error, so that an exact step has a finite order

# A value holds the three unknowns, and then its time.
UNKNOWNS = slice(0, 3)
TIME = 3
# Each part of F is a fixed matrix, plus sin t times another. They are random, so as not to commute.
MATRICES = np.random.default_rng(0).uniform(-1, 1, (len(LETTERS), 2, 3, 3))


def _solution(t: float) -> Array:
    return np.array([np.cos(t), np.sin(2 * t), np.exp(t), t])


def _matrix(letter: int, t: float) -> Array:
    fixed, varying = MATRICES[letter]
    return np.asarray(fixed + np.sin(t) * varying)


def _source(t: float) -> Array:
    """What the equation needs, for `_solution` to solve it."""
    exact_slope = np.array([-np.sin(t), 2 * np.cos(2 * t), np.exp(t)])
    whole = sum(_matrix(letter, t) for letter in LETTERS)
    return np.asarray(exact_slope - whole @ _solution(t)[UNKNOWNS])


class _NumericStep:
    """A `SplitStep` from the exact solution. F₀ holds the source, and time passes with it alone."""

    def __init__(self, size: float) -> None:
        self.size = np.float64(size)
        self.value = _solution(START)

    def slope(self, value: Array, axis: int | None = None) -> Array:
        if axis is None:
            return self.mixed(value) + self.slope(value, 0) + self.slope(value, 1)
        matrix = _matrix(checked_axis(axis), value[TIME])
        return np.append(matrix @ value[UNKNOWNS], 0.0)

    def mixed(self, value: Array) -> Array:
        t = value[TIME]
        return np.append(_matrix(MIXED, t) @ value[UNKNOWNS] + _source(t), 1.0)

    def solve(self, known: Array, weight: float, axis: int) -> Array:
        matrix = _matrix(checked_axis(axis), known[TIME])
        system = np.eye(len(matrix)) - weight * matrix
        return np.append(np.linalg.solve(system, known[UNKNOWNS]), known[TIME])


def _local_error(scheme: SplittingScheme, size: float) -> float:
    new_value = scheme.split(_NumericStep(size))
    return float(abs(new_value - _solution(START + size)).max())


def check_splitting_on_numbers(scheme: SplittingScheme, rounding: float) -> Iterator[Finding]:
    """Check the order with a source and parts that vary in time, which the proof leaves out."""
    errors = [_local_error(scheme, size) for size in SIZES]
    coarse, fine = errors[-2:]
    local_order = math.log2((coarse + TINY) / (fine + TINY))
    order = local_order - 1
    if order > scheme.order - ORDER_MARGIN or fine < tolerance_for(rounding):
        yield Finding(NAME, "passed", "it keeps its order on a manufactured solution")
    else:
        text = f"a step of {SIZES[-1]:g} is off by {fine:.2g}, and shows the order {order:.1f}"
        yield Finding(NAME, "failed", text)
