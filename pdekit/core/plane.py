"""Problems in two variables, x and y."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from attrs import Attribute, field, frozen

from pdekit.core.boundary import Boundary
from pdekit.core.checks import Instance, Number
from pdekit.core.composite import Coupling
from pdekit.core.domain import Domain
from pdekit.core.equation import Coefficients
from pdekit.core.functions import Coefficient, Quantity, arity, evaluate
from pdekit.core.grid import TensorGrid, UniformGrid
from pdekit.core.problem import Event, Knots, Obstacle, Problem, check_events
from pdekit.core.profile import Profile
from pdekit.kernels.jit import Array

# A condition, or a function that gives one from a column of places along the side.
Side = Boundary | Callable[[Quantity], Boundary]
_TERM = Number(or_callable=True)


@frozen
class _Pair:
    """Asks for a pair with an entry for each axis, both of which pass `entry_check`."""

    entry_check: Number | Instance

    def __call__(self, instance: object, attribute: "Attribute[Any]", value: object) -> None:
        if not isinstance(value, tuple | list) or len(value) != 2:
            raise TypeError(f"{attribute.name} is {value!r:.80}; pass a pair, for x and for y")
        for axis, entry in enumerate(value):
            self.entry_check.check(f"{attribute.name}[{axis}]", entry)


@frozen
class TwoFactorEquation:
    """V_τ = a₀ V_xx + a₁ V_yy + mixed · V_xy + b₀ V_x + b₁ V_y + reaction · V + source.

    τ is the time to maturity, in years. Each coefficient is a number, a function of (x, y), or a
    function of (x, y) and calendar time t, in years from today.

    Attributes:
        diffusion: (a₀, a₁), in units of x² and of y² per year.
        convection: (b₀, b₁), in units of x and of y per year.
        mixed: In units of x · y per year. It is at most 2 √(a₀ a₁) in size, which it is at a
            correlation of ±1.
        reaction: Per year. It is minus the rate of discounting, so 5% is −0.05.
        source: The term without V, in units of V per year.
        geometric: For each axis, as in an `Equation`.
        is_stepwise: Whether all but the source change with t only at the problem's events. Their
            matrices are then assembled once between two of those.
        coupling: A further, linear source along x, as in `Coupled`. It is taken explicitly.
    """

    diffusion: tuple[Coefficient, Coefficient] = field(
        validator=_Pair(Number(at_least=0, or_callable=True))
    )
    convection: tuple[Coefficient, Coefficient] = field(default=(0.0, 0.0), validator=_Pair(_TERM))
    mixed: Coefficient = field(default=0.0, validator=_TERM)
    reaction: Coefficient = field(default=0.0, validator=_TERM)
    source: Coefficient = field(default=0.0, validator=_TERM)
    geometric: tuple[bool, bool] = field(default=(False, False), kw_only=True)
    is_stepwise: bool = field(default=False, kw_only=True)
    coupling: Callable[[Array, Domain], Coupling] | None = field(default=None, kw_only=True)

    @property
    def varies_in_time(self) -> bool:
        """Whether any coefficient but the source takes t."""
        terms = (*self.diffusion, *self.convection, self.mixed, self.reaction)
        return any(map(takes_time, terms))

    @property
    def varies_between_stops(self) -> bool:
        """Whether its matrices must be assembled at every step."""
        return not self.is_stepwise and self.varies_in_time

    def along(self, axis: int, other: Quantity, t: Quantity) -> Coefficients:
        """One axis's part of the equation, as an operator sees it.

        It has that axis's diffusion and convection, half of the reaction, and no source.

        Args:
            axis: 0 for x, or 1 for y.
            other: The other variable's value on each line along that axis.
            t: The calendar time in years, or an array of such times.
        """

        def on_lines(name: str, term: Coefficient, own: Array) -> Array:
            x, y = (own, other) if axis == 0 else (other, own)
            return evaluate(name, term, x, y, t)

        def diffusion(own: Array) -> Array:
            values = on_lines(f"diffusion[{axis}]", self.diffusion[axis], own)
            if np.count_nonzero(values < 0):
                raise ValueError(
                    f"diffusion[{axis}] falls to {np.min(values):g} on the grid; it must not be "
                    "negative, so mend it, or keep the grid to where it holds"
                )
            return values

        return Coefficients(
            diffusion=diffusion,
            convection=partial(on_lines, f"convection[{axis}]", self.convection[axis]),
            reaction=lambda own: on_lines("reaction", self.reaction, own) / 2,
            source=lambda own: np.asarray(0.0),
            geometric=self.geometric[axis],
        )


def takes_time(term: Coefficient) -> bool:
    """Whether a coefficient on the plane is a function of (x, y, t)."""
    return arity(term) > 2


class PlaneObstacle(Obstacle):
    """An `Obstacle` whose payoff is a function of x, of (x, y), or of (x, y, t).

    t and `start` are calendar times in years, and the `kinks` are values of x.
    """

    def at(self, t: float) -> Profile:
        kinks = self.kinks(t) if callable(self.kinks) else self.kinks
        if not takes_time(self.payoff):
            return Profile(self.payoff, kinks)
        return Profile(lambda x, y: evaluate("the obstacle", self.payoff, x, y, t), kinks)


def _on_the_plane(obstacle: Obstacle | None) -> PlaneObstacle | None:
    Instance(Obstacle, "Obstacle(payoff)", optional=True).check("obstacle", obstacle)
    if obstacle is None:
        return None
    return PlaneObstacle(obstacle.payoff, obstacle.kinks, obstacle.start)


class TwoFactorProblem(Problem):
    """A problem that only has two factors. A subclass writes `pose_on_plane`."""

    @property
    def factor_count(self) -> int:
        return 2

    def pose(self, nodes: Array) -> NoReturn:
        """Raises a ValueError, since one axis of nodes is not enough."""
        raise ValueError(
            f"grid has one axis, and this {type(self).__name__} has two factors; pass a TensorGrid"
        )

    @abstractmethod
    def pose_on_plane(self, x: Array, y: Array) -> "TwoFactorPDE | Sequence[TwoFactorPDE]":
        """The problem on a `TensorGrid` with nodes x and y, or several that add up to it."""


_SIDES = _Pair(Instance(Boundary | Callable, "Dirichlet(0)"))


@frozen
class TwoFactorPDE(TwoFactorProblem):
    """An equation in two variables, its value at maturity, and what holds on the four sides.

    Attributes:
        equation: A `TwoFactorEquation`.
        terminal: V at maturity: a number, a function of (x, y), or a `Profile` of x alone.
        maturity: The length of time to solve over, in years.
        lower: The conditions at the lowest x and at the lowest y. One that varies along its side
            is a function of the other variable: `lambda y: Dirichlet(lambda t: y * t)`.
        upper: The same at the highest x and the highest y.
        extent: ((lowest x, highest x), (lowest y, highest y)), so that `solve` can choose a grid.
        events: As in a `PDE`. A jump acts along x, and a `Jump`'s operand may take (x, y).
        obstacle: A floor under V, whose payoff is a function of x, of (x, y) or of (x, y, t).
        domain: Limits at which x is cut.
        knots: As in a `PDE`. Only their times are kept to.
        today: Today's value of y. With it, a spot is a value of x; without it, a pair (x, y).
    """

    equation: TwoFactorEquation = field(
        validator=Instance(TwoFactorEquation, "TwoFactorEquation(diffusion=(1, 1))")
    )
    terminal: Coefficient = field(validator=_TERM)
    maturity: float = field(validator=Number(above=0))
    lower: tuple[Side, Side] = field(validator=_SIDES)
    upper: tuple[Side, Side] = field(validator=_SIDES)
    extent: tuple[tuple[float, float], tuple[float, float]] | None = field(
        default=None, kw_only=True
    )
    events: Sequence[Event] = field(default=(), kw_only=True)
    obstacle: PlaneObstacle | None = field(default=None, kw_only=True, converter=_on_the_plane)
    domain: Domain = field(default=Domain(), kw_only=True)
    knots: Knots = field(default=Knots(), kw_only=True, validator=Instance(Knots, "Knots([0.5])"))
    today: float | None = field(default=None, kw_only=True, validator=Number(optional=True))

    def __attrs_post_init__(self) -> None:
        check_events(self.events)
        if self.extent is not None and np.shape(self.extent) != (2, 2):
            raise ValueError(f"extent is {self.extent!r}; pass two pairs, such as ((0, 1), (0, 2))")

    @property
    def spot_count(self) -> int:
        return 2 if self.today is None else 1

    def pose_on_plane(self, x: Array, y: Array) -> "TwoFactorPDE":
        return self

    def grid(self, intervals: int) -> TensorGrid:
        if self.extent is None:
            raise ValueError("grid is None, and so is the PDE's extent; pass one or the other")
        x_ends, y_ends = self.extent
        return TensorGrid(UniformGrid(*x_ends, intervals), UniformGrid(*y_ends, intervals))


def posed_on_plane(problem: Problem, x: Array, y: Array) -> Sequence[TwoFactorPDE]:
    """The PDEs whose solutions add up to the problem's."""
    parts = problem.pose_on_plane(x, y)
    return [parts] if isinstance(parts, TwoFactorPDE) else parts
