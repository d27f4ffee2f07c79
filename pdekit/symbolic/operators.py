"""The truncation error of each branch of an operator's row."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import sympy
from sympy.core.function import AppliedUndef

from pdekit.symbolic.branching import Branch
from pdekit.symbolic.inequalities import Case, Comparison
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
from pdekit.symbolic.rows import ExactRow, TracedRow, as_row, cell_widths, offsets_of

KAPPA = sympy.Symbol("kappa", real=True)  # neighbouring cells are h ∓ κh²: any smooth stretching
LOAD = -1  # the key of the load's residual, beside the orders of V's derivatives
HIGHEST_DERIVATIVE = 16  # of a coefficient: more than any expansion reaches
TYPICAL_CELL = sympy.Rational(1, 4)  # with a = b = S = 1, it is the Péclet number too
USUAL_POWER = -2  # of h in a stiffness weight, which is like a / h²
WEIGHT_NAMES = {-1: "lower", 0: "diagonal", 1: "upper"}  # by the node's place in the stencil

Residuals = dict[int, Errors]  # by the order of the derivative of V that they multiply


def _derivative(function: sympy.FunctionClass, n: int) -> sympy.Symbol:
    """The symbol for a coefficient's nth derivative at the row's centre."""
    if function == a and n == 0:
        return sympy.Symbol("a", positive=True)
    return derivative_symbol(function, n, "S")


_DIFFUSION = _derivative(a, 0)


def _general_regime(row: TracedRow, is_tied: bool) -> Regime:
    """Fixed coefficients on a smoothly stretched grid. For a tied operator they are constant."""
    offsets = [j * h + KAPPA * (j * h) ** 2 for j in range(-row.reach, row.reach + 1)]
    widths = [sympy.expand(right - left) for left, right in itertools.pairwise(offsets)]
    scaling = dict(zip(cell_widths(row.reach), widths, strict=True))
    higher = range(1, HIGHEST_DERIVATIVE)
    if is_tied:
        for coefficient, n in itertools.product((a, b, c), higher):
            scaling[_derivative(coefficient, n)] = sympy.S.Zero
    # A diffusion is small as a whole. Near zero, a geometric one is like S², so it is listed
    # twice, and its slope and the drift are like S.
    near_zero = [_DIFFUSION, _DIFFUSION, _derivative(a, 1), _derivative(b, 0)]
    companions = {
        _DIFFUSION: [_derivative(a, n) for n in higher],
        row.centre: near_zero if row.geometric else [],
    }
    return Regime(h, row.centre, _derivative, scaling, companions)


def _monomial(offset: sympy.Expr, degree: int) -> sympy.Expr:
    """offsetᵐ / m!, whose derivative is the one of the degree below."""
    return offset**degree / sympy.factorial(degree) if degree >= 0 else 0


def _steepest_power(weights: ExactRow, series: Callable[[sympy.Expr, int], Errors]) -> int:
    """The lowest power of h in the stiffness, or in the mass over h²; at most the usual one."""
    powers = [USUAL_POWER]
    for weight in weights.stiffness:
        powers += list(series(weight, USUAL_POWER))
    for weight in weights.mass:
        powers += [power + USUAL_POWER for power in series(weight, 0)]
    return min(powers)


def _residuals(row: TracedRow, branch: Branch, regime: Regime, below: int) -> Residuals:
    """For each m, the series of the row's residual on V = (x − S)ᵐ / m!, per unit of mass.

    Each series has the powers of h under `below`.
    """
    weights = as_row([regime.scaled(weight) for weight in branch.expressions])
    offsets = [sympy.expand(regime.scaled(d)) for d in offsets_of(cell_widths(row.reach))]
    nodes = [regime.scaled(row.centre) + offset for offset in offsets]
    expander = regime.expander(length=below - USUAL_POWER)
    total_mass = sum(weights.mass)

    def series(expression: sympy.Expr, below: int) -> Errors:
        return expander.coefficients(expression / total_mass, below, row.rounding)

    stencil = list(zip(weights.stiffness, weights.mass, offsets, nodes, strict=True))
    residuals = {}
    # A weight like h⁻ⁿ sees V's derivatives up to n beyond those that the order does.
    for m in range(below - _steepest_power(weights, series)):
        residual = 0
        for stiffness, mass, offset, x in stencil:
            value = _monomial(offset, m)
            slope = _monomial(offset, m - 1)
            curvature = _monomial(offset, m - 2)
            rate = a(x) * curvature + b(x) * slope + c(x) * value
            residual += stiffness * value - mass * rate
        residuals[m] = series(residual, below)
    source = sum(mass * f(x) for mass, x in zip(weights.mass, nodes, strict=True))
    residuals[LOAD] = series(weights.load - source, below)
    return residuals


def _errors(residuals: Residuals) -> Errors:
    """The truncation error: each residual times its derivative of V, summed by power of h."""
    errors: Errors = {}
    for m, series in residuals.items():
        derivative = 1 if m == LOAD else derivative_symbol("V", m, "S")
        for power, coefficient in series.items():
            errors[power] = errors.get(power, 0) + sympy.factor_terms(coefficient) * derivative
    return errors


def _regimes_of_case(case: Case, general: Regime, declared: int) -> list[Regime]:
    """The regimes in which the case holds.

    A test such as tanh(Pe) > 0.9 shows that it needs a = O(h) only once that is tried.
    """
    regimes = regimes_of(case, general, declared)
    if any(regime.hold != Hold.NEVER_FINE for regime in regimes):
        return regimes
    convective = general.near(_DIFFUSION, sympy.S.Zero).holding(Hold.WHILE_COARSE)
    retried = regimes_of(case, convective, declared)
    lasting = [regime for regime in retried if regime.hold != Hold.NEVER_FINE]
    return lasting or regimes


def _is_typical(row: TracedRow, branch: Branch) -> bool:
    """Whether the branch holds on an even grid of typical cells, at a = b = S = 1 and c = −1."""

    def holds(comparison: Comparison) -> bool:
        expression = comparison.expression
        reactions = [call for call in expression.atoms(AppliedUndef) if call.func == c]
        decaying = sympy.sympify(expression.xreplace(dict.fromkeys(reactions, -1)))
        frozen = row.frozen(decaying, diffusion=1, convection=1)
        value = frozen.subs({h: TYPICAL_CELL, row.centre: 1})
        return sympy.sign(value) in comparison.signs

    return any(all(map(holds, case)) for case in branch.cases)


class OperatorAnalysis:
    """The branches of an operator's rows, one row for each kind of equation that it tells apart."""

    def __init__(self, rows: Sequence[TracedRow], declared: int, is_tied: bool) -> None:
        self.declared = declared
        self.is_tied = is_tied
        self.reach = rows[0].reach
        self.residuals: dict[Branch, Residuals] = {}  # of each formula, with nothing scaled
        self.proofs: list[Proof] = []
        for row in rows:
            self.proofs += [self._prove(row, branch) for branch in row.branches()]

    def _prove(self, row: TracedRow, branch: Branch) -> Proof:
        general = _general_regime(row, self.is_tied)

        def truncation(regime: Regime, below: int) -> Errors:
            residuals = _residuals(row, branch, regime, below)
            if regime is general:
                self.residuals[branch] = residuals
            return _errors(residuals)

        regimes = []
        for case in branch.cases:
            regimes += _regimes_of_case(case, general, self.declared)
        errors = formula_errors(truncation, general, self.declared)
        needs_small_spot = all(row.centre in regime.narrowed for regime in regimes)
        return Proof(
            branch,
            errors,
            order=order_within(truncation, errors, regimes, self.declared),
            hold=min(regime.hold for regime in regimes),
            is_monotone=functools.partial(is_monotone, row, branch),
            is_typical=_is_typical(row, branch),
            is_first_row=row.geometric and needs_small_spot,
            scope=" for a geometric equation" if row.geometric else "",
        )

    def findings(self) -> Iterator[Finding]:
        """The order, and what is off: in an inconsistent branch, or else in the main one."""
        if self.is_tied:
            text = "constant coefficients, with steps k = ν h²; geometric equations on numbers only"
            yield Finding("scope", "found", text)
        main = main_proof(self.proofs)
        blames_grid = _is_due_to_stretching(main.errors) and main.order < self.declared
        remark = " on a stretched grid" if blames_grid else ""
        yield from order_findings(self.proofs, self.declared, h, remark)
        worst = min([main, *self.proofs], key=lambda proof: proof.order)
        faulty = worst if worst.order <= 0 else main
        if faulty.order < self.declared:
            faults = _faults(self.residuals[faulty.branch], self.declared)
            yield from _derivative_findings(faults)
            yield from _weight_findings(faults, self.reach)


def _is_due_to_stretching(errors: Errors) -> bool:
    """Whether the leading error vanishes on an even grid."""
    if not errors:
        return False
    leading = errors[min(errors)]
    return bool(leading.subs(KAPPA, 0) == 0)


def _faults(residuals: Residuals, declared: int) -> dict[int, sympy.Expr]:
    """The part of each residual that is below the declared order, where there is one."""
    faults = {}
    for m, series in residuals.items():
        fault = sum(term * h**power for power, term in series.items() if power < declared)
        if fault != 0:
            faults[m] = fault
    return faults


def _derivative_findings(faults: dict[int, sympy.Expr]) -> Iterator[Finding]:
    """Which derivatives the row mistreats."""
    for m, fault in faults.items():
        name = "the load" if m == LOAD else f"the coefficient of {derivative_symbol('V', m, 'S')}"
        yield Finding(name, "failed", "is off by", sympy.factor(fault))


def _weight_findings(faults: dict[int, sympy.Expr], reach: int) -> Iterator[Finding]:
    """Which weights would have to change to mend the faults, if a change of weights can."""
    places = range(-reach, reach + 1)
    if not faults or LOAD in faults or max(faults) >= len(places):
        return
    degrees = range(len(places))
    moments = sympy.Matrix([[_monomial(j * h, m) for j in places] for m in degrees])
    on_even_grid = sympy.Matrix([sympy.S(faults.get(m, 0)).subs(KAPPA, 0) for m in degrees])
    excesses = moments.inv() * on_even_grid
    for j, excess in zip(places, excesses, strict=True):
        if sympy.expand(excess) != 0:
            name = f"the {WEIGHT_NAMES.get(j, j)} weight"
            yield Finding(name, "failed", "on an even grid is too large by", sympy.factor(excess))
