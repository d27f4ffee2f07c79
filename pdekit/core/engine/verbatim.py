"""Solve with exactly a setup's choices."""

from pdekit.core.engine.driver import Case
from pdekit.core.engine.ladder import Posed, pose
from pdekit.core.engine.linking import solve_linked
from pdekit.core.engine.plane.ladder import PlaneClimber
from pdekit.core.engine.plane.solution import TwoFactorSolution
from pdekit.core.engine.run import Keep, Scheme
from pdekit.core.engine.schedule import stops_of
from pdekit.core.engine.solution import Solution
from pdekit.core.grid import tensor_grid
from pdekit.core.setup import Setup


def run(
    setup: Setup,
    keep_surface: bool = False,
    allow_unstable: bool = False,
    here: Posed | None = None,
) -> Solution:
    """Solve on the setup's own grid and steps, with no pasting and no error control.

    `here` is its problem, if that is posed already.
    """
    scheme = Scheme(
        setup.operator, setup.stepper, setup.smoothing, setup.complementarity, pasting=False
    )
    if setup.problem.factor_count == 2:
        grid = tensor_grid(setup.grid)
        climber = PlaneClimber(
            setup.problem, scheme, grid, setup.steps, keep_surface, allow_unstable
        )
        return TwoFactorSolution(setup, climber.solve())
    here = here or pose(setup.problem, setup.grid)
    planner = scheme.planner()
    case = Case(here.nodes, setup.steps, Keep.SURFACE if keep_surface else Keep.EDGES)
    histories = []
    for pde in here.parts:
        stops = stops_of(pde, pasting=False)
        (history,) = solve_linked(pde, stops, scheme, planner, [case], allow_unstable)
        histories.append(history)
    return Solution(setup, histories)
