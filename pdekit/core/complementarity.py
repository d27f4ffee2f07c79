"""How each implicit stage is kept above an obstacle."""

from abc import ABC, abstractmethod

from attrs import astuple, field, frozen, has

from pdekit.core.checks import Count, Number
from pdekit.kernels import complementarity as kernels
from pdekit.kernels.jit import Array


class ComplementaritySolver(ABC):
    """Solves min(B x − rhs, x − obstacle) = 0 within the compiled loop.

    B x = rhs is one implicit stage. A subclass gives `kernel`, a static function that Numba can
    compile. If it is an attrs class, its fields reach the kernel through `settings`.
    """

    @staticmethod
    @abstractmethod
    def kernel(
        bands: Array, corners: Array, rhs: Array, obstacle: Array, x: Array, settings: Array
    ) -> bool:
        """Leave the solution in x, and return whether it converged.

        Args:
            bands: Each row's lower, diagonal and upper entry of B, as 3 × nodes.
            corners: `[0, j]` is the first row's entry in column j + 2, and `[1, j]` mirrors it in
                the last row.
            rhs: The right side, with an entry for each node.
            obstacle: The floor at each node, in units of V.
            x: Comes with the last stage's values, in units of V.
            settings: What the method `settings` returns.
        """

    def settings(self, typical: float) -> list[float]:
        """The kernel's numbers: a `typical` size of x, in units of V, then the fields in order."""
        fields = astuple(self) if has(type(self)) else ()  # type: ignore[arg-type]
        return [typical, *map(float, fields)]


@frozen
class PolicyIteration(ComplementaritySolver):
    """Howard's algorithm: exact for any exercise region, and the default.

    It starts from Brennan and Schwartz's sweeps, which for a call or a put are already exact.

    Attributes:
        max_iterations: In one stage, after those sweeps. If they are not enough, the solve fails.
    """

    max_iterations: int = field(default=5000, validator=Count(at_least=0))
    kernel = staticmethod(kernels.policy_iteration)


@frozen
class BrennanSchwartz(ComplementaritySolver):
    """One sweep: exact when the exercise region reaches in from one end of the grid.

    Attributes:
        tolerance: The largest residual, as a fraction of the values' size. Where the sweep is not
            exact it leaves more, and the solve fails.
    """

    tolerance: float = field(default=1e-7, validator=Number(above=0))
    kernel = staticmethod(kernels.brennan_schwartz)


@frozen
class ProjectedSOR(ComplementaritySolver):
    """Projected successive over-relaxation, for comparison: slow on fine grids.

    Attributes:
        relaxation: The factor ω on each correction. 1 is Gauss–Seidel.
        tolerance: The residual at which it stops, as a fraction of the values' size.
        max_iterations: Passes over the grid in one stage. If they are not enough, the solve fails.
    """

    relaxation: float = field(default=1.3, validator=Number(above=0, at_most=2))
    tolerance: float = field(default=1e-13, validator=Number(above=0))
    max_iterations: int = field(default=100_000, validator=Count())
    kernel = staticmethod(kernels.projected_sor)


@frozen
class PenaltyMethod(ComplementaritySolver):
    """Forsyth and Vetzal's penalty, for comparison: values dip below the obstacle a little.

    Attributes:
        penalty: A pure number. The dip is of the order of 1 / penalty, relative to the values.
        max_iterations: Newton steps in one stage. If they are not enough, the solve fails.
    """

    penalty: float = field(default=1e10, validator=Number(at_least=1))
    max_iterations: int = field(default=1000, validator=Count())
    kernel = staticmethod(kernels.penalty)
