"""Equations made of several: coupled to one another, or competing under a control."""

import inspect
from collections.abc import Callable, Sequence

from attrs import field, frozen
from attrs.validators import min_len

from pdekit.core.checks import OneOf
from pdekit.core.domain import Domain
from pdekit.core.equation import Equation
from pdekit.kernels.jit import Array

Coupling = Callable[[Array], Array]  # from the values to a source, both as unknown × node


def _takes_two_arguments(function: Callable[..., object]) -> bool:
    try:
        inspect.signature(function).bind(None, None)
    except TypeError:
        return False
    return True


@frozen
class Coupled:
    """One unknown for each equation, with a further source that depends on all of their values.

    That source may be nonlinear, or non-local as a jump integral is: it is iterated within each
    stage and never becomes a matrix. The unknowns share the terminal value, the boundaries, the
    obstacle and the events, and the solution is the first of them.

    Attributes:
        equations: The linear, local part of each unknown's equation.
        coupling: `coupling(nodes, domain)` returns the function from the values to the further
            source, in units of V per year. Both are arrays of unknown × node.
    """

    equations: Sequence[Equation] = field(validator=min_len(1))
    coupling: Callable[[Array, Domain], Coupling]

    def __attrs_post_init__(self) -> None:
        if not _takes_two_arguments(self.coupling):
            raise TypeError(
                f"coupling is {self.coupling!r:.60}; pass a function of the nodes and the domain "
                "that returns one of the values, such as lambda nodes, domain: lambda v: v**2"
            )


@frozen
class Controlled:
    """V_τ is the greatest or the least of several right sides, at each spot and time.

    Only a monotone scheme is sure to find the right solution.

    Attributes:
        equations: The choices. Each has its own source.
        choose: "max" or "min".
    """

    equations: Sequence[Equation] = field(validator=min_len(1))
    choose: str = field(validator=OneOf("max", "min"))


Dynamics = Equation | Coupled | Controlled


def equations_of(dynamics: Dynamics) -> Sequence[Equation]:
    """The linear, local equations in a `Coupled` or a `Controlled`, or else the one `Equation`."""
    return [dynamics] if isinstance(dynamics, Equation) else dynamics.equations
