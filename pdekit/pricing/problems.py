"""The front end for any `Problem`: its value at some spots, to a tolerance."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from pdekit.core import Array, Problem, checks
from pdekit.core.engine.threads import in_threads
from pdekit.kernels.jit import Indices
from pdekit.pricing import line, plane
from pdekit.pricing.defaults import Choice
from pdekit.pricing.fields import Target, cell_shape
from pdekit.pricing.inputs import checked_number, common_shape
from pdekit.pricing.results import Method, Results


@frozen(eq=False)
class Problems:
    """Rows of a problem and a spot each. Those with the same problem share its solve."""

    problems: Sequence[Problem]
    which: Indices  # each row's problem
    spots: Array  # with a second axis for two assets

    def _groups(self) -> list[tuple[Problem, Indices]]:
        order = np.argsort(self.which, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.which[order])) + 1)
        return [(self.problems[self.which[rows[0]]], rows) for rows in groups if rows.size]

    def value(self, tolerance: Array | None, choice: Choice, workers: int) -> Results:
        """Every row's price, error, delta, gamma and theta."""
        results = Results.zeros(*self.spots.shape)

        def work(group: tuple[Problem, Indices]) -> None:
            problem, rows = group
            wanted = None if tolerance is None else tolerance[rows]
            value_problem = plane.value_problem if problem.factor_count == 2 else line.value_problem
            results.put(rows, value_problem(problem, self.spots[rows], wanted, choice))

        in_threads(work, self._groups(), workers)
        return results

    def sensitivity(
        self, target: Target, choice: Choice, resolution: Indices, workers: int
    ) -> Array:
        """Every row's derivative, with the cells' axes last."""
        shapes = {cell_shape(problem, target) for problem in self.problems} or {()}
        if len(shapes) > 1:
            raise ValueError(
                f"name is {target.name!r}, which has the shapes {sorted(shapes)} in these "
                "problems; price them in separate calls"
            )
        found = np.empty((len(self.spots), *shapes.pop()))

        def work(group: tuple[Problem, Indices]) -> None:
            problem, rows = group
            sensitivity = plane.sensitivity if problem.factor_count == 2 else line.sensitivity
            found[rows] = sensitivity(
                problem, self.spots[rows], choice, resolution[rows[0], 0], target
            )

        in_threads(work, self._groups(), workers)
        return found

    def method(self, row: int, choice: Choice, resolution: Indices) -> Method:
        """How one row was solved."""
        spots = self.spots[self.which == self.which[row]]
        problem = self.problems[self.which[row]]
        method = plane.method if problem.factor_count == 2 else line.method
        return method(problem, spots, choice, resolution[0])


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
    spots, each = _spots_for(problems, spot)
    arrays = {"problems": which, "spot": spots[..., 0] if each else spots}
    if tolerance is not None:
        arrays["tolerance"] = checked_number("tolerance", tolerance)
    shape = common_shape(arrays)
    flat = {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}
    spots = np.broadcast_to(spots, shape + each).reshape(-1, *each)
    return shape, Problems(problems, flat["problems"], spots.copy()), flat.get("tolerance")


def _spots_for(problems: Sequence[Problem], spot: object) -> tuple[Array, tuple[int, ...]]:
    """The spots, and the shape of one row's."""
    spots, counts = checks.finite_array("spot", spot), {each.spot_count for each in problems}
    if len(counts) > 1:
        raise ValueError("problem mixes options on one asset and on two; price them in two calls")
    if counts != {2}:
        return spots, ()
    if spots.shape[-1:] != (2,):
        raise ValueError(f"spot is {spot!r:.80}, and there are two; pass both, such as (110, 100)")
    return spots, (2,)
