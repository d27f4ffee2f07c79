"""Von Neumann's analysis of an operator with a stepper, for constant a and b on an even grid."""

from collections.abc import Callable, Iterator, Sequence

import sympy

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.deciding import is_nonnegative, shown, tidy, where_negative
from pdekit.symbolic.monotonicity import SIZE, peclet_numbers
from pdekit.symbolic.notation import h, k, z
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.rows import ExactRow, TracedRow, per_unit_mass
from pdekit.symbolic.stability import ZETA, Modes
from pdekit.symbolic.tracing import exprel

A, B = sympy.Symbol("a", positive=True), sympy.Symbol("b", real=True)
XI = sympy.Symbol("xi", real=True)  # the mode is exp(i ξ S / h)
_W = sympy.Dummy(positive=True)  # tan²(ξ / 2), which covers 0 < ξ < π
_SPEED = sympy.Dummy(positive=True)  # |b|


def _symbol(weights: Sequence[sympy.Expr]) -> sympy.Expr:
    places = range(-(len(weights) // 2), len(weights) // 2 + 1)
    pairs = dict(zip(places, weights, strict=True))
    even = (sympy.factor(pairs[j] + pairs[-j]) * sympy.cos(j * XI) for j in places if j > 0)
    odd = (sympy.factor(pairs[j] - pairs[-j]) * sympy.sin(j * XI) for j in places if j > 0)
    return pairs[0] + sum(even) + sympy.I * sum(odd)


def _real_product(left: Sequence[sympy.Expr], right: Sequence[sympy.Expr]) -> sympy.Expr:
    """The real part of one's symbol times the other's conjugate, in tan²(ξ / 2)."""
    cosine = (1 - _W) / (1 + _W)
    return sum(
        u * v * sympy.chebyshevt(abs(i - j), cosine)
        for i, u in enumerate(left)
        for j, v in enumerate(right)
    )


def _require_damping(row: TracedRow) -> None:
    """Re(Â / M̂) must not be positive, in any branch, at the Péclet numbers where that holds."""
    for sign in (1, -1):
        for branch in row.frozen_branches(sympy.S.One, sign * SIZE / h):
            stiffness, mass, _ = per_unit_mass(branch.expressions)
            damping = sympy.together(-_real_product(stiffness, mass))
            polynomial = sympy.Poly(sympy.cancel(damping * (1 + _W) ** (2 * row.reach)), _W)
            growing = [where_negative(c, SIZE) for c in polynomial.coeffs()]
            if sympy.Union(*growing) & peclet_numbers(branch.cases) != sympy.EmptySet:
                raise UndecidedError("sympy cannot prove that the operator damps every mode")


def _without_drift(weight: sympy.Expr) -> sympy.Expr:
    return sympy.limit(weight.rewrite(exprel, sympy.exp), SIZE, 0)


def _require_fastest_sawtooth(row: TracedRow) -> None:
    """Without drift, the rate of decay must grow with ξ."""
    for branch in row.frozen_branches(sympy.S.One, SIZE / h):
        if peclet_numbers(branch.cases).inf == 0:
            stiffness, mass, _ = per_unit_mass(branch.expressions)
            stiffness, mass = ([_without_drift(w) for w in ws] for ws in (stiffness, mass))
            decay = -_real_product(stiffness, mass) / _real_product(mass, mass)
            if not is_nonnegative(decay.diff(_W)):
                raise UndecidedError("sympy cannot prove that the sawtooth is the fastest mode")


def _pieces(branches: Sequence[Branch], formula: Callable[[ExactRow], sympy.Expr]) -> sympy.Expr:
    """The formula's value on each branch's row, where that holds."""
    pieces: dict[sympy.Expr, list[sympy.Basic]] = {}
    for branch in branches:
        value = formula(per_unit_mass(branch.expressions))
        pieces.setdefault(value, []).append(branch.condition)
    *firsts, last = pieces
    return sympy.Piecewise(*((value, sympy.Or(*pieces[value])) for value in firsts), (last, True))


def _for_any_drift(row: TracedRow, formula: Callable[[ExactRow], sympy.Expr]) -> sympy.Expr:
    """In terms of a, b and h. A guard at b = 0 is the limit of its neighbours, and is left out."""
    ahead, behind = (_pieces(row.frozen_branches(A, sign * _SPEED), formula) for sign in (1, -1))
    if ahead == behind:
        return ahead.subs(_SPEED, abs(B))
    ahead, behind = ahead.subs(_SPEED, B), behind.subs(_SPEED, -B)
    if not ahead.has(sympy.Piecewise) and sympy.expand(ahead - behind) == 0:
        return ahead
    return sympy.Piecewise((ahead, B >= 0), (behind, True))


def _sawtooth_time(row: ExactRow) -> sympy.Expr:
    """−M̂ / Â at ξ = π."""
    stiffness = _symbol(row.stiffness).subs(XI, sympy.pi)
    mass = _symbol(row.mass).subs(XI, sympy.pi)
    return sympy.factor(-mass / stiffness)


def _long_wave_time(row: ExactRow) -> sympy.Expr:
    """Twice the row's diffusion, its numerical one included, over the square of its drift."""

    def moment(weights: Sequence[sympy.Expr], n: int) -> sympy.Expr:
        return sum(w * (j * h) ** n for j, w in enumerate(weights, -(len(weights) // 2)))

    drift = moment(row.stiffness, 1)
    spread = moment(row.stiffness, 2) - 2 * drift * moment(row.mass, 1)
    return sympy.factor(spread / drift**2)


def _second_coefficient(modes: Modes) -> sympy.Expr:
    """r₂ in the principal root, ζ = 1 + z + r₂ z²."""
    unknown = sympy.Dummy()
    series = sympy.Poly(modes.characteristic.subs(ZETA, 1 + z + unknown * z**2), z)
    slope, constant = sympy.Poly(series.coeff_monomial(z**2), unknown).all_coeffs()
    return tidy(-constant / slope - sympy.S.Half, modes.rounding) + sympy.S.Half


def von_neumann(row: TracedRow, branches: Sequence[Modes]) -> Iterator[Finding]:
    """The amplification factor and the step limit. The strictest branch of the stepper counts."""
    limited = [modes for modes in branches if not modes.is_a_stable]
    modes = min(limited, key=lambda each: each.stable_reach(-1), default=branches[0])
    rate = _for_any_drift(row, lambda r: _symbol(r.stiffness) / _symbol(r.mass))
    function = modes.function.xreplace({z: k * rate})
    text = "the roots of" if function.has(ZETA) else ""
    yield Finding("amplification factor", "found", text, shown(function, row.rounding))
    _require_damping(row)
    if not limited:
        yield Finding("step limit", "found", "none, so k <", sympy.oo)
        return
    _require_fastest_sawtooth(row)
    reach, limit = modes.stable_reach(-1), sympy.oo
    if reach != sympy.oo:
        limit = _for_any_drift(row, lambda r: sympy.factor(reach * _sawtooth_time(r)))
    text = "necessary, and sufficient if b = 0: k ≤"
    if limit == sympy.oo:
        text = "none if b = 0, though a strong drift may set one: k <"
    if limit == 0:
        text = "it is never stable for the sawtooth, so k ="
    yield Finding("step limit", "found", text, shown(limit, row.rounding))
    # Long waves have z = k (i b ξ/h − a ξ²/h²), and |ζ|² = 1 + 2 Re z + (1 − 2 r₂) (Im z)².
    excess = 1 - 2 * _second_coefficient(modes)
    if excess > 0:
        limit = _for_any_drift(row, lambda r: _long_wave_time(r) / excess)
        yield Finding("long-wave limit", "found", "k ≤", shown(limit, row.rounding))
