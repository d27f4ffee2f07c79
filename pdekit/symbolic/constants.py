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
FEWEST_SIGNIFICANT = FEWEST_DIGITS - 2  # in a rounded decimal: the others may be leading zeros
NEGLIGIBLE = 1e-9  # a smaller term of a sum only guards against dividing by zero
ROUNDING_SAFETY = ROUNDED_WEIGHTS * 10.0**FEWEST_DIGITS  # in units of the last printed place

# The closed forms that are tried. First a fraction times one of these units, each of which has
# its own largest denominator; then (m + n √radicand) / d, with no integer above the bound.
LARGEST_DENOMINATORS = {sympy.S.One: 100_000, sympy.pi: 12, sympy.sqrt(2 * sympy.pi): 12}
RADICANDS = (2, 3, 5, 6)
LARGEST_SURD_INTEGER = 300
CLOSENESS = 10.0**-FLOAT_DIGITS  # of a float to its closed form


class Constant(NamedTuple):
    """An exact number, and a unit in its last place if it was rounded."""

    number: sympy.Expr
    rounding: float = 0.0


@functools.cache
def read_float(number: float) -> Constant:
    """The simple fraction or surd that rounds to it, or else its decimal digits."""
    if not math.isfinite(number):
        raise UndecidedError(f"the formula holds the constant {number}")
    as_written = sympy.Rational(repr(number))
    if abs(number) < NEGLIGIBLE:
        return Constant(as_written)
    closed = _closed_form(number)
    if closed is not None:
        return Constant(closed)
    return Constant(as_written, _rounding_of(number))


def _rounding_of(number: float) -> float:
    """A unit in its last decimal place, or 0 if it is too short to have been rounded."""
    decimal = Decimal(f"{number:.{FLOAT_DIGITS}g}").normalize().as_tuple()
    significant = len(decimal.digits)
    places = -int(decimal.exponent)
    # 0.08333333 has eight places, one of them a leading zero. 0.00000125 has too, and is exact.
    is_rounded = max(significant, places) >= FEWEST_DIGITS and significant >= FEWEST_SIGNIFICANT
    return 10.0 ** -min(places, FLOAT_DIGITS) if is_rounded else 0.0


def _closed_form(number: float) -> sympy.Expr | None:
    for unit, largest in LARGEST_DENOMINATORS.items():
        ratio = Fraction(number / float(unit)).limit_denominator(largest)
        if math.isclose(ratio * float(unit), number, rel_tol=CLOSENESS):
            return sympy.Rational(ratio) * unit
    for radicand in RADICANDS:
        # PSLQ finds integers with d · number + m + n √radicand = 0.
        basis = [number, 1, math.sqrt(radicand)]
        relation = mpmath.pslq(basis, tol=CLOSENESS, maxcoeff=LARGEST_SURD_INTEGER)
        if relation:
            d, m, n = relation
            if d != 0:
                return -(m + n * sympy.sqrt(radicand)) / sympy.Integer(d)
    return None


def tolerance_for(rounding: float) -> float:
    """How far from zero a quantity of order one may be, if its constants have that rounding."""
    return ROUNDING_SAFETY * max(rounding, CLOSENESS)


def places_of(rounding: float) -> int:
    """The decimal places that are known."""
    return round(-math.log10(rounding))


def constant_factor(term: sympy.Expr) -> sympy.Expr:
    """The rational or decimal number in front of a product."""
    constant, _ = term.as_coeff_Mul()
    return constant


def split_small(total: sympy.Expr, bound: float) -> tuple[sympy.Expr, sympy.Expr]:
    """The sum of the terms whose constant factors are at least `bound`, and that of the others."""
    terms = sympy.Add.make_args(total)
    small = [term for term in terms if abs(constant_factor(term)) < bound]
    large = [term for term in terms if term not in small]
    return sympy.Add(*large), sympy.Add(*small)
