"""How each implicit stage is kept above an obstacle."""

from abc import ABC, abstractmethod
from typing import Any

from attrs import astuple, field, frozen, has

from pdekit.core.checks import Count, Number
from pdekit.kernels import complementarity as kernels


class ComplementaritySolver(ABC):
    """Solves min(B x − rhs, x − obstacle) = 0 within the compiled loop.

    A subclass gives `kernel`, a static function that Numba can compile; the module
    `pdekit.kernels.complementarity` describes its arguments. Its attrs fields, in order, follow
    the first entry of `settings`.
    """

    @staticmethod
    @abstractmethod
    def kernel(bands: Any, corners: Any, rhs: Any, obstacle: Any, x: Any, settings: Any) -> bool:
        """Leave the solution in x, and return whether it converged."""

    def settings(self, typical: float) -> list[float]:
        """The kernel's numbers."""
        return [typical, *map(float, astuple(self) if has(type(self)) else ())]  # type: ignore[arg-type]


@frozen
class PolicyIteration(ComplementaritySolver):
    """Exact for any exercise region, and the default.

    It starts from Brennan and Schwartz's sweeps, which for a call or a put are already exact.
    """

    max_iterations: int = field(default=5000, validator=Count(at_least=0))
    kernel = staticmethod(kernels.policy_iteration)


@frozen
class BrennanSchwartz(ComplementaritySolver):
    """One sweep: exact when the exercise region reaches in from one end of the grid.

    Where it is not, the relative residual exceeds `tolerance`, and the solve fails.
    """

    tolerance: float = field(default=1e-7, validator=Number(above=0))
    kernel = staticmethod(kernels.brennan_schwartz)


@frozen
class ProjectedSOR(ComplementaritySolver):
    """Projected successive over-relaxation, for comparison: slow on fine grids."""

    relaxation: float = field(default=1.3, validator=Number(above=0, at_most=2))
    tolerance: float = field(default=1e-13, validator=Number(above=0))
    max_iterations: int = field(default=100_000, validator=Count())
    kernel = staticmethod(kernels.projected_sor)


@frozen
class PenaltyMethod(ComplementaritySolver):
    """Forsyth and Vetzal's penalty, for comparison: values dip below the obstacle a little."""

    penalty: float = field(default=1e10, validator=Number(at_least=1))
    max_iterations: int = field(default=1000, validator=Count())
    kernel = staticmethod(kernels.penalty)
