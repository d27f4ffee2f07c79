"""The front end for any `Problem`: its value at some spots, to a tolerance."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from pdekit.core import Array, Problem, checks
from pdekit.core.engine.threads import in_threads
from pdekit.kernels.jit import Indices
from pdekit.pricing import line, plane
from pdekit.pricing.defaults import AskedScheme
from pdekit.pricing.fields import Target, cell_shape
from pdekit.pricing.inputs import checked_number, common_shape
from pdekit.pricing.results import FIRST_LEG, Method, Results


class _Group(NamedTuple):
    """A problem, and the rows that share its solve."""

    problem: Problem
    rows: Indices


@frozen(eq=False)
class Problems:
    """Rows of a problem and a spot each. Those with the same problem share its solve."""

    problems: Sequence[Problem]
    which: Indices  # each row's problem
    spots: Array  # with a second axis for two assets

    def _groups(self) -> list[_Group]:
        order = np.argsort(self.which, kind="stable")
        starts = np.flatnonzero(np.diff(self.which[order])) + 1
        groups = []
        for rows in np.split(order, starts):
            if rows.size:
                groups.append(_Group(self._problem_of(rows[0]), rows))
        return groups

    def _problem_of(self, row: int) -> Problem:
        problem: Problem = self.problems[self.which[row]]
        return problem

    def value(self, tolerance: Array | None, choice: AskedScheme, workers: int) -> Results:
        """Every row's price, error, delta, gamma and theta."""
        results = Results.zeros(*self.spots.shape)

        def work(group: _Group) -> None:
            problem, rows = group
            wanted = None if tolerance is None else tolerance[rows]
            value_problem = plane.value_problem if problem.factor_count == 2 else line.value_problem
            results.put(rows, value_problem(problem, self.spots[rows], wanted, choice))

        in_threads(work, self._groups(), workers)
        return results

    def sensitivity(
        self, target: Target, choice: AskedScheme, resolution: Indices, workers: int
    ) -> Array:
        """Every row's derivative, with the cells' axes last."""
        shapes = {cell_shape(problem, target) for problem in self.problems} or {()}
        if len(shapes) > 1:
            raise ValueError(
                f"name is {target.name!r}, which has the shapes {sorted(shapes)} in these "
                "problems; price them in separate calls"
            )
        derivatives = np.empty((len(self.spots), *shapes.pop()))

        def work(group: _Group) -> None:
            problem, rows = group
            sensitivity = plane.sensitivity if problem.factor_count == 2 else line.sensitivity
            shared = resolution[rows[0], FIRST_LEG]
            derivatives[rows] = sensitivity(problem, self.spots[rows], choice, shared, target)

        in_threads(work, self._groups(), workers)
        return derivatives

    def method(self, row: int, choice: AskedScheme, resolution: Indices) -> Method:
        """How one row was solved."""
        spots = self.spots[self.which == self.which[row]]
        problem = self._problem_of(row)
        method = plane.method if problem.factor_count == 2 else line.method
        return method(problem, spots, choice, resolution[FIRST_LEG])


def problems_of(
    given: object, spot: object, tolerance: object
) -> tuple[tuple[int, ...], Problems, Array | None]:
    """Check and broadcast the arguments: their shape, the rows, and their tolerances if given."""
    problems, which = _distinct_problems(given)
    spots, row_shape = _spots_for(problems, spot)
    # The axis of two assets' spots does not broadcast with the other arguments.
    arrays = {"problems": which, "spot": spots[..., 0] if row_shape else spots}
    if tolerance is not None:
        arrays["tolerance"] = checked_number("tolerance", tolerance)
    shape = common_shape(arrays)
    flat = {name: np.broadcast_to(array, shape).flatten() for name, array in arrays.items()}
    spots = np.broadcast_to(spots, shape + row_shape).reshape(-1, *row_shape)
    return shape, Problems(problems, flat["problems"], spots.copy()), flat.get("tolerance")


def _as_objects(given: object) -> NDArray[np.object_]:
    """As an array. A lone problem is one entry, even if NumPy could take it for a sequence."""
    if not isinstance(given, Problem):
        return np.array(given, dtype=object)
    lone = np.empty((), object)
    lone[()] = given
    return lone


def _distinct_problems(given: object) -> tuple[list[Problem], Indices]:
    """The problems, each object once, and the index among them of every entry that was given."""
    entries = _as_objects(given)
    problems: list[Problem] = []
    index_by_id: dict[int, int] = {}
    which = np.empty(entries.shape, np.int64)
    for place, entry in np.ndenumerate(entries):
        name = f"problem[{', '.join(map(str, place))}]"
        checks.Instance(Problem, "Option(...)").check(name, entry)
        if id(entry) not in index_by_id:
            index_by_id[id(entry)] = len(problems)
            problems.append(entry)
        which[place] = index_by_id[id(entry)]
    return problems, which


def _spots_for(problems: Sequence[Problem], spot: object) -> tuple[Array, tuple[int, ...]]:
    """The checked spots, and the shape of one row's."""
    spots = checks.finite_array("spot", spot)
    counts = {problem.spot_count for problem in problems}
    if len(counts) > 1:
        raise ValueError("problem mixes options on one asset and on two; price them in two calls")
    if counts != {2}:
        return spots, ()
    if spots.shape[-1:] != (2,):
        raise ValueError(f"spot is {spot!r:.80}, and there are two; pass both, such as (110, 100)")
    return spots, (2,)
