"""Three-way answers: proved, disproved, or `UndecidedError`."""

import random
from itertools import pairwise
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.solvers.solvers import unrad

from pdekit.symbolic.report import UndecidedError
from pdekit.symbolic.tracing import exprel

ROUNDING = 1e-13  # what is left of a constant that was a float and is no simple fraction or surd


def tidy(expression: Any) -> Any:
    """Expanded, without the terms that are only the rounding of a float."""
    expression = sympy.expand(expression)
    symbols = expression.free_symbols
    terms = expression.as_coefficients_dict(*symbols) if symbols else {1: expression}
    kept = []
    for monomial, constant in terms.items():
        size = sympy.N(constant, 30, chop=True)
        if not size.is_number or abs(size) > ROUNDING:
            from_float = any(number.q > 10**12 for number in constant.atoms(sympy.Rational))
            kept.append(
                monomial
                * (sympy.N(constant, 12) if from_float else sympy.expand(sympy.radsimp(constant)))
            )
    return sympy.Add(*kept)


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


def is_nonnegative_with_roots(expression: sympy.Expr, size: sympy.Symbol) -> bool:
    """The same, of a formula with radicals, for every positive `size`.

    Its numerator can change sign only at a root of the polynomial that clearing them leaves.
    """
    top, bottom = sympy.fraction(sympy.together(expression))
    bases = (power.base for power in top.atoms(sympy.Pow) if not power.exp.is_integer)
    is_continuous = bottom.is_positive and all(base.is_positive for base in bases)
    if top.free_symbols != {size} or not is_continuous:
        return False
    try:
        cleared, substitution = unrad(top, size)
    except (NotImplementedError, TypeError):
        return False
    if substitution:
        return False
    roots = sorted({root.evalf(50) for root in sympy.real_roots(cleared) if root > 0})
    ends = [0, *roots, 2 * max(roots, default=1)]
    return all(top.subs(size, (low + high) / 2) > 0 for low, high in pairwise(ends))
