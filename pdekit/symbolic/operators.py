"""What an operator's own formula is proved to do."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from attrs import evolve

from pdekit.core import Coefficients, Row, SpatialOperator
from pdekit.core.equation import Span
from pdekit.symbolic.deciding import is_nonnegative, is_nonnegative_with_roots
from pdekit.symbolic.notation import S, a, b, c, f, h
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.series import Expander
from pdekit.symbolic.tracing import Traced, exact, trace_row, traced_coefficients

KAPPA = sympy.Symbol("kappa", real=True)  # neighbouring cells are h ∓ κh²: any smooth stretching
PECLET = sympy.Symbol("Pe", real=True)  # b h / a
MESH_RATIO = sympy.Symbol("nu", positive=True)  # k / h²
BRANCHES = (sympy.Piecewise, sympy.Abs, sympy.sign)


def derivative_symbol(name: Any, order: int, by: str = "S", **assumptions: bool) -> Any:
    """V_SS and the like."""
    return sympy.Symbol(
        f"{name}_{by * order}" if order else str(name), **(assumptions or {"real": True})
    )


def order_findings(
    declared: int, errors: dict[int, Any], small: Any, where: str
) -> Iterator[Finding]:
    """Consistency, order and leading error, from the truncation error's coefficients."""
    if not errors:
        yield Finding("consistency", "passed", "consistent")
        yield Finding("order", "failed", f"declared {declared}, but it is above {declared + 2}")
        return
    order = min(errors)
    leading = errors[order] * small**order
    yield (
        Finding("consistency", "passed", "consistent", True)
        if order > 0
        else Finding("consistency", "failed", f"the error does not vanish with {small}", False)
    )
    yield (
        Finding("order", "passed", f"{order}, as declared", order)
        if order == declared
        else Finding("order", "failed", f"declared {declared}, but it is {order}{where}", order)
    )
    yield Finding("leading error", "found", "", leading)


class _Steady:
    """An `Equation` with constant coefficients, for an operator that is tied to time."""

    def __init__(self, terms: Sequence[Any]) -> None:
        self.terms, self.source = terms, terms[3]

    def at(self, t: Any) -> Coefficients:
        span = Span(self, 0, Traced(MESH_RATIO * h**2))  # type: ignore[arg-type]
        return evolve(traced_coefficients(self.terms, False), span=span)

    def term(self, function: Any, spot: Any, t: Any) -> Traced:
        return Traced(function(exact(spot)) if callable(function) else exact(function))


def _truncation(
    row: Row, offsets: Sequence[Any], expander: Expander, below: int
) -> dict[int, dict[int, Any]]:
    """For each m, the series of the row's residual on V = (x − S)ᵐ / m!, per unit of mass."""
    total, residuals = sum(row.mass_weights), {}
    steepest = min(min(expander.coefficients(w / total, -2), default=-2) for w in row.stiffness)
    for m in range(below - steepest):
        residual = 0
        for mass, stiffness, d in zip(row.mass_weights, row.stiffness, offsets, strict=True):
            value, slope, curvature = (
                d ** (m - n) / sympy.factorial(m - n) if m >= n else 0 for n in range(3)
            )
            residual += stiffness * value - mass * (
                a(S + d) * curvature + b(S + d) * slope + c(S + d) * value
            )
        residuals[m] = expander.coefficients(residual / total, below)
    if row.load is not None:
        load = sum(mass * f(S + d) for mass, d in zip(row.mass_weights, offsets, strict=True))
        residuals[-1] = expander.coefficients((row.load - load) / total, below)
    return residuals


def _location(residuals: dict[int, dict[int, Any]], declared: int, reach: int) -> Iterator[Finding]:
    """Which derivative is mistreated, and which weights would have to change to mend it."""
    faults = {
        m: sum(e * h**n for n, e in series.items() if n < declared)
        for m, series in residuals.items()
    }
    faults = {m: fault for m, fault in faults.items() if fault != 0}
    for m, fault in faults.items():
        name = f"the coefficient of {derivative_symbol('V', m)}" if m >= 0 else "the load"
        yield Finding(name, "failed", "is off by", sympy.factor(fault))
    places = range(-reach, reach + 1)
    if faults and min(faults) >= 0 and max(faults) < len(places):
        moments = sympy.Matrix(
            [[(j * h) ** m / sympy.factorial(m) for j in places] for m in range(len(places))]
        )
        even = sympy.Matrix([sympy.S(faults.get(m, 0)).subs(KAPPA, 0) for m in range(len(places))])
        names = {-1: "lower", 0: "diagonal", 1: "upper"}
        for j, excess in zip(places, moments.solve(even), strict=True):
            if sympy.expand(excess) != 0:
                yield Finding(
                    f"the {names.get(j, j)} weight",
                    "failed",
                    "on an even grid is too large by",
                    sympy.factor(excess),
                )


def accuracy(operator: SpatialOperator) -> Iterator[Finding]:
    """Expand the row for general a, b and c on a smoothly stretched grid; the worst case counts."""
    declared, reach = operator.order, operator.reach
    offsets = [j * h + KAPPA * (j * h) ** 2 for j in range(-reach, reach + 1)]
    tied, nodes = operator.stepper is not None, [S + d for d in offsets]
    if tied:
        yield Finding("scope", "found", "constant coefficients, with steps k = ν h²")
        constants = [lambda _, term=term: term(S) for term in (a, b, c)]
        rows = {False: trace_row(operator, nodes, _Steady([*constants, f]).at(0))}
    else:
        rows = {
            geometric: trace_row(operator, nodes, traced_coefficients((a, b, c, f), geometric))
            for geometric in (False, True)
        }
    cases = []
    for geometric, row in rows.items():
        if geometric and row == rows[False]:
            continue
        branches = any(weight.has(*BRANCHES) for weight in (*row.stiffness, *row.mass_weights))
        for sign in ("positive", "negative") if branches else ("real",):

            def derivative(function: Any, n: int, sign: str = sign) -> Any:
                if tied and n and function != f:
                    return sympy.S.Zero
                kind = "real" if n else {a: "positive", b: sign}.get(function, "real")
                return derivative_symbol(function, n, "S", **{kind: True})

            expander = Expander(h, derivative, declared + 3)
            for below in range(declared + 1, declared + 4):
                residuals = _truncation(row, offsets, expander, below)
                powers = {n for series in residuals.values() for n in series}
                if powers:
                    break
            errors: dict[int, Any] = {
                n: sum(
                    sympy.factor_terms(sympy.together(s.get(n, 0)))
                    * (derivative_symbol("V", m) if m >= 0 else 1)
                    for m, s in residuals.items()
                )
                for n in powers
            }
            where = " for a geometric equation" * geometric + f" where b is {sign}" * branches
            cases.append((min(powers, default=declared + 3), errors, residuals, where))
    order, errors, residuals, where = min(cases, key=lambda case: case[0])
    if errors and order < declared and errors[order].subs(KAPPA, 0) == 0:
        where += " on a stretched grid"
    yield from order_findings(declared, errors, h, where)
    yield from _location(residuals, declared, reach)


def constant_row(operator: SpatialOperator, diffusion: Any, convection: Any) -> Row:
    """The row on an even grid with constant a and b, scaled to unit mass."""
    terms = (lambda _: diffusion, lambda _: convection, lambda _: 0, lambda _: 0)
    nodes = [S + j * h for j in range(-operator.reach, operator.reach + 1)]
    row = trace_row(operator, nodes, traced_coefficients(terms, False))
    total = sum(row.mass_weights)
    return Row(
        *(
            [sympy.factor(w / total) for w in weights]
            for weights in (row.stiffness, row.mass_weights)
        )
    )


def nonnegative_for_all(expression: Any, size: Any) -> bool:
    """Whether it is proved for every positive `size`, which may sit in exponentials."""
    if is_nonnegative(expression):
        return True
    if expression.is_algebraic_expr(size) and not expression.is_rational_function(size):
        return is_nonnegative_with_roots(expression, size)
    w = sympy.Dummy(positive=True)
    hyperbolic = (sympy.tanh, sympy.coth, sympy.sinh, sympy.cosh)
    return is_nonnegative(
        expression.rewrite(hyperbolic, sympy.exp).subs(size, 2 * sympy.log(1 + w))
    )


def monotonicity(operator: SpatialOperator) -> Iterator[Finding]:
    """The cell Péclet numbers at which no neighbour's weight in A is negative."""
    size, allowed, lumped = sympy.Symbol("P", positive=True), sympy.EmptySet, True
    for sign in (1, -1):
        row = constant_row(operator, sympy.S.One, sign * size / h)
        span = sympy.Interval(0, sympy.oo)
        for j, (weight, mass) in enumerate(zip(row.stiffness, row.mass_weights, strict=True)):
            weight = sympy.factor(weight * h**2)
            lumped &= j == operator.reach or mass == 0
            if j != operator.reach and not nonnegative_for_all(weight, size):
                if weight.free_symbols - {size} or not weight.is_rational_function(size):
                    raise UndecidedError(f"sympy cannot tell where {weight} is negative")
                span &= sympy.solveset(weight.subs(size, PECLET) >= 0, PECLET, sympy.Reals)
        allowed |= span if sign > 0 else sympy.imageset(sympy.Lambda(PECLET, -PECLET), span)
    caveat = "" if lumped else "for steps long enough to outweigh M, "
    if allowed == sympy.Reals:
        yield Finding("monotone", "found", f"{caveat}at every cell Péclet number", True)
    elif allowed == sympy.EmptySet:
        yield Finding("monotone", "found", "never", False)
    else:
        condition = (
            abs(PECLET) <= allowed.sup
            if allowed == sympy.Interval(-allowed.sup, allowed.sup)
            else allowed.as_relational(PECLET)
        )
        yield Finding("monotone", "found", f"{caveat}where Pe = b h / a has", condition)
