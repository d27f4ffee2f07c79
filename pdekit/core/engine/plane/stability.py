"""Whether steps on a plane are stable, by von Neumann's analysis of frozen coefficients."""

import functools
from typing import NamedTuple

import numpy as np

from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.system import diagonal, interior
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.stability import StepLimitError, frozen_spectrum, require_stable
from pdekit.core.errors import UnstableError
from pdekit.core.splitting import SplittingScheme
from pdekit.kernels.jit import Array

DIFFUSIONS = np.concatenate([[0.0], np.geomspace(1e-3, 1e7, 161)])  # −k λ along an axis
ROUNDING = 1e-7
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
    in_x, in_y, share = z[:, None, None], z[:, None], np.linspace(-1, 1, 9)
    mode = Mode(2 * correlation * share * np.sqrt(in_x * in_y), (in_x, in_y))
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(abs(scheme.split(mode)), nan=np.inf).max())


@functools.lru_cache(maxsize=16)
def _is_always_stable(planner: Planner) -> bool:
    stepper = planner.stepper
    if isinstance(stepper, SplittingScheme):
        return growth(stepper, 1.0) <= 1 + ROUNDING
    return planner.is_stable


def check_steps(assembly: Assembly, planner: Planner, sizes: Array) -> None:
    """Raise if steps of those lengths would blow up."""
    stepper, pde, longest = planner.stepper, assembly.pde, float(sizes.max())
    is_split = isinstance(stepper, SplittingScheme)
    if is_split and (shortfall := longest * assembly.coupling.rate) > 1:
        needed = int(np.ceil(sizes.size * shortfall))
        raise StepLimitError(
            f"steps is {sizes.size}, too few for {stepper!r} to take the coupling explicitly; pass "
            f"at least {needed}",
            needed,
            shortfall,
        )
    if _is_always_stable(planner):
        return
    times = times_to_check(assembly)
    spectra = [_spectrum(assembly, axis, t) for axis in (0, 1) for t in times]
    rates = np.concatenate(spectra)
    if not isinstance(stepper, SplittingScheme):
        # The two axes' rates add, and the mixed term's may be as large as their sum.
        total = 2 * (1 + assembly.correlation(times)) * rates
        require_stable(stepper, total, longest, sizes.size, pde.maturity)
    else:
        _require_stable(
            stepper, assembly.correlation(times), longest * abs(rates).max(), sizes.size
        )


def _require_stable(
    scheme: SplittingScheme, correlation: float, stiffest: float, steps: int
) -> None:
    shortfall = 1.0
    while growth(scheme, correlation, stiffest / shortfall) > 1 + ROUNDING:
        shortfall *= 2
        if shortfall > stiffest / DIFFUSIONS[1]:
            raise UnstableError(f"{scheme!r} is never stable here; pass ModifiedCraigSneyd()")
    if shortfall > 1:
        needed = int(steps * shortfall)
        raise StepLimitError(
            f"steps is {steps}, and {scheme!r} is unstable with that on this grid; take {needed}, "
            "or pass ModifiedCraigSneyd()",
            needed,
            shortfall,
        )


def times_to_check(assembly: Assembly) -> Array:
    """Calendar times."""
    count = MOMENTS if assembly.pde.equation.varies_in_time else 1
    return assembly.pde.maturity * (np.arange(count) + 0.5) / count


def _spectrum(assembly: Assembly, axis: int, t: float) -> Array:
    numbers = np.arange(assembly.size).reshape(assembly.shape)
    by_line = (numbers if axis else numbers.T).ravel()
    mass, stiffness = (each[by_line][:, by_line] for each in interior(assembly, axis, t))
    is_end = np.diff(mass.indptr) == 0
    mass += diagonal(is_end)
    return np.asarray(frozen_spectrum(mass, stiffness, assembly.operator.reach))
