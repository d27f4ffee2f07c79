"""The verdict on a scheme's order, from what each of its branches does."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.constants import places_of
from pdekit.symbolic.inequalities import ZERO, Case
from pdekit.symbolic.regimes import Hold, Regime
from pdekit.symbolic.report import Finding, Status, UndecidedError

Errors = dict[int, sympy.Expr]  # the truncation error's coefficient of each power
# The errors of the powers below a given one, in a regime.
Truncation = Callable[[Regime, int], Errors]
EXTRA_ORDERS = 2  # how far above the declared order the leading error is looked for
_MONOTONICITY_WORDS = {True: "monotone", False: "not monotone", None: "monotonicity undecided"}


def derivative_symbol(function: object, order: int, by: str) -> sympy.Symbol:
    """The symbol for a function's derivative of that order, such as V_SS."""
    name = f"{function}_{by * order}" if order else str(function)
    return sympy.Symbol(name, real=True)


class Proof(NamedTuple):
    """What one branch does. `errors` are those of its formula, with nothing scaled."""

    branch: Branch
    errors: Errors
    order: float  # under its own condition; infinite if no error was found
    hold: Hold
    is_monotone: Callable[[], bool]  # worked out only if the report needs it
    is_typical: bool = False  # it holds at a small Péclet number, and on equal steps
    is_first_row: bool = False  # beside S = 0, in a geometric equation
    scope: str = ""  # the words that say which equations it is for


def formula_errors(truncation: Truncation, general: Regime, declared: int) -> Errors:
    """The leading errors, looked for up to a little beyond the declared order."""
    for highest in range(declared, declared + EXTRA_ORDERS + 1):
        errors = truncation(general, highest + 1)
        if errors:
            return errors
    return {}


def order_within(
    truncation: Truncation, errors: Errors, regimes: Sequence[Regime], declared: int
) -> float:
    """A branch's order under its own condition, given the errors of its formula.

    The condition may mend the formula, as a = O(h) does for Spalding's upwinding, which drops the
    diffusion. Or it may expose it: b²h²/a² is second order, but not small at a Péclet number of 2.
    """
    formula_order = min(errors, default=math.inf)
    orders = []
    for regime in regimes:
        if not regime.narrowed:
            orders.append(formula_order)
            continue
        # A formula of the full order need only stay consistent. Another may be mended up to it.
        below = 1 if formula_order >= declared else declared
        regime_order = min(truncation(regime, below), default=below)
        is_exposed = regime_order <= 0
        orders.append(regime_order if is_exposed else max(regime_order, formula_order))
    return min(orders)


def least_starting_order(declared: int) -> int:
    """Of a stepper in `start`: a few steps that are one order lower keep the order of the whole."""
    return max(declared - 1, 1)


def digits_findings(rounding: float) -> Iterator[Finding]:
    """Say so if constants were judged as rounded ones."""
    if rounding:
        places = places_of(rounding)
        text = f"its constants are rounded, and are judged to {places} digits after the point"
        yield Finding("digits", "found", text, places)


def main_proof(proofs: Sequence[Proof]) -> Proof:
    """The branch that sets the order on fine grids. Of several, the typical one."""
    lasting = [proof for proof in proofs if proof.hold == Hold.ALWAYS]
    if not lasting:
        raise UndecidedError("sympy cannot tell which of its branches holds on a fine grid")
    worst = min(lasting, key=lambda proof: proof.order)
    typical = (proof for proof in proofs if proof.is_typical and proof.order == worst.order)
    return next(typical, worst)


def order_findings(
    proofs: Sequence[Proof], declared: int, small: sympy.Symbol, remark: str = ""
) -> Iterator[Finding]:
    """Consistency, order and leading error, and a line for each branch if there are several.

    `small` is h or k. The `remark` is added to the text of a wrong order.
    """
    main = main_proof(proofs)
    if all(proof.order > 0 for proof in proofs):
        yield Finding("consistency", "passed", "consistent", True)
    else:
        yield Finding("consistency", "failed", f"the error does not vanish with {small}", False)
    yield _order_finding(proofs, main, declared, remark)
    if main.errors:
        power = min(main.errors)
        yield Finding("leading error", "found", "", main.errors[power] * small**power)
    if len(proofs) > 1:
        for number, proof in enumerate(proofs, start=1):
            yield _branch_finding(f"branch {number}", proof, main, declared)


def _order_finding(proofs: Sequence[Proof], main: Proof, declared: int, remark: str) -> Finding:
    """The declared order must be that of the main branch, or of the worst."""
    if main.order == declared:
        return Finding("order", "passed", f"{declared}, as declared", declared)
    if min(proof.order for proof in proofs) == declared:
        return Finding("order", "passed", f"{declared}, as declared, in its worst branch", declared)
    if main.order == math.inf:
        text = f"declared {declared}, but it is above {declared + EXTRA_ORDERS}"
        return Finding("order", "failed", text)
    where = "" if len(proofs) == 1 else f" in branch {proofs.index(main) + 1}"
    text = f"declared {declared}, but it is {main.order}{where}{main.scope}{remark}"
    return Finding("order", "failed", text, main.order)


def _branch_finding(name: str, proof: Proof, main: Proof, declared: int) -> Finding:
    """The verdict on one branch. Its value is the branch's condition."""
    status, text = _branch_verdict(proof, main, declared)
    condition = proof.branch.without_assumptions().condition
    if condition == sympy.true:
        return Finding(name, status, f"{text}{proof.scope}")
    return Finding(name, status, f"{text}{proof.scope}, where", condition)


def _branch_verdict(proof: Proof, main: Proof, declared: int) -> tuple[Status, str]:
    """Whether a branch may have the order that it has, and the words for that."""
    monotone: bool | None
    try:
        monotone = proof.is_monotone()
    except UndecidedError:
        monotone = None
    monotonicity = _MONOTONICITY_WORDS[monotone]
    if proof.order <= 0:
        return "failed", f"inconsistent, {monotonicity}"
    order = f"above {declared}" if proof.order == math.inf else proof.order
    text = f"order {order}, {monotonicity}"
    if proof.order < declared and proof.hold == Hold.ALWAYS:
        return "failed", f"{text}, on the finest grids too"
    if proof.is_first_row and proof.order >= declared - 1:
        # That row's error, times its cell, is of the full order.
        return "passed", f"{text}, in one row only"
    if proof.order < declared and not monotone:
        status: Status = "undecided" if monotone is None else "failed"
        return status, f"{text}; only a monotone branch may fall below the declared order"
    if _is_guard(proof, main):
        return "passed", f"a guard: {text}"
    return "passed", text


def _is_guard(proof: Proof, main: Proof) -> bool:
    """It holds where something is zero, or so nearly so that the main branch holds elsewhere."""
    if all(_has_equality(case) for case in proof.branch.cases):
        return True
    return proof.hold == Hold.ALWAYS and main.hold != Hold.ALWAYS


def _has_equality(case: Case) -> bool:
    return any(comparison.signs == ZERO for comparison in case)
