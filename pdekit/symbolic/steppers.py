"""What a stepper's own formula is proved to do."""

from collections.abc import Callable, Iterator
from typing import Any

import sympy

from pdekit.core import TimeStepper
from pdekit.symbolic.deciding import tidy
from pdekit.symbolic.notation import k, z
from pdekit.symbolic.operators import derivative_symbol, order_findings
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.series import Expander
from pdekit.symbolic.tracing import Traced, exact

ZETA = sympy.Symbol("zeta")
_CLOCK = sympy.Dummy("clock")  # a value is y + time · clock, since both combine linearly


class _SymbolicStep:
    """A `Step` of size k from time 0, for y' = rate(t) y + forcing(t)."""

    def __init__(
        self,
        rate: Callable[[Any], Any],
        forcing: Callable[[Any], Any],
        history: Callable[[int, Any], Any],
        even: bool,
    ) -> None:
        self.rate, self.forcing, self.history, self.even = rate, forcing, history, even
        self.size, self.value, self.reads_sizes = Traced(k), self.past_value(0), False

    def _length(self, steps_ago: int) -> Any:
        return k if self.even else k * sympy.Symbol(f"omega_{steps_ago}", positive=True)

    def past_size(self, steps_ago: int) -> Traced:
        self.reads_sizes = True
        return Traced(self._length(steps_ago))

    def past_value(self, steps_ago: int) -> Traced:
        time = -sum((self._length(j + 1) for j in range(steps_ago)), sympy.S.Zero)
        return Traced(self.history(steps_ago, time) + time * _CLOCK)

    def slope(self, value: Any) -> Traced:
        y, time = _parts(value)
        return Traced(self.rate(time) * y + self.forcing(time) + _CLOCK)

    def solve(self, known: Any, weight: Any) -> Traced:
        (y, time), weight = _parts(known), exact(weight)
        time += weight
        return Traced(
            (y + weight * self.forcing(time)) / (1 - weight * self.rate(time)) + time * _CLOCK
        )

    def run(self, stepper: TimeStepper) -> Any:
        try:
            return _parts(stepper.advance(self))[0]
        except (TypeError, AttributeError, ValueError) as error:
            raise UndecidedError(f"its advance cannot run on symbols: {error}") from error


def _parts(value: Any) -> tuple[Any, Any]:
    expression = exact(value)
    return expression.xreplace({_CLOCK: 0}), sympy.factor(sympy.radsimp(expression.diff(_CLOCK)))


def _modes(stepper: TimeStepper) -> tuple[list[Any], bool]:
    """cⱼ(z) in V⁺ = Σ cⱼ V₋ⱼ for V' = z V / k, and whether the formula adapts to uneven steps."""
    past: dict[int, Any] = {}
    step = _SymbolicStep(
        lambda _: z / k, lambda _: 0, lambda j, _: past.setdefault(j, sympy.Dummy()), even=True
    )
    new = step.run(stepper)
    return [
        sympy.cancel(new.diff(past[j]), extension=True) if j in past else sympy.S.Zero
        for j in range(max(past) + 1)
    ], step.reads_sizes


def _truncation(stepper: TimeStepper) -> dict[int, Any]:
    """The series of (one step from exact values − the exact value) / k."""
    y, slope, rate = (sympy.Function(name, real=True) for name in ("V", "dV", "lambda"))
    step = _SymbolicStep(
        rate, lambda t: slope(t) - rate(t) * y(t), lambda _, t: y(t), even=not _modes(stepper)[1]
    )

    def derivative(function: Any, n: int) -> Any:
        return (
            derivative_symbol(y, n + 1, "t")
            if function == slope
            else derivative_symbol(function, n, "t")
        )

    error, expander = (step.run(stepper) - y(k)) / k, Expander(k, derivative, stepper.order + 2)
    for below in range(stepper.order + 1, stepper.order + 4):
        if errors := expander.coefficients(error, below):
            return {n: sympy.factor(e) for n, e in errors.items()}
    return {}


def accuracy(stepper: TimeStepper) -> Iterator[Finding]:
    """The order on V' = λ(t) V + g(t), with uneven steps if the formula reads their sizes."""
    errors = _truncation(stepper)
    yield from order_findings(stepper.order, errors, k, "")
    for number, starter in enumerate(dict.fromkeys(stepper.start), start=1):
        if (order := min(_truncation(starter), default=stepper.order)) < stepper.order - 1:
            yield Finding(
                f"start {number}",
                "failed",
                f"{starter!r} has order {order}; it needs {stepper.order - 1}",
            )
    if (needed := len(_modes(stepper)[0]) - 1) > len(stepper.start):
        yield Finding(
            "start", "failed", f"it looks {needed} steps back, so `start` needs that many steppers"
        )


def characteristic(stepper: TimeStepper) -> Any:
    """The polynomial in z and ζ whose roots ζ multiply a mode at each step."""
    weights = _modes(stepper)[0]
    depth = len(weights)
    return tidy(
        sympy.numer(
            sympy.together(
                ZETA**depth - sum(w * ZETA ** (depth - 1 - j) for j, w in enumerate(weights))
            )
        )
    )


def stability_function(stepper: TimeStepper) -> Any:
    """R(z), or for a multistep formula the equation that it is a root of."""
    weights = _modes(stepper)[0]
    if len(weights) == 1:
        return sympy.factor(weights[0], extension=True)
    return sympy.Eq(sympy.collect(characteristic(stepper), ZETA), 0)


def schur_cohn(polynomial: Any) -> list[Any]:
    """Expressions that are all nonnegative where no root ζ lies outside the unit circle."""
    coefficients, conditions = sympy.Poly(polynomial, ZETA).all_coeffs(), []
    while len(coefficients) > 1:
        mirrored = [sympy.conjugate(c) for c in reversed(coefficients)]
        reduced = [
            tidy(mirrored[-1] * c - coefficients[-1] * m)
            for c, m in zip(coefficients, mirrored, strict=True)
        ][:-1]
        conditions.append(reduced[0])
        if not any(reduced):  # the roots mirror each other in the circle, so p' decides
            reduced = [
                c * n
                for n, c in zip(range(len(coefficients) - 1, 0, -1), coefficients, strict=False)
            ]
        elif reduced[0] == 0:
            return [*conditions, sympy.S.NegativeOne]
        coefficients = reduced
    return conditions


def stable_reach(polynomial: Any, direction: Any) -> Any:
    """How far z can go from 0 along `direction` before a mode grows."""
    s, reach = sympy.Dummy(positive=True), sympy.oo
    for condition in schur_cohn(sympy.expand(polynomial.subs(z, direction * s))):
        if all(coefficient >= 0 for coefficient in sympy.Poly(condition, s).all_coeffs()):
            continue
        try:
            roots = sympy.Poly(
                sympy.nsimplify(condition, rational=True)
                if condition.has(sympy.Float)
                else condition,
                s,
                extension=True,
            ).real_roots()
        except (NotImplementedError, sympy.PolynomialError, sympy.DomainError) as error:
            raise UndecidedError(f"sympy cannot find where {condition} changes sign") from error
        marks = [sympy.S.Zero, *dict.fromkeys(root for root in roots if root > 0)]
        for start, end in zip(marks, [*marks[1:], marks[-1] + 2], strict=True):
            if sympy.N(condition.subs(s, sympy.N((start + end) / 2, 30)), 30) < 0:
                reach = sympy.Min(reach, start)
    return reach


def is_a_stable(polynomial: Any) -> bool:
    """No pole in the left half plane and no growth on its edge suffice: |ζ| peaks on the edge."""
    leading = sympy.Poly(sympy.Poly(polynomial, ZETA).LC(), z, extension=True).sqf_part()
    poles = leading.nroots(n=30) if leading.degree() > 0 else []
    return (
        all(sympy.re(pole) > 0 for pole in poles) and stable_reach(polynomial, sympy.I) == sympy.oo
    )


def stability(stepper: TimeStepper) -> Iterator[Finding]:
    """The stability function, and whether it is zero-, A- and L-stable."""
    polynomial, weights = characteristic(stepper), _modes(stepper)[0]
    yield Finding(
        "stability function",
        "found",
        "R(z) =" if len(weights) == 1 else "the roots of",
        stability_function(stepper),
    )
    at_rest = sympy.Poly(polynomial.subs(z, 0), ZETA, extension=True)
    repeated = at_rest.gcd(at_rest.diff())
    if any(abs(root) > 1 + 1e-10 for root in at_rest.sqf_part().nroots(n=30)) or (
        repeated.degree() > 0
        and any(abs(root) > 1 - 1e-10 for root in repeated.sqf_part().nroots(n=30))
    ):
        yield Finding("zero-stable", "failed", "errors grow however short the steps are", False)
    a_stable = is_a_stable(polynomial)
    l_stable = a_stable and all(tidy(sympy.limit(w, z, sympy.oo)) == 0 for w in weights)
    for name, holds in (("A-stable", a_stable), ("L-stable", l_stable)):
        yield Finding(name, "found", "yes" if holds else "no", holds)
