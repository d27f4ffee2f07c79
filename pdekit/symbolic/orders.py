"""The verdict on a scheme's order, from what each of its branches does."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import sympy

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.constants import places_of
from pdekit.symbolic.inequalities import ZERO
from pdekit.symbolic.regimes import Hold, Regime
from pdekit.symbolic.report import Finding, Status, UndecidedError

Errors = dict[int, sympy.Expr]  # the truncation error's coefficient of each power
# The errors of the powers below a given one, in a regime.
Truncation = Callable[[Regime, int], Errors]
SEARCHED = 2  # orders above the declared one


def derivative_symbol(function: object, order: int, by: str) -> sympy.Symbol:
    """Such as V_SS."""
    return sympy.Symbol(f"{function}_{by * order}" if order else str(function), real=True)


class Proof(NamedTuple):
    """What one branch does. `errors` are those of its formula, with nothing scaled."""

    branch: Branch
    errors: Errors
    order: float
    hold: Hold
    is_monotone: Callable[[], bool]
    is_typical: bool = False  # it holds at a small Péclet number, and on equal steps
    is_first_row: bool = False  # beside S = 0, in a geometric equation
    scope: str = ""


def formula_errors(truncation: Truncation, general: Regime, declared: int) -> Errors:
    """The leading errors, looked for up to a little beyond the declared order."""
    for below in range(declared + 1, declared + SEARCHED + 2):
        if errors := truncation(general, below):
            return errors
    return {}


def order_within(
    truncation: Truncation, errors: Errors, regimes: Sequence[Regime], declared: int
) -> float:
    """A branch's order under its own condition, given the errors of its formula.

    The condition may mend the formula, as a = O(h) does for Spalding's upwinding, which drops the
    diffusion. Or it may expose it: b²h²/a² is second order, but not small at a Péclet number of 2.
    """
    plain, orders = min(errors, default=math.inf), []
    for regime in regimes:
        if not regime.narrowed:
            orders.append(plain)
            continue
        # A formula of the full order need only stay consistent. Another may be mended up to it.
        below = 1 if plain >= declared else declared
        own = min(truncation(regime, below), default=below)
        is_exposed = own <= 0
        orders.append(own if is_exposed else max(own, plain))
    return min(orders)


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
    typical = (p for p in proofs if p.is_typical and p.order == worst.order)
    return next(typical, worst)


def order_findings(
    proofs: Sequence[Proof], declared: int, small: sympy.Symbol, remark: str = ""
) -> Iterator[Finding]:
    """Consistency, order and leading error, and a line for each branch if there are several."""
    main, lowest = main_proof(proofs), min(proof.order for proof in proofs)
    where = "" if len(proofs) == 1 else f" in branch {proofs.index(main) + 1}"
    if lowest > 0:
        yield Finding("consistency", "passed", "consistent", True)
    else:
        yield Finding("consistency", "failed", f"the error does not vanish with {small}", False)
    if main.order == declared:
        yield Finding("order", "passed", f"{declared}, as declared", declared)
    elif lowest == declared:
        yield Finding("order", "passed", f"{declared}, as declared, in its worst branch", declared)
    elif main.order == math.inf:
        yield Finding(
            "order", "failed", f"declared {declared}, but it is above {declared + SEARCHED}"
        )
    else:
        text = f"declared {declared}, but it is {main.order}{where}{main.scope}{remark}"
        yield Finding("order", "failed", text, main.order)
    if main.errors:
        yield Finding("leading error", "found", "", leading_error(main, small))
    if len(proofs) > 1:
        for number, proof in enumerate(proofs, start=1):
            yield _branch_finding(f"branch {number}", proof, main, declared)


def leading_error(proof: Proof, small: sympy.Symbol) -> sympy.Expr:
    """Of the branch's formula."""
    power = min(proof.errors)
    return proof.errors[power] * small**power


def _branch_finding(name: str, proof: Proof, main: Proof, declared: int) -> Finding:
    try:
        monotone: bool | None = proof.is_monotone()
    except UndecidedError:
        monotone = None
    words = {True: "monotone", False: "not monotone", None: "monotonicity undecided"}[monotone]
    order = f"above {declared}" if proof.order == math.inf else proof.order
    text = f"order {order}, {words}"
    status: Status = "passed"
    if proof.order <= 0:
        status, text = "failed", f"inconsistent, {words}"
    elif proof.order < declared and proof.hold == Hold.ALWAYS:
        status, text = "failed", f"{text}, on the finest grids too"
    elif proof.is_first_row and proof.order >= declared - 1:
        text = f"{text}, in one row only"  # whose error, times its cell, is of the full order
    elif proof.order < declared and not monotone:
        status = "undecided" if monotone is None else "failed"
        text = f"{text}; only a monotone branch may fall below the declared order"
    elif _is_guard(proof, main):
        text = f"a guard: {text}"
    condition = proof.branch.for_a_reader().condition
    lead_in = "" if condition == sympy.true else ", where"
    shown = None if condition == sympy.true else condition
    return Finding(name, status, f"{text}{proof.scope}{lead_in}", shown)


def _is_guard(proof: Proof, main: Proof) -> bool:
    """It holds where something is zero, or so nearly so that the main branch holds elsewhere."""
    at_zero = all(any(each.signs == ZERO for each in case) for case in proof.branch.cases)
    return at_zero or (proof.hold == Hold.ALWAYS and main.hold != Hold.ALWAYS)
