"""Back a proof with numbers: the real `row` and `advance`, on manufactured solutions.

It would catch a flaw in the proof, and a formula that treats arrays otherwise than symbols.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdekit.core import Array, Coefficients, Equation, SpatialOperator, TimeStepper
from pdekit.core.engine import trial
from pdekit.core.engine.planner import Planner
from pdekit.core.operator import checked_row
from pdekit.symbolic.report import Finding

NAME = "cross-check"

# An array of errors has a row for each of the lengths, and a column for each of the phases.
LENGTHS = 2.0 ** -np.arange(2, 11)[:, None]  # of the cells or the steps: each is half the last
PHASES = np.arange(6) * np.pi / 6  # an error may vanish by chance at one, and not at all of them
HALVINGS = 2  # of the length, over which an order is observed
ORDER_MARGIN = 0.5  # how far a finite length may leave the observed order below the true one

RATES = (-1.0, 0.5)  # λ at t = 0, for a stepper: one that decays, and one that grows

SPOTS = (0.75, 100.0, 1e6, -0.75, -1000.0)
USUAL_SPOT = 100.0  # for the trials that need only one
PECLET_NUMBERS = (None, 1.3, 7.0, 1e4)  # None lets it fall with the cells
STRETCHING = 0.25  # neighbouring cells are h ∓ STRETCHING · h²
ROW_TIME = 0.5  # the calendar time at which a row is assembled
LOST_UNITS = 10  # in a node's last place: what a row's own arithmetic may lose


class Promise(NamedTuple):
    """What the numbers must show. A relative error below `tolerance` is rounding."""

    order: float
    tolerance: float
    on_uneven_steps: bool = False


def _shortfall(errors: Array, floors: Array, order: float, length_name: str) -> str:
    """What is wrong, if the errors at the shortest lengths above their floors fall too slowly.

    An error below its floor is rounding. The text is empty if nothing is wrong.
    """
    if not np.isfinite(errors).all():
        return "the result is not finite"
    worst = errors.max(axis=1)
    above_rounding = np.flatnonzero(worst > floors.max(axis=1))
    fine = int(max(above_rounding, default=0))
    coarse = fine - HALVINGS
    least_fall = (2**HALVINGS) ** (order - ORDER_MARGIN)
    if coarse < 0 or worst[coarse] >= worst[fine] * least_fall:
        return ""

    def error_at(row: int) -> str:
        return f"{worst[row]:.3g} at {length_name} = {LENGTHS[row, 0]:g}"

    return f"the error is {error_at(coarse)} and {error_at(fine)}, which is not of order {order}"


def _sine_equation(rate: float) -> trial.Manufactured:
    """One that V = sin(t + phase) solves, with λ = rate · (1 + sin(t) / 2)."""
    return trial.Manufactured(
        solution=lambda t: np.sin(t + PHASES),
        slope=lambda t: np.cos(t + PHASES),
        rate=lambda t: rate * (1 + np.sin(t) / 2),
    )


def check_stepper_on_numbers(stepper: TimeStepper, promise: Promise) -> Iterator[Finding]:
    """Check that the time loop takes the stepper, and that one step has the promised order."""
    planner = Planner(stepper, restarts=False)
    sizes = LENGTHS * np.ones_like(PHASES)
    past_ratios: dict[str, tuple[float, ...]] = {"equal": trial.EQUAL}
    # The proof may claim uneven steps, and the time loop may give them. Either must hold.
    if promise.on_uneven_steps or not planner.needs_equal_steps:
        past_ratios["uneven"] = trial.UNEVEN
    for spacing, ratios in past_ratios.items():
        for rate in RATES:
            errors = trial.local_error(stepper, _sine_equation(rate), sizes, ratios) / sizes
            if fault := _shortfall(errors, promise.tolerance / sizes, promise.order, "k"):
                problem = f"V = sin t, with λ = {rate:g} (1 + sin(t) / 2) on {spacing} steps"
                yield Finding(NAME, "failed", f"for {problem}, {fault}", False)
                return
    yield Finding(NAME, "passed", f"agrees, on {' and '.join(past_ratios)} steps", True)


class _Setting(NamedTuple):
    """An equation around a spot, whose coefficients vary in time, and in space unless tied."""

    spot: float
    drift: int
    reaction: int
    peclet: float | None
    geometric: bool

    def __str__(self) -> str:
        peclet = "a ≈ 1" if self.peclet is None else f"|b| h / a ≈ {self.peclet:g}"
        scope = " in a geometric equation" if self.geometric else ""
        return f"at S = {self.spot:g}{scope}, with {peclet}, b ≈ {self.drift}, c ≈ {self.reaction}"

    def coefficients(self, cell: Array, is_tied: bool) -> Coefficients:
        """For rows with those cells. A tied operator gets steps k = h²."""

        def wavy(s: Array, t: float, phase: int) -> Array:
            offset = np.zeros_like(s) if is_tied else s - self.spot
            return 1 + np.sin(t + phase + offset) / 4

        def scale(s: Array) -> Array | float:
            return s / self.spot if self.geometric else 1.0

        diffusion = 1.0 if self.peclet is None else cell / self.peclet
        equation = Equation(
            diffusion=lambda s, t: diffusion * scale(s) ** 2 * wavy(s, t, phase=0),
            convection=lambda s, t: self.drift * scale(s) * wavy(s, t, phase=2),
            reaction=lambda s, t: self.reaction * wavy(s, t, phase=4),
            source=lambda s, t: np.cos(s - self.spot + t),
            geometric=self.geometric,
        )
        step = cell**2 if is_tied else None
        return equation.at(ROW_TIME, step)


def _settings(geometric_flags: list[bool]) -> list[_Setting]:
    """Every combination, but for a geometric equation at a negative spot."""
    signs = (1, -1)
    combinations = itertools.product(SPOTS, signs, signs, PECLET_NUMBERS, geometric_flags)
    return [
        _Setting(spot, drift, reaction, peclet, geometric)
        for spot, drift, reaction, peclet, geometric in combinations
        if spot > 0 or not geometric
    ]


class _Residuals(NamedTuple):
    """Per unit of mass: what is left of a row's terms, and the sum of their absolute values."""

    errors: Array
    sizes: Array


def _residuals(operator: SpatialOperator, setting: _Setting) -> _Residuals:
    """Of the operator's row on V = sin(S − spot + phase), for each length and phase."""
    reach = operator.reach
    # A wide row gets smaller cells, by a power of two so that the nodes stay exact.
    cells = LENGTHS * np.ones_like(PHASES) / 2 ** math.ceil(math.log2(reach))
    cell = cells.ravel()
    offsets = [j * cell + STRETCHING * (j * cell) ** 2 for j in range(-reach, reach + 1)]
    nodes = [setting.spot + offset for offset in offsets]
    phases = np.resize(PHASES, cell.size)
    with np.errstate(all="ignore"):
        equation = setting.coefficients(cell, is_tied=operator.stepper is not None)
        row = checked_row(operator, [node.copy() for node in nodes], equation)
        terms = [0.0 if row.load is None else row.load]
        for node, weight, mass in zip(nodes, row.stiffness, row.mass_weights, strict=True):
            value = np.sin(node - setting.spot + phases)
            slope = np.cos(node - setting.spot + phases)
            # This is V_τ by the equation, in which V_SS = −V.
            rate = (equation.reaction(node) - equation.diffusion(node)) * value
            rate += equation.convection(node) * slope
            if row.load is not None:  # the default load, Σ mass · f, cancels the source exactly
                rate += equation.source(node)
            terms += [weight * value, -mass * rate]
        total_mass = abs(sum(row.mass_weights))
        errors = abs(sum(terms)) / total_mass
        sizes = sum(abs(term) for term in terms) / total_mass
    return _Residuals(np.reshape(errors, cells.shape), np.reshape(sizes, cells.shape))


def _operator_shortfall(operator: SpatialOperator, setting: _Setting, promise: Promise) -> str:
    """What is wrong with the operator in that setting. The text is empty if nothing is."""
    residuals = _residuals(operator, setting)
    # Far from zero, whatever a row computes from its nodes keeps fewer digits of a cell.
    cell_rounding = math.ulp(setting.spot) / LENGTHS * (1 + math.log1p(abs(setting.spot)))
    floors = residuals.sizes * (promise.tolerance + LOST_UNITS * cell_rounding)
    order = promise.order if setting.peclet is None else 1
    return _shortfall(residuals.errors, floors, order, "h")


def check_operator_on_numbers(
    operator: SpatialOperator, geometric_flags: list[bool], promise: Promise
) -> Iterator[Finding]:
    """Check the promised order for fixed coefficients, and consistency at a fixed Péclet number.

    `geometric_flags` are the values of `geometric` that the operator takes.
    """
    settings = _settings(geometric_flags)
    for setting in settings:
        if fault := _operator_shortfall(operator, setting, promise):
            yield Finding(NAME, "failed", f"for V = sin S {setting}, {fault}", False)
            return
    text = f"agrees, in order or to rounding, on {len(settings)} manufactured problems"
    yield Finding(NAME, "passed", text, True)
    driftless = _Setting(
        USUAL_SPOT, drift=0, reaction=-1, peclet=None, geometric=geometric_flags[0]
    )
    if not np.isfinite(_residuals(operator, driftless).errors).all():
        text = "its weights are not finite where b = 0, and `solve` refuses them; add a guard"
        yield Finding("no drift", "found", text)


def geometric_flags_taken(operator: SpatialOperator) -> list[bool]:
    """The values of `geometric` that it does not refuse with a `ValueError`. One must be left."""
    taken = []
    refusals = []
    for geometric in (False, True):
        setting = _Setting(USUAL_SPOT, drift=1, reaction=-1, peclet=None, geometric=geometric)
        try:
            _residuals(operator, setting)
        except ValueError as error:
            refusals.append(error)
        else:
            taken.append(geometric)
    if not taken:
        raise refusals[0]
    return taken
