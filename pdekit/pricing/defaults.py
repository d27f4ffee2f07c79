"""The parts that `solve` and `price` use when they are given none."""

from typing import NamedTuple

from pdekit.core import Array, Controlled, Problem, SpatialOperator, TimeStepper, equations_of
from pdekit.core.engine.assembly import Assembly
from pdekit.core.engine.coarsening import every_other
from pdekit.core.engine.ladder import GridOf, Posed, pose
from pdekit.core.engine.monotone import is_monotone
from pdekit.core.engine.plane.driver import check_scheme
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.sampling import TYPICAL_SPOT
from pdekit.core.link import with_underlyings
from pdekit.core.operator import check_operator
from pdekit.core.setup import check_pair
from pdekit.core.stepper import check_stepper
from pdekit.schemes import (
    BDF2,
    CentralDifference,
    CompactDifference,
    FittedFiniteVolume,
    ImplicitEuler,
    ModifiedCraigSneyd,
)

OPERATOR = CompactDifference()
STEPPER = BDF2()
DEFAULT_TOLERANCE = 1e-6  # of a problem's scale: the strike, or a digital's payout
MONOTONE_DOUBLINGS = 4  # the most that a first grid is refined by, to suit central differences
FEWEST_TO_HALVE = 5  # nodes: a smaller grid is checked for monotonicity as it is
WORK_LIMIT = 1e8  # intervals × steps of the finest run behind a price: a second or two
FIRST_INTERVALS, FIRST_STEPS = 240, 48  # where the refinement of a whole curve starts


class AskedScheme(NamedTuple):
    """The operator and the stepper that were asked for, with None for the usual one."""

    operator: SpatialOperator | None = None
    stepper: TimeStepper | None = None

    def scheme(self, posed: Posed | None = None) -> Scheme:
        """The scheme for a posed problem in one factor, or else for plain options.

        A control needs a monotone scheme, which rules out smooth pasting. So does a ceiling.
        """
        if posed is None:
            return self._filled_in(OPERATOR, STEPPER, pasting=True)
        if _is_controlled(posed):
            return self._filled_in(_monotone_operator(posed), ImplicitEuler(), pasting=False)
        has_ceiling = any(pde.ceiling for pde in with_underlyings(posed.parts))
        return self._filled_in(OPERATOR, STEPPER, pasting=not has_ceiling)

    def _filled_in(
        self, usual_operator: SpatialOperator, usual_stepper: TimeStepper, pasting: bool
    ) -> Scheme:
        operator = usual_operator if self.operator is None else self.operator
        stepper = self.stepper
        if stepper is None:  # a tied operator brings its own
            stepper = getattr(operator, "stepper", None) or usual_stepper
        check_pair(operator, stepper)
        return Scheme(operator, stepper, pasting=pasting)

    def on_plane(self) -> Scheme:
        """The scheme for two factors."""
        stepper = ModifiedCraigSneyd() if self.stepper is None else self.stepper
        operator = OPERATOR if self.operator is None else self.operator
        check_operator(operator)
        check_stepper(stepper)
        scheme = Scheme(operator, stepper, pasting=False)
        check_scheme(scheme)
        return scheme


def finest_share(problem: Problem, tolerance: Array | None) -> float:
    """The finest tolerance over the problem's scale, as far as that is known beforehand."""
    if tolerance is None:
        return DEFAULT_TOLERANCE
    return float(tolerance.min()) / (problem.scale or TYPICAL_SPOT)


def first_posed(problem: Problem, grid_of: GridOf, intervals: int) -> Posed:
    """The problem on its first grid, which has that many intervals unless there is a control.

    A control gets enough that central differences are monotone, if a few doublings will do. Only
    they are exact where the value is a straight line, which is most of the grid.
    """
    first = pose(problem, grid_of(intervals), intervals)
    if not _is_controlled(first):
        return first
    finer = first
    for _ in range(MONOTONE_DOUBLINGS + 1):
        if _monotone_operator(finer) == CentralDifference():
            return finer
        doubled = 2 * finer.intervals
        finer = pose(problem, grid_of(doubled), doubled)
    return first


def _is_controlled(posed: Posed) -> bool:
    return isinstance(posed.parts[0].equation, Controlled)


def _monotone_operator(posed: Posed) -> SpatialOperator:
    """Central differences if they will do, even on every other node as the error control runs."""
    pde = posed.parts[0]
    nodes = every_other(posed.nodes) if posed.nodes.size >= FEWEST_TO_HALVE else posed.nodes
    central = CentralDifference()
    for equation in equations_of(pde.equation):
        if not is_monotone(Assembly(equation, (pde.lower, pde.upper), nodes, central)):
            return FittedFiniteVolume()
    return central
