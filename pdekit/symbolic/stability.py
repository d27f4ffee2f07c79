"""Where a stepper's equal steps let a mode of V' = z V / k grow."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.deciding import where_negative, with_decimals
from pdekit.symbolic.notation import k, z
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.tableau import Stage, Tableau

ZETA = sympy.Symbol("zeta")
NEGATIVE_AXIS = -1  # the direction of z for a diffusion
IMAGINARY_AXIS = sympy.I
CLOSE_ROOTS = 1e-3  # rounding in the eighth digit parts a double root by less
ROOT_ERROR = 1e-10  # that is allowed a simple root from np.roots
LEAST_REACH = 1e-3  # a shorter stable interval is only what the tolerance lets through
REACH_DIGITS = 6  # that are shown of a reach that has no closed form
COEFFICIENT_DIGITS = 20  # of the fraction that stands in for an inexact coefficient
RADIUS_DENOMINATOR = 10**15  # the largest of the fraction that stands in for the tolerance


class Modes(NamedTuple):
    """V⁺ = Σ weights[j] · V₋ⱼ, where each weight is a rational function of z."""

    weights: tuple[sympy.Expr, ...]
    rounding: float

    @property
    def characteristic(self) -> sympy.Expr:
        """The polynomial in z and ζ whose roots ζ multiply a mode at each step."""
        if any(weight.free_symbols - {z} for weight in self.weights):
            raise UndecidedError("its stability depends on k itself, and not only on z = k λ")
        degree = len(self.weights)
        past = sum(weight * ZETA ** (degree - 1 - j) for j, weight in enumerate(self.weights))
        return sympy.expand(sympy.numer(sympy.together(ZETA**degree - past)))

    @property
    def stability_function(self) -> sympy.Basic:
        """R(z), or for a multistep formula the equation that it is a root of."""
        if len(self.weights) > 1:
            polynomial = self.characteristic
            if self.rounding:
                leading = sympy.Poly(polynomial.subs(z, 0), ZETA).LC()
                polynomial = self._in_decimals(polynomial, scale=leading)
            return sympy.Eq(sympy.collect(polynomial, ZETA), 0)
        (function,) = self.weights
        if not self.rounding:
            return sympy.factor(function, extension=True)
        top, bottom = sympy.fraction(function)
        scale = bottom.subs(z, 0)
        return self._in_decimals(top, scale) / self._in_decimals(bottom, scale)

    def _in_decimals(self, polynomial: sympy.Expr, scale: sympy.Expr) -> sympy.Expr:
        """polynomial / scale, whose long fractions become decimals of order one."""
        return with_decimals(sympy.expand(polynomial / scale), self.rounding)

    def stable_reach(self, direction: sympy.Expr) -> sympy.Expr:
        """How far z can go from 0 along `direction` before a mode grows."""
        polynomial = self.characteristic
        coefficients = sympy.Poly(polynomial, z, ZETA).coeffs()
        is_exact = not self.rounding and all(number.is_Rational for number in coefficients)
        if not is_exact:
            polynomial = _with_slack(polynomial, self.rounding)
        distance = sympy.Dummy(positive=True)
        conditions = _schur_cohn(sympy.expand(polynomial.subs(z, direction * distance)))
        growing = sympy.Union(*(where_negative(condition, distance) for condition in conditions))
        if growing == sympy.EmptySet:
            return sympy.oo
        reach = growing.inf
        if reach < LEAST_REACH:
            return sympy.S.Zero
        has_closed_form = is_exact and not reach.has(sympy.CRootOf)
        return reach if has_closed_form else sympy.N(reach, REACH_DIGITS)

    @property
    def is_a_stable(self) -> bool:
        """No pole in the left half plane and no growth on its edge suffice: |ζ| peaks there."""
        leading = sympy.Poly(self.characteristic, ZETA).LC()
        poles = np.roots([float(number) for number in sympy.Poly(leading, z).all_coeffs()])
        is_bounded = all(sympy.limit(weight, z, sympy.oo).is_finite for weight in self.weights)
        return is_bounded and all(poles.real > 0) and self.stable_reach(IMAGINARY_AXIS) == sympy.oo

    @property
    def vanishes_at_infinity(self) -> bool:
        """With A-stability, this is L-stability."""
        limits = (sympy.limit(weight, z, sympy.oo) for weight in self.weights)
        return all(abs(sympy.N(limit)) <= tolerance_for(self.rounding) for limit in limits)

    @property
    def is_zero_stable(self) -> bool:
        """As k → 0, no root may lie outside the unit circle, and no double one on it."""
        at_rest = [float(sympy.limit(weight.subs(z, 0), k, 0)) for weight in self.weights]
        roots = np.roots([1] + [-weight for weight in at_rest])
        outer = roots[abs(roots) > 1 - CLOSE_ROOTS]
        are_simple = all(abs(u - v) > CLOSE_ROOTS for u, v in itertools.combinations(outer, 2))
        slack = max(tolerance_for(self.rounding), ROOT_ERROR)
        return are_simple and all(abs(roots) <= 1 + slack)


def _with_slack(characteristic: sympy.Expr, rounding: float) -> sympy.Expr:
    """With rational coefficients, and with roots ζ shrunk by the growth that rounding explains."""
    radius = 1 + sympy.Rational(tolerance_for(rounding)).limit_denominator(RADIUS_DENOMINATOR)
    polynomial = 0
    for (m, n), coefficient in sympy.Poly(characteristic, z, ZETA).terms():
        fraction = sympy.Rational(str(sympy.N(coefficient, COEFFICIENT_DIGITS)))
        polynomial += fraction * z**m * (radius * ZETA) ** n
    return polynomial


def modes_of(tableau: Tableau) -> list[Modes]:
    """One for each branch that equal steps can take."""
    modes = []
    depth = tableau.depth
    for branch in tableau.branches(on_equal_steps=True):
        stages = tableau.stages(branch.expressions)
        weights = tuple(_past_weight(stages, depth, steps_ago) for steps_ago in range(depth + 1))
        modes.append(Modes(weights, tableau.rounding))
    return modes


def _past_weight(stages: Sequence[Stage], depth: int, steps_ago: int) -> sympy.Expr:
    """The new value, if V was 1 that many steps ago, and 0 at the other steps."""
    values = {-j: sympy.S.Zero for j in range(depth + 1)}
    values[-steps_ago] = sympy.S.One
    for n, stage in enumerate(stages, start=1):
        known = sum(weight * values[j] for j, weight in stage.values.items())
        known += sum(weight / k * z * values[j] for j, weight in stage.slopes.items())
        values[n] = sympy.cancel(known / (1 - stage.implicit / k * z), extension=True)
    return values[len(stages)]


def _schur_cohn(polynomial: sympy.Expr) -> list[sympy.Expr]:
    """Expressions that are all nonnegative where no root ζ lies outside the unit circle."""
    coefficients = sympy.Poly(polynomial, ZETA).all_coeffs()  # the highest power's first
    conditions = []
    while len(coefficients) > 1:
        reduced = _schur_transform(coefficients)
        conditions.append(reduced[0])
        if not any(reduced):  # the roots mirror each other in the circle, so p' decides
            degree = len(coefficients) - 1
            reduced = [coefficients[j] * (degree - j) for j in range(degree)]
        elif reduced[0] == 0:  # the roots' product has size 1, so one of them lies outside
            return [*conditions, sympy.S.NegativeOne]
        coefficients = reduced
    return conditions


def _schur_transform(p: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """(p*(0) p(ζ) − p(0) p*(ζ)) / ζ, where p* has p's coefficients reversed and conjugated."""
    mirrored = [sympy.conjugate(coefficient) for coefficient in reversed(p)]
    return [sympy.expand(mirrored[-1] * p[j] - p[-1] * mirrored[j]) for j in range(len(p) - 1)]


def zero_stability(tableau: Tableau) -> Iterator[Finding]:
    """A finding only if the stepper is not zero-stable. A one-step formula always is."""
    if tableau.depth and not all(modes.is_zero_stable for modes in modes_of(tableau)):
        text = "it is never stable: errors grow however short the steps are"
        yield Finding("zero-stable", "failed", text, False)


def stability(tableau: Tableau) -> Iterator[Finding]:
    """The stability function, and whether every branch is A- and L-stable."""
    branches = modes_of(tableau)
    for number, modes in enumerate(branches, start=1):
        name = "stability function" if number == 1 else f"stability function {number}"
        text = "the roots of" if tableau.depth else "R(z) ="
        yield Finding(name, "found", text, modes.stability_function)
    a_stable = all(modes.is_a_stable for modes in branches)
    l_stable = a_stable and all(modes.vanishes_at_infinity for modes in branches)
    yield Finding("A-stable", "found", "yes" if a_stable else "no", a_stable)
    yield Finding("L-stable", "found", "yes" if l_stable else "no", l_stable)
    if not a_stable:
        reach = min(modes.stable_reach(NEGATIVE_AXIS) for modes in branches)
        text = "never stable on a diffusion, so |z| ≤" if reach == 0 else "stable while |z| ≤"
        yield Finding("negative axis", "found", text, reach)
