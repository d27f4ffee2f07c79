"""Von Neumann's analysis of an operator with a stepper."""

from collections.abc import Iterator
from typing import Any

import sympy

from pdekit.core import Row, SpatialOperator, TimeStepper
from pdekit.symbolic.deciding import is_nonnegative, tidy
from pdekit.symbolic.notation import h, k, z
from pdekit.symbolic.operators import constant_row, nonnegative_for_all
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.steppers import (
    ZETA,
    characteristic,
    is_a_stable,
    stability_function,
    stable_reach,
)

A, B = sympy.Symbol("a", positive=True), sympy.Symbol("b", real=True)
XI = sympy.Symbol("xi", real=True)  # the mode is exp(i ξ S / h)
_W = sympy.Dummy(positive=True)  # tan²(ξ / 2), which covers 0 < ξ < π


def _symbol(weights: Any) -> Any:
    total = sum(
        w * (sympy.cos(j * XI) + sympy.I * sympy.sin(j * XI))
        for j, w in enumerate(weights, -(len(weights) // 2))
    )
    return sympy.collect(sympy.expand(total), [sympy.cos(XI), sympy.sin(XI)], sympy.factor)


def _damping(row: Row) -> tuple[Any, Any]:
    """−Re(Â / M̂) as a numerator and a denominator in tan²(ξ / 2)."""

    def real_product(left: Any, right: Any) -> Any:
        cosine = (1 - _W) / (1 + _W)
        return sum(
            u * v * sympy.chebyshevt(abs(i - j), cosine)
            for i, u in enumerate(left)
            for j, v in enumerate(right)
        )

    return -real_product(row.stiffness, row.mass_weights), real_product(
        row.mass_weights, row.mass_weights
    )


def von_neumann(operator: SpatialOperator, stepper: TimeStepper) -> Iterator[Finding]:
    """The amplification factor and the step limit, for constant a and b on an even grid."""
    row = constant_row(operator, A, B)
    rate = _symbol(row.stiffness) / _symbol(row.mass_weights)
    function = stability_function(stepper).subs(z, k * rate)
    yield Finding(
        "amplification factor", "found", "the roots of" if function.has(ZETA) else "", function
    )
    size = sympy.Symbol("P", positive=True)
    for sign in (1, -1):
        damping = _damping(constant_row(operator, sympy.S.One, sign * size / h))[0]
        if not nonnegative_for_all(sympy.factor(damping * h**2), size):
            raise UndecidedError("sympy cannot prove that the operator damps every mode")
    polynomial = characteristic(stepper)
    if is_a_stable(polynomial):
        yield Finding("step limit", "found", "none, so k <", sympy.oo)
        return
    reach = stable_reach(polynomial, -1)
    numerator, denominator = _damping(
        constant_row(operator, A, sympy.S.Zero) if not _needs_drift(row) else row
    )
    if not is_nonnegative(sympy.limit(sympy.factor((numerator / denominator).diff(_W)), B, 0)):
        raise UndecidedError("sympy cannot prove that the sawtooth is the fastest mode")
    stiffness, mass = (
        sympy.factor(_symbol(weights).subs(XI, sympy.pi))
        for weights in (row.stiffness, row.mass_weights)
    )
    limit = sympy.oo if reach == sympy.oo else sympy.factor(-reach * mass / stiffness)
    if limit.has(sympy.Piecewise) and limit.subs(B, size) == limit.subs(B, -size):
        limit = limit.subs(B, size).subs(size, abs(B))
    text = (
        "no step is stable for the sawtooth, so k ="
        if limit == 0
        else "necessary, and sufficient if b = 0: k ≤"
    )
    yield Finding("step limit", "found", text, limit)
    # Long waves: ζ = 1 + z + r₂ z², with z = k (i b ξ/h − a ξ²/h²).
    r2 = sympy.Dummy()
    (second,) = sympy.solve(
        tidy(sympy.expand(polynomial.subs(ZETA, 1 + z + r2 * z**2)).coeff(z, 2)), r2
    )
    if 2 * second < 1:
        spread = sympy.factor(
            sum(w * (j * h) ** 2 for j, w in enumerate(row.stiffness, -operator.reach))
            - 2 * B * sum(m * j * h for j, m in enumerate(row.mass_weights, -operator.reach))
        )
        yield Finding("long-wave limit", "found", "k ≤", spread / ((1 - 2 * second) * B**2))


def _needs_drift(row: Row) -> bool:
    """Whether b = 0 must be reached as a limit, as for weights with b / tanh(b)."""
    return any(weight.subs(B, 0).has(sympy.nan, sympy.zoo) for weight in row.stiffness)
