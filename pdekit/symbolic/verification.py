"""Prove a scheme's properties from its own formula."""

import time

from attrs import evolve

from pdekit.core import SpatialOperator, SplittingScheme, TimeStepper, checks
from pdekit.core.operator import check_operator, has_own_matrices
from pdekit.core.stepper import ROUNDED_WEIGHTS, check_stepper
from pdekit.symbolic import crosscheck
from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.inquiry import ON_NUMBERS, Inquiry, claim, description
from pdekit.symbolic.monotonicity import monotonicity
from pdekit.symbolic.operators import OperatorAnalysis
from pdekit.symbolic.orders import digits_findings
from pdekit.symbolic.pairs import von_neumann
from pdekit.symbolic.regimes import Hold
from pdekit.symbolic.report import Finding, Report
from pdekit.symbolic.rows import TracedRow, trace_row
from pdekit.symbolic.splitting import (
    SplittingAnalysis,
    check_splitting_on_numbers,
    splitting_stability,
)
from pdekit.symbolic.stability import modes_of, stability, zero_stability
from pdekit.symbolic.steppers import StepperAnalysis
from pdekit.symbolic.tableau import Tableau, trace_stepper

ORDER = claim("order")
# With no proof, any branch may be first order and any constant rounded.
WITHOUT_A_PROOF = crosscheck.Promise(order=1, tolerance=ROUNDED_WEIGHTS)


def _rows(operator: SpatialOperator, kinds: list[bool]) -> list[TracedRow]:
    """The geometric one counts only if it differs. A tied operator's coefficients are constant."""
    if operator.stepper is not None:
        return [trace_row(operator, geometric=False)]
    first, *others = (trace_row(operator, geometric) for geometric in kinds)
    return [first, *(row for row in others if not row.is_like(first))]


def _prove_operator(
    operator: SpatialOperator, rows: list[TracedRow], inquiry: Inquiry
) -> crosscheck.Promise:
    is_tied = operator.stepper is not None
    analysis = inquiry.work_out(ORDER, lambda: OperatorAnalysis(rows, operator.order, is_tied))
    if analysis is None:
        return WITHOUT_A_PROOF
    rounding = max(row.rounding for row in rows)
    inquiry.find(ORDER, analysis.findings)
    inquiry.findings += digits_findings(rounding)
    # These are the branches that the cross-check's cells reach, as they shrink.
    orders = [p.order for p in analysis.proofs if p.hold == Hold.ALWAYS or p.is_typical]
    return crosscheck.Promise(min([operator.order, *orders]), tolerance_for(rounding))


def _examine_operator(operator: SpatialOperator, inquiry: Inquiry) -> TracedRow | None:
    """Returns its first row, if that could be traced."""
    if has_own_matrices(operator):
        text = "it overrides `matrices`, and only `row` runs on symbols"
        inquiry.findings.append(Finding("order", "undecided", text))
        return None
    kinds = inquiry.work_out(ON_NUMBERS, lambda: crosscheck.kinds_taken(operator))
    if kinds is None:
        return None
    if len(kinds) == 1:
        text = f"it takes only those with geometric={kinds[0]}"
        inquiry.findings.append(Finding("equations", "found", text))
    rows = inquiry.work_out(ORDER, lambda: _rows(operator, kinds))
    promise = _prove_operator(operator, rows, inquiry) if rows else WITHOUT_A_PROOF
    if not inquiry.has_failed:
        inquiry.find(
            ON_NUMBERS, lambda: crosscheck.check_operator_on_numbers(operator, kinds, promise)
        )
    return rows[0] if rows else None


def _examine_splitting(scheme: SplittingScheme, inquiry: Inquiry) -> Tableau | None:
    """Returns its tableau in one factor, if it has passed."""
    analysis = inquiry.work_out(ORDER, lambda: SplittingAnalysis(scheme))
    if analysis:
        inquiry.find(ORDER, analysis.findings)
    if not inquiry.has_failed:
        rounding = analysis.rounding if analysis else 0.0
        inquiry.find(ON_NUMBERS, lambda: check_splitting_on_numbers(scheme, rounding))
    if inquiry.has_failed or not analysis:
        return None
    inquiry.find(description("stable"), lambda: splitting_stability(scheme))
    return inquiry.work_out(description("stability"), lambda: trace_stepper(scheme))


def _examine_stepper(stepper: TimeStepper, inquiry: Inquiry) -> Tableau | None:
    """Returns its tableau, if that could be analysed."""
    if isinstance(stepper, SplittingScheme):
        return _examine_splitting(stepper, inquiry)
    analysis = inquiry.work_out(ORDER, lambda: StepperAnalysis(stepper, trace_stepper(stepper)))
    promise = WITHOUT_A_PROOF
    if analysis:
        inquiry.find(ORDER, analysis.findings)
        inquiry.findings += digits_findings(analysis.tableau.rounding)
        inquiry.find(claim("zero-stable"), lambda: zero_stability(analysis.tableau))
        promise = crosscheck.Promise(
            order=min(stepper.order, *(proof.order for proof in analysis.proofs)),
            tolerance=tolerance_for(analysis.tableau.rounding),
            on_uneven_steps=not analysis.needs_equal_steps,
        )
    if not inquiry.has_failed:
        inquiry.find(ON_NUMBERS, lambda: crosscheck.check_stepper_on_numbers(stepper, promise))
    return analysis.tableau if analysis else None


def _faults(part: object, inquiry: Inquiry) -> list[Finding]:
    faults = (finding for finding in inquiry.findings if finding.status in ("failed", "undecided"))
    return [evolve(fault, name=f"{type(part).__name__}: {fault.name}") for fault in faults]


def _verify_pair(operator: SpatialOperator, stepper: TimeStepper, inquiry: Inquiry) -> None:
    of_operator = Inquiry(inquiry.start, inquiry.seconds)
    of_stepper = Inquiry(inquiry.start, inquiry.seconds)
    row = _examine_operator(operator, of_operator)
    tableau = _examine_stepper(stepper, of_stepper)
    inquiry.findings += _faults(operator, of_operator) + _faults(stepper, of_stepper)
    if operator.stepper is not None:
        text = "the operator's weights hold the step, so its modes are no multiple of k"
        inquiry.findings.append(Finding("step limit", "undecided", text))
    if row and tableau and not inquiry.findings:
        inquiry.find(claim("step limit"), lambda: von_neumann(row, modes_of(tableau)))


def verify(
    scheme: SpatialOperator | TimeStepper,
    stepper: TimeStepper | None = None,
    *,
    seconds: float = 30.0,
) -> Report:
    """Run a scheme's formula on symbols, report what can be proved, and check that on numbers.

    For an operator: each branch's consistency and order, the leading error and monotonicity. For
    a stepper: the first three, the stability function, and A- and L-stability. For a splitting
    scheme: its order with and without a mixed term, and where it is stable. For an operator
    and a stepper: the amplification factor and the step limit. A wrong declared order fails the
    report, and whatever sympy cannot settle within `seconds` leaves it undecided.
    """
    checks.Number(above=0).check("seconds", seconds)
    inquiry, subject = Inquiry(time.monotonic(), seconds), type(scheme).__name__
    if stepper is not None:
        check_operator(scheme)
        check_stepper(stepper)
        assert isinstance(scheme, SpatialOperator)
        _verify_pair(scheme, stepper, inquiry)
        subject += f" with {type(stepper).__name__}"
    elif isinstance(scheme, TimeStepper):
        check_stepper(scheme)
        if tableau := _examine_stepper(scheme, inquiry):
            inquiry.find(description("stability"), lambda: stability(tableau))
    else:
        check_operator(scheme)
        row = _examine_operator(scheme, inquiry)
        if row and scheme.stepper is None:
            inquiry.find(description("monotone"), lambda: monotonicity(row))
    return Report(subject, tuple(inquiry.findings))
