"""Power series in a small length, with exact coefficients and a known precision.

sympy's own `series` takes minutes on a stencil with variable coefficients. This one keeps its
coefficients in a sparse polynomial ring, and treats whatever is not a polynomial as a new variable.
"""

import functools
import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.polys.rings import ring

from pdekit.symbolic.deciding import is_zero, tidy
from pdekit.symbolic.report import UndecidedError
from pdekit.symbolic.tracing import exprel

VARIABLES = 72
MOST_EXTRA_TERMS = 8  # that are carried when cancellation uses the others up
_RING = ring([f"g{i}" for i in range(VARIABLES)], sympy.QQ)[0]
_EPSILON = sympy.Dummy("epsilon", positive=True)
_POINT = sympy.Dummy("point")


class Series(NamedTuple):
    """Σ terms[n] hⁿ + O(h^precision)."""

    terms: dict[int, Any]
    precision: float = math.inf

    @property
    def lowest(self) -> float:
        """The power of the first term."""
        return min(self.terms, default=self.precision)


class _TooShortError(Exception):
    """Cancellation used up the terms that were carried."""


def _sum(parts: Iterable[Series]) -> Series:
    terms: dict[int, Any] = {}
    precision = math.inf
    for part in parts:
        precision = min(precision, part.precision)
        for power, term in part.terms.items():
            terms[power] = terms.get(power, _RING.zero) + term
    return Series({n: term for n, term in terms.items() if term and n < precision}, precision)


@functools.cache
def _taylor(function: Any, centre: Any, count: int) -> tuple[tuple[int, Any], ...]:
    """The powers and coefficients of function(centre + ε), below ε^count."""
    if function is exprel and centre == 0:
        return tuple((n, 1 / sympy.factorial(n + 1)) for n in range(count))
    if centre.free_symbols:  # so no singularity, and differentiating is far the quicker
        derivative, found = function(_POINT).rewrite(exprel, sympy.exp), []
        for n in range(count):
            found.append((n, derivative.subs(_POINT, centre) / sympy.factorial(n)))
            derivative = derivative.diff(_POINT)
        return tuple(found)
    value = function(centre + _EPSILON)
    expansion = sympy.series(
        value.rewrite(sympy.exp) if function is exprel else value, _EPSILON, 0, count
    )
    terms = [
        term.as_coeff_exponent(_EPSILON)
        for term in sympy.Add.make_args(sympy.expand(expansion.removeO()))
    ]
    if any(coefficient.has(_EPSILON) or not power.is_integer for coefficient, power in terms):
        raise UndecidedError(f"{function} has no power series at {centre}")
    return tuple((int(power), coefficient) for coefficient, power in terms)


class Expander:
    """Expands expressions in `small`.

    `derivative(f, n)` names an unknown f's nth derivative at `centre`. A symbol among
    `definitions` stands for its expression, which is so expanded only once.
    """

    def __init__(
        self,
        small: sympy.Symbol,
        centre: sympy.Expr,
        derivative: Callable[[sympy.FunctionClass, int], sympy.Expr],
        length: int,
        definitions: Mapping[sympy.Symbol, sympy.Expr] | None = None,
    ) -> None:
        self.small = small
        self.centre = centre
        self.derivative = derivative
        self.length = length
        self.definitions = definitions or {}
        self.variables: dict[Any, Any] = {}
        self.divisors: dict[Any, Any] = {}  # for each variable that is a reciprocal, of what
        self.known: dict[Any, Series] = {}

    def coefficients(
        self, expression: sympy.Expr, below: int, rounding: float = 0.0
    ) -> dict[int, sympy.Expr]:
        """The nonzero coefficients of the powers under `below`."""
        for _ in range(MOST_EXTRA_TERMS):
            try:
                series = self.expand(expression)
                if series.precision >= below:
                    found = {
                        n: tidy(self.as_fraction(term), rounding)
                        for n, term in series.terms.items()
                        if n < below
                    }
                    return {n: found[n] for n in sorted(found) if not is_zero(found[n])}
            except _TooShortError:
                pass
            self.length, self.known = self.length + 1, {}
        raise UndecidedError("the expansion cancels to every order tried")

    def first_term(self, expression: sympy.Expr) -> tuple[float, sympy.Expr]:
        """Its power and its coefficient. The power is infinite if there is none to be found."""
        for _ in range(MOST_EXTRA_TERMS):
            try:
                return self.leading(self.expand(expression))
            except _TooShortError:
                self.length, self.known = self.length + 1, {}
        return math.inf, sympy.S.Zero

    def as_expression(self, polynomial: Any) -> Any:
        """A ring element in the original symbols."""
        return sympy.Add(
            *(
                _RING.domain.to_sympy(number)
                * sympy.Mul(*(v**p for v, p in zip(self.variables, powers, strict=False) if p))
                for powers, number in polynomial.items()
            )
        )

    def as_fraction(self, polynomial: Any) -> sympy.Expr:
        """The same, with its reciprocals cleared in the ring, which is far the quicker."""
        bottom = sympy.S.One
        for reciprocal, divisor in reversed(self.divisors.items()):
            place, parts = _RING.gens.index(reciprocal), dict[int, Any]()
            for powers, number in polynomial.items():
                others = (*powers[:place], 0, *powers[place + 1 :])
                parts.setdefault(powers[place], {})[others] = number
            highest = max([0, *parts])
            terms = (_RING(part) * divisor ** (highest - n) for n, part in parts.items())
            polynomial = sum(terms, _RING.zero)
            bottom *= self.as_expression(divisor) ** highest
        return self.as_expression(polynomial) / bottom

    def variable(self, expression: Any) -> Series:
        """A new ring variable for something that is not a polynomial in the old ones."""
        if expression not in self.variables:
            if len(self.variables) == VARIABLES:
                raise UndecidedError("the formula has too many distinct parts to expand")
            self.variables[expression] = _RING.gens[len(self.variables)]
        return Series({0: self.variables[expression]})

    def expand(self, expression: Any) -> Series:
        """The series of an expression."""
        if expression not in self.known:
            self.known[expression] = self._expand(expression)
        return self.known[expression]

    def _expand(self, e: Any) -> Series:
        if e == self.small:
            return Series({1: _RING.one})
        if e in self.definitions:
            return self.expand(self.definitions[e])
        if e.is_Rational:
            return Series({0: _RING(e)} if e else {})
        if e.is_Add:
            return _sum(map(self.expand, e.args))
        if e.is_Mul:
            return functools.reduce(self.product, map(self.expand, e.args))
        if e.is_Pow and e.exp.is_Integer:
            base = (
                self.expand(e.base if e.exp > 0 else 1 / e.base)
                if e.exp != -1
                else self.inverse(self.expand(e.base))
            )
            return functools.reduce(self.product, [base] * abs(int(e.exp)))
        if isinstance(e, AppliedUndef):
            return self.unknown(e)
        if e.has(sympy.nan, sympy.zoo, sympy.oo):
            raise UndecidedError("the formula divides by zero")
        if not e.has(self.small, AppliedUndef):
            return self.variable(e)
        if e.is_Pow and e.exp.is_Rational:
            return self.root(self.expand(e.base), e.exp)
        if e.is_Pow:
            return self.expand(
                sympy.exp(sympy.Mul(e.exp, sympy.log(e.base), evaluate=False), evaluate=False)
            )
        if len(e.args) != 1:
            raise UndecidedError(f"{e.func} has no series")
        centre, offset = self.split(self.expand(e.args[0]))
        return self.compose(_taylor(e.func, centre, self.length), offset)

    def unknown(self, call: AppliedUndef) -> Series:
        """Taylor's series of an unknown function."""
        limit, offset = self.split(self.expand(call.args[0] - self.centre))

        def derivative(n: int) -> sympy.Expr:
            if is_zero(limit):
                return self.derivative(call.func, n)
            # It is read far from the centre, where its values are other ones.
            primes = "'" * n
            return sympy.Symbol(f"{call.func}{primes}({self.centre + limit})")

        taylor = [(n, derivative(n) / sympy.factorial(n)) for n in range(self.length)]
        return self.compose(taylor, offset)

    def root(self, series: Series, exponent: sympy.Rational) -> Series:
        """series^exponent, by the binomial series."""
        first, coefficient = self.leading(series)
        if not (first * exponent).is_Integer:
            raise UndecidedError(f"the formula holds a fractional power of {self.small}")
        tail = {n: term for n, term in series.terms.items() if n > first}
        head = Series({first: series.terms[first]})
        offset = self.product(Series(tail, series.precision), self.inverse(head))
        binomial = [(n, sympy.binomial(exponent, n)) for n in range(self.length)]
        factor = self.expand(coefficient**exponent * self.small ** (first * exponent))
        return self.product(factor, self.compose(binomial, offset))

    def product(self, left: Series, right: Series) -> Series:
        """The product, to `length` terms."""
        precision = min(left.lowest + right.precision, right.lowest + left.precision)
        if (
            left.terms
            and right.terms
            and max(left.terms) + max(right.terms) >= left.lowest + right.lowest + self.length
        ):
            precision = min(precision, left.lowest + right.lowest + self.length)
        return _sum(
            [Series({}, precision)]
            + [
                Series({m + n: u * v for n, v in right.terms.items() if m + n < precision})
                for m, u in left.terms.items()
            ]
        )

    def leading(self, series: Series) -> tuple[int, Any]:
        """The first power whose coefficient is not zero, and that coefficient."""
        for power in sorted(series.terms):
            if not is_zero(coefficient := self.as_expression(series.terms[power])):
                return power, coefficient
        raise _TooShortError

    def inverse(self, series: Series) -> Series:
        """1 / series, by long division."""
        first, coefficient = self.leading(series)
        if len(series.terms[first]) == 1:  # a monomial inverts by negating its powers
            ((powers, number),) = series.terms[first].items()
            reciprocal = _RING.from_dict({tuple(map(operator.neg, powers)): 1 / number})
        else:
            reciprocal = self.variable(1 / coefficient).terms[0]
            self.divisors[reciprocal] = series.terms[first]
        if len(series.terms) == 1 and series.precision == math.inf:
            return Series({-first: reciprocal})
        count, quotient = int(min(self.length, series.precision - first)), [reciprocal]
        for n in range(1, count):
            carried = sum(
                (
                    series.terms.get(first + j, _RING.zero) * quotient[n - j]
                    for j in range(1, n + 1)
                ),
                _RING.zero,
            )
            quotient.append(-carried * reciprocal)
        return Series({n - first: term for n, term in enumerate(quotient) if term}, count - first)

    def split(self, series: Series) -> tuple[Any, Series]:
        """The limit, and the part that vanishes with the small length."""
        if series.precision <= 0:
            raise _TooShortError
        if series.lowest < 0:
            raise UndecidedError("a function's argument grows without bound as the grid is refined")
        offset = Series({n: term for n, term in series.terms.items() if n}, series.precision)
        return self.as_expression(series.terms.get(0, _RING.zero)), offset

    def compose(self, taylor: Iterable[tuple[int, Any]], offset: Series) -> Series:
        """Σ coefficient · offsetⁿ."""
        precision = self.length if offset.lowest < math.inf else math.inf
        powers, parts = {0: Series({0: _RING.one})}, [Series({}, precision)]
        for n in range(1, self.length):
            powers[n] = _sum([self.product(powers[n - 1], offset), parts[0]])
        for n, coefficient in taylor:
            power = (
                powers[n] if n >= 0 else functools.reduce(self.product, [self.inverse(offset)] * -n)
            )
            parts.append(self.product(self.expand(coefficient), power))
        return _sum(parts)
