"""Three-way answers: proved, disproved, or `UndecidedError`."""

import random
from itertools import pairwise
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.solvers.solvers import unrad

from pdekit.symbolic.constants import places_of, tolerance_for
from pdekit.symbolic.report import UndecidedError
from pdekit.symbolic.tracing import exprel

MOST_DERIVATIVES = 6  # that are tried, to prove that a sum with exponentials keeps its sign
POSITIVE = sympy.Interval.open(0, sympy.oo)


def tidy(expression: sympy.Expr, rounding: float = 0.0) -> sympy.Expr:
    """Over one denominator, without the terms that are only the rounding of its constants."""
    top, bottom = (_terms(part) for part in sympy.fraction(sympy.together(expression)))
    size = max(bottom.values(), key=lambda constant: abs(sympy.N(constant)))

    def scaled(terms: dict[sympy.Expr, sympy.Expr], least: float) -> sympy.Expr:
        kept = []
        for monomial, constant in terms.items():
            constant = sympy.expand(sympy.radsimp(constant / size))
            if abs(sympy.N(constant, 30)) > least:
                kept.append(monomial * shown(constant, rounding))
        return sympy.Add(*kept)

    return scaled(top, tolerance_for(rounding)) / scaled(bottom, 0.0)


def _terms(expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    """Each monomial's constant."""
    terms: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(expression)):
        constant, monomial = term.as_independent(*term.free_symbols, as_Add=False)
        if term.is_number:
            constant, monomial = term, sympy.S.One
        terms[monomial] = terms.get(monomial, 0) + constant
    return terms


def shown(expression: sympy.Expr, rounding: float) -> sympy.Expr:
    """With decimals in place of the long fractions that rounded constants lead to."""
    if not rounding:
        return expression
    long = (n for n in expression.atoms(sympy.Rational) if max(abs(n.p), n.q) > 10**6)
    return expression.xreplace({n: sympy.Float(n, places_of(rounding) - 1) for n in long})


def witness(expression: Any, seed: int) -> Any:
    """The expression's value at a seeded point that respects its symbols' signs."""
    generator = random.Random(seed)
    unknowns = sorted(expression.atoms(AppliedUndef) | expression.free_symbols, key=str)
    point = {
        u: sympy.Rational(generator.randint(300, 1700), -1009 if u.is_negative else 1009)
        for u in unknowns
    }
    return sympy.N(expression.xreplace(point), 30, chop=1e-22)


def is_zero(expression: Any) -> bool:
    """Zero is proved by simplifying, and nonzero by a point where it is not."""
    expression = expression.replace(exprel, lambda z: (sympy.exp(z) - 1) / z)
    if expression == 0:
        return True
    for seed in range(3):
        value = witness(expression, seed)
        if value.is_number and value.is_finite and value != 0:
            return False
    numerator = sympy.numer(
        sympy.together(
            sympy.expand_log(expression.replace(sympy.log, lambda u: sympy.log(sympy.factor(u))))
        )
    )
    if sympy.expand(numerator) == 0 or sympy.simplify(expression) == 0:
        return True
    raise UndecidedError(f"sympy cannot tell whether {expression} is zero")


def is_nonnegative(expression: Any) -> bool:
    """Whether sympy can prove it from the signs of the factors. False means only "not proved"."""
    return bool(expression.is_nonnegative or sympy.factor(expression).is_nonnegative)


def where_negative(expression: sympy.Expr, size: sympy.Symbol) -> sympy.Set:
    """The positive values of `size` at which it is. Any other symbols must not matter."""
    hyperbolic = sympy.tanh, sympy.coth, sympy.sinh, sympy.cosh
    expression = sympy.factor(expression.rewrite(hyperbolic, sympy.exp))
    if expression.is_nonnegative:
        return sympy.EmptySet
    signed, roots = sympy.S.One, set()
    for part in sympy.Mul.make_args(expression):
        base, power = part.args if part.is_Pow and part.exp.is_Integer else (part, 1)
        if power % 2 == 0 or _never_falls_below_zero(base, size):
            continue
        if _never_falls_below_zero(-base, size):
            signed = -signed
        else:
            signed *= base
            roots |= _roots(base, size)
    ends = [sympy.S.Zero, *sorted(roots, key=sympy.N), sympy.oo]
    spans = [sympy.Interval.open(low, high) for low, high in pairwise(ends)]
    return sympy.Union(*(s for s in spans if signed.subs(size, _inside(s)) < 0))


def _inside(span: sympy.Interval) -> sympy.Expr:
    return sympy.N(span.inf + 1 if span.sup == sympy.oo else (span.inf + span.sup) / 2, 50)


def _never_falls_below_zero(expression: sympy.Expr, size: sympy.Symbol) -> bool:
    """A sum with exponentials does not, if it starts at zero or above and its slope does not."""
    for _ in range(MOST_DERIVATIVES):
        if is_nonnegative(expression):
            return True
        plain = {each: sympy.Dummy() for each in expression.atoms(sympy.exp)}
        is_entire = all(each.exp.is_polynomial(size) for each in plain)
        if not (plain and is_entire and expression.xreplace(plain).is_polynomial(size)):
            return False
        if not expression.subs(size, 0).is_nonnegative:
            return False
        expression = expression.diff(size)
    return False


def _roots(expression: sympy.Expr, size: sympy.Symbol) -> set[sympy.Expr]:
    """All the places where it may change sign: those of the polynomial that clears its radicals."""
    radicands = [power.base for power in expression.atoms(sympy.Pow) if not power.exp.is_integer]
    is_continuous = all(base.is_positive for base in radicands)
    if expression.free_symbols == {size} and is_continuous and expression.is_algebraic_expr(size):
        cleared, substitution = unrad(expression, size) or (expression, [])
        if not substitution:
            roots = sympy.Poly(cleared, size, extension=True).real_roots()
            return {root for root in roots if root > 0}
    raise UndecidedError(f"sympy cannot tell where {expression} is negative")
