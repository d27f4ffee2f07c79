"""The truncation error of each branch of a stepper, on V' = λ(t) V + g(t)."""

import functools
from collections.abc import Iterator, Sequence

import sympy
from attrs import evolve

from pdekit.core import TimeStepper
from pdekit.symbolic.branching import Branch
from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.deciding import is_nonnegative
from pdekit.symbolic.notation import k
from pdekit.symbolic.orders import (
    Errors,
    Proof,
    derivative_symbol,
    formula_errors,
    main_proof,
    order_findings,
    order_within,
)
from pdekit.symbolic.regimes import Hold, Regime, regimes_of
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.tableau import Stage, Tableau, step_ratio, trace_stepper

_SOLUTION, _SLOPE, _RATE = (sympy.Function(name, real=True) for name in ("V", "dV", "lambda"))


def _derivative(function: sympy.FunctionClass, n: int) -> sympy.Symbol:
    if function == _SLOPE:
        return derivative_symbol(_SOLUTION, n + 1, "t")
    return derivative_symbol(function, n, "t")


def _forcing(t: sympy.Expr) -> sympy.Expr:
    return _SLOPE(t) - _RATE(t) * _SOLUTION(t)


def _times(stages: Sequence[Stage], ratios: Sequence[sympy.Expr]) -> dict[int, sympy.Expr]:
    """Of the past values, whose steps had those ratios to k, and of the stages."""
    times = {0: sympy.S.Zero}
    for j, ratio in enumerate(ratios, start=1):
        times[-j] = times[1 - j] - k * ratio
    for n, stage in enumerate(stages, start=1):
        # A stage's time is what its own formula gives for the equation t' = 1.
        time = sum(w * times[j] for j, w in stage.values.items()) + sum(stage.slopes.values())
        times[n] = sympy.factor(time + stage.implicit)
    return times


def _truncation(tableau: Tableau, branch: Branch, regime: Regime, below: int) -> Errors:
    """The series of (one step from exact values − the exact value) / k."""
    stages = list(tableau.stages([regime.scaled(weight) for weight in branch.expressions]))
    times = _times(stages, [regime.scaled(step_ratio(j + 1)) for j in range(tableau.depth)])
    values = {j: _SOLUTION(time) for j, time in times.items() if j <= 0}
    definitions = {}
    for n, stage in enumerate(stages, start=1):
        time = times[n]
        known = sum(w * values[j] for j, w in stage.values.items())
        for j, w in stage.slopes.items():
            known += w * (_RATE(times[j]) * values[j] + _forcing(times[j]))
        values[n] = sympy.Dummy()
        definitions[values[n]] = (known + stage.implicit * _forcing(time)) / (
            1 - stage.implicit * _RATE(time)
        )
    error = (values[len(definitions)] - _SOLUTION(k)) / k
    errors = regime.expander(below + 1, definitions).coefficients(error, below, tableau.rounding)
    return {n: sympy.factor(e) for n, e in errors.items()}


def _contributing(stages: list[Stage]) -> list[Stage]:
    """Without those that only another branch uses."""
    used = {len(stages)}
    for n in range(len(stages), 0, -1):
        if n in used:
            weights = [*stages[n - 1].values.items(), *stages[n - 1].slopes.items()]
            used |= {j for j, weight in weights if weight != 0}
    return [stage for n, stage in enumerate(stages, start=1) if n in used]


def _is_monotone(tableau: Tableau, branch: Branch) -> bool:
    """For steps of any length: each stage is an implicit Euler step from a mean of values."""
    stages = _contributing(list(tableau.stages(branch.expressions)))
    weights = [w for stage in stages for w in (*stage.values.values(), stage.implicit)]
    if any(w != 0 for stage in stages for w in stage.slopes.values()):
        return False
    if any(weight.is_negative for weight in weights):
        return False
    if all(map(is_nonnegative, weights)):
        return True
    raise UndecidedError("sympy cannot tell the signs of its weights")


def _proofs(tableau: Tableau, declared: int, on_equal_steps: bool) -> list[Proof]:
    equal = dict.fromkeys(tableau.ratios, sympy.S.One)
    general = Regime(k, sympy.S.Zero, _derivative, equal if on_equal_steps else {})
    # Refinement brings each ratio of steps towards 1, so only a branch that holds there lasts.
    smooth = {ratio: 1 + k * sympy.Dummy(real=True) for ratio in tableau.ratios}
    proofs = []
    for branch in tableau.branches(on_equal_steps):
        truncation = functools.partial(_truncation, tableau, branch)
        errors = formula_errors(truncation, general, declared)
        regimes, refined = (
            [regime for case in branch.cases for regime in regimes_of(case, start, declared)]
            for start in (general, evolve(general, scaling=smooth))
        )
        order = order_within(truncation, errors, regimes, declared)
        hold = min(regime.hold for regime in refined)
        is_monotone = functools.partial(_is_monotone, tableau, branch)
        is_typical = hold == Hold.ALWAYS
        proofs.append(Proof(branch, errors, order, hold, is_monotone, is_typical))
    return proofs


class StepperAnalysis:
    """A formula that reads the lengths of past steps must be right on uneven ones."""

    def __init__(self, stepper: TimeStepper, tableau: Tableau) -> None:
        self.stepper = stepper
        self.tableau = tableau
        self.proofs = _proofs(tableau, stepper.order, on_equal_steps=False)
        self.needs_equal_steps = False
        if tableau.ratios and main_proof(self.proofs).order < stepper.order:
            on_equal_steps = _proofs(tableau, stepper.order, on_equal_steps=True)
            self.needs_equal_steps = main_proof(on_equal_steps).order >= stepper.order
            if not tableau.reads_sizes:
                self.proofs = on_equal_steps

    def findings(self) -> Iterator[Finding]:
        """The order, the steps that it holds on, and whether the start is good enough."""
        is_flawed = self.needs_equal_steps and self.tableau.reads_sizes
        remark = " on uneven steps, whose lengths it reads" if is_flawed else ""
        yield from order_findings(self.proofs, self.stepper.order, k, remark)
        if self.needs_equal_steps:
            yield Finding("steps", "found", "it is right only on equal steps", "equal")
        if self._leaves_the_step():
            text = (
                "a stage lies outside the step. `solve` reads no coefficient past a stop, so "
                "those that vary in time hold it to order 2"
            )
            yield Finding("stage times", "found", text)
        yield from self._start_findings()

    def _leaves_the_step(self) -> bool:
        depth, slack = self.tableau.depth, tolerance_for(self.tableau.rounding)
        for branch in self.tableau.branches(on_equal_steps=True):
            stages = list(self.tableau.stages(branch.expressions))
            times = _times(stages, [sympy.S.One] * depth)
            read = {j for stage in stages for j in stage.slopes}
            read |= {n for n, stage in enumerate(stages, start=1) if stage.implicit != 0}
            places = [sympy.limit(times[j] / k, k, 0) for j in read]
            if any(place > 1 + slack or place < -depth - slack for place in places):
                return True
        return False

    def _start_findings(self) -> Iterator[Finding]:
        """A few steps that are one order lower leave the order of the whole."""
        depth, count = self.tableau.depth, len(self.stepper.start)
        if depth > count:
            text = f"it looks {depth} steps back, so `start` needs that many steppers"
            yield Finding("start", "failed", text)
        needed = max(self.stepper.order - 1, 1)
        for number, starter in enumerate(dict.fromkeys(self.stepper.start), start=1):
            proofs = StepperAnalysis(starter, trace_stepper(starter)).proofs
            order = min(p.order for p in proofs if p.hold == Hold.ALWAYS or p.order < 1)
            if order < needed:
                text = f"{starter!r} has order {order}; it needs {needed}"
                yield Finding(f"start {number}", "failed", text)
