"""Conditions on signs, and whether several can hold at once."""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef

Signs = frozenset[int]
ANY_SIGN = Signs({-1, 0, 1})
ZERO = Signs({0})
NONZERO = Signs({-1, 1})
NONNEGATIVE = Signs({0, 1})
_RELATIONS = {
    Signs({-1}): sympy.Lt,
    Signs({-1, 0}): sympy.Le,
    ZERO: sympy.Eq,
    NONNEGATIVE: sympy.Ge,
    Signs({1}): sympy.Gt,
    NONZERO: sympy.Ne,
}


class Comparison(NamedTuple):
    """The expression has one of these signs."""

    expression: sympy.Expr
    signs: Signs

    def as_relation(self) -> sympy.Basic:
        """As sympy's equation or inequality, with its negative terms on the right."""
        terms = sympy.Add.make_args(self.expression)
        left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        right = left - self.expression
        return _RELATIONS[self.signs](sympy.factor(left), sympy.factor(right))

    def without_assumptions(self) -> "Comparison":
        """Fit to print: by sympy's assumptions, a = 0 would be plain False."""
        return Comparison(_without_assumptions(self.expression), self.signs)


Case = tuple[Comparison, ...]  # all of them hold


def _without_assumptions(expression: sympy.Expr) -> sympy.Expr:
    plain = expression.replace(
        lambda part: isinstance(part, AppliedUndef),
        lambda call: sympy.Function(call.name)(*call.args),
    )
    return plain.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in plain.free_symbols})


class _Bound(NamedTuple):
    """The expression is above zero, or if not `is_strict`, at least zero."""

    expression: sympy.Expr
    is_strict: bool

    @property
    def is_absurd(self) -> bool:
        """Whether its symbols' own signs rule it out."""
        if self.is_strict:
            return bool(self.expression.is_nonpositive)
        return bool(self.expression.is_negative)

    def slope(self, variable: sympy.Symbol) -> sympy.Expr | None:
        """The variable's coefficient, if it has one of a known sign."""
        slope = self.expression.diff(variable)
        is_known = slope == 0 or slope.is_positive or slope.is_negative
        return slope if is_known and not slope.has(variable) else None


def is_possible(comparisons: Iterable[Comparison]) -> bool:
    """Whether they can all hold. False is proved, by Fourier–Motzkin elimination.

    What is not linear is taken as possible. A function's values at different points are
    independent, and a positive function may vanish.
    """
    signs_of: dict[sympy.Expr, Signs] = {}
    for expression, signs in comparisons:
        signs_of[expression] = signs_of.get(expression, ANY_SIGN) & signs
    if not all(signs_of.values()):
        return False
    distinct = frozenset(Comparison(expression, signs) for expression, signs in signs_of.items())
    return _survives_elimination(distinct)


@functools.lru_cache(maxsize=4096)
def _survives_elimination(comparisons: frozenset[Comparison]) -> bool:
    bounds = _as_bounds(comparisons)
    while not any(bound.is_absurd for bound in bounds):
        variable = _easiest_variable(bounds)
        if variable is None:
            return True
        bounds = _eliminated(bounds, variable)
    return False


def _as_bounds(comparisons: Iterable[Comparison]) -> set[_Bound]:
    """In plain symbols. An equality gives two bounds, and "is not zero" gives none."""
    bounds = set()
    for expression, signs in comparisons:
        symbols = {call: _symbol_for(call) for call in expression.atoms(AppliedUndef)}
        plain = expression.xreplace(symbols)
        for side in (1, -1):
            if -side not in signs:
                bounds.add(_Bound(sympy.expand(side * plain), is_strict=0 not in signs))
    return bounds


def _symbol_for(call: AppliedUndef) -> sympy.Symbol:
    if call.is_positive:
        return sympy.Symbol(str(call), nonnegative=True)
    return sympy.Symbol(str(call), real=True)


def _easiest_variable(bounds: set[_Bound]) -> sympy.Symbol | None:
    """The one whose elimination loses the fewest bounds, or None if no variable is left."""
    variables: set[sympy.Symbol] = set()
    for bound in bounds:
        variables |= bound.expression.free_symbols

    def lost_bounds(variable: sympy.Symbol) -> int:
        return len([bound for bound in bounds if bound.slope(variable) is None])

    return min(sorted(variables, key=str), key=lost_bounds, default=None)


def _eliminated(bounds: set[_Bound], variable: sympy.Symbol) -> set[_Bound]:
    """What the bounds imply without the variable: each lower bound lies below each upper one.

    A bound in which the variable has no coefficient of a known sign is lost.
    """
    if variable.is_nonnegative:
        bounds = bounds | {_Bound(variable, is_strict=bool(variable.is_positive))}
    slopes = {}
    for bound in bounds:
        slope = bound.slope(variable)
        if slope is not None:
            slopes[bound] = slope
    lower = [bound for bound, slope in slopes.items() if slope.is_positive]
    upper = [bound for bound, slope in slopes.items() if slope.is_negative]
    implied = {bound for bound, slope in slopes.items() if slope == 0}
    for low, high in itertools.product(lower, upper):
        gap = sympy.expand(slopes[low] * high.expression - slopes[high] * low.expression)
        implied.add(_Bound(gap, is_strict=low.is_strict or high.is_strict))
    return implied
