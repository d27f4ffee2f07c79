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

OPERATOR, STEPPER = CompactDifference(), BDF2()
DEFAULT_TOLERANCE = 1e-6  # of a problem's scale: the strike, or a digital's payout
MONOTONE_DOUBLINGS = 4  # the most that a first grid is refined by, to suit central differences
WORK_LIMIT = 1e8  # intervals × steps of the finest run behind a price: a second or two


class Choice(NamedTuple):
    """The operator and the stepper that were asked for, with None for the usual one."""

    operator: SpatialOperator | None = None
    stepper: TimeStepper | None = None

    def scheme(self, posed: Posed | None = None) -> Scheme:
        """For a posed problem, or else for plain options.

        A control needs a monotone scheme, which rules out smooth pasting. So does a ceiling.
        """
        usual_operator: SpatialOperator = OPERATOR
        usual_stepper: TimeStepper = STEPPER
        is_controlled = posed is not None and isinstance(posed.parts[0].equation, Controlled)
        if posed is not None and is_controlled:
            usual_operator, usual_stepper = _monotone_operator(posed), ImplicitEuler()
        operator = usual_operator if self.operator is None else self.operator
        stepper = self.stepper
        if stepper is None:
            stepper = getattr(operator, "stepper", None) or usual_stepper
        check_pair(operator, stepper)
        has_ceiling = posed is not None and any(
            pde.ceiling for pde in with_underlyings(posed.parts)
        )
        return Scheme(operator, stepper, pasting=not (is_controlled or has_ceiling))

    def on_plane(self) -> Scheme:
        """For two factors."""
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
    """On that many intervals, or for a control, on enough that central differences are monotone.

    Only they are exact where the value is a straight line, which is most of the grid.
    """
    first = finer = pose(problem, grid_of(intervals), intervals)
    if isinstance(first.parts[0].equation, Controlled):
        for _ in range(MONOTONE_DOUBLINGS + 1):
            if _monotone_operator(finer) == CentralDifference():
                return finer
            finer = pose(problem, grid_of(2 * finer.intervals), 2 * finer.intervals)
    return first


def _monotone_operator(posed: Posed) -> SpatialOperator:
    """Central differences if they will do, even on every other node as the error control runs."""
    pde, central = posed.parts[0], CentralDifference()
    nodes = every_other(posed.nodes) if posed.nodes.size > 4 else posed.nodes
    assemblies = (
        Assembly(each, (pde.lower, pde.upper), nodes, central)
        for each in equations_of(pde.equation)
    )
    return central if all(map(is_monotone, assemblies)) else FittedFiniteVolume()
