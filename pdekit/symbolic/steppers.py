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
    least_starting_order,
    main_proof,
    order_findings,
    order_within,
)
from pdekit.symbolic.regimes import Hold, Regime, regimes_of
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.tableau import Stage, Tableau, step_ratio, trace_stepper

_SOLUTION = sympy.Function("V", real=True)
_SLOPE = sympy.Function("dV", real=True)
_RATE = sympy.Function("lambda", real=True)


def _derivative(function: sympy.FunctionClass, n: int) -> sympy.Symbol:
    """The symbol for a function's nth derivative at the start of the step."""
    if function == _SLOPE:
        return derivative_symbol(_SOLUTION, n + 1, "t")
    return derivative_symbol(function, n, "t")


def _forcing(t: sympy.Expr) -> sympy.Expr:
    """The g(t) for which V(t) solves the equation."""
    return _SLOPE(t) - _RATE(t) * _SOLUTION(t)


def _times(stages: Sequence[Stage], ratios: Sequence[sympy.Expr]) -> dict[int, sympy.Expr]:
    """The times of the past values, whose steps had those ratios to k, and of the stages."""
    times = {0: sympy.S.Zero}
    for j, ratio in enumerate(ratios, start=1):
        times[-j] = times[1 - j] - k * ratio
    for n, stage in enumerate(stages, start=1):
        # A stage's time is what its own formula gives for the equation t' = 1.
        from_values = sum(weight * times[j] for j, weight in stage.values.items())
        times[n] = sympy.factor(from_values + sum(stage.slopes.values()) + stage.implicit)
    return times


def _truncation(tableau: Tableau, branch: Branch, regime: Regime, below: int) -> Errors:
    """The series of (one step from exact values − the exact value) / k."""
    stages = tableau.stages([regime.scaled(weight) for weight in branch.expressions])
    ratios = [regime.scaled(step_ratio(j)) for j in range(1, tableau.depth + 1)]
    times = _times(stages, ratios)
    values = {j: _SOLUTION(time) for j, time in times.items() if j <= 0}
    definitions = {}  # each stage gets a symbol, so that it is expanded only once
    for n, stage in enumerate(stages, start=1):
        known = sum(weight * values[j] for j, weight in stage.values.items())
        for j, weight in stage.slopes.items():
            known += weight * (_RATE(times[j]) * values[j] + _forcing(times[j]))
        right_side = known + stage.implicit * _forcing(times[n])
        values[n] = sympy.Dummy()
        definitions[values[n]] = right_side / (1 - stage.implicit * _RATE(times[n]))
    error = (values[len(stages)] - _SOLUTION(k)) / k
    expander = regime.expander(below + 1, definitions)
    errors = expander.coefficients(error, below, tableau.rounding)
    return {power: sympy.factor(coefficient) for power, coefficient in errors.items()}


def _contributing(stages: list[Stage]) -> list[Stage]:
    """The stages that the new value rests on, without those that only another branch uses."""
    numbered = list(enumerate(stages, start=1))
    used = {len(stages)}
    for n, stage in reversed(numbered):
        if n in used:
            used |= {j for j, weight in stage.values.items() if weight != 0}
            used |= {j for j, weight in stage.slopes.items() if weight != 0}
    return [stage for n, stage in numbered if n in used]


def _is_monotone(tableau: Tableau, branch: Branch) -> bool:
    """For steps of any length: each stage is an implicit Euler step from a mean of values."""
    weights = []
    for stage in _contributing(tableau.stages(branch.expressions)):
        if any(weight != 0 for weight in stage.slopes.values()):
            return False
        weights += [*stage.values.values(), stage.implicit]
    if any(weight.is_negative for weight in weights):
        return False
    if all(is_nonnegative(weight) for weight in weights):
        return True
    raise UndecidedError("sympy cannot tell the signs of its weights")


def _regimes(branch: Branch, general: Regime, declared: int) -> list[Regime]:
    """Those of all the branch's cases."""
    regimes = []
    for case in branch.cases:
        regimes += regimes_of(case, general, declared)
    return regimes


def _proofs(tableau: Tableau, declared: int, on_equal_steps: bool) -> list[Proof]:
    """One for each branch that is possible on such steps."""
    scaling = dict.fromkeys(tableau.ratios, sympy.S.One) if on_equal_steps else {}
    general = Regime(small=k, centre=sympy.S.Zero, derivative=_derivative, scaling=scaling)
    # Refinement brings each ratio of steps towards 1, so only a branch that holds there lasts.
    nearly_equal = {ratio: 1 + k * sympy.Dummy(real=True) for ratio in tableau.ratios}
    refined = evolve(general, scaling=nearly_equal)
    proofs = []
    for branch in tableau.branches(on_equal_steps):
        truncation = functools.partial(_truncation, tableau, branch)
        errors = formula_errors(truncation, general, declared)
        regimes = _regimes(branch, general, declared)
        hold = min(regime.hold for regime in _regimes(branch, refined, declared))
        proof = Proof(
            branch,
            errors,
            order=order_within(truncation, errors, regimes, declared),
            hold=hold,
            is_monotone=functools.partial(_is_monotone, tableau, branch),
            is_typical=hold == Hold.ALWAYS,
        )
        proofs.append(proof)
    return proofs


def _stages_with_slopes(stages: Sequence[Stage]) -> set[int]:
    """The numbers of the stages and past values at which F is evaluated."""
    numbers: set[int] = set()
    for n, stage in enumerate(stages, start=1):
        numbers |= set(stage.slopes)
        if stage.implicit != 0:
            numbers.add(n)
    return numbers


def _starting_order(starter: TimeStepper) -> float:
    """The lowest order of a branch that lasts on fine steps, or that is inconsistent."""
    proofs = StepperAnalysis(starter, trace_stepper(starter)).proofs
    return min(proof.order for proof in proofs if proof.hold == Hold.ALWAYS or proof.order < 1)


class StepperAnalysis:
    """The proofs of a stepper's branches.

    A formula that reads the lengths of past steps must be right on uneven ones. Another may be
    right on equal steps only, and is then proved on those.
    """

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
        """Whether F is evaluated after the step's end, or before the earliest value read."""
        depth = self.tableau.depth
        slack = tolerance_for(self.tableau.rounding)
        for branch in self.tableau.branches(on_equal_steps=True):
            stages = self.tableau.stages(branch.expressions)
            times = _times(stages, ratios=[sympy.S.One] * depth)
            in_steps = [sympy.limit(times[j] / k, k, 0) for j in _stages_with_slopes(stages)]
            if any(time > 1 + slack or time < -depth - slack for time in in_steps):
                return True
        return False

    def _start_findings(self) -> Iterator[Finding]:
        """A finding for each fault in `start`."""
        depth = self.tableau.depth
        if depth > len(self.stepper.start):
            text = f"it looks {depth} steps back, so `start` needs that many steppers"
            yield Finding("start", "failed", text)
        needed = least_starting_order(self.stepper.order)
        distinct = dict.fromkeys(self.stepper.start)
        for number, starter in enumerate(distinct, start=1):
            order = _starting_order(starter)
            if order < needed:
                text = f"{starter!r} has order {order}; it needs {needed}"
                yield Finding(f"start {number}", "failed", text)
