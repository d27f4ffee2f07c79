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
from pdekit.symbolic.report import FAULTS, Finding, Report
from pdekit.symbolic.rows import TracedRow, trace_row
from pdekit.symbolic.splitting import SplittingAnalysis
from pdekit.symbolic.splitting_crosscheck import check_splitting_on_numbers
from pdekit.symbolic.splitting_stability import splitting_stability
from pdekit.symbolic.stability import modes_of, stability, zero_stability
from pdekit.symbolic.steppers import StepperAnalysis
from pdekit.symbolic.tableau import Tableau, trace_stepper

ORDER = claim("order")
# With no proof, any branch may be first order and any constant rounded.
WITHOUT_A_PROOF = crosscheck.Promise(order=1, tolerance=ROUNDED_WEIGHTS)


def _distinct_rows(operator: SpatialOperator, geometric_flags: list[bool]) -> list[TracedRow]:
    """Its row for each value of `geometric`. The second counts only if it differs."""
    if operator.stepper is not None:  # it is proved for constant coefficients only
        return [trace_row(operator, geometric=False)]
    first, *others = (trace_row(operator, geometric) for geometric in geometric_flags)
    return [first] + [row for row in others if not row.is_like(first)]


def _prove_operator(
    operator: SpatialOperator, rows: list[TracedRow], inquiry: Inquiry
) -> crosscheck.Promise:
    """Add the findings on its order, and return what the cross-check must then show."""
    is_tied = operator.stepper is not None
    analysis = inquiry.work_out(ORDER, lambda: OperatorAnalysis(rows, operator.order, is_tied))
    if analysis is None:
        return WITHOUT_A_PROOF
    rounding = max(row.rounding for row in rows)
    inquiry.find(ORDER, analysis.findings)
    inquiry.findings += digits_findings(rounding)
    # These are the branches that the cross-check's cells reach, as they shrink.
    reached = [proof for proof in analysis.proofs if proof.hold == Hold.ALWAYS or proof.is_typical]
    order = min([operator.order] + [proof.order for proof in reached])
    return crosscheck.Promise(order, tolerance_for(rounding))


def _examine_operator(operator: SpatialOperator, inquiry: Inquiry) -> TracedRow | None:
    """Prove and cross-check it. Returns its first row, if that could be traced."""
    if has_own_matrices(operator):
        text = "it overrides `matrices`, and only `row` runs on symbols"
        inquiry.findings.append(Finding("order", "undecided", text))
        return None
    geometric_flags = inquiry.work_out(
        ON_NUMBERS, lambda: crosscheck.geometric_flags_taken(operator)
    )
    if geometric_flags is None:
        return None
    if len(geometric_flags) == 1:
        text = f"it takes only those with geometric={geometric_flags[0]}"
        inquiry.findings.append(Finding("equations", "found", text))
    rows = inquiry.work_out(ORDER, lambda: _distinct_rows(operator, geometric_flags))
    promise = _prove_operator(operator, rows, inquiry) if rows else WITHOUT_A_PROOF
    if not inquiry.has_failed:
        inquiry.find(
            ON_NUMBERS,
            lambda: crosscheck.check_operator_on_numbers(operator, geometric_flags, promise),
        )
    return rows[0] if rows else None


def _examine_splitting(scheme: SplittingScheme, inquiry: Inquiry) -> Tableau | None:
    """Prove and cross-check it. Returns its tableau in one factor, if it has passed."""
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


def _prove_stepper(analysis: StepperAnalysis, inquiry: Inquiry) -> crosscheck.Promise:
    """Add the findings on its order, and return what the cross-check must then show."""
    tableau = analysis.tableau
    inquiry.find(ORDER, analysis.findings)
    inquiry.findings += digits_findings(tableau.rounding)
    inquiry.find(claim("zero-stable"), lambda: zero_stability(tableau))
    worst_order = min(proof.order for proof in analysis.proofs)
    return crosscheck.Promise(
        order=min(analysis.stepper.order, worst_order),
        tolerance=tolerance_for(tableau.rounding),
        on_uneven_steps=not analysis.needs_equal_steps,
    )


def _examine_stepper(stepper: TimeStepper, inquiry: Inquiry) -> Tableau | None:
    """Prove and cross-check it. Returns its tableau, if that could be analysed."""
    if isinstance(stepper, SplittingScheme):
        return _examine_splitting(stepper, inquiry)
    analysis = inquiry.work_out(ORDER, lambda: StepperAnalysis(stepper, trace_stepper(stepper)))
    promise = _prove_stepper(analysis, inquiry) if analysis else WITHOUT_A_PROOF
    if not inquiry.has_failed:
        inquiry.find(ON_NUMBERS, lambda: crosscheck.check_stepper_on_numbers(stepper, promise))
    return analysis.tableau if analysis else None


def _faults(part: SpatialOperator | TimeStepper, inquiry: Inquiry) -> list[Finding]:
    """The findings that stop one part of a pair from passing, each under that part's name."""
    faults = [finding for finding in inquiry.findings if finding.status in FAULTS]
    return [evolve(fault, name=f"{type(part).__name__}: {fault.name}") for fault in faults]


def _verify_pair(operator: SpatialOperator, stepper: TimeStepper, inquiry: Inquiry) -> None:
    """Add either part's faults, or if there are none, von Neumann's analysis of the pair."""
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

    Args:
        scheme: The operator, stepper or splitting scheme to prove.
        stepper: The stepper to pair it with, if `scheme` is an operator.
        seconds: The wall-clock time for the whole proof, in seconds. Each check on numbers gets
            at least five seconds, even past that.
    """
    checks.Number(above=0).check("seconds", seconds)
    inquiry = Inquiry(time.monotonic(), seconds)
    subject = type(scheme).__name__
    if stepper is not None:
        check_operator(scheme)
        check_stepper(stepper)
        assert isinstance(scheme, SpatialOperator)
        _verify_pair(scheme, stepper, inquiry)
        subject += f" with {type(stepper).__name__}"
    elif isinstance(scheme, TimeStepper):
        check_stepper(scheme)
        tableau = _examine_stepper(scheme, inquiry)
        if tableau:
            inquiry.find(description("stability"), lambda: stability(tableau))
    else:
        check_operator(scheme)
        row = _examine_operator(scheme, inquiry)
        if row and scheme.stepper is None:
            inquiry.find(description("monotone"), lambda: monotonicity(row))
    return Report(subject, tuple(inquiry.findings))
