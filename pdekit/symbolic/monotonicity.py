"""Where no neighbour's weight is negative, on an even grid with constant a and b."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.deciding import POSITIVE, where_negative
from pdekit.symbolic.inequalities import Case, Comparison
from pdekit.symbolic.notation import h
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.rows import TracedRow, per_unit_mass

PECLET = sympy.Symbol("Pe", real=True)  # b h / a
ABS_PECLET = sympy.Symbol("P", positive=True)  # |b| h / a
DRIFT_SIGNS = (1, -1)


def peclet_numbers(cases: Iterable[Case]) -> sympy.Set:
    """The values of |Pe| at which a case may hold. A test of anything else rules none out."""
    of_each_case = []
    for case in cases:
        allowed = [_allowed_by(comparison) for comparison in case]
        of_each_case.append(sympy.Intersection(POSITIVE, *allowed))
    return sympy.Union(*of_each_case)


def _allowed_by(comparison: Comparison) -> sympy.Set:
    """The values of |Pe| at which it is not proved to fail."""
    excluded = []
    for wrong_sign in {-1, 1} - comparison.signs:
        try:
            excluded.append(where_negative(-wrong_sign * comparison.expression, ABS_PECLET))
        except UndecidedError:
            continue
    return POSITIVE - sympy.Union(*excluded)


def _neighbours(weights: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """All but the diagonal one."""
    middle = len(weights) // 2
    return [*weights[:middle], *weights[middle + 1 :]]


class _Faults(NamedTuple):
    """The values of |Pe| at which a branch holds, and is not monotone."""

    in_stiffness: sympy.Set  # a neighbour's weight in A is negative
    in_mass: sympy.Set  # M is not diagonal


def _faults(row: TracedRow, branch: Branch, drift_sign: int) -> _Faults:
    def frozen(expression: sympy.Expr) -> sympy.Expr:
        return row.frozen(expression, diffusion=sympy.S.One, convection=drift_sign * ABS_PECLET / h)

    def frozen_case(case: Case) -> Case:
        return tuple(Comparison(frozen(expression), signs) for expression, signs in case)

    held = peclet_numbers(frozen_case(case) for case in branch.cases)
    if held == sympy.EmptySet:
        return _Faults(sympy.EmptySet, sympy.EmptySet)
    weights = per_unit_mass([frozen(weight) for weight in branch.expressions])
    negative = [where_negative(weight, ABS_PECLET) for weight in _neighbours(weights.stiffness)]
    is_lumped = all(weight == 0 for weight in _neighbours(weights.mass))
    return _Faults(
        in_stiffness=held & sympy.Union(*negative),
        in_mass=sympy.EmptySet if is_lumped else held,
    )


def is_monotone(row: TracedRow, branch: Branch) -> bool:
    """Whether, wherever the branch holds, M is diagonal and no neighbour's weight is negative."""
    for drift_sign in DRIFT_SIGNS:
        faults = _faults(row, branch, drift_sign)
        if faults.in_stiffness != sympy.EmptySet or faults.in_mass != sympy.EmptySet:
            return False
    return True


def monotonicity(row: TracedRow) -> Iterator[Finding]:
    """The cell Péclet numbers at which no neighbour's weight in A is negative."""
    allowed = []
    is_lumped = True
    for drift_sign in DRIFT_SIGNS:
        faults = [_faults(row, branch, drift_sign) for branch in row.branches()]
        if any(fault.in_mass != sympy.EmptySet for fault in faults):
            is_lumped = False
        faulty = sympy.Union(*(fault.in_stiffness for fault in faults))
        sizes = (POSITIVE - faulty).closure
        with_sign = sympy.Lambda(PECLET, drift_sign * PECLET)
        allowed.append(sympy.imageset(with_sign, sizes))
    yield _monotone_finding(sympy.Union(*allowed), is_lumped)


def _monotone_finding(numbers: sympy.Set, is_lumped: bool) -> Finding:
    """For a row whose A is monotone at those Péclet numbers."""
    caveat = "" if is_lumped else "for steps long enough to outweigh M, "
    if numbers == sympy.Reals:
        return Finding("monotone", "found", f"{caveat}at every cell Péclet number", True)
    if numbers == sympy.EmptySet:
        return Finding("monotone", "found", "never", False)
    is_symmetric = numbers == sympy.Interval(-numbers.sup, numbers.sup)
    condition = abs(PECLET) <= numbers.sup if is_symmetric else numbers.as_relational(PECLET)
    return Finding("monotone", "found", f"{caveat}where Pe = b h / a has", condition)
