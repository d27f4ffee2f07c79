"""Where a stepper's equal steps let a mode of V' = z V / k grow."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.deciding import shown, where_negative
from pdekit.symbolic.notation import k, z
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.tableau import Stage, Tableau

ZETA = sympy.Symbol("zeta")
CLOSE_ROOTS = 1e-3  # rounding in the eighth digit parts a double root by less
LEAST_REACH = 1e-3  # a shorter stable interval is only what the tolerance lets through


class Modes(NamedTuple):
    """V⁺ = Σ weights[j] · V₋ⱼ, where each weight is a rational function of z."""

    weights: tuple[sympy.Expr, ...]
    rounding: float

    @property
    def characteristic(self) -> sympy.Expr:
        """The polynomial in z and ζ whose roots ζ multiply a mode at each step."""
        if any(weight.free_symbols - {z} for weight in self.weights):
            raise UndecidedError("its stability depends on k itself, and not only on z = k λ")
        depth = len(self.weights)
        past = sum(w * ZETA ** (depth - 1 - j) for j, w in enumerate(self.weights))
        return sympy.expand(sympy.numer(sympy.together(ZETA**depth - past)))

    @property
    def function(self) -> sympy.Basic:
        """R(z), or for a multistep formula the equation that it is a root of."""
        if len(self.weights) > 1:
            return sympy.Eq(sympy.collect(_monic(self.characteristic, self.rounding), ZETA), 0)
        if not self.rounding:
            return sympy.factor(self.weights[0], extension=True)
        top, bottom = sympy.fraction(self.weights[0])
        scale = bottom.subs(z, 0)
        top, bottom = (shown(sympy.expand(part / scale), self.rounding) for part in (top, bottom))
        return top / bottom

    def stable_reach(self, direction: sympy.Expr) -> sympy.Expr:
        """How far z can go from 0 along `direction` before a mode grows."""
        polynomial, s = self.characteristic, sympy.Dummy(positive=True)
        coefficients = sympy.Poly(polynomial, z, ZETA).terms()
        is_exact = not self.rounding and all(c.is_Rational for _, c in coefficients)
        if not is_exact:  # then a mode may grow by what the rounding explains
            radius = 1 + sympy.Rational(tolerance_for(self.rounding)).limit_denominator(10**15)
            polynomial = sum(
                sympy.Rational(str(sympy.N(c, 20))) * z**m * (radius * ZETA) ** n
                for (m, n), c in coefficients
            )
        conditions = _schur_cohn(sympy.expand(polynomial.subs(z, direction * s)))
        growing = sympy.Union(*(where_negative(condition, s) for condition in conditions))
        if growing == sympy.EmptySet:
            return sympy.oo
        if growing.inf < LEAST_REACH:
            return sympy.S.Zero
        is_plain = is_exact and not growing.inf.has(sympy.CRootOf)
        return growing.inf if is_plain else sympy.N(growing.inf, 6)

    @property
    def is_a_stable(self) -> bool:
        """No pole in the left half plane and no growth on its edge suffice: |ζ| peaks there."""
        leading = sympy.Poly(sympy.Poly(self.characteristic, ZETA).LC(), z)
        poles = np.roots([float(c) for c in leading.all_coeffs()])
        is_bounded = all(sympy.limit(w, z, sympy.oo).is_finite for w in self.weights)
        return is_bounded and all(poles.real > 0) and self.stable_reach(sympy.I) == sympy.oo

    @property
    def vanishes_at_infinity(self) -> bool:
        """With A-stability, this is L-stability."""
        limits = (sympy.limit(weight, z, sympy.oo) for weight in self.weights)
        return all(abs(sympy.N(limit)) <= tolerance_for(self.rounding) for limit in limits)

    @property
    def is_zero_stable(self) -> bool:
        """As k → 0, no root may lie outside the unit circle, and no double one on it."""
        at_rest = [float(sympy.limit(weight.subs(z, 0), k, 0)) for weight in self.weights]
        roots = np.roots([1, *(-weight for weight in at_rest)])
        outer = roots[abs(roots) > 1 - CLOSE_ROOTS]
        is_simple = all(abs(u - v) > CLOSE_ROOTS for u, v in itertools.combinations(outer, 2))
        return is_simple and all(abs(roots) <= 1 + max(tolerance_for(self.rounding), 1e-10))


def _monic(polynomial: sympy.Expr, rounding: float) -> sympy.Expr:
    """Long fractions are shown as decimals of order one."""
    if not rounding:
        return polynomial
    scale = sympy.Poly(polynomial.subs(z, 0), ZETA).LC()
    return shown(sympy.expand(polynomial / scale), rounding)


def modes_of(tableau: Tableau) -> list[Modes]:
    """One for each branch that equal steps can take."""
    return [
        Modes(_weights(list(tableau.stages(branch.expressions)), tableau.depth), tableau.rounding)
        for branch in tableau.branches(on_equal_steps=True)
    ]


def _weights(stages: Sequence[Stage], depth: int) -> tuple[sympy.Expr, ...]:
    weights = []
    for source in range(depth + 1):
        values = {-j: sympy.Integer(j == source) for j in range(depth + 1)}
        for n, stage in enumerate(stages, start=1):
            known = sum(w * values[j] for j, w in stage.values.items())
            known += sum(w / k * z * values[j] for j, w in stage.slopes.items())
            values[n] = sympy.cancel(known / (1 - stage.implicit / k * z), extension=True)
        weights.append(values[len(stages)])
    return tuple(weights)


def _schur_cohn(polynomial: sympy.Expr) -> list[sympy.Expr]:
    """Expressions that are all nonnegative where no root ζ lies outside the unit circle."""
    coefficients, conditions = sympy.Poly(polynomial, ZETA).all_coeffs(), []
    while len(coefficients) > 1:
        mirrored = [sympy.conjugate(c) for c in reversed(coefficients)]
        reduced = [
            sympy.expand(mirrored[-1] * c - coefficients[-1] * m)
            for c, m in zip(coefficients, mirrored, strict=True)
        ][:-1]
        conditions.append(reduced[0])
        if not any(reduced):  # the roots mirror each other in the circle, so p' decides
            powers = range(len(coefficients) - 1, 0, -1)
            reduced = [c * n for n, c in zip(powers, coefficients, strict=False)]
        elif reduced[0] == 0:
            return [*conditions, sympy.S.NegativeOne]
        coefficients = reduced
    return conditions


def zero_stability(tableau: Tableau) -> Iterator[Finding]:
    """A finding only if it fails, as no formula of one step can."""
    if tableau.depth and not all(modes.is_zero_stable for modes in modes_of(tableau)):
        text = "it is never stable: errors grow however short the steps are"
        yield Finding("zero-stable", "failed", text, False)


def stability(tableau: Tableau) -> Iterator[Finding]:
    """The stability function, and whether every branch is A- and L-stable."""
    branches = modes_of(tableau)
    for number, modes in enumerate(branches, start=1):
        name = "stability function" if number == 1 else f"stability function {number}"
        yield Finding(name, "found", "the roots of" if tableau.depth else "R(z) =", modes.function)
    a_stable = all(modes.is_a_stable for modes in branches)
    l_stable = a_stable and all(modes.vanishes_at_infinity for modes in branches)
    for name, holds in (("A-stable", a_stable), ("L-stable", l_stable)):
        yield Finding(name, "found", "yes" if holds else "no", holds)
    if not a_stable:
        reach = min(modes.stable_reach(-1) for modes in branches)
        text = "never stable on a diffusion, so |z| ≤" if reach == 0 else "stable while |z| ≤"
        yield Finding("negative axis", "found", text, reach)
