"""Refuse a conditionally stable scheme past its limit, by von Neumann's analysis of each row."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from pdekit.core.errors import UnstableError
from pdekit.core.stepper import ROUNDED_WEIGHTS, TimeStepper
from pdekit.kernels.jit import Array

DEPTH = 8  # more past values than a stable multistep formula uses
NEGATIVE_AXIS = -np.geomspace(1e-2, 1e8, 21) + 0j
LEFT_HALF_PLANE = np.outer(NEGATIVE_AXIS, np.exp(-1j * np.linspace(0, np.pi / 2, 5))).ravel()
SHORTEST_STEP = 1e-4  # times the fastest rate: what is unstable there is so for every step


class StepLimitError(UnstableError):
    """Steps that are `shortfall` times as long as a stable one."""

    def __init__(
        self, message: str, steps_needed: int | None = None, shortfall: float = 1.0
    ) -> None:
        super().__init__(message)
        self.steps_needed = steps_needed
        self.shortfall = shortfall


class _Mode:
    """A `Step` of size 1 for V' = z V. A value is its weights on the present and past values."""

    size = 1.0

    def __init__(self, z: Any) -> None:
        self.z, self.depth = z[:, None], 1
        self.value = self.past_value(0)

    def past_value(self, steps_ago: int) -> Any:
        self.depth = max(self.depth, steps_ago + 1)
        return np.eye(1, DEPTH, steps_ago, dtype=complex)

    def past_size(self, steps_ago: int) -> float:
        return 1.0

    def slope(self, value: Any) -> Any:
        return self.z * value

    def solve(self, known: Any, weight: Any) -> Any:
        return known / (1 - weight * self.z)


def amplification(stepper: TimeStepper, z: Any) -> Array:
    """The factor by which equal steps multiply the solution of V' = z V / k."""
    mode = _Mode(z)
    weights = np.broadcast_to(stepper.advance(mode), (z.size, DEPTH))[:, : mode.depth]
    if mode.depth == 1:
        return np.asarray(abs(weights[:, 0]))
    companion = np.tile(np.eye(mode.depth, k=-1, dtype=complex), (z.size, 1, 1))
    companion[:, 0] = weights
    return np.asarray(abs(np.linalg.eigvals(companion)).max(axis=1))


def is_stable_on(stepper: TimeStepper, z: Any) -> bool:
    """Whether none of those modes grows."""
    return bool(amplification(stepper, z).max() <= 1 + ROUNDED_WEIGHTS)


def frozen_spectrum(
    mass: scipy.sparse.csr_array, stiffness: scipy.sparse.csr_array, reach: int
) -> Any:
    """The rates of the Fourier modes, with the weights of each centred row frozen."""
    size, centred = mass.shape[0], slice(reach, -reach)
    decay = abs(stiffness.diagonal()[centred] / mass.diagonal()[centred])
    stiffest = np.argsort(decay)[-8:] + reach
    rows = np.union1d(np.linspace(reach, size - 1 - reach, 100).astype(int), stiffest)
    angles = (
        np.pi
        * (1 - 1 / (size - 1))
        * np.concatenate([[0], np.geomspace(0.01, 0.1, 4), np.linspace(1 / 8, 1, 15)])
    )

    def symbol(matrix: scipy.sparse.csr_array) -> Any:
        entries = matrix[rows].tocoo()
        waves = entries.data[:, None] * np.exp(
            1j * np.outer(entries.col - rows[entries.row], angles)
        )
        total = np.zeros((rows.size, angles.size), dtype=complex)
        np.add.at(total, entries.row, waves)
        return total

    rates = symbol(stiffness) / symbol(mass)
    # Growth that the equation itself has, from a negative rate, is no instability.
    rates = (rates - np.maximum(rates[:, :1].real, 0)).ravel()
    # Where M is nearly singular, as for the box scheme, the fastest mode spans the whole grid,
    # and freezing one row's weights overstates its rate several times.
    limit = 1.25 * _spectral_radius(mass[1:-1, 1:-1], stiffness[1:-1, 1:-1])
    return rates * np.minimum(1, limit / (abs(rates) + 1e-300))


def _spectral_radius(mass: scipy.sparse.csr_array, stiffness: scipy.sparse.csr_array) -> float:
    """By the power method, from the sawtooth."""
    from scipy.sparse.linalg import splu

    invert, mode = splu(mass.tocsc()).solve, (-1.0) ** np.arange(mass.shape[0])
    growth = []
    for _ in range(60):
        mode = invert(stiffness @ (mode / (np.linalg.norm(mode) or 1)))
        growth.append(np.linalg.norm(mode))
    return float(max(growth[-10:]))


def require_stable(
    stepper: TimeStepper,
    rates: Any,
    largest_step: float,
    steps: int,
    maturity: float,
) -> None:
    """Raise, with the number of steps needed, if a mode would grow faster than e-fold overall."""

    def stable(step: float) -> bool:
        allowed = 1 + min(step / maturity, 0.01) + ROUNDED_WEIGHTS
        return bool(amplification(stepper, step * rates).max() <= allowed)

    if stable(largest_step):
        return
    unstable = largest_step
    safe = largest_step * SHORTEST_STEP / max(largest_step * abs(rates).max(), 1)
    needed, remedy = None, "it is never stable here, so more steps will not help. Choose"
    if stable(safe):
        for _ in range(24):
            middle = math.sqrt(safe * unstable)
            safe, unstable = (middle, unstable) if stable(middle) else (safe, middle)
        needed = math.ceil(steps * largest_step / safe)
        remedy = f"it needs at least {needed} steps. Take that many, or"
    raise StepLimitError(
        f"steps is {steps}, and {stepper!r} is unstable with that on this grid; {remedy} "
        "an implicit stepper such as TRBDF2, or pass allow_unstable=True to study the blow-up",
        needed,
        largest_step / safe,
    )
