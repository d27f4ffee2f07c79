"""Von Neumann's analysis of an operator with a stepper, for constant a and b on an even grid."""

from collections.abc import Callable, Iterator, Sequence

import sympy

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.deciding import is_nonnegative, tidy, where_negative, with_decimals
from pdekit.symbolic.monotonicity import ABS_PECLET, DRIFT_SIGNS, peclet_numbers
from pdekit.symbolic.notation import h, k, z
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.rows import ExactRow, TracedRow, per_unit_mass
from pdekit.symbolic.stability import NEGATIVE_AXIS, ZETA, Modes
from pdekit.symbolic.tracing import exprel

DIFFUSION = sympy.Symbol("a", positive=True)
DRIFT = sympy.Symbol("b", real=True)
XI = sympy.Symbol("xi", real=True)  # the mode is exp(i ξ S / h), and ξ = π is the sawtooth
_TAN_SQUARED = sympy.Dummy(positive=True)  # tan²(ξ / 2), which covers 0 < ξ < π
_SPEED = sympy.Dummy(positive=True)  # |b|

RowFormula = Callable[[ExactRow], sympy.Expr]


def _by_place(weights: Sequence[sympy.Expr]) -> dict[int, sympy.Expr]:
    """The weights by their nodes' places, counted from the centre."""
    reach = len(weights) // 2
    return dict(zip(range(-reach, reach + 1), weights, strict=True))


def _fourier_symbol(weights: Sequence[sympy.Expr]) -> sympy.Expr:
    """Σ wⱼ exp(i j ξ), in cosines and sines. Â is that of the stiffness, and M̂ of the mass."""
    w = _by_place(weights)
    ahead = [j for j in w if j > 0]
    even = sum(sympy.factor(w[j] + w[-j]) * sympy.cos(j * XI) for j in ahead)
    odd = sum(sympy.factor(w[j] - w[-j]) * sympy.sin(j * XI) for j in ahead)
    return w[0] + even + sympy.I * odd


def _real_product(left: Sequence[sympy.Expr], right: Sequence[sympy.Expr]) -> sympy.Expr:
    """The real part of one's Fourier symbol times the other's conjugate, in tan²(ξ / 2)."""
    cosine = (1 - _TAN_SQUARED) / (1 + _TAN_SQUARED)
    total = 0
    for i, u in enumerate(left):
        for j, v in enumerate(right):
            total += u * v * sympy.chebyshevt(abs(i - j), cosine)  # Tₙ(cos ξ) = cos nξ
    return total


def _require_damping(row: TracedRow) -> None:
    """Re(Â / M̂) must not be positive, in any branch, at the Péclet numbers where that holds."""
    for drift_sign in DRIFT_SIGNS:
        for branch in row.frozen_branches(sympy.S.One, drift_sign * ABS_PECLET / h):
            weights = per_unit_mass(branch.expressions)
            damping = sympy.together(-_real_product(weights.stiffness, weights.mass))
            cleared = sympy.cancel(damping * (1 + _TAN_SQUARED) ** (2 * row.reach))
            # It is enough that no coefficient of this polynomial is negative.
            coefficients = sympy.Poly(cleared, _TAN_SQUARED).coeffs()
            doubtful = [where_negative(coefficient, ABS_PECLET) for coefficient in coefficients]
            if sympy.Union(*doubtful) & peclet_numbers(branch.cases) != sympy.EmptySet:
                raise UndecidedError("sympy cannot prove that the operator damps every mode")


def _without_drift(weights: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    return [sympy.limit(weight.rewrite(exprel, sympy.exp), ABS_PECLET, 0) for weight in weights]


def _require_fastest_sawtooth(row: TracedRow) -> None:
    """Without drift, the rate of decay must grow with ξ."""
    for branch in row.frozen_branches(sympy.S.One, ABS_PECLET / h):
        if peclet_numbers(branch.cases).inf == 0:
            weights = per_unit_mass(branch.expressions)
            stiffness = _without_drift(weights.stiffness)
            mass = _without_drift(weights.mass)
            decay = -_real_product(stiffness, mass) / _real_product(mass, mass)
            if not is_nonnegative(decay.diff(_TAN_SQUARED)):
                raise UndecidedError("sympy cannot prove that the sawtooth is the fastest mode")


def _piecewise(branches: Sequence[Branch], formula: RowFormula) -> sympy.Expr:
    """The formula's value on each branch's row, where that holds."""
    conditions_of: dict[sympy.Expr, list[sympy.Basic]] = {}
    for branch in branches:
        value = formula(per_unit_mass(branch.expressions))
        conditions_of.setdefault(value, []).append(branch.condition)
    values = list(conditions_of)
    pieces = [(value, sympy.Or(*conditions_of[value])) for value in values[:-1]]
    otherwise = (values[-1], True)
    return sympy.Piecewise(*pieces, otherwise)


def _for_any_drift(row: TracedRow, formula: RowFormula) -> sympy.Expr:
    """The formula's value in terms of a, b and h.

    A guard at b = 0 is the limit of its neighbours, and is left out.
    """
    if_positive = _piecewise(row.frozen_branches(DIFFUSION, _SPEED), formula)
    if_negative = _piecewise(row.frozen_branches(DIFFUSION, -_SPEED), formula)
    if if_positive == if_negative:
        return if_positive.subs(_SPEED, abs(DRIFT))
    if_positive = if_positive.subs(_SPEED, DRIFT)
    if_negative = if_negative.subs(_SPEED, -DRIFT)
    if not if_positive.has(sympy.Piecewise) and sympy.expand(if_positive - if_negative) == 0:
        return if_positive
    return sympy.Piecewise((if_positive, DRIFT >= 0), (if_negative, True))


def _eigenvalue(row: ExactRow) -> sympy.Expr:
    """λ = Â / M̂, with which the mode follows V' = λ V."""
    return _fourier_symbol(row.stiffness) / _fourier_symbol(row.mass)


def _sawtooth_time(row: ExactRow) -> sympy.Expr:
    """−M̂ / Â at ξ = π."""
    stiffness = _fourier_symbol(row.stiffness).subs(XI, sympy.pi)
    mass = _fourier_symbol(row.mass).subs(XI, sympy.pi)
    return sympy.factor(-mass / stiffness)


def _long_wave_time(row: ExactRow) -> sympy.Expr:
    """Twice the row's diffusion, its numerical one included, over the square of its drift."""

    def moment(weights: Sequence[sympy.Expr], n: int) -> sympy.Expr:
        return sum(weight * (j * h) ** n for j, weight in _by_place(weights).items())

    drift = moment(row.stiffness, 1)
    spread = moment(row.stiffness, 2) - 2 * drift * moment(row.mass, 1)
    return sympy.factor(spread / drift**2)


def _second_coefficient(modes: Modes) -> sympy.Expr:
    """r₂ in the principal root, ζ = 1 + z + r₂ z²."""
    unknown = sympy.Dummy()
    series = sympy.Poly(modes.characteristic.subs(ZETA, 1 + z + unknown * z**2), z)
    slope, constant = sympy.Poly(series.coeff_monomial(z**2), unknown).all_coeffs()
    # Within the rounding of a stepper's constants, it is exactly the ½ of second order.
    return tidy(-constant / slope - sympy.S.Half, modes.rounding) + sympy.S.Half


def _amplification_finding(row: TracedRow, modes: Modes) -> Finding:
    eigenvalue = _for_any_drift(row, _eigenvalue)
    function = modes.stability_function.xreplace({z: k * eigenvalue})
    text = "the roots of" if function.has(ZETA) else ""
    return Finding("amplification factor", "found", text, with_decimals(function, row.rounding))


def _sawtooth_finding(row: TracedRow, modes: Modes) -> Finding:
    """The longest step that keeps the sawtooth's z in the stepper's stable interval."""
    reach = modes.stable_reach(NEGATIVE_AXIS)
    if reach == sympy.oo:
        limit = sympy.oo
    else:
        limit = _for_any_drift(row, lambda weights: sympy.factor(reach * _sawtooth_time(weights)))
    if limit == sympy.oo:
        text = "none if b = 0, though a strong drift may set one: k <"
    elif limit == 0:
        text = "it is never stable for the sawtooth, so k ="
    else:
        text = "necessary, and sufficient if b = 0: k ≤"
    return Finding("step limit", "found", text, with_decimals(limit, row.rounding))


def _long_wave_findings(row: TracedRow, modes: Modes) -> Iterator[Finding]:
    """The limit that the drift sets, if the stepper amplifies a pure oscillation."""
    # Long waves have z = k (i b ξ/h − a ξ²/h²), and |ζ|² = 1 + 2 Re z + (1 − 2 r₂) (Im z)².
    excess = 1 - 2 * _second_coefficient(modes)
    if excess > 0:
        limit = _for_any_drift(row, lambda weights: _long_wave_time(weights) / excess)
        yield Finding("long-wave limit", "found", "k ≤", with_decimals(limit, row.rounding))


def von_neumann(row: TracedRow, branches: Sequence[Modes]) -> Iterator[Finding]:
    """The amplification factor and the step limit. The strictest branch of the stepper counts."""
    limited = [modes for modes in branches if not modes.is_a_stable]
    strictest = min(
        limited, key=lambda modes: modes.stable_reach(NEGATIVE_AXIS), default=branches[0]
    )
    yield _amplification_finding(row, strictest)
    _require_damping(row)
    if not limited:
        yield Finding("step limit", "found", "none, so k <", sympy.oo)
        return
    _require_fastest_sawtooth(row)
    yield _sawtooth_finding(row, strictest)
    yield from _long_wave_findings(row, strictest)
