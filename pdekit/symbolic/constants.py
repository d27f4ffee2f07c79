"""What a float in a formula stands for: a fraction, a surd, or a decimal that was rounded."""

import functools
import math
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import mpmath
import sympy

from pdekit.core.stepper import ROUNDED_WEIGHTS
from pdekit.symbolic.report import UndecidedError

FLOAT_DIGITS = 14  # what a few operations leave of a float's sixteen
FEWEST_DIGITS = 8  # a shorter decimal, such as θ = 0.55, means just what it says
NEGLIGIBLE = 1e-9  # a smaller term of a sum only guards against dividing by zero
ROUNDING_SAFETY = ROUNDED_WEIGHTS * 10.0**FEWEST_DIGITS  # in units of the last printed place


class Reading(NamedTuple):
    """A number, and a unit in its last place if it was rounded."""

    number: sympy.Expr
    rounding: float = 0.0


@functools.cache
def read_float(number: float) -> Reading:
    """The simple fraction or surd that rounds to it, or else its decimal digits."""
    if not math.isfinite(number):
        raise UndecidedError(f"the formula holds the constant {number}")
    if abs(number) < NEGLIGIBLE:
        return Reading(sympy.Rational(repr(number)))
    closed = _closed_form(number)
    if closed is not None:
        return Reading(closed)
    _, digits, exponent = Decimal(f"{number:.{FLOAT_DIGITS}g}").normalize().as_tuple()
    places = -int(exponent)
    # 0.08333333 has eight places, one of them a leading zero. 0.00000125 has too, and is exact.
    is_rounded = max(len(digits), places) >= FEWEST_DIGITS and len(digits) >= FEWEST_DIGITS - 2
    rounding = 10.0 ** -min(places, FLOAT_DIGITS) if is_rounded else 0.0
    return Reading(sympy.Rational(repr(number)), rounding)


def _closed_form(number: float) -> sympy.Expr | None:
    closeness = 10.0**-FLOAT_DIGITS
    for unit, largest in ((sympy.S.One, 100_000), (sympy.pi, 12), (sympy.sqrt(2 * sympy.pi), 12)):
        ratio = Fraction(number / float(unit)).limit_denominator(largest)
        if math.isclose(ratio * float(unit), number, rel_tol=closeness):
            return sympy.Rational(ratio) * unit
    for radicand in (2, 3, 5, 6):
        relation = mpmath.pslq([number, 1, math.sqrt(radicand)], tol=closeness, maxcoeff=300)
        if relation and relation[0]:
            return -(relation[1] + relation[2] * sympy.sqrt(radicand)) / sympy.Integer(relation[0])
    return None


def tolerance_for(rounding: float) -> float:
    """How far from zero a quantity of order one may be, if its constants have that rounding."""
    return ROUNDING_SAFETY * max(rounding, 10.0**-FLOAT_DIGITS)


def places_of(rounding: float) -> int:
    """The decimal places that are known."""
    return round(-math.log10(rounding))


def split_small(total: sympy.Expr, bound: float) -> tuple[sympy.Expr, sympy.Expr]:
    """The terms of a sum whose constant factors are at least `bound`, and the others."""
    terms = sympy.Add.make_args(total)
    small = [term for term in terms if abs(term.as_coeff_Mul()[0]) < bound]
    return sympy.Add(*(term for term in terms if term not in small)), sympy.Add(*small)
