"""A stepper's `advance` on symbols: the weights of each of its stages."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from pdekit.core import TimeStepper
from pdekit.core.engine.combination import SLOPE, VALUE, Combination, Key, as_combination
from pdekit.symbolic.branching import Branch, branches_of
from pdekit.symbolic.notation import k
from pdekit.symbolic.tracing import Traced, exact, traced


def step_ratio(steps_ago: int) -> sympy.Symbol:
    """The length of an earlier step, over k."""
    return sympy.Symbol(f"omega_{steps_ago}", positive=True)


class Stage(NamedTuple):
    """Y = Σ values[j] · Yⱼ + Σ slopes[j] · F(Yⱼ) + implicit · F(Y)."""

    values: dict[int, sympy.Expr]
    slopes: dict[int, sympy.Expr]
    implicit: sympy.Expr


class Tableau(NamedTuple):
    """The stages' weights one after another, with their choices still in them.

    Each stage has a weight for each of its `keys`, and then its implicit one.
    """

    keys: tuple[tuple[Key, ...], ...]
    weights: tuple[sympy.Expr, ...]
    rounding: float

    @property
    def depth(self) -> int:
        """How many steps it looks back."""
        return -min(j for keys in self.keys for _, j in (*keys, (VALUE, 0)))

    @property
    def ratios(self) -> list[sympy.Symbol]:
        """Of the past steps whose values or lengths it reads."""
        read = {symbol for weight in self.weights for symbol in weight.free_symbols} - {k}
        return sorted(read | {step_ratio(j + 1) for j in range(self.depth)}, key=str)

    @property
    def reads_sizes(self) -> bool:
        """Whether it adapts to uneven steps."""
        return any(weight.has(*self.ratios) for weight in self.weights)

    def branches(self, on_equal_steps: bool) -> list[Branch]:
        """Those that are possible on such steps."""
        equal = dict.fromkeys(self.ratios, sympy.S.One) if on_equal_steps else {}
        return branches_of([weight.xreplace(equal) for weight in self.weights])

    def stages(self, weights: Sequence[sympy.Expr]) -> Iterator[Stage]:
        """From a branch's weights. The last stage is the new value."""
        remaining = (sympy.factor(sympy.radsimp(w) if w.is_number else w) for w in weights)
        for keys in self.keys:
            own = {key: next(remaining) for key in keys}
            values = {j: weight for (kind, j), weight in own.items() if kind == VALUE}
            slopes = {j: weight for (kind, j), weight in own.items() if kind == SLOPE}
            yield Stage(values, slopes, next(remaining))


class _SymbolicStep:
    """A `Step` of size k."""

    def __init__(self) -> None:
        self.size = Traced(k)
        self.value = self.past_value(0)
        self.stages: list[tuple[Combination, object]] = []

    def past_size(self, steps_ago: int) -> Traced:
        return Traced(k * step_ratio(steps_ago)) if steps_ago else self.size

    def past_value(self, steps_ago: int) -> Combination:
        return Combination({(VALUE, -steps_ago): traced(1)})

    def slope(self, value: Combination) -> Combination:
        self.solve(value, 0)
        return Combination({(SLOPE, len(self.stages)): traced(1)})

    def solve(self, known: Combination, weight: object) -> Combination:
        self.stages.append((as_combination(known), weight))
        return Combination({(VALUE, len(self.stages)): traced(1)})


def trace_stepper(stepper: TimeStepper) -> Tableau:
    """The stepper's own `advance`, on uneven steps."""
    step = _SymbolicStep()
    step.solve(stepper.advance(step), 0)
    keys = tuple(tuple(known.weights) for known, _ in step.stages)
    weights = [
        traced(weight)
        for known, implicit in step.stages
        for weight in (*known.weights.values(), implicit)
    ]
    return Tableau(keys, tuple(map(exact, weights)), max(weight.rounding for weight in weights))
