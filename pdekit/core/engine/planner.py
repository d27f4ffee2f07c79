"""What one stepper does, worked out once: its plans, its stability, and the steps that suit it."""

import contextlib
import functools

import numpy as np

from pdekit.core.engine import stability, trial
from pdekit.core.engine.plan import Plan, are_equal, plan_steps
from pdekit.core.stepper import TimeStepper
from pdekit.core.timeline import unit_levels
from pdekit.kernels.jit import Array

MOST_REMEMBERED = 2048  # steps: a longer plan takes more memory than it saves time
ROUGH_GRADING = 2.0  # steps that are even in √τ, like the moves of a free boundary
STIFF_MODE = np.array([-1e8 + 0j])  # a z = k λ that stands for −∞
DAMPED = 0.5  # a stepper damps if one step leaves less than this of that mode
SHORT_LENGTH = 2.0**-20  # to compare with 1. It is a power of two, so scaling by it is exact
SAME_WEIGHT = 1e-12  # weights that differ by less are equal, to rounding


class Planner:
    """Makes a stepper's plans, and remembers them and what it finds out about the stepper.

    With `restarts`, it plans for an operator whose weights belong to each step.
    """

    def __init__(self, stepper: TimeStepper, restarts: bool) -> None:
        self.stepper = stepper
        self.restarts = restarts
        self._remembered = functools.lru_cache(maxsize=256)(self._graded)
        # Recording first gives a faulty formula a clear error, before it is tried on numbers.
        self._sample = self.graded(count=len(stepper.start) + 2, power=1.0)

    def plan(self, times: Array) -> Plan:
        """The plan through those times, which begin at 0."""
        sizes = np.diff(times)
        if not are_equal(sizes) and self.needs_equal_steps:
            raise ValueError(
                f"steps has lengths that differ by a factor of {sizes.max() / sizes.min():.4g}, "
                f"and {self.stepper!r} is right only on equal steps; pass a whole number of "
                "steps, or a stepper that adapts its weights to step.past_size, such as BDF2()"
            )
        return plan_steps(self.stepper, times, self.restarts)

    def _graded(self, count: int, power: float) -> Plan:
        return self.plan(unit_levels(count, power))

    def graded(self, count: int, power: float) -> Plan:
        """The plan of that many graded steps from 0 to 1."""
        if count <= MOST_REMEMBERED:
            return self._remembered(count, power)
        return self._graded(count, power)

    def grading(self, is_rough: bool) -> float:
        """The power that steps are graded by, where V `is_rough` in time, as at a free boundary.

        Otherwise, equal steps are four times as accurate. They also keep a step limit best.
        """
        if is_rough and not (self.has_step_limit or self.needs_equal_steps):
            return ROUGH_GRADING
        return 1.0

    @functools.cached_property
    def needs_equal_steps(self) -> bool:
        """Whether uneven steps cost the stepper its order."""
        return trial.needs_equal_steps(self.stepper)

    @functools.cached_property
    def is_stable(self) -> bool:
        """Whether it is A-stable: stable for steps of any length, whatever the drift."""
        return stability.is_stable_on(self.stepper, stability.LEFT_HALF_PLANE)

    @functools.cached_property
    def has_step_limit(self) -> bool:
        """Whether even a pure diffusion limits its steps. BDF3 minds only a strong drift."""
        return not stability.is_stable_on(self.stepper, stability.NEGATIVE_AXIS)

    @functools.cached_property
    def damps(self) -> bool:
        """Whether it stifles the stiffest modes. Crank–Nicolson lets them ring."""
        return bool(stability.amplification(self.stepper, STIFF_MODE)[0] < DAMPED)

    @functools.cached_property
    def scales(self) -> bool:
        """Whether its plan for a unit of time, stretched, is its plan for any other length.

        That fails for a formula that holds a length of its own, such as θ = ½ + k.
        """
        unit = self._sample
        short = self.plan(SHORT_LENGTH * unit.levels)
        implicit_weights = short.stages["implicit_weight"] / SHORT_LENGTH
        return (
            _are_same(short.value_weights, unit.value_weights)
            and _are_same(short.slope_weights / SHORT_LENGTH, unit.slope_weights)
            and _are_same(implicit_weights, unit.stages["implicit_weight"])
        )


def _are_same(weights: Array, others: Array) -> bool:
    return weights.shape == others.shape and bool(abs(weights - others).max() < SAME_WEIGHT)


_shared_planner = functools.lru_cache(maxsize=16)(Planner)


def planner_for(stepper: TimeStepper, restarts: bool = False) -> Planner:
    """The stepper's planner.

    A stepper that is a frozen value shares one between calls. Any other may change, so it gets a
    new one.
    """
    is_attrs_class = "__attrs_attrs__" in vars(type(stepper))
    hashes_by_identity = type(stepper).__hash__ is object.__hash__
    if is_attrs_class and not hashes_by_identity:
        with contextlib.suppress(TypeError):  # it is not frozen, or a field is a list
            return _shared_planner(stepper, restarts)
    return Planner(stepper, restarts)
