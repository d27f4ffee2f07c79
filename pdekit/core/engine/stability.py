"""Refuse a conditionally stable scheme past its limit, by von Neumann's analysis of each row."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import NDArray

from pdekit.core.errors import UnstableError
from pdekit.core.stepper import ROUNDED_WEIGHTS, TimeStepper
from pdekit.kernels.jit import Array, Indices

ComplexArray = NDArray[np.complexfloating]

DEPTH = 8  # more past values than a stable multistep formula uses
# Values of z = k λ that stand for any diffusion, and for any diffusion with any drift.
NEGATIVE_AXIS = -np.geomspace(1e-2, 1e8, 21) + 0j
LEFT_HALF_PLANE = np.outer(NEGATIVE_AXIS, np.exp(-1j * np.linspace(0, np.pi / 2, 5))).ravel()

# The spectrum is sampled on some rows, at some shares of the highest frequency. The first is 0.
EVENLY_SPACED_ROWS, STIFFEST_ROWS = 100, 8
FREQUENCIES = np.concatenate([[0], np.geomspace(0.01, 0.1, 4), np.linspace(1 / 8, 1, 15)])
POWER_ITERATIONS = 60
LAST_ITERATIONS = 10  # of those, whose largest growth is taken for the spectral radius
RADIUS_SAFETY = 1.25  # a chosen margin, since the power method has not converged
TINY = 1e-300  # keeps a rate of zero from being divided by

SHORTEST_STEP = 1e-4  # times the fastest rate: what is unstable there is so for every step
MOST_GROWTH_IN_A_STEP = 0.01  # of a mode, however few the steps are
BISECTIONS = 24  # of the logarithm of the step, in the search for the longest stable one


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

    def __init__(self, z: ComplexArray) -> None:
        self.z = z[:, None]
        self.depth = 1  # how many values the formula has read
        self.value = self.past_value(0)

    def past_value(self, steps_ago: int) -> ComplexArray:
        self.depth = max(self.depth, steps_ago + 1)
        return np.eye(1, DEPTH, steps_ago, dtype=complex)

    def past_size(self, steps_ago: int) -> float:
        return 1.0

    def slope(self, value: ComplexArray) -> ComplexArray:
        return self.z * value

    def solve(self, known: ComplexArray, weight: float) -> ComplexArray:
        return known / (1 - weight * self.z)


def amplification(stepper: TimeStepper, z: ComplexArray) -> Array:
    """The factor by which equal steps of length k multiply the solution of V' = z V / k.

    For a multistep formula, that is the largest root of its characteristic polynomial in size.
    """
    mode = _Mode(z)
    new_value = stepper.advance(mode)
    weights = np.broadcast_to(new_value, (z.size, DEPTH))[:, : mode.depth]
    if mode.depth == 1:
        return np.asarray(abs(weights[:, 0]))
    companion = np.tile(np.eye(mode.depth, k=-1, dtype=complex), (z.size, 1, 1))
    companion[:, 0] = weights
    return np.asarray(abs(np.linalg.eigvals(companion)).max(axis=1))


def is_stable_on(stepper: TimeStepper, z: ComplexArray) -> bool:
    """Whether none of those modes grows."""
    return bool(amplification(stepper, z).max() <= 1 + ROUNDED_WEIGHTS)


def frozen_spectrum(
    mass: scipy.sparse.csr_array, stiffness: scipy.sparse.csr_array, reach: int
) -> ComplexArray:
    """The rates λ of the Fourier modes of M V' = A V, with each centred row's weights frozen."""
    rows = _sampled_rows(mass, stiffness, reach)
    intervals = mass.shape[0] - 1
    angles = np.pi * (1 - 1 / intervals) * FREQUENCIES
    rates = _symbol(stiffness, rows, angles) / _symbol(mass, rows, angles)
    # Growth that the equation itself has, from a negative interest rate, is no instability.
    own_growth = np.maximum(rates[:, :1].real, 0)
    rates = (rates - own_growth).ravel()
    # Where M is nearly singular, as for the box scheme, the fastest mode spans the whole grid,
    # and freezing one row's weights overstates its rate several times.
    fastest = RADIUS_SAFETY * _spectral_radius(mass[1:-1, 1:-1], stiffness[1:-1, 1:-1])
    return np.asarray(rates * np.minimum(1, fastest / (abs(rates) + TINY)))


def _sampled_rows(
    mass: scipy.sparse.csr_array, stiffness: scipy.sparse.csr_array, reach: int
) -> Indices:
    """Some rows whose stencils are centred: evenly spaced ones, and the stiffest."""
    centred = slice(reach, -reach)
    decay = abs(stiffness.diagonal()[centred] / mass.diagonal()[centred])
    stiffest = np.argsort(decay)[-STIFFEST_ROWS:] + reach
    last = mass.shape[0] - 1 - reach
    evenly_spaced = np.linspace(reach, last, EVENLY_SPACED_ROWS).astype(int)
    return np.union1d(evenly_spaced, stiffest)


def _symbol(matrix: scipy.sparse.csr_array, rows: Indices, angles: Array) -> ComplexArray:
    """Σⱼ wⱼ exp(i j θ) over each row's weights, with j = 0 on the diagonal, as row × θ."""
    entries = matrix[rows].tocoo()
    offsets = entries.col - rows[entries.row]
    waves = entries.data[:, None] * np.exp(1j * np.outer(offsets, angles))
    total = np.zeros((rows.size, angles.size), dtype=complex)
    np.add.at(total, entries.row, waves)
    return total


def _spectral_radius(mass: scipy.sparse.csr_array, stiffness: scipy.sparse.csr_array) -> float:
    """That of M⁻¹ A, by the power method from the sawtooth."""
    from scipy.sparse.linalg import splu

    solve_mass = splu(mass.tocsc()).solve
    mode = (-1.0) ** np.arange(mass.shape[0])
    growth = []
    for _ in range(POWER_ITERATIONS):
        normalised = mode / (np.linalg.norm(mode) or 1)
        mode = solve_mass(stiffness @ normalised)
        growth.append(np.linalg.norm(mode))
    return float(max(growth[-LAST_ITERATIONS:]))


def require_stable(
    stepper: TimeStepper,
    rates: ComplexArray,
    largest_step: float,
    steps: int,
    maturity: float,
) -> None:
    """Raise, with the number of steps needed, if a mode would grow faster than e-fold overall."""

    def is_stable(step: float) -> bool:
        allowed = 1 + min(step / maturity, MOST_GROWTH_IN_A_STEP) + ROUNDED_WEIGHTS
        return bool(amplification(stepper, step * rates).max() <= allowed)

    if is_stable(largest_step):
        return
    stiffest = largest_step * abs(rates).max()
    short_step = largest_step * SHORTEST_STEP / max(stiffest, 1)
    if is_stable(short_step):
        short_step = _longest_stable_step(is_stable, short_step, largest_step)
        needed = math.ceil(steps * largest_step / short_step)
        remedy = f"it needs at least {needed} steps. Take that many, or"
    else:
        needed = None
        remedy = "it is never stable here, so more steps will not help. Choose"
    raise StepLimitError(
        f"steps is {steps}, and {stepper!r} is unstable with that on this grid; {remedy} "
        "an implicit stepper such as TRBDF2, or pass allow_unstable=True to study the blow-up",
        needed,
        shortfall=largest_step / short_step,
    )


def _longest_stable_step(
    is_stable: Callable[[float], bool], stable: float, unstable: float
) -> float:
    """By bisection, between a step that is stable and a longer one that is not."""
    for _ in range(BISECTIONS):
        middle = math.sqrt(stable * unstable)
        if is_stable(middle):
            stable = middle
        else:
            unstable = middle
    return stable
