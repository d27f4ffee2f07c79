"""Equations made of several: coupled to one another, or competing under a control."""

from collections.abc import Callable, Sequence

from attrs import field, frozen
from attrs.validators import min_len

from pdekit.core.checks import OneOf
from pdekit.core.domain import Domain
from pdekit.core.equation import Equation
from pdekit.kernels.jit import Array

Coupling = Callable[[Array], Array]


@frozen
class Coupled:
    """One unknown for each equation, with a further source that depends on all of their values.

    `coupling(nodes, domain)` returns the function from the values, as unknown × node, to that
    source. It may be nonlinear, or non-local as a jump integral is: it is iterated within each
    stage and never becomes a matrix. The unknowns share the terminal value, the boundaries, the
    obstacle and the events, and the solution is the first of them.
    """

    equations: Sequence[Equation] = field(validator=min_len(1))
    coupling: Callable[[Array, Domain], Coupling]


@frozen
class Controlled:
    """V_τ is the "max" or the "min" of the equations' right sides, at each spot and time.

    Each has its own source. Only a monotone scheme is sure to find the right solution.
    """

    equations: Sequence[Equation] = field(validator=min_len(1))
    choose: str = field(validator=OneOf("max", "min"))


Dynamics = Equation | Coupled | Controlled


def equations_of(dynamics: Dynamics) -> Sequence[Equation]:
    """Its linear, local equations."""
    return [dynamics] if isinstance(dynamics, Equation) else dynamics.equations
