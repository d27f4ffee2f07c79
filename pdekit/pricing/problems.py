"""The front end for any `Problem`: its value at some spots, to a tolerance."""

import contextlib
from collections.abc import Sequence
from functools import partial

import numpy as np
from attrs import frozen

from pdekit.core import Array, Coupled, Problem, checks
from pdekit.core.engine.estimate import SPACE_GRAIN, TIME_GRAIN, multiple_of
from pdekit.core.engine.ladder import Climber, Prepared, pose
from pdekit.core.engine.preparation import prepare
from pdekit.core.engine.sampling import TYPICAL_SPOT, Runs, Samples, at_spots, scale_of
from pdekit.core.engine.threads import in_threads
from pdekit.kernels.jit import Indices
from pdekit.pricing.defaults import DEFAULT_TOLERANCE, WORK_LIMIT, Choice, first_posed
from pdekit.pricing.inputs import checked_number, common_shape
from pdekit.pricing.results import Method, Results
from pdekit.pricing.shifting import derivative

# The first resolution, over the cube root of scale / tolerance. It affects only time. Posing a
# problem costs as much as solving it, so it is generous: it suits a usual American at once.
FIRST_INTERVALS, FIRST_STEPS = 3.2, 0.96
FEWEST_DIGITS, MOST_DIGITS = 1e5, 1e8  # with fewer, the coarsest runs would resolve nothing
COUPLED_INTERVALS, COUPLED_STEPS = 1.5, 2 / 3  # of those: iterating makes steps dear, not nodes
# Of the tolerance, for what iterating a coupling leaves undone. That bound is a worst node's at
# every stage: on Merton's and Kou's Americans, the price moves by under a tenth of it.
COUPLING_SHARE = 0.2


def _share(problem: Problem, tolerance: Array | None) -> float:
    """The finest tolerance over the problem's scale, as far as that is known beforehand."""
    if tolerance is None:
        return DEFAULT_TOLERANCE
    return float(tolerance.min()) / (problem.scale or TYPICAL_SPOT)


def _prepared(problem: Problem, spots: Array, choice: Choice, intervals: int) -> Prepared:
    grid_of = partial(problem.grid_around, spots)
    first = first_posed(problem, grid_of, intervals)
    return prepare(problem, first, choice.scheme(first), grid_of, spots)


def value_problem(
    problem: Problem, spots: Array, tolerance: Array | None, choice: Choice
) -> Results:
    """One problem at some spots, from one solve that is fine enough for them all."""
    share = _share(problem, tolerance)
    digits = min(max(1 / share, FEWEST_DIGITS), MOST_DIGITS)
    size = digits ** (1 / 3)  # a free boundary's needs grow like this
    prepared = _prepared(problem, spots, choice, multiple_of(SPACE_GRAIN, FIRST_INTERVALS * size))
    intervals, steps = prepared.first.intervals, FIRST_STEPS * size
    if isinstance(prepared.first.parts[0].equation, Coupled):
        intervals, steps = (
            multiple_of(SPACE_GRAIN, COUPLED_INTERVALS * intervals),
            COUPLED_STEPS * steps,
        )
        scheme = prepared.scheme._replace(coupling_accuracy=COUPLING_SHARE * share)
        prepared = prepared._replace(scheme=scheme)
    climber = Climber(problem, prepared)

    def sample(runs: Runs) -> Samples:
        unit = np.abs(np.ones(spots.size) * runs[0][0].today.unit(spots))
        scale = unit * scale_of(runs, prepared.inner, problem.scale)
        wanted = DEFAULT_TOLERANCE * scale if tolerance is None else tolerance
        return at_spots(runs, prepared.guide, spots, wanted, scale)

    _, ladder, error = climber.refine(intervals, multiple_of(TIME_GRAIN, steps), sample, WORK_LIMIT)
    results = Results.zeros(spots.size)
    for part in ladder.result.best(climber.scheme):
        jet = part.today.read(spots)
        results.price[:] += jet.value
        results.delta[:] += jet.slope
        results.gamma[:] += jet.curvature
        results.theta[:] += part.today.theta(spots)
    results.error[:] = error[0]
    results.tolerance[:] = ladder.tolerance[0]
    results.resolution[:, 0] = ladder.resolution.intervals[0], ladder.resolution.steps[0]
    return results


def sensitivity(
    problem: Problem, spots: Array, choice: Choice, resolution: Indices, name: str
) -> Array:
    """The derivative in "volatility" or "rate", on the price's own grid and steps."""
    intervals, steps = resolution.tolist()
    base = _prepared(problem, spots, choice, intervals)

    def value(shifted: Problem) -> Array:
        first = pose(shifted, base.first.grid)
        climber = Climber(shifted, base._replace(first=first, grid_of=None))
        parts = climber.climb(intervals, steps, runs=2).best(base.scheme)
        return np.asarray(sum(part.today.read(spots).value for part in parts))

    return derivative(problem, name, value)


def method(problem: Problem, spots: Array, choice: Choice, resolution: Indices) -> Method:
    """How the problem was solved at that resolution."""
    intervals, steps = resolution.tolist()
    climber = Climber(problem, _prepared(problem, spots, choice, intervals))
    nodes = climber.first.parts[0].domain.cut(climber.first.nodes)
    with contextlib.suppress(ValueError):  # its nodes may stand for no spots
        nodes = np.sort(problem.spot(nodes, 0.0))
    return Method(
        climber.scheme.operator, climber.scheme.stepper, nodes, max(climber.counts(steps))
    )


@frozen(eq=False)
class Problems:
    """Rows of a problem and a spot each. Those with the same problem share its solve."""

    problems: Sequence[Problem]
    which: Indices  # each row's problem
    spots: Array

    def _groups(self) -> list[tuple[Problem, Indices]]:
        order = np.argsort(self.which, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.which[order])) + 1)
        return [(self.problems[self.which[rows[0]]], rows) for rows in groups if rows.size]

    def value(self, tolerance: Array | None, choice: Choice, workers: int) -> Results:
        """Every row's price, error, delta, gamma and theta."""
        results = Results.zeros(self.spots.size)

        def work(group: tuple[Problem, Indices]) -> None:
            problem, rows = group
            wanted = None if tolerance is None else tolerance[rows]
            results.put(rows, value_problem(problem, self.spots[rows], wanted, choice))

        in_threads(work, self._groups(), workers)
        return results

    def sensitivity(self, name: str, choice: Choice, resolution: Indices, workers: int) -> Array:
        """Every row's derivative in "volatility" or "rate"."""
        found = np.empty(self.spots.size)

        def work(group: tuple[Problem, Indices]) -> None:
            problem, rows = group
            found[rows] = sensitivity(
                problem, self.spots[rows], choice, resolution[rows[0], 0], name
            )

        in_threads(work, self._groups(), workers)
        return found

    def method(self, row: int, choice: Choice, resolution: Indices) -> Method:
        """How one row was solved."""
        spots = self.spots[self.which == self.which[row]]
        return method(self.problems[self.which[row]], spots, choice, resolution[0])


def problems_of(
    given: object, spot: object, tolerance: object
) -> tuple[tuple[int, ...], Problems, Array | None]:
    """Check and broadcast the arguments: their shape, the rows, and their tolerances if given."""
    entries = np.empty((), object)
    entries[()] = given
    if not isinstance(given, Problem):
        entries = np.array(given, dtype=object)
    numbers: dict[int, int] = {}
    problems: list[Problem] = []
    which = np.empty(entries.shape, np.int64)
    for index, entry in np.ndenumerate(entries):
        name = f"problem[{', '.join(map(str, index))}]"
        checks.Instance(Problem, "Option(...)").check(name, entry)
        if id(entry) not in numbers:
            numbers[id(entry)] = len(problems)
            problems.append(entry)
        which[index] = numbers[id(entry)]
    arrays = {"problems": which, "spot": checks.finite_array("spot", spot)}
    if tolerance is not None:
        arrays["tolerance"] = checked_number("tolerance", tolerance)
    shape = common_shape(arrays)
    flat = {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}
    return shape, Problems(problems, flat["problems"], flat["spot"]), flat.get("tolerance")
