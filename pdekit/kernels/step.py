"""The arithmetic of one stage, for one lane or many. `kernels.jobs` gives its equation."""

from pdekit.kernels.complementarity import EXACT
from pdekit.kernels.jit import TRACE, Array, hot, leaf
from pdekit.kernels.lanes import Lanes, Truths, anywhere, fused, smaller, where
from pdekit.kernels.tridiagonal import DIAGONAL, LOWER, UPPER, Matrix, end_product, interior_product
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
    MATRIX_ROWS,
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
    slope_row,
    value_row,
)

ROW_ROUNDING = 1e-15  # of a row's largest term
TRACE_MARGIN = 10 * TRACE  # more than the traces that `multiply` has added to a row
FAR = 1e300  # stands for infinity, and keeps differences finite
# A bend this many times its neighbour's comes from a kink of the obstacle, not from its slope.
SPIKE = 4.0


@leaf
def multiply(matrix: Matrix, x: Array, out: Array) -> None:
    """out = matrix · x, and a trace that keeps it from decaying into subnormal numbers."""
    lower, diagonal, upper = matrix.bands[LOWER], matrix.bands[DIAGONAL], matrix.bands[UPPER]
    alike = matrix.alike
    left, centre, right = lower[alike], diagonal[alike], upper[alike]
    for i in range(1, alike):  # apart from the rest, so that a single lane vectorises along i
        out[i] = fused(left, x[i - 1], fused(right, x[i + 1], centre * x[i])) + TRACE
    for i in range(alike, matrix.last):
        out[i] = fused(lower[i], x[i - 1], fused(upper[i], x[i + 1], diagonal[i] * x[i])) + TRACE
    for end in range(2):
        out[end * matrix.last] = end_product(matrix, x, end) + TRACE


@leaf
def _mix(a: Lanes, x: Array, b: Lanes, y: Array, out: Array, last: int) -> None:
    """out = a · x + b · y."""
    for i in range(last + 1):
        out[i] = a * x[i] + b * y[i]


@hot
def _is_needed(weight: Lanes) -> bool:
    """Whether any lane's weight is other than 0."""
    is_needed: bool = anywhere(abs(weight) > 0.0)
    return is_needed


@leaf
def known_side(work: View, shape: Shape, s: int, has_load: bool) -> None:
    """rhs = M Σ αⱼ Yⱼ + Σ βⱼ Fⱼ + w g, for stage s."""
    alphas, betas = work[ALPHAS], work[BETAS]
    known = work[SPARE]
    rhs = work[RHS]
    last = shape.last

    # The first two terms at once, which is all that most steppers have.
    latest = work[value_row(s - 1, shape)]
    earlier = work[value_row(s - 2 if _is_needed(alphas[1]) else s - 1, shape)]
    _mix(alphas[0], latest, alphas[1], earlier, known, last)
    for j in range(2, shape.depth - 1):
        if _is_needed(alphas[j]):
            _mix(1.0, known, alphas[j], work[value_row(s - 1 - j, shape)], known, last)
    multiply(matrix_at(work, MASS, shape), known, rhs)

    for j in range(shape.depth - 1):
        if _is_needed(betas[j]):
            _mix(1.0, rhs, betas[j], work[slope_row(s - 1 - j, shape)], rhs, last)
    if has_load:
        _mix(1.0, rhs, work[NUMBERS, WEIGHT], work[LOAD], rhs, last)


@leaf
def add_source(work: View, shape: Shape) -> None:
    """g += M f, with f in the spare row."""
    multiply(matrix_at(work, MASS, shape), work[SPARE], work[RHS])
    for i in range(shape.last + 1):
        work[LOAD, i] = work[LOAD, i] + work[RHS, i]


@leaf
def keep_slope(work: View, shape: Shape, s: int, has_load: bool) -> None:
    """F = A Y + g, for stage s."""
    slope = work[slope_row(s, shape)]
    multiply(matrix_at(work, STIFFNESS, shape), work[value_row(s, shape)], slope)
    if has_load:
        for i in range(shape.last + 1):
            slope[i] = slope[i] + work[LOAD, i]


@leaf
def form_system(work: View, shape: Shape) -> None:
    """Fill in the system, M − w A."""
    weight = work[NUMBERS, WEIGHT]
    for row in range(MATRIX_ROWS):
        mass = work[MASS + row]
        stiffness = work[STIFFNESS + row]
        system = work[SYSTEM + row]
        is_corner = row >= CORNERS
        first = 1 if is_corner else shape.alike
        stop = shape.width if is_corner else shape.last + 1
        system[0] = mass[0] - weight * stiffness[0]
        for i in range(first, stop):
            system[i] = mass[i] - weight * stiffness[i]


@hot
def _rise_of_obstacle(work: View, shape: Shape, rise: Array) -> None:
    """rise = M φ_τ, from where the obstacle φ was a stage ago. It uses the spare row."""
    velocity = work[SPARE]
    per_time = work[NUMBERS, PER_TIME]
    for i in range(shape.last + 1):
        velocity[i] = (work[OBSTACLE, i] - work[EARLIER_OBSTACLE, i]) * per_time
    multiply(matrix_at(work, MASS, shape), velocity, rise)


@hot
def _limit_bends(work: View, last: int, unlimited: Array) -> None:
    """Fill in the bends from the `unlimited` ones, each at most SPIKE times its neighbours'."""
    for i in (0, last):
        unlimited[i] = FAR
        work[BEND, i] = 0.0
    for i in range(1, last):
        limit = SPIKE * smaller(unlimited[i - 1], unlimited[i + 1])
        work[BEND, i] = where(work[NUMBERS, LAST] > i, smaller(unlimited[i], limit), 0.0)


@leaf
def prepare_pasting(work: View, shape: Shape, moves: bool, has_load: bool) -> None:
    """Fill in the floor's heights and bends.

    On the obstacle φ, holding on forgoes M φ_τ − A φ − g. Beside contact, V − φ is a parabola whose
    diffusion makes that up. Where nothing is forgone there can be no contact, and the obstacle
    could only clip a kink's correction, so it is left out.
    """
    obstacle = work[OBSTACLE]
    heights = work[HEIGHTS]
    stiffness = matrix_at(work, STIFFNESS, shape)
    rise = work[RHS]
    unlimited = work[SPARE]
    if moves:
        _rise_of_obstacle(work, shape, rise)
    for i in range(1, shape.last):
        forgone = -interior_product(stiffness, obstacle, i)
        if moves:
            forgone = forgone + rise[i]
        if has_load:
            forgone = forgone - work[LOAD, i]

        row = max(i, shape.alike)
        lower, upper = stiffness.bands[LOWER, row], stiffness.bands[UPPER, row]
        rounding = ROW_ROUNDING * abs(stiffness.bands[DIAGONAL, row] * obstacle[i])
        can_bind = forgone > rounding + TRACE_MARGIN
        is_diffusive = smaller(lower, upper) > 0.0  # or the layer is thinner than a cell
        is_interior = work[NUMBERS, LAST] > i  # of this lane's own grid

        heights[i] = where(can_bind | ~is_interior, obstacle[i], -FAR)
        bend = where(can_bind & is_diffusive, forgone / (lower + upper), 0.0)
        unlimited[i] = where(is_interior, bend, FAR)
    heights[0] = obstacle[0]
    heights[shape.last] = obstacle[shape.last]
    _limit_bends(work, shape.last, unlimited)


@leaf
def _adopt(work: View, choice: int, row: int, i: int, better: Truths) -> None:
    """In the lanes where a choice is `better`, one of its entries replaces that of A or g."""
    own = LOAD if row == CHOICE_LOAD else STIFFNESS + row
    work[own, i] = where(better, work[choice + row, i], work[own, i])


@leaf
def _gain(work: View, shape: Shape, choice: int, x: Array, i: int) -> Lanes:
    """What a choice would add to row i of A x + g."""
    gain = work[choice + CHOICE_LOAD, i] - work[LOAD, i]
    if 0 < i < shape.last:
        for band in range(3):
            change = work[choice + band, i] - work[STIFFNESS + band, i]
            gain = gain + change * x[i - 1 + band]
        return gain
    end = min(i, 1)
    with_choice = end_product(matrix_at(work, choice, shape), x, end)
    as_it_is = end_product(matrix_at(work, STIFFNESS, shape), x, end)
    return gain + (with_choice - as_it_is)


@leaf
def choose(work: View, shape: Shape, sense: float, typical: float, x: Array) -> bool:
    """Give each row of A and g the choice that is best for x. Returns whether any changed."""
    improved = False
    for number in range(shape.choices):
        choice = choice_row(number, shape)
        for i in range(shape.last + 1):
            rounding = EXACT * abs(work[STIFFNESS + DIAGONAL, i]) * (abs(x[i]) + typical)
            better = sense * _gain(work, shape, choice, x, i) > rounding
            if anywhere(better):
                improved = True
                for row in (LOWER, DIAGONAL, UPPER, CHOICE_LOAD):
                    _adopt(work, choice, row, i, better)
                if i == 0 or i == shape.last:
                    end = min(i, 1)
                    for column in range(shape.width):
                        _adopt(work, choice, CORNERS + end, column, better)
    return improved
