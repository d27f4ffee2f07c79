"""Prove a scheme's properties from its own formula."""

import time
from collections.abc import Callable, Iterable, Iterator

from attrs import evolve

from pdekit.core import SpatialOperator, TimeStepper, checks
from pdekit.core.operator import check_operator, has_own_matrices
from pdekit.core.stepper import check_stepper
from pdekit.symbolic import crosscheck
from pdekit.symbolic.deadline import until
from pdekit.symbolic.monotonicity import monotonicity
from pdekit.symbolic.operators import OperatorAnalysis
from pdekit.symbolic.orders import Proof, digits_findings
from pdekit.symbolic.pairs import von_neumann
from pdekit.symbolic.report import Finding, Report, Status, UndecidedError
from pdekit.symbolic.rows import TracedRow, trace_row
from pdekit.symbolic.stability import modes_of, stability, zero_stability
from pdekit.symbolic.steppers import StepperAnalysis
from pdekit.symbolic.tableau import trace_stepper

CROSS_CHECK_SECONDS = 5.0  # besides the proof's. It usually needs a hundredth of them

Analysis = Callable[[], Iterable[Finding]]


class _Inquiry:
    """Collects findings until a deadline. No error of sympy's or of the formula's gets out."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.deadline = time.monotonic() + seconds
        self.findings: list[Finding] = []

    def has(self, *statuses: Status) -> bool:
        return any(finding.status in statuses for finding in self.findings)

    def prove(self, name: str, analysis: Analysis) -> None:
        """A claim, which holds up the verdict if it cannot be settled."""
        self._attempt(name, analysis, self.deadline, "undecided", "undecided")

    def describe(self, name: str, analysis: Analysis) -> None:
        """A property that is only reported."""
        self._attempt(name, analysis, self.deadline, "found", "found")

    def run(self, analysis: Analysis) -> None:
        """On plain numbers, where an error is the scheme's own."""
        deadline = max(self.deadline, time.monotonic() + CROSS_CHECK_SECONDS)
        self._attempt(crosscheck.NAME, analysis, deadline, "failed", "undecided")

    def _attempt(
        self, name: str, analysis: Analysis, deadline: float, on_error: Status, if_late: Status
    ) -> None:
        def unsettled(status: Status, reason: str) -> Finding:
            return Finding(name, status, f"undecided: {reason}" if status == "found" else reason)

        def guarded() -> Iterator[Finding]:
            try:
                yield from analysis()
            except UndecidedError as error:
                yield unsettled(on_error, str(error))
            except Exception as error:
                kind = "numbers" if on_error == "failed" else "symbols"
                yield unsettled(on_error, f"it does not run on {kind}: {error}")

        found, is_whole = until(deadline, guarded)
        self.findings += found
        if not is_whole:
            reason = f"not settled in {self.seconds:g} s; allow more `seconds`"
            self.findings.append(unsettled(if_late, reason))


def _assured_order(proofs: list[Proof], declared: int) -> float:
    """What any row or step must show, whichever branch it takes."""
    return min([declared, *(proof.order for proof in proofs if not proof.is_first_row)])


def _rows(operator: SpatialOperator, kinds: list[bool]) -> list[TracedRow]:
    """The geometric one counts only if it differs. A tied operator's coefficients are constant."""
    if operator.stepper is not None:
        return [trace_row(operator, geometric=False)]
    first, *others = (trace_row(operator, geometric) for geometric in kinds)
    return [first, *(row for row in others if not row.is_like(first))]


def _examine_operator(operator: SpatialOperator, inquiry: _Inquiry) -> TracedRow | None:
    """Returns its first row, if that could be traced."""
    if has_own_matrices(operator):
        text = "it overrides `matrices`, and only `row` runs on symbols"
        inquiry.findings.append(Finding("order", "undecided", text))
        return None
    kinds: list[bool] = []
    rows: list[TracedRow] = []
    proofs: list[Proof] = []

    def runs() -> Iterator[Finding]:
        kinds.extend(crosscheck.kinds_taken(operator))
        if len(kinds) == 1:
            yield Finding("equations", "found", f"it takes only those with geometric={kinds[0]}")

    def accuracy() -> Iterator[Finding]:
        rows.extend(_rows(operator, kinds))
        analysis = OperatorAnalysis(rows, operator.order, is_tied=operator.stepper is not None)
        proofs.extend(analysis.proofs)
        yield from analysis.findings()
        yield from digits_findings(max(row.rounding for row in rows))

    inquiry.run(runs)
    if kinds:
        inquiry.prove("order", accuracy)
    if kinds and not inquiry.has("failed"):
        order = _assured_order(proofs, operator.order)
        rounding = max((row.rounding for row in rows), default=0.0)
        inquiry.run(lambda: crosscheck.check_operator_on_numbers(operator, kinds, order, rounding))
    return rows[0] if rows else None


def _examine_stepper(stepper: TimeStepper, inquiry: _Inquiry) -> StepperAnalysis | None:
    """Returns its analysis, if there is one."""
    found: list[StepperAnalysis] = []

    def accuracy() -> Iterator[Finding]:
        analysis = StepperAnalysis(stepper, trace_stepper(stepper))
        found.append(analysis)
        yield from analysis.findings()
        yield from digits_findings(analysis.tableau.rounding)
        yield from zero_stability(analysis.tableau)

    inquiry.prove("order", accuracy)
    if not inquiry.has("failed"):
        order = _assured_order(found[0].proofs if found else [], stepper.order)
        rounding = found[0].tableau.rounding if found else 0.0
        inquiry.run(lambda: crosscheck.check_stepper_on_numbers(stepper, order, rounding))
    return found[0] if found else None


def _verify_pair(operator: SpatialOperator, stepper: TimeStepper, inquiry: _Inquiry) -> None:
    def take_faults(part: object) -> list[Finding]:
        own, inquiry.findings = inquiry.findings, []
        faults = (finding for finding in own if finding.status in ("failed", "undecided"))
        return [evolve(fault, name=f"{type(part).__name__}: {fault.name}") for fault in faults]

    row = _examine_operator(operator, inquiry)
    faults = take_faults(operator)
    analysis = _examine_stepper(stepper, inquiry)
    inquiry.findings = faults + take_faults(stepper)
    if operator.stepper is not None:
        text = "the operator's weights hold the step, so its modes are no multiple of k"
        inquiry.findings.append(Finding("step limit", "undecided", text))
    if row and analysis and not inquiry.findings:
        inquiry.prove("step limit", lambda: von_neumann(row, modes_of(analysis.tableau)))


def verify(
    scheme: SpatialOperator | TimeStepper,
    stepper: TimeStepper | None = None,
    *,
    seconds: float = 30.0,
) -> Report:
    """Run a scheme's formula on symbols, report what can be proved, and check that on numbers.

    For an operator: each branch's consistency and order, the leading error and monotonicity. For
    a stepper: the first three, the stability function, and A- and L-stability. For an operator
    and a stepper: the amplification factor and the step limit. A wrong declared order fails the
    report, and whatever sympy cannot settle within `seconds` leaves it undecided.
    """
    checks.Number(above=0).check("seconds", seconds)
    inquiry, subject = _Inquiry(seconds), type(scheme).__name__
    if stepper is not None:
        check_operator(scheme)
        check_stepper(stepper)
        assert isinstance(scheme, SpatialOperator)
        _verify_pair(scheme, stepper, inquiry)
        subject += f" with {type(stepper).__name__}"
    elif isinstance(scheme, TimeStepper):
        check_stepper(scheme)
        if analysis := _examine_stepper(scheme, inquiry):
            inquiry.describe("stability", lambda: stability(analysis.tableau))
    else:
        check_operator(scheme)
        row = _examine_operator(scheme, inquiry)
        if row and scheme.stepper is None:
            inquiry.describe("monotone", lambda: monotonicity(row))
    return Report(subject, tuple(inquiry.findings))
