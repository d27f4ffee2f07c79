"""Prove a scheme's properties from its own formula."""

from collections.abc import Callable, Iterator
from typing import Any

from pdekit.core import SpatialOperator, TimeStepper, checks
from pdekit.core.operator import check_operator
from pdekit.symbolic import operators, pairs, steppers
from pdekit.symbolic.report import Finding, Report, UndecidedError


def _attempt(
    name: str, analysis: Callable[..., Iterator[Finding]], *subjects: Any
) -> Iterator[Finding]:
    try:
        yield from analysis(*subjects)
    except (UndecidedError, NotImplementedError) as error:
        yield Finding(name, "undecided", str(error))


def _findings(scheme: SpatialOperator | TimeStepper) -> Iterator[Finding]:
    if isinstance(scheme, TimeStepper):
        yield from _attempt("order", steppers.accuracy, scheme)
        yield from _attempt("A-stable", steppers.stability, scheme)
        return
    check_operator(scheme)
    if type(scheme).matrices is not SpatialOperator.matrices:
        yield Finding(
            "order", "undecided", "it overrides `matrices`, and only `row` runs on symbols"
        )
        return
    yield from _attempt("order", operators.accuracy, scheme)
    if scheme.stepper is None:
        yield from _attempt("monotone", operators.monotonicity, scheme)


def verify(scheme: SpatialOperator | TimeStepper, stepper: TimeStepper | None = None) -> Report:
    """Run a scheme's formula on symbols and report what can be proved.

    For an operator: consistency, order, leading error and monotonicity. For a stepper: the
    first three, the stability function, and A- and L-stability. For an operator and a stepper:
    the amplification factor and the step limit. A wrong declared order fails the report, and
    whatever sympy cannot settle leaves it undecided.
    """
    if stepper is None:
        return Report(type(scheme).__name__, tuple(_findings(scheme)))
    check_operator(scheme)
    checks.Instance(TimeStepper, "CrankNicolson()").check("stepper", stepper)
    faults = [
        Finding(
            f"{type(part).__name__}: {finding.name}", finding.status, finding.text, finding.value
        )
        for part in (scheme, stepper)
        for finding in _findings(part)
        if finding.status in ("failed", "undecided")
    ]
    findings = faults or list(_attempt("step limit", pairs.von_neumann, scheme, stepper))
    return Report(f"{type(scheme).__name__} with {type(stepper).__name__}", tuple(findings))
