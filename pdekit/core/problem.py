"""What is to be solved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from attrs import field, frozen

from pdekit.core.boundary import Boundary
from pdekit.core.checks import Instance, Number
from pdekit.core.equation import Equation
from pdekit.core.functions import Coefficient
from pdekit.core.profile import Profile
from pdekit.kernels.jit import Array


class Problem(ABC):
    """Anything that can be posed as a `PDE` on given nodes. A subclass writes `pose`."""

    @abstractmethod
    def pose(self, nodes: Array) -> "PDE | Sequence[PDE]":
        """The problem on a grid with these nodes, or several whose solutions add up to it."""


@frozen
class Event:
    """A calendar time at which the solve stops, and the steps and their damping start afresh.

    `jump`, if given, takes the value just after that time, and the nodes, and returns the value
    just before. Events at one time happen in the order listed.
    """

    time: float = field(validator=Number(at_least=0))
    jump: Callable[[Profile, Array], Profile] | None = None


@frozen
class Coordinates:
    """How a spot's value is read from a PDE in another variable: V = scale · W(state).

    `state` and `scale` are smooth functions of the spot and calendar time.
    """

    state: Coefficient
    scale: Coefficient = 1.0


def _profile(terminal: Profile | Coefficient) -> Profile:
    if isinstance(terminal, Profile):
        return terminal
    Number(or_callable=True).check("terminal", terminal)
    return Profile(terminal if callable(terminal) else lambda spot: terminal)


@frozen
class PDE(Problem):
    """An equation, its value at maturity, and what holds at the two ends of the grid.

    Args:
        equation: The coefficients.
        terminal: V at maturity: a number, a function of S, or a `Profile` that lists its kinks.
        maturity: The length of time to solve over.
        lower: The condition at the first node.
        upper: The condition at the last node.
        events: Stopping times and jumps. Those after the maturity are ignored.
        coordinates: How to read the solution, if the nodes are not spots.
    """

    equation: Equation = field(validator=Instance(Equation, "Equation(diffusion=1)"))
    terminal: Profile = field(converter=_profile)
    maturity: float = field(validator=Number(above=0))
    lower: Boundary = field(validator=Instance(Boundary, "Dirichlet(0)"))
    upper: Boundary = field(validator=Instance(Boundary, "Dirichlet(0)"))
    events: Sequence[Event] = field(default=(), kw_only=True)
    coordinates: Coordinates | None = field(default=None, kw_only=True)

    def pose(self, nodes: Array) -> "PDE":
        return self


def posed(problem: Problem, nodes: Array) -> Sequence[PDE]:
    """The PDEs whose solutions add up to the problem's."""
    parts = problem.pose(nodes)
    return [parts] if isinstance(parts, PDE) else parts
