"""The arithmetic of one stage, for one lane or many. `kernels.jobs` gives its equation."""

from pdekit.kernels.complementarity import EXACT
from pdekit.kernels.jit import TRACE, Array, leaf
from pdekit.kernels.lanes import Lanes, anywhere, fused, smaller, where
from pdekit.kernels.tridiagonal import Matrix, end_product, interior_product
from pdekit.kernels.views import View
from pdekit.kernels.work import (
    ALPHAS,
    BEND,
    BETAS,
    CHOICE_LOAD,
    CORNERS,
    EARLIER_OBSTACLE,
    HEIGHTS,
    LAST,
    LOAD,
    MASS,
    NUMBERS,
    OBSTACLE,
    PER_TIME,
    RHS,
    SPARE,
    STIFFNESS,
    SYSTEM,
    WEIGHT,
    Shape,
    choice_row,
    matrix_at,
    value_row,
)

ROW_ROUNDING = 1e-15  # of a row's largest term
FAR = 1e300  # stands for infinity, and keeps differences finite
# A bend this many times its neighbour's comes from a kink of the obstacle, not from its slope.
SPIKE = 4.0


@leaf
def multiply(matrix: Matrix, x: Array, out: Array) -> None:
    """out = matrix · x, and a trace that keeps it from decaying into subnormal numbers."""
    lower, diagonal, upper = matrix.bands[0], matrix.bands[1], matrix.bands[2]
    alike = matrix.alike
    left, centre, right = lower[alike], diagonal[alike], upper[alike]
    for i in range(1, alike):  # apart from the rest, so that a single lane vectorises along i
        out[i] = fused(left, x[i - 1], fused(right, x[i + 1], centre * x[i])) + TRACE
    for i in range(alike, matrix.last):
        out[i] = fused(lower[i], x[i - 1], fused(upper[i], x[i + 1], diagonal[i] * x[i])) + TRACE
    for end in range(2):
        out[end * matrix.last] = end_product(matrix, x, end) + TRACE


@leaf
def mix(a: Lanes, x: Array, b: Lanes, y: Array, out: Array, last: int) -> None:
    """out = a · x + b · y."""
    for i in range(last + 1):
        out[i] = a * x[i] + b * y[i]


@leaf
def known_side(work: View, shape: Shape, s: int, has_load: bool) -> None:
    """rhs = M Σ αⱼ Yⱼ + Σ βⱼ Fⱼ + w g, for stage s."""
    known, rhs, alphas, betas, last = work[SPARE], work[RHS], work[ALPHAS], work[BETAS], shape.last
    # The first two terms at once, which is all that most steppers have.
    earlier = work[value_row(s - 2 if anywhere(abs(alphas[1]) > 0.0) else s - 1, shape)]
    mix(alphas[0], work[value_row(s - 1, shape)], alphas[1], earlier, known, last)
    for j in range(2, shape.depth - 1):
        if anywhere(abs(alphas[j]) > 0.0):
            mix(1.0, known, alphas[j], work[value_row(s - 1 - j, shape)], known, last)
    multiply(matrix_at(work, MASS, shape), known, rhs)
    for j in range(shape.depth - 1):
        if anywhere(abs(betas[j]) > 0.0):
            mix(1.0, rhs, betas[j], work[value_row(s - 1 - j, shape) + shape.depth], rhs, last)
    if has_load:
        mix(1.0, rhs, work[NUMBERS, WEIGHT], work[LOAD], rhs, last)


@leaf
def add_source(work: View, shape: Shape) -> None:
    """g += M f, with f in the spare row."""
    multiply(matrix_at(work, MASS, shape), work[SPARE], work[RHS])
    for i in range(shape.last + 1):
        work[LOAD, i] = work[LOAD, i] + work[RHS, i]


@leaf
def keep_slope(work: View, shape: Shape, s: int, has_load: bool) -> None:
    """F = A Y + g, for stage s."""
    slope = work[value_row(s, shape) + shape.depth]
    multiply(matrix_at(work, STIFFNESS, shape), work[value_row(s, shape)], slope)
    if has_load:
        for i in range(shape.last + 1):
            slope[i] = slope[i] + work[LOAD, i]


@leaf
def form_system(work: View, shape: Shape) -> None:
    """M − w A."""
    weight = work[NUMBERS, WEIGHT]
    for band in range(5):
        m, a, out = work[MASS + band], work[STIFFNESS + band], work[SYSTEM + band]
        is_corner = band > 2
        first = 1 if is_corner else shape.alike
        stop = shape.width if is_corner else shape.last + 1
        out[0] = m[0] - weight * a[0]
        for i in range(first, stop):
            out[i] = m[i] - weight * a[i]


@leaf
def prepare_pasting(work: View, shape: Shape, moves: bool, has_load: bool) -> None:
    """Fill in the floor's heights and bends.

    On the obstacle φ, holding on forgoes M φ_τ − A φ − g. Beside contact, V − φ is a parabola whose
    diffusion makes that up. Where nothing is forgone there can be no contact, and the obstacle
    could only clip a kink's correction, so it is left out.
    """
    obstacle, heights, bend, last = work[OBSTACLE], work[HEIGHTS], work[BEND], shape.last
    stiffness, rise, unlimited = matrix_at(work, STIFFNESS, shape), work[RHS], work[SPARE]
    if moves:
        per_time = work[NUMBERS, PER_TIME]
        for i in range(last + 1):
            unlimited[i] = (obstacle[i] - work[EARLIER_OBSTACLE, i]) * per_time
        multiply(matrix_at(work, MASS, shape), unlimited, rise)
    for i in range(1, last):
        row = max(i, shape.alike)
        lower, upper = stiffness.bands[0, row], stiffness.bands[2, row]
        forgone = -interior_product(stiffness, obstacle, i)
        if moves:
            forgone = forgone + rise[i]
        if has_load:
            forgone = forgone - work[LOAD, i]
        can_bind = forgone > ROW_ROUNDING * abs(stiffness.bands[1, row] * obstacle[i]) + 10 * TRACE
        is_diffusive = smaller(lower, upper) > 0.0  # or the layer is thinner than a cell
        inside = work[NUMBERS, LAST] > i
        heights[i] = where(can_bind | ~inside, obstacle[i], -FAR)
        unlimited[i] = where(
            inside, where(can_bind & is_diffusive, forgone / (lower + upper), 0.0), FAR
        )
    for end in range(2):
        unlimited[end * last] = FAR
        heights[end * last] = obstacle[end * last]
        bend[end * last] = 0.0
    for i in range(1, last):
        limit = SPIKE * smaller(unlimited[i - 1], unlimited[i + 1])
        bend[i] = where(work[NUMBERS, LAST] > i, smaller(unlimited[i], limit), 0.0)


@leaf
def _adopt(work: View, choice: int, row: int, i: int, better: Lanes) -> None:
    """In those lanes, one of a choice's entries replaces the same one of A or g."""
    own = LOAD if row == CHOICE_LOAD else STIFFNESS + row
    work[own, i] = where(better, work[choice + row, i], work[own, i])


@leaf
def _gain(work: View, shape: Shape, choice: int, x: Array, i: int) -> Lanes:
    """What a choice would add to row i of A x + g."""
    gain = work[choice + CHOICE_LOAD, i] - work[LOAD, i]
    if 0 < i < shape.last:
        for band in range(3):
            gain = gain + (work[choice + band, i] - work[STIFFNESS + band, i]) * x[i - 1 + band]
        return gain
    theirs = end_product(matrix_at(work, choice, shape), x, min(i, 1))
    return gain + (theirs - end_product(matrix_at(work, STIFFNESS, shape), x, min(i, 1)))


@leaf
def choose(work: View, shape: Shape, sense: float, typical: float, x: Array) -> bool:
    """Give each row of A and g the choice that is best for x. Returns if any changed."""
    improved = False
    for number in range(shape.choices):
        choice = choice_row(number, shape)
        for i in range(shape.last + 1):
            rounding = EXACT * abs(work[STIFFNESS + 1, i]) * (abs(x[i]) + typical)
            better = sense * _gain(work, shape, choice, x, i) > rounding
            if anywhere(better):
                improved = True
                for row in (0, 1, 2, CHOICE_LOAD):
                    _adopt(work, choice, row, i, better)
                if i == 0 or i == shape.last:
                    for column in range(shape.width):
                        _adopt(work, choice, CORNERS + min(i, 1), column, better)
    return improved
