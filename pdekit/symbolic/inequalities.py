"""Conditions on signs, and whether several can hold at once."""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef

Signs = frozenset[int]
ANY_SIGN, ZERO, NONZERO = Signs({-1, 0, 1}), Signs({0}), Signs({-1, 1})
_RELATIONS = {
    Signs({-1}): sympy.Lt,
    Signs({-1, 0}): sympy.Le,
    ZERO: sympy.Eq,
    Signs({0, 1}): sympy.Ge,
    Signs({1}): sympy.Gt,
    NONZERO: sympy.Ne,
}


class Comparison(NamedTuple):
    """The expression has one of these signs."""

    expression: sympy.Expr
    signs: Signs

    def as_relation(self) -> sympy.Basic:
        """With its negative terms on the right."""
        terms = sympy.Add.make_args(self.expression)
        left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
        right = left - self.expression
        return _RELATIONS[self.signs](sympy.factor(left), sympy.factor(right))

    def for_a_reader(self) -> "Comparison":
        """Without sympy's assumptions, by which a = 0 would be plain False."""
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
        e = self.expression
        return bool(e.is_nonpositive if self.is_strict else e.is_negative)

    def slope(self, variable: sympy.Symbol) -> sympy.Expr | None:
        """The variable's coefficient, if it has one of a known sign."""
        slope = self.expression.diff(variable)
        is_known = slope == 0 or slope.is_positive or slope.is_negative
        return slope if is_known and not slope.has(variable) else None


def is_possible(comparisons: Iterable[Comparison]) -> bool:
    """False is proved, by Fourier–Motzkin elimination. What is not linear is taken as possible.

    A function's values at different points are independent, and a positive function may vanish.
    """
    signs: dict[sympy.Expr, Signs] = {}
    for each in comparisons:
        signs[each.expression] = signs.get(each.expression, ANY_SIGN) & each.signs
    return all(signs.values()) and _is_possible(frozenset(map(Comparison._make, signs.items())))


@functools.lru_cache(maxsize=4096)
def _is_possible(comparisons: frozenset[Comparison]) -> bool:
    calls = {call for each in comparisons for call in each.expression.atoms(AppliedUndef)}
    values = {
        call: sympy.Symbol(str(call), **{"nonnegative" if call.is_positive else "real": True})
        for call in calls
    }
    bounds = {
        _Bound(sympy.expand(side * expression.xreplace(values)), 0 not in signs)
        for expression, signs in comparisons
        for side in (1, -1)
        if -side not in signs
    }
    while not any(bound.is_absurd for bound in bounds):
        variables = sorted({v for bound in bounds for v in bound.expression.free_symbols}, key=str)
        if not variables:
            return True
        easiest = min(variables, key=lambda v: sum(bound.slope(v) is None for bound in bounds))
        bounds = _eliminated(bounds, easiest)
    return False


def _eliminated(bounds: set[_Bound], variable: sympy.Symbol) -> set[_Bound]:
    """Every lower bound on the variable lies below every upper one."""
    if variable.is_nonnegative:
        bounds = bounds | {_Bound(variable, bool(variable.is_positive))}
    slopes = {bound: slope for bound in bounds if (slope := bound.slope(variable)) is not None}
    lower = [bound for bound, slope in slopes.items() if slope.is_positive]
    upper = [bound for bound, slope in slopes.items() if slope.is_negative]
    combined = {
        _Bound(
            sympy.expand(slopes[low] * high.expression - slopes[high] * low.expression),
            low.is_strict or high.is_strict,
        )
        for low, high in itertools.product(lower, upper)
    }
    return combined | {bound for bound, slope in slopes.items() if slope == 0}
