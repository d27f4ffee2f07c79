"""Back a proof with numbers: the real `row` and `advance`, on manufactured solutions.

It would catch a flaw in the proof, and a formula that treats arrays otherwise than symbols.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdekit.core import Array, Equation, SpatialOperator, TimeStepper
from pdekit.core.engine import trial
from pdekit.core.engine.planner import Planner
from pdekit.core.operator import checked_row
from pdekit.symbolic.report import Finding

LENGTHS = 2.0 ** -np.arange(2, 11)[:, None]  # of the cells or the steps, as a column
PHASES = np.arange(6) * np.pi / 6  # an error may vanish by chance at one, and not at all of them
MARGIN = 0.5  # of an order: how far a finite length may leave the observed one below the true
SPOTS = (0.75, 100.0, 1e6, -0.75, -1000.0)
PECLET_NUMBERS = (None, 1.3, 7.0, 1e4)  # None lets it fall with the cells
STRETCH = 0.25  # neighbouring cells are h ∓ STRETCH · h²
MIDDLE = 0.5  # the calendar time of a row
NAME = "cross-check"
LOST_UNITS = 10  # in a node's last place: what a row's own arithmetic may lose


class Promise(NamedTuple):
    """What the numbers must show. A relative error below `tolerance` is rounding."""

    order: float
    tolerance: float
    on_uneven_steps: bool = False


def _shortfall(errors: Array, floors: Array, order: float, small: str) -> str:
    """What is wrong, if the errors at the shortest lengths above their floors fall too slowly."""
    if not np.isfinite(errors).all():
        return "the result is not finite"
    worst, floor = errors.max(axis=1), floors.max(axis=1)
    last = max(np.flatnonzero(worst > floor), default=0)
    if last < 2 or worst[last - 2] >= worst[last] * 4 ** (order - MARGIN):
        return ""
    coarse, fine = (f"{worst[j]:.3g} at {small} = {LENGTHS[j, 0]:g}" for j in (last - 2, last))
    return f"the error is {coarse} and {fine}, which is not of order {order}"


def check_stepper_on_numbers(stepper: TimeStepper, promise: Promise) -> Iterator[Finding]:
    """That the time loop takes it, and that one step has that order."""
    planner = Planner(stepper, restarts=False)
    sizes = LENGTHS * np.ones_like(PHASES)
    kinds: dict[str, tuple[float, ...]] = {"equal": trial.EQUAL}
    # The proof may claim uneven steps, and the time loop may give them. Either must hold.
    if promise.on_uneven_steps or not planner.needs_equal_steps:
        kinds["uneven"] = trial.UNEVEN
    for (kind, ratios), rate in itertools.product(kinds.items(), (-1.0, 0.5)):
        equation = trial.Manufactured(
            solution=lambda t: np.sin(t + PHASES),
            slope=lambda t: np.cos(t + PHASES),
            rate=lambda t, rate=rate: rate * (1 + np.sin(t) / 2),  # type: ignore[misc]
        )
        errors = trial.local_error(stepper, equation, sizes, ratios) / sizes
        if fault := _shortfall(errors, promise.tolerance / sizes, promise.order, "k"):
            text = f"for V = sin t, with λ = {rate:g} (1 + sin(t) / 2) on {kind} steps, {fault}"
            yield Finding(NAME, "failed", text, False)
            return
    yield Finding(NAME, "passed", f"agrees, on {' and '.join(kinds)} steps", True)


class _Setting(NamedTuple):
    """An equation around a spot, whose coefficients vary in time, and in space unless tied."""

    spot: float
    drift: int
    reaction: int
    peclet: float | None
    geometric: bool

    def __str__(self) -> str:
        peclet = "a ≈ 1" if self.peclet is None else f"|b| h / a ≈ {self.peclet:g}"
        kind = " in a geometric equation" if self.geometric else ""
        return f"at S = {self.spot:g}{kind}, with {peclet}, b ≈ {self.drift}, c ≈ {self.reaction}"

    def equation(self, cell: Array, is_tied: bool) -> Equation:
        def wavy(s: Array, t: float, phase: int) -> Array:
            offset = np.zeros_like(s) if is_tied else s - self.spot
            return 1 + np.sin(t + phase + offset) / 4

        def scale(s: Array) -> Array | float:
            return s / self.spot if self.geometric else 1.0

        diffusion = 1.0 if self.peclet is None else cell / self.peclet
        return Equation(
            lambda s, t: diffusion * scale(s) ** 2 * wavy(s, t, 0),
            lambda s, t: self.drift * scale(s) * wavy(s, t, 2),
            lambda s, t: self.reaction * wavy(s, t, 4),
            lambda s, t: np.cos(s - self.spot + t),
            geometric=self.geometric,
        )


def _residuals(operator: SpatialOperator, setting: _Setting) -> tuple[Array, Array]:
    """The row's, per unit of mass, on V = sin(S − spot + phase), and the size of its terms."""
    reach, is_tied = operator.reach, operator.stepper is not None
    # A wide row gets smaller cells, by a power of two so that the nodes stay exact.
    cell = LENGTHS * np.ones_like(PHASES) / 2 ** math.ceil(math.log2(reach))
    offsets = [j * cell + STRETCH * (j * cell) ** 2 for j in range(-reach, reach + 1)]
    nodes = [setting.spot + offset for offset in offsets]
    equation = setting.equation(cell.ravel(), is_tied).at(
        MIDDLE, cell.ravel() ** 2 if is_tied else None
    )
    row = checked_row(operator, [node.flatten() for node in nodes], equation)
    phases = np.resize(PHASES, cell.size)
    terms = [0.0 if row.load is None else row.load]
    for node, weight, mass in zip(nodes, row.stiffness, row.mass_weights, strict=True):
        s = node.ravel()
        value, slope = np.sin(s - setting.spot + phases), np.cos(s - setting.spot + phases)
        rate = (equation.reaction(s) - equation.diffusion(s)) * value
        rate += equation.convection(s) * slope
        if row.load is not None:
            rate += equation.source(s)
        terms += [weight * value, -mass * rate]
    total = abs(sum(row.mass_weights))
    residual, size = abs(sum(terms)) / total, sum(map(abs, terms)) / total
    return np.reshape(residual, cell.shape), np.reshape(size, cell.shape)


def check_operator_on_numbers(
    operator: SpatialOperator, kinds: list[bool], promise: Promise
) -> Iterator[Finding]:
    """That order for fixed coefficients, and consistency at a fixed cell Péclet number.

    `kinds` are the values of `geometric` that it takes.
    """
    signs = (1, -1)
    settings = itertools.starmap(
        _Setting, itertools.product(SPOTS, signs, signs, PECLET_NUMBERS, kinds)
    )
    possible = [setting for setting in settings if setting.spot > 0 or not setting.geometric]
    for setting in possible:
        with np.errstate(all="ignore"):
            errors, sizes = _residuals(operator, setting)
        # Far from zero, whatever a row computes from its nodes keeps fewer digits of a cell.
        far = math.ulp(setting.spot) / LENGTHS * (1 + math.log1p(abs(setting.spot)))
        floors = sizes * (promise.tolerance + LOST_UNITS * far)
        order = promise.order if setting.peclet is None else 1
        if fault := _shortfall(errors, floors, order, "h"):
            yield Finding(NAME, "failed", f"for V = sin S {setting}, {fault}", False)
            return
    text = f"agrees, in order or to rounding, on {len(possible)} manufactured problems"
    yield Finding(NAME, "passed", text, True)
    with np.errstate(all="ignore"):
        errors, _ = _residuals(operator, _Setting(100.0, 0, -1, None, kinds[0]))
    if not np.isfinite(errors).all():
        text = "its weights are not finite where b = 0, and `solve` refuses them; add a guard"
        yield Finding("no drift", "found", text)


def kinds_taken(operator: SpatialOperator) -> list[bool]:
    """The values of `geometric` that it does not refuse with a `ValueError`. One must be left."""
    kinds, refusals = [], []
    for geometric in (False, True):
        try:
            with np.errstate(all="ignore"):
                _residuals(operator, _Setting(100.0, 1, -1, None, geometric))
            kinds.append(geometric)
        except ValueError as error:
            refusals.append(error)
    if not kinds:
        raise refusals[0]
    return kinds
