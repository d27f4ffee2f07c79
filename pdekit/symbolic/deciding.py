"""Three-way answers: proved, disproved, or `UndecidedError`."""

import random
from itertools import pairwise

import sympy
from sympy.core.function import AppliedUndef
from sympy.solvers.solvers import unrad

from pdekit.symbolic.constants import places_of, tolerance_for
from pdekit.symbolic.report import UndecidedError
from pdekit.symbolic.tracing import exprel

MOST_DERIVATIVES = 6  # that are tried, to prove that a sum with exponentials keeps its sign
POSITIVE = sympy.Interval.open(0, sympy.oo)
LONG_INTEGER = 10**6  # a fraction with a larger numerator or denominator is shown as a decimal

DIGITS = 30  # to which a number is evaluated, to compare it with zero
NUMERICAL_ZERO = 1e-22  # a smaller value at a trial point is taken for rounding
SIGN_DIGITS = 50  # of the point between two roots at which an expression's sign is read
TRIAL_POINTS = 3  # at which an expression is evaluated before sympy tries to simplify it
# A trial point's coordinates are fractions, of size 0.3 to 1.7, with a prime denominator.
TRIAL_NUMERATORS = (300, 1700)
TRIAL_DENOMINATOR = 1009


def tidy(expression: sympy.Expr, rounding: float = 0.0) -> sympy.Expr:
    """Over one denominator, without the terms that are only the rounding of its constants."""
    numerator, denominator = sympy.fraction(sympy.together(expression))
    top = _constants_by_monomial(numerator)
    bottom = _constants_by_monomial(denominator)
    largest = max(bottom.values(), key=lambda constant: abs(sympy.N(constant)))

    def scaled_sum(terms: dict[sympy.Expr, sympy.Expr], least: float) -> sympy.Expr:
        kept = []
        for monomial, constant in terms.items():
            scaled = sympy.expand(sympy.radsimp(constant / largest))
            if abs(sympy.N(scaled, DIGITS)) > least:
                kept.append(monomial * with_decimals(scaled, rounding))
        return sympy.Add(*kept)

    return scaled_sum(top, least=tolerance_for(rounding)) / scaled_sum(bottom, least=0.0)


def _constants_by_monomial(expression: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
    constants: dict[sympy.Expr, sympy.Expr] = {}
    for term in sympy.Add.make_args(sympy.expand(expression)):
        if term.is_number:
            constant = term
            monomial = sympy.S.One
        else:
            constant, monomial = term.as_independent(*term.free_symbols, as_Add=False)
        constants[monomial] = constants.get(monomial, 0) + constant
    return constants


def with_decimals(expression: sympy.Expr, rounding: float) -> sympy.Expr:
    """With decimals in place of the long fractions that rounded constants lead to."""
    if not rounding:
        return expression
    decimals = {
        fraction: sympy.Float(fraction, places_of(rounding) - 1)
        for fraction in expression.atoms(sympy.Rational)
        if max(abs(fraction.p), fraction.q) > LONG_INTEGER
    }
    return expression.xreplace(decimals)


def _value_at_trial_point(expression: sympy.Expr, seed: int) -> sympy.Expr:
    """The expression's value at a seeded point that respects its symbols' signs."""
    generator = random.Random(seed)
    unknowns = sorted(expression.atoms(AppliedUndef) | expression.free_symbols, key=str)
    point = {}
    for unknown in unknowns:
        size = sympy.Rational(generator.randint(*TRIAL_NUMERATORS), TRIAL_DENOMINATOR)
        point[unknown] = -size if unknown.is_negative else size
    return sympy.N(expression.xreplace(point), DIGITS, chop=NUMERICAL_ZERO)


def is_zero(expression: sympy.Expr) -> bool:
    """Zero is proved by simplifying, and nonzero by a point where it is not."""
    expression = expression.replace(exprel, lambda z: (sympy.exp(z) - 1) / z)
    if expression == 0:
        return True
    for seed in range(TRIAL_POINTS):
        value = _value_at_trial_point(expression, seed)
        if value.is_number and value.is_finite and value != 0:
            return False
    with_factored_logs = expression.replace(sympy.log, lambda u: sympy.log(sympy.factor(u)))
    numerator = sympy.numer(sympy.together(sympy.expand_log(with_factored_logs)))
    if sympy.expand(numerator) == 0 or sympy.simplify(expression) == 0:
        return True
    raise UndecidedError(f"sympy cannot tell whether {expression} is zero")


def is_nonnegative(expression: sympy.Expr) -> bool:
    """Whether sympy can prove it from the signs of the factors. False means only "not proved"."""
    return bool(expression.is_nonnegative or sympy.factor(expression).is_nonnegative)


def where_negative(expression: sympy.Expr, size: sympy.Symbol) -> sympy.Set:
    """The positive values of `size` at which the expression is negative.

    Any other symbols must not matter to its sign.
    """
    hyperbolic = (sympy.tanh, sympy.coth, sympy.sinh, sympy.cosh)
    expression = sympy.factor(expression.rewrite(hyperbolic, sympy.exp))
    if expression.is_nonnegative:
        return sympy.EmptySet
    same_sign = sympy.S.One  # the product of the factors that matter to the sign
    roots: set[sympy.Expr] = set()
    for part in sympy.Mul.make_args(expression):
        base, power = part.args if part.is_Pow and part.exp.is_Integer else (part, 1)
        if power % 2 == 0 or _never_falls_below_zero(base, size):
            continue
        if _never_falls_below_zero(-base, size):
            same_sign = -same_sign
        else:
            same_sign *= base
            roots |= _positive_roots(base, size)
    ends = [sympy.S.Zero, *sorted(roots, key=sympy.N), sympy.oo]
    negative = []
    for low, high in pairwise(ends):
        interval = sympy.Interval.open(low, high)
        if same_sign.subs(size, _point_inside(interval)) < 0:
            negative.append(interval)
    return sympy.Union(*negative)


def _point_inside(interval: sympy.Interval) -> sympy.Expr:
    if interval.sup == sympy.oo:
        return sympy.N(interval.inf + 1, SIGN_DIGITS)
    return sympy.N((interval.inf + interval.sup) / 2, SIGN_DIGITS)


def _never_falls_below_zero(expression: sympy.Expr, size: sympy.Symbol) -> bool:
    """A sum with exponentials does not, if it starts at zero or above and its slope does not."""
    for _ in range(MOST_DERIVATIVES):
        if is_nonnegative(expression):
            return True
        if not _is_exponential_polynomial(expression, size):
            return False
        if not expression.subs(size, 0).is_nonnegative:
            return False
        expression = expression.diff(size)
    return False


def _is_exponential_polynomial(expression: sympy.Expr, size: sympy.Symbol) -> bool:
    """Whether it has exponentials of polynomials in `size`, and is otherwise a polynomial in it."""
    exponentials = expression.atoms(sympy.exp)
    if not exponentials:
        return False
    if not all(exponential.exp.is_polynomial(size) for exponential in exponentials):
        return False
    as_constants = {exponential: sympy.Dummy() for exponential in exponentials}
    return bool(expression.xreplace(as_constants).is_polynomial(size))


def _positive_roots(expression: sympy.Expr, size: sympy.Symbol) -> set[sympy.Expr]:
    """All the places where it may change sign: those of the polynomial that clears its radicals."""
    radicands = [power.base for power in expression.atoms(sympy.Pow) if not power.exp.is_integer]
    is_continuous = all(radicand.is_positive for radicand in radicands)
    if expression.free_symbols == {size} and is_continuous and expression.is_algebraic_expr(size):
        # unrad gives None if there is no radical to clear.
        cleared, change_of_variable = unrad(expression, size) or (expression, [])
        if not change_of_variable:
            roots = sympy.Poly(cleared, size, extension=True).real_roots()
            return {root for root in roots if root > 0}
    raise UndecidedError(f"sympy cannot tell where {expression} is negative")
