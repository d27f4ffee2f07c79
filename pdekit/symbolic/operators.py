"""The truncation error of each branch of an operator's row."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import sympy
from sympy.core.function import AppliedUndef

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.inequalities import Case
from pdekit.symbolic.monotonicity import is_monotone
from pdekit.symbolic.notation import a, b, c, f, h
from pdekit.symbolic.orders import (
    Errors,
    Proof,
    derivative_symbol,
    formula_errors,
    main_proof,
    order_findings,
    order_within,
)
from pdekit.symbolic.regimes import Hold, Regime, regimes_of
from pdekit.symbolic.report import Finding
from pdekit.symbolic.rows import TracedRow, as_row, cell_widths, offsets_of

KAPPA = sympy.Symbol("kappa", real=True)  # neighbouring cells are h ∓ κh²: any smooth stretching
LOAD = -1  # its residual's place among those of the derivatives
HIGHEST_DERIVATIVE = 16  # of a coefficient: more than any expansion reaches
TYPICAL_CELL = sympy.Rational(1, 4)  # with a = b = S = 1, it is the Péclet number too

Residuals = dict[int, Errors]  # by the derivative of V that they multiply


def _derivative(function: sympy.FunctionClass, n: int) -> sympy.Symbol:
    if function == a and n == 0:
        return sympy.Symbol("a", positive=True)
    return derivative_symbol(function, n, "S")


def _general_regime(row: TracedRow, is_tied: bool) -> Regime:
    """Fixed coefficients on a smoothly stretched grid. For a tied operator they are constant."""
    offsets = [j * h + KAPPA * (j * h) ** 2 for j in range(-row.reach, row.reach + 1)]
    widths = [sympy.expand(right - left) for left, right in itertools.pairwise(offsets)]
    scaling = dict(zip(cell_widths(row.reach), widths, strict=True))
    higher = range(1, HIGHEST_DERIVATIVE)
    if is_tied:
        scaling |= {_derivative(term, n): sympy.S.Zero for term in (a, b, c) for n in higher}
    diffusion = _derivative(a, 0)
    # A diffusion is small as a whole. Near zero, a geometric one is like S², and its drift like S.
    near_zero = [diffusion, diffusion, _derivative(a, 1), _derivative(b, 0)]
    companions = {
        diffusion: [_derivative(a, n) for n in higher],
        row.centre: near_zero if row.geometric else [],
    }
    return Regime(h, row.centre, _derivative, scaling, companions)


def _residuals(row: TracedRow, branch: Branch, regime: Regime, below: int) -> Residuals:
    """For each m, the series of the row's residual on V = (x − S)ᵐ / m!, per unit of mass."""
    stiffness, mass, load = as_row([regime.scaled(weight) for weight in branch.expressions])
    offsets = [sympy.expand(regime.scaled(d)) for d in offsets_of(cell_widths(row.reach))]
    nodes = [regime.scaled(row.centre) + d for d in offsets]
    expander, total = regime.expander(below + 2), sum(mass)

    def series(expression: sympy.Expr, below: int) -> Errors:
        return expander.coefficients(expression / total, below, row.rounding)

    # A weight like h⁻ⁿ sees V's derivatives up to n beyond those that the order does.
    steepest = min(
        [min(series(weight, -2), default=-2) for weight in stiffness]
        + [min(series(weight, 0), default=0) - 2 for weight in mass]
    )
    residuals = {}
    for m in range(below - steepest):
        residual = 0
        for weight, share, d, x in zip(stiffness, mass, offsets, nodes, strict=True):
            value, slope, curvature = (
                d ** (m - n) / sympy.factorial(m - n) if m >= n else 0 for n in range(3)
            )
            residual += weight * value - share * (a(x) * curvature + b(x) * slope + c(x) * value)
        residuals[m] = series(residual, below)
    source = sum(share * f(x) for share, x in zip(mass, nodes, strict=True))
    residuals[LOAD] = series(load - source, below)
    return residuals


def _errors(residuals: Residuals) -> Errors:
    errors: Errors = {}
    for m, series in residuals.items():
        derivative = 1 if m == LOAD else derivative_symbol("V", m, "S")
        for power, coefficient in series.items():
            errors[power] = errors.get(power, 0) + sympy.factor_terms(coefficient) * derivative
    return errors


def _own_regimes(case: Case, general: Regime, declared: int) -> list[Regime]:
    """A test such as tanh(Pe) > 0.9 shows that it needs a = O(h) only once that is tried."""
    regimes = regimes_of(case, general, declared)
    if all(regime.hold == Hold.NEVER_FINE for regime in regimes):
        convective = general.near(_derivative(a, 0), sympy.S.Zero).holding(Hold.WHILE_COARSE)
        others = regimes_of(case, convective, declared)
        return [regime for regime in others if regime.hold != Hold.NEVER_FINE] or regimes
    return regimes


def _is_typical(row: TracedRow, branch: Branch) -> bool:
    def sign(expression: sympy.Expr) -> sympy.Expr:
        decaying = {call: -1 for call in expression.atoms(AppliedUndef) if call.func == c}
        frozen = row.frozen(sympy.sympify(expression.xreplace(decaying)), 1, 1)
        return sympy.sign(frozen.subs({h: TYPICAL_CELL, row.centre: 1}))

    return any(all(sign(e) in signs for e, signs in case) for case in branch.cases)


class OperatorAnalysis:
    """The branches of an operator's rows, one row for each kind of equation that it tells apart."""

    def __init__(self, rows: Sequence[TracedRow], declared: int, is_tied: bool) -> None:
        self.declared = declared
        self.is_tied = is_tied
        self.reach = rows[0].reach
        self.residuals: dict[Branch, Residuals] = {}  # of each formula, with nothing scaled
        self.proofs = [
            self._prove(row, branch, " for a geometric equation" if row.geometric else "")
            for row in rows
            for branch in row.branches()
        ]

    def _prove(self, row: TracedRow, branch: Branch, scope: str) -> Proof:
        general = _general_regime(row, self.is_tied)

        def truncation(regime: Regime, below: int) -> Errors:
            residuals = _residuals(row, branch, regime, below)
            if regime is general:
                self.residuals[branch] = residuals
            return _errors(residuals)

        regimes = [r for case in branch.cases for r in _own_regimes(case, general, self.declared)]
        errors = formula_errors(truncation, general, self.declared)
        return Proof(
            branch,
            errors,
            order_within(truncation, errors, regimes, self.declared),
            min(regime.hold for regime in regimes),
            functools.partial(is_monotone, row, branch),
            is_typical=_is_typical(row, branch),
            is_first_row=row.geometric and all(row.centre in r.narrowed for r in regimes),
            scope=scope,
        )

    def findings(self) -> Iterator[Finding]:
        """The order, and for the branch that is furthest below it, what is off."""
        if self.is_tied:
            text = "constant coefficients, with steps k = ν h²; geometric equations on numbers only"
            yield Finding("scope", "found", text)
        main = main_proof(self.proofs)
        is_stretching = main.errors and main.errors[min(main.errors)].subs(KAPPA, 0) == 0
        remark = " on a stretched grid" if is_stretching and main.order < self.declared else ""
        yield from order_findings(self.proofs, self.declared, h, remark)
        worst = min([main, *self.proofs], key=lambda proof: proof.order)
        faulty = worst if worst.order <= 0 else main
        if faulty.order < self.declared:
            yield from _location(self.residuals[faulty.branch], self.declared, self.reach)


def _location(residuals: Residuals, declared: int, reach: int) -> Iterator[Finding]:
    """Which derivative is mistreated, and which weights would have to change to mend it."""
    faults = {
        m: sum(e * h**n for n, e in series.items() if n < declared)
        for m, series in residuals.items()
    }
    faults = {m: fault for m, fault in faults.items() if fault != 0}
    for m, fault in faults.items():
        name = "the load" if m == LOAD else f"the coefficient of {derivative_symbol('V', m, 'S')}"
        yield Finding(name, "failed", "is off by", sympy.factor(fault))
    places = range(-reach, reach + 1)
    if not faults or LOAD in faults or max(faults) >= len(places):
        return
    powers = range(len(places))
    moments = sympy.Matrix([[(j * h) ** m / sympy.factorial(m) for j in places] for m in powers])
    even = sympy.Matrix([sympy.S(faults.get(m, 0)).subs(KAPPA, 0) for m in powers])
    names = {-1: "lower", 0: "diagonal", 1: "upper"}
    for j, excess in zip(places, moments.inv() * even, strict=True):
        if sympy.expand(excess) != 0:
            name = f"the {names.get(j, j)} weight"
            yield Finding(name, "failed", "on an even grid is too large by", sympy.factor(excess))
