"""What is to be solved."""

from abc import ABC, abstractmethod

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
    def pose(self, nodes: Array) -> "PDE":
        """The problem on a grid with these nodes."""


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
    """

    equation: Equation = field(validator=Instance(Equation, "Equation(diffusion=1)"))
    terminal: Profile = field(converter=_profile)
    maturity: float = field(validator=Number(above=0))
    lower: Boundary = field(validator=Instance(Boundary, "Dirichlet(0)"))
    upper: Boundary = field(validator=Instance(Boundary, "Dirichlet(0)"))

    def pose(self, nodes: Array) -> "PDE":
        return self
