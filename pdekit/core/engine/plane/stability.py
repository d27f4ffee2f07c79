"""Whether steps on a plane are stable, by von Neumann's analysis of frozen coefficients."""

import functools
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.system import diagonal, interior
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.stability import (
    ComplexArray,
    StepLimitError,
    frozen_spectrum,
    require_stable,
)
from pdekit.core.errors import UnstableError
from pdekit.core.splitting import SplittingScheme
from pdekit.kernels.jit import Array

LEAST_DIFFUSION = 1e-3  # of those that are tried, besides 0
DIFFUSIONS = np.concatenate([[0.0], np.geomspace(LEAST_DIFFUSION, 1e7, 161)])  # −k λ along an axis
MIXED_SHARES = np.linspace(-1, 1, 9)  # of the largest eigenvalue that the mixed term can have
ROUNDING = 1e-7  # a mode that grows by no more in a step counts as stable
MOMENTS = 5  # at which coefficients that vary in time are looked at


class Mode(NamedTuple):
    """A `SplitStep` of unit length, on which each part of F is a number times V."""

    in_mixed: Array
    along: tuple[Array, Array]
    size: float = 1.0
    value: float = 1.0

    def slope(self, value: Array, axis: int | None = None) -> Array:
        """The part of F along that axis, or all of it."""
        if axis is None:
            return (self.in_mixed + self.along[0] + self.along[1]) * value
        return self.along[axis] * value

    def mixed(self, value: Array) -> Array:
        """F₀."""
        return self.in_mixed * value

    def solve(self, known: Array, weight: float, axis: int) -> Array:
        """A stage along that axis."""
        return known / (1 - weight * self.along[axis])


def growth(scheme: SplittingScheme, correlation: float, stiffest: float = np.inf) -> float:
    """The most that one step multiplies a mode of a diffusion by, up to k |λ| = `stiffest`.

    With eigenvalues z₁ and z₂ along the axes, the mixed term's is at most 2 |ρ| √(z₁ z₂).
    """
    z = -np.minimum(DIFFUSIONS, stiffest)
    in_x = z[:, None, None]
    in_y = z[:, None]
    in_mixed = 2 * correlation * MIXED_SHARES * np.sqrt(in_x * in_y)
    with np.errstate(all="ignore"):
        factors = abs(scheme.split(Mode(in_mixed, (in_x, in_y))))
        return float(np.nan_to_num(factors, nan=np.inf).max())


@functools.lru_cache(maxsize=16)
def _is_always_stable(planner: Planner) -> bool:
    stepper = planner.stepper
    if isinstance(stepper, SplittingScheme):
        return growth(stepper, correlation=1.0) <= 1 + ROUNDING
    return planner.is_stable


def check_steps(assembly: PlaneAssembly, planner: Planner, sizes: Array) -> None:
    """Raise if steps of those lengths would blow up."""
    stepper = planner.stepper
    longest = float(sizes.max())
    if isinstance(stepper, SplittingScheme):
        _require_slow_coupling(stepper, longest * assembly.coupling.rate, sizes.size)
    if _is_always_stable(planner):
        return

    times = times_to_check(assembly)
    spectra = []
    for axis in (0, 1):
        spectra += [_spectrum(assembly, axis, t) for t in times]
    rates = np.concatenate(spectra)
    correlation = assembly.correlation(times)
    if isinstance(stepper, SplittingScheme):
        _require_stable_split(stepper, correlation, longest * abs(rates).max(), sizes.size)
    else:
        # The two axes' rates add, and the mixed term's may be as large as their sum.
        total_rates = 2 * (1 + correlation) * rates
        require_stable(stepper, total_rates, longest, sizes.size, assembly.pde.maturity)


def _require_slow_coupling(scheme: SplittingScheme, rate_per_step: float, steps: int) -> None:
    """Raise if one explicit step of the coupling would carry off more than a node's value."""
    if rate_per_step > 1:
        needed = int(np.ceil(steps * rate_per_step))
        raise StepLimitError(
            f"steps is {steps}, too few for {scheme!r} to take the coupling explicitly; pass "
            f"at least {needed}",
            needed,
            shortfall=rate_per_step,
        )


def _require_stable_split(
    scheme: SplittingScheme, correlation: float, stiffest: float, steps: int
) -> None:
    """Raise if a mode up to k |λ| = `stiffest` grows. The steps needed are found by doubling."""
    shortfall = 1.0
    while growth(scheme, correlation, stiffest / shortfall) > 1 + ROUNDING:
        shortfall *= 2
        if shortfall > stiffest / LEAST_DIFFUSION:
            raise UnstableError(f"{scheme!r} is never stable here; pass ModifiedCraigSneyd()")
    if shortfall > 1:
        needed = int(steps * shortfall)
        raise StepLimitError(
            f"steps is {steps}, and {scheme!r} is unstable with that on this grid; take {needed}, "
            "or pass ModifiedCraigSneyd()",
            needed,
            shortfall,
        )


def times_to_check(assembly: PlaneAssembly) -> Array:
    """The calendar times at which to freeze the coefficients."""
    count = MOMENTS if assembly.pde.equation.varies_in_time else 1
    return assembly.pde.maturity * (np.arange(count) + 0.5) / count


def _spectrum(assembly: PlaneAssembly, axis: int, t: float) -> ComplexArray:
    """The frozen rates along one axis, with its lines laid end to end as one long line."""
    by_line = assembly.node_numbers(axis).ravel()
    mass, stiffness = (matrix[by_line][:, by_line] for matrix in interior(assembly, axis, t))
    is_empty_row = np.diff(mass.indptr) == 0  # at the end of a line
    mass += diagonal(is_empty_row)
    return frozen_spectrum(mass, stiffness, assembly.operator.reach)
