"""Where no neighbour's weight is negative, on an even grid with constant a and b."""

from collections.abc import Iterable, Iterator

import sympy

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.deciding import POSITIVE, where_negative
from pdekit.symbolic.inequalities import Case, Comparison
from pdekit.symbolic.notation import h
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.rows import TracedRow, per_unit_mass

PECLET = sympy.Symbol("Pe", real=True)  # b h / a
SIZE = sympy.Symbol("P", positive=True)  # its absolute value


def peclet_numbers(cases: Iterable[Case]) -> sympy.Set:
    """The values of `SIZE` at which a case may hold. A test of anything else rules none out."""

    def allowed(comparison: Comparison) -> sympy.Set:
        excluded = []
        for sign in {-1, 1} - comparison.signs:
            try:
                excluded.append(where_negative(-sign * comparison.expression, SIZE))
            except UndecidedError:
                continue
        return POSITIVE - sympy.Union(*excluded)

    return sympy.Union(*(sympy.Intersection(POSITIVE, *map(allowed, case)) for case in cases))


def _neighbours(weights: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    weights = list(weights)
    del weights[len(weights) // 2]
    return weights


def _faults(row: TracedRow, branch: Branch, sign: int) -> tuple[sympy.Set, sympy.Set]:
    """The values of `SIZE` at which the branch holds and A is not monotone, and M is not."""

    def frozen(expression: sympy.Expr) -> sympy.Expr:
        return row.frozen(expression, sympy.S.One, sign * SIZE / h)

    held = peclet_numbers(
        tuple(Comparison(frozen(e), signs) for e, signs in case) for case in branch.cases
    )
    if held == sympy.EmptySet:
        return held, held
    stiffness, mass, _ = per_unit_mass([frozen(weight) for weight in branch.expressions])
    in_stiffness = sympy.Union(*(where_negative(w, SIZE) for w in _neighbours(stiffness)))
    is_lumped = all(weight == 0 for weight in _neighbours(mass))
    return held & in_stiffness, sympy.EmptySet if is_lumped else held


def is_monotone(row: TracedRow, branch: Branch) -> bool:
    """Whether, wherever the branch holds, M is diagonal and no neighbour's weight is negative."""
    faults = (fault for sign in (1, -1) for fault in _faults(row, branch, sign))
    return all(fault == sympy.EmptySet for fault in faults)


def monotonicity(row: TracedRow) -> Iterator[Finding]:
    """The cell Péclet numbers at which no neighbour's weight in A is negative."""
    allowed, is_lumped = [], True
    for sign in (1, -1):
        faults = [_faults(row, branch, sign) for branch in row.branches()]
        is_lumped &= all(in_mass == sympy.EmptySet for _, in_mass in faults)
        sizes = (POSITIVE - sympy.Union(*(in_stiffness for in_stiffness, _ in faults))).closure
        allowed.append(sympy.imageset(sympy.Lambda(PECLET, sign * PECLET), sizes))
    numbers = sympy.Union(*allowed)
    caveat = "" if is_lumped else "for steps long enough to outweigh M, "
    if numbers == sympy.Reals:
        yield Finding("monotone", "found", f"{caveat}at every cell Péclet number", True)
    elif numbers == sympy.EmptySet:
        yield Finding("monotone", "found", "never", False)
    else:
        is_symmetric = numbers == sympy.Interval(-numbers.sup, numbers.sup)
        condition = abs(PECLET) <= numbers.sup if is_symmetric else numbers.as_relational(PECLET)
        yield Finding("monotone", "found", f"{caveat}where Pe = b h / a has", condition)
