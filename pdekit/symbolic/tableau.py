"""A stepper's `advance` on symbols: the weights of each of its stages."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from pdekit.core import TimeStepper
from pdekit.core.engine.combination import SLOPE, VALUE, Combination, Key, as_combination
from pdekit.symbolic.branching import Branch, branches_of
from pdekit.symbolic.notation import k
from pdekit.symbolic.tracing import Traced, traced


def step_ratio(steps_ago: int) -> sympy.Symbol:
    """The length of an earlier step, over k."""
    return sympy.Symbol(f"omega_{steps_ago}", positive=True)


class Stage(NamedTuple):
    """Y = Σ values[j] · Yⱼ + Σ slopes[j] · F(Yⱼ) + implicit · F(Y).

    j is 0 at the start of the step, and counts its stages upward and past steps downward.
    """

    values: dict[int, sympy.Expr]
    slopes: dict[int, sympy.Expr]
    implicit: sympy.Expr


class Tableau(NamedTuple):
    """The stages' weights one after another, with their choices still in them.

    Each stage has a weight for each of its `keys`, and then its implicit one.
    """

    keys: tuple[tuple[Key, ...], ...]
    weights: tuple[sympy.Expr, ...]
    rounding: float  # of its coarsest constant

    @property
    def depth(self) -> int:
        """How many steps it looks back."""
        earliest = 0
        for keys in self.keys:
            for _, j in keys:
                earliest = min(earliest, j)
        return -earliest

    @property
    def ratios(self) -> list[sympy.Symbol]:
        """The `step_ratio` of each past step whose value or length it reads."""
        ratios = {step_ratio(steps_ago) for steps_ago in range(1, self.depth + 1)}
        for weight in self.weights:
            ratios |= weight.free_symbols - {k}
        return sorted(ratios, key=str)

    @property
    def reads_sizes(self) -> bool:
        """Whether it adapts to uneven steps."""
        return any(weight.has(*self.ratios) for weight in self.weights)

    def branches(self, on_equal_steps: bool) -> list[Branch]:
        """Those that are possible on such steps."""
        equal = dict.fromkeys(self.ratios, sympy.S.One) if on_equal_steps else {}
        return branches_of([weight.xreplace(equal) for weight in self.weights])

    def stages(self, weights: Sequence[sympy.Expr]) -> list[Stage]:
        """From a branch's weights. The last stage is the new value."""
        remaining = map(_simplified, weights)
        stages = []
        for keys in self.keys:
            values = {}
            slopes = {}
            for value_or_slope, j in keys:
                if value_or_slope == VALUE:
                    values[j] = next(remaining)
                else:
                    slopes[j] = next(remaining)
            stages.append(Stage(values, slopes, implicit=next(remaining)))
        return stages


def _simplified(weight: sympy.Expr) -> sympy.Expr:
    if weight.is_number:
        weight = sympy.radsimp(weight)
    return sympy.factor(weight)


class _TracedStage(NamedTuple):
    """Y = known + implicit · F(Y), as the formula asked for it."""

    known: Combination
    implicit: object


class _SymbolicStep:
    """A `Step` of size k, which notes each stage that it is asked for."""

    def __init__(self) -> None:
        self.size = Traced(k)
        self.value = self.past_value(0)
        self.stages: list[_TracedStage] = []

    def past_size(self, steps_ago: int) -> Traced:
        return Traced(k * step_ratio(steps_ago)) if steps_ago else self.size

    def past_value(self, steps_ago: int) -> Combination:
        return Combination({(VALUE, -steps_ago): traced(1)})

    def slope(self, value: Combination) -> Combination:
        self.solve(value, 0)  # an explicit stage, to give the value a number
        return Combination({(SLOPE, len(self.stages)): traced(1)})

    def solve(self, known: Combination, weight: object) -> Combination:
        self.stages.append(_TracedStage(as_combination(known), weight))
        return Combination({(VALUE, len(self.stages)): traced(1)})


def trace_stepper(stepper: TimeStepper) -> Tableau:
    """The stepper's own `advance`, on uneven steps."""
    step = _SymbolicStep()
    new_value = stepper.advance(step)
    step.solve(new_value, 0)  # so that it is the last stage
    keys = []
    weights = []
    for stage in step.stages:
        keys.append(tuple(stage.known.weights))
        weights += [traced(weight) for weight in stage.known.weights.values()]
        weights.append(traced(stage.implicit))
    expressions = tuple(weight.expression for weight in weights)
    rounding = max(weight.rounding for weight in weights)
    return Tableau(tuple(keys), expressions, rounding)
