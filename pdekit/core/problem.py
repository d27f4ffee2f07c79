"""What is to be solved."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from attrs import field, frozen

from pdekit.core.boundary import Boundary
from pdekit.core.checks import Instance, Number, finite_array
from pdekit.core.composite import Dynamics
from pdekit.core.domain import Domain
from pdekit.core.functions import Coefficient, Quantity, arity, evaluate, sample
from pdekit.core.grid import Grid, SinhGrid, UniformGrid
from pdekit.core.profile import Profile, as_profile
from pdekit.kernels.jit import Array

if TYPE_CHECKING:
    from pdekit.core.plane import TwoFactorPDE


class Problem(ABC):
    """Anything that can be posed as a `PDE` on given nodes. A subclass writes `pose`."""

    @property
    def scale(self) -> float | None:
        """The size that errors count against, such as a strike. It sets the default tolerance.

        It is in the units of the PDE's unknown: V, or with `Coordinates`, W. With None, the usual
        size of the values is taken.
        """
        return None

    @property
    def factor_count(self) -> int:
        """How many variables its equation has. With 2, it is posed by `pose_on_plane`."""
        return 1

    @property
    def spot_count(self) -> int:
        """How many of its variables make up a spot: 1, or 2 if a spot is a pair."""
        return 1

    @abstractmethod
    def pose(self, nodes: Array) -> "PDE | Sequence[PDE]":
        """The `PDE` on a grid with these nodes, or several whose solutions add up to the value."""

    def pose_on_plane(self, x: Array, y: Array) -> "TwoFactorPDE | Sequence[TwoFactorPDE]":
        """As `pose`, for two factors: on a `TensorGrid` whose axes have the nodes x and y."""
        raise NotImplementedError(f"this {type(self).__name__} has one factor")

    def grid(self, intervals: int) -> Grid:
        """A good grid with that many cells, for a solve that is given none."""
        raise ValueError(f"grid is None, and this {type(self).__name__} suggests none; pass a grid")

    def grid_around(self, spots: Array, intervals: int) -> Grid:
        """A grid with that many cells for `price`, which reads only these spots.

        The spots are as the user gives them, even if the nodes are in another variable. By default
        the grid is `grid`'s.
        """
        return self.grid(intervals)

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        """The spot that the node x stands for at calendar time t, in years. By default it is x."""
        return x


@frozen
class Event:
    """A time at which the solve stops, and the steps and their damping start afresh.

    Events at one time happen in the order listed.

    Attributes:
        time: The calendar time, in years from today.
        jump: If given, it takes the value just after that time, as a `Profile`, and the nodes, and
            returns the value just before. `Jump` makes the usual ones, which are far quicker than
            a function of your own.
    """

    time: float = field(validator=Number(at_least=0))
    jump: Callable[[Profile, Array], Profile] | None = None


@frozen
class Obstacle:
    """A floor under V, as for early exercise. As a PDE's `ceiling`, it is a cap instead.

    Attributes:
        payoff: The bound, in units of V: a function of S, or of S and calendar time t in years.
        kinks: The values of S at which it or its slope jumps: a list, or a function of t that gives
            one.
        start: The calendar time from which it holds, in years.
    """

    payoff: Callable[..., Quantity]
    kinks: Sequence[float] | Callable[[float], Sequence[float]] = ()
    start: float = field(default=0.0, validator=Number(at_least=0))

    def at(self, t: float) -> Profile:
        """The obstacle at calendar time t in years, as a function of S."""
        kinks = self.kinks(t) if callable(self.kinks) else self.kinks
        if arity(self.payoff) == 1:  # the same function at every time, so it is sampled once
            return Profile(self.payoff, kinks)
        return Profile(lambda spot: evaluate("the obstacle", self.payoff, spot, t), kinks)

    def table(self, nodes: Array, times: Array) -> Array:
        """Its values as time × node, at calendar times in years. One row, if it does not move."""
        if arity(self.payoff) <= 1:
            times = times[:1]
        return sample("the obstacle", self.payoff, nodes, times[:, None])


@frozen
class Coordinates:
    """How a spot's value is read from a PDE for W in another variable: V = scale · W(state).

    Each is a smooth function of the spot, or of the spot and calendar time in years.

    Attributes:
        state: The PDE's variable at that spot, in the units of the nodes.
        scale: The V that W = 1 stands for. It may be a number.
    """

    state: Coefficient
    scale: Coefficient = 1.0


class Knots(NamedTuple):
    """Where a coefficient has a kink.

    Attributes:
        times: Calendar times, in years.
        places: Places in space, in the units of the nodes.
    """

    times: Sequence[float] = ()
    places: Sequence[float] = ()


class Surface(Protocol):
    """A solved PDE's values, as one that is `linked` to it reads them."""

    def at(self, t: float, before_events: bool = True) -> Profile:
        """The value at one time, as a function of the PDE's variable.

        Args:
            t: A calendar time in years, which is an event or the maturity of the linked PDE.
            before_events: Whether it is the value just before the solved PDE's own events at that
                time, or just after them.
        """

    def along(self, x: float) -> Callable[[Quantity], Quantity]:
        """The value at the place x, in the units of the nodes, against calendar time in years."""


class Link(NamedTuple):
    """What `linked` was given."""

    underlyings: Sequence["PDE"]
    pose: Callable[..., "PDE"]
    first_holds_outside: bool


def check_events(events: Sequence[Event]) -> None:
    """Raise for an entry that is no event, as it has no time."""
    for n, event in enumerate(events):
        if not hasattr(event, "time"):
            raise TypeError(f"events[{n}] is {event!r:.60}; pass Event(time, jump)")


def _terminal(terminal: Profile | Coefficient) -> Profile:
    return as_profile("terminal", terminal)


@frozen
class PDE(Problem):
    """An equation, its value at maturity, and what holds at the two ends of the grid.

    Places are in the units of the equation's variable S, and times are in years from today.

    Attributes:
        equation: An `Equation`, or a `Coupled` or `Controlled` set of them.
        terminal: V at maturity: a number, a function of S, or a `Profile` that lists its kinks.
        maturity: The length of time to solve over, in years.
        lower: The condition at the first node.
        upper: The condition at the last node.
        extent: The lowest and the highest S of the grid, so that `solve` can choose one.
        events: Stopping times and jumps. Those after the maturity are ignored.
        obstacle: A floor under V, for early exercise.
        ceiling: An `Obstacle` that V stays below, for the other party's right to end it.
        domain: Limits at which the grid is cut, for barriers.
        coordinates: How to read the solution, if the nodes are not spots.
        knots: Where a coefficient has a kink. Steps and a grid that pdekit chooses keep to these,
            however close they lie.
        limits: How far the variable could range, such as (0, inf), if the grid only cuts that
            off. A grid that pdekit chooses is then widened until its ends do not matter.
        link: The PDEs that it rests on, which `linked` fills in.
    """

    equation: Dynamics = field(validator=Instance(Dynamics, "Equation(diffusion=1)"))
    terminal: Profile = field(converter=_terminal)
    maturity: float = field(validator=Number(above=0))
    lower: Boundary = field(validator=Instance(Boundary, "Dirichlet(0)"))
    upper: Boundary = field(validator=Instance(Boundary, "Dirichlet(0)"))
    extent: tuple[float, float] | None = field(default=None, kw_only=True)
    events: Sequence[Event] = field(default=(), kw_only=True)
    obstacle: Obstacle | None = field(default=None, kw_only=True)
    domain: Domain = field(default=Domain(), kw_only=True)
    coordinates: Coordinates | None = field(default=None, kw_only=True)
    knots: Knots = field(
        default=Knots(), kw_only=True, validator=Instance(Knots, "Knots(times=[0.5])")
    )
    limits: tuple[float, float] | None = field(default=None, kw_only=True)
    ceiling: Obstacle | None = field(
        default=None, kw_only=True, validator=Instance(Obstacle, "Obstacle(payoff)", optional=True)
    )
    link: Link | None = field(default=None, kw_only=True, repr=False)

    @property
    def stopping_times(self) -> list[float]:
        """The calendar times, in years, at which its obstacles begin and its events happen."""
        starts = [bound.start for bound in (self.obstacle, self.ceiling) if bound]
        return starts + [event.time for event in self.events]

    def __attrs_post_init__(self) -> None:
        check_events(self.events)
        for name, knots in zip(Knots._fields, self.knots, strict=True):
            if np.size(knots):
                finite_array(f"knots.{name}", knots)
        limits = self.limits
        if limits is not None and not (np.shape(limits) == (2,) and limits[0] < limits[1]):
            raise ValueError(f"limits is {limits!r}; pass (lower, upper), such as (0, math.inf)")

    def pose(self, nodes: Array) -> "PDE":
        return self

    def grid(self, intervals: int) -> Grid:
        """That many cells over the `extent`: equal, or dense around the terminal value's kinks."""
        if self.extent is None:
            raise ValueError("grid is None, and so is the PDE's extent; pass one or the other")
        lower, upper = self.extent
        kinks = [kink for kink in self.terminal.kinks if lower < kink < upper]
        if not kinks:
            return UniformGrid(lower, upper, intervals)
        return SinhGrid(lower, upper, intervals, kinks, through=kinks)


def posed(problem: Problem, nodes: Array) -> Sequence[PDE]:
    """The PDEs whose solutions add up to the problem's."""
    parts = problem.pose(nodes)
    return [parts] if isinstance(parts, PDE) else parts
