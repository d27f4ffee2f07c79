"""Power series in a small length, with exact coefficients and a known precision.

sympy's own `series` takes minutes on a stencil with variable coefficients. This one keeps its
coefficients in a sparse polynomial ring, and treats whatever is not a polynomial as a new variable.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef
from sympy.polys.rings import PolyElement, ring

from pdekit.symbolic.deciding import is_zero, tidy
from pdekit.symbolic.report import UndecidedError
from pdekit.symbolic.tracing import exprel

MOST_VARIABLES = 72  # a ring's size is fixed; a formula with more distinct parts is undecided
MOST_EXTRA_TERMS = 8  # that are carried when cancellation uses the others up
_RING = ring([f"g{i}" for i in range(MOST_VARIABLES)], sympy.QQ)[0]
_EPSILON = sympy.Dummy("epsilon", positive=True)
_POINT = sympy.Dummy("point")


class Series(NamedTuple):
    """Σ terms[n] hⁿ + O(h^precision)."""

    terms: dict[int, PolyElement]
    precision: float = math.inf

    @property
    def lowest(self) -> float:
        """The power of the first term."""
        return min(self.terms, default=self.precision)


class SeriesTerm(NamedTuple):
    """coefficient · h^power. The power is a whole number, or infinite if there is no term."""

    power: float
    coefficient: sympy.Expr


TaylorTerms = Sequence[tuple[int, sympy.Expr]]  # each power, with its coefficient


class _TooShortError(Exception):
    """Cancellation used up the terms that were carried."""


def _sum(parts: Iterable[Series], precision: float = math.inf) -> Series:
    """To the precision of the least precise part, and at most to the one given."""
    terms: dict[int, PolyElement] = {}
    for part in parts:
        precision = min(precision, part.precision)
        for power, term in part.terms.items():
            terms[power] = terms.get(power, _RING.zero) + term
    return Series({n: term for n, term in terms.items() if term and n < precision}, precision)


def _by_power_of(variable: PolyElement, polynomial: PolyElement) -> dict[int, PolyElement]:
    """The polynomial's coefficient of each power of that ring variable."""
    place = _RING.gens.index(variable)
    monomials: dict[int, dict[tuple[int, ...], object]] = {}
    for powers, number in polynomial.items():
        other_powers = (*powers[:place], 0, *powers[place + 1 :])
        monomials.setdefault(powers[place], {})[other_powers] = number
    return {power: _RING(terms) for power, terms in monomials.items()}


@functools.cache
def _taylor(function: sympy.FunctionClass, centre: sympy.Expr, count: int) -> TaylorTerms:
    """The terms of function(centre + ε), below ε^count."""
    if function is exprel and centre == 0:
        return [(n, 1 / sympy.factorial(n + 1)) for n in range(count)]
    if centre.free_symbols:  # so no singularity, and differentiating is far the quicker
        return _taylor_by_derivatives(function, centre, count)
    return _taylor_by_sympy(function, centre, count)


def _taylor_by_derivatives(
    function: sympy.FunctionClass, centre: sympy.Expr, count: int
) -> TaylorTerms:
    derivative = function(_POINT).rewrite(exprel, sympy.exp)
    terms = []
    for n in range(count):
        terms.append((n, derivative.subs(_POINT, centre) / sympy.factorial(n)))
        derivative = derivative.diff(_POINT)
    return terms


def _taylor_by_sympy(function: sympy.FunctionClass, centre: sympy.Expr, count: int) -> TaylorTerms:
    """The centre may be a pole, which gives negative powers."""
    value = function(centre + _EPSILON)
    if function is exprel:
        value = value.rewrite(sympy.exp)
    expansion = sympy.series(value, _EPSILON, 0, count).removeO()
    terms = []
    for term in sympy.Add.make_args(sympy.expand(expansion)):
        coefficient, power = term.as_coeff_exponent(_EPSILON)
        if coefficient.has(_EPSILON) or not power.is_integer:
            raise UndecidedError(f"{function} has no power series at {centre}")
        terms.append((int(power), coefficient))
    return terms


class Expander:
    """Expands expressions in `small`, carrying `length` terms, or more where those cancel.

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
        self.variables: dict[sympy.Expr, PolyElement] = {}  # the ring's, by what each stands for
        self.divisors: dict[PolyElement, PolyElement] = {}  # of each variable that is a reciprocal
        self.known: dict[sympy.Expr, Series] = {}

    def coefficients(
        self, expression: sympy.Expr, below: int, rounding: float = 0.0
    ) -> dict[int, sympy.Expr]:
        """The nonzero coefficients of the powers under `below`, by power."""
        series = self._expand_to(expression, below)
        tidied = {
            power: tidy(self._as_fraction(term), rounding)
            for power, term in series.terms.items()
            if power < below
        }
        return {power: tidied[power] for power in sorted(tidied) if not is_zero(tidied[power])}

    def first_term(self, expression: sympy.Expr) -> SeriesTerm:
        """The first nonzero one. Its power is infinite if there is none to be found."""
        for _ in range(MOST_EXTRA_TERMS):
            with contextlib.suppress(_TooShortError):
                power, coefficient = self._leading(self._expand(expression))
                return SeriesTerm(power, coefficient)
            self._carry_another_term()
        return SeriesTerm(math.inf, sympy.S.Zero)

    def _expand_to(self, expression: sympy.Expr, precision: int) -> Series:
        for _ in range(MOST_EXTRA_TERMS):
            with contextlib.suppress(_TooShortError):
                series = self._expand(expression)
                if series.precision >= precision:
                    return series
            self._carry_another_term()
        raise UndecidedError("the expansion cancels to every order tried")

    def _carry_another_term(self) -> None:
        self.length += 1
        self.known = {}

    # Between sympy's expressions and the ring.

    def _variable(self, expression: sympy.Expr) -> PolyElement:
        """The ring variable for something that is not a polynomial in the other ones."""
        if expression not in self.variables:
            if len(self.variables) == MOST_VARIABLES:
                raise UndecidedError("the formula has too many distinct parts to expand")
            self.variables[expression] = _RING.gens[len(self.variables)]
        return self.variables[expression]

    def _as_expression(self, polynomial: PolyElement) -> sympy.Expr:
        """A ring element in the original symbols."""
        terms = []
        for powers, number in polynomial.items():
            in_use = zip(self.variables, powers, strict=False)
            monomial = sympy.Mul(*(base**power for base, power in in_use if power))
            terms.append(_RING.domain.to_sympy(number) * monomial)
        return sympy.Add(*terms)

    def _as_fraction(self, polynomial: PolyElement) -> sympy.Expr:
        """The same, with its reciprocals cleared in the ring, which is far the quicker."""
        numerator = polynomial
        denominator = sympy.S.One
        for reciprocal, divisor in reversed(self.divisors.items()):
            parts = _by_power_of(reciprocal, numerator)
            highest = max([0, *parts])
            numerator = _RING.zero
            for power, part in parts.items():
                numerator += part * divisor ** (highest - power)
            denominator *= self._as_expression(divisor) ** highest
        return self._as_expression(numerator) / denominator

    # The series of each kind of expression.

    def _expand(self, expression: sympy.Expr) -> Series:
        if expression not in self.known:
            self.known[expression] = self._expand_afresh(expression)
        return self.known[expression]

    def _expand_afresh(self, expression: sympy.Expr) -> Series:
        if expression == self.small:
            return Series({1: _RING.one})
        if expression in self.definitions:
            return self._expand(self.definitions[expression])
        if expression.is_Rational:
            return Series({0: _RING(expression)} if expression else {})
        if expression.is_Add:
            return _sum(map(self._expand, expression.args))
        if expression.is_Mul:
            return functools.reduce(self._product, map(self._expand, expression.args))
        if expression.is_Pow and expression.exp.is_Integer:
            return self._expand_whole_power(expression.base, int(expression.exp))
        if isinstance(expression, AppliedUndef):
            return self._expand_unknown(expression)
        if expression.has(sympy.nan, sympy.zoo, sympy.oo):
            raise UndecidedError("the formula divides by zero")
        if not expression.has(self.small, AppliedUndef):
            return Series({0: self._variable(expression)})
        if expression.is_Pow and expression.exp.is_Rational:
            return self._root(self._expand(expression.base), expression.exp)
        if expression.is_Pow:
            # As exp(p log x), which sympy would turn back into xᵖ if it were evaluated.
            logarithm = sympy.Mul(expression.exp, sympy.log(expression.base), evaluate=False)
            return self._expand(sympy.exp(logarithm, evaluate=False))
        return self._expand_function(expression)

    def _expand_whole_power(self, base: sympy.Expr, exponent: int) -> Series:
        if exponent == -1:
            return self._inverse(self._expand(base))
        factor = self._expand(base if exponent > 0 else 1 / base)
        return self._power(factor, abs(exponent))

    def _expand_function(self, call: sympy.Expr) -> Series:
        """Taylor's series of a function that sympy knows."""
        if len(call.args) != 1:
            raise UndecidedError(f"{call.func} has no series")
        limit, offset = self._limit_and_offset(self._expand(call.args[0]))
        return self._compose(_taylor(call.func, limit, self.length), offset)

    def _expand_unknown(self, call: AppliedUndef) -> Series:
        """Taylor's series of an unknown function."""
        limit, offset = self._limit_and_offset(self._expand(call.args[0] - self.centre))

        def derivative(n: int) -> sympy.Expr:
            if is_zero(limit):
                return self.derivative(call.func, n)
            # It is read far from the centre, where its values are other ones.
            primes = "'" * n
            return sympy.Symbol(f"{call.func}{primes}({self.centre + limit})")

        taylor = [(n, derivative(n) / sympy.factorial(n)) for n in range(self.length)]
        return self._compose(taylor, offset)

    # The arithmetic of series.

    def _leading(self, series: Series) -> tuple[int, sympy.Expr]:
        """The first power whose coefficient is not zero, and that coefficient."""
        for power in sorted(series.terms):
            coefficient = self._as_expression(series.terms[power])
            if not is_zero(coefficient):
                return power, coefficient
        raise _TooShortError

    def _limit_and_offset(self, series: Series) -> tuple[sympy.Expr, Series]:
        """The limit, and the part that vanishes with the small length."""
        if series.precision <= 0:
            raise _TooShortError
        if series.lowest < 0:
            raise UndecidedError("a function's argument grows without bound as the grid is refined")
        limit = self._as_expression(series.terms.get(0, _RING.zero))
        vanishing = {power: term for power, term in series.terms.items() if power > 0}
        return limit, Series(vanishing, series.precision)

    def _product(self, left: Series, right: Series) -> Series:
        """The product, to `length` terms."""
        precision = min(left.lowest + right.precision, right.lowest + left.precision)
        first_dropped = left.lowest + right.lowest + self.length
        if left.terms and right.terms and max(left.terms) + max(right.terms) >= first_dropped:
            precision = min(precision, first_dropped)
        parts = []
        for m, u in left.terms.items():
            parts.append(
                Series({m + n: u * v for n, v in right.terms.items() if m + n < precision})
            )
        return _sum(parts, precision)

    def _power(self, series: Series, exponent: int) -> Series:
        """For an exponent of at least 1."""
        power = series
        for _ in range(exponent - 1):
            power = self._product(power, series)
        return power

    def _root(self, series: Series, exponent: sympy.Rational) -> Series:
        """seriesᵖ = headᵖ · (1 + tail / head)ᵖ, by the binomial series."""
        first, coefficient = self._leading(series)
        if not (first * exponent).is_Integer:
            raise UndecidedError(f"the formula holds a fractional power of {self.small}")
        head = Series({first: series.terms[first]})
        tail = Series({n: term for n, term in series.terms.items() if n > first}, series.precision)
        ratio = self._product(tail, self._inverse(head))
        binomial = [(n, sympy.binomial(exponent, n)) for n in range(self.length)]
        head_power = self._expand(coefficient**exponent * self.small ** (first * exponent))
        return self._product(head_power, self._compose(binomial, ratio))

    def _inverse(self, series: Series) -> Series:
        """1 / series, by long division."""
        first, coefficient = self._leading(series)
        reciprocal = self._reciprocal(series.terms[first], coefficient)
        if len(series.terms) == 1 and series.precision == math.inf:
            return Series({-first: reciprocal})
        count = int(min(self.length, series.precision - first))
        quotient = [reciprocal]
        for n in range(1, count):
            carried = _RING.zero
            for j in range(1, n + 1):
                carried += series.terms.get(first + j, _RING.zero) * quotient[n - j]
            quotient.append(-carried * reciprocal)
        return Series({n - first: term for n, term in enumerate(quotient) if term}, count - first)

    def _reciprocal(self, polynomial: PolyElement, expression: sympy.Expr) -> PolyElement:
        """1 / polynomial, in the ring. `expression` is the polynomial in the original symbols."""
        if len(polynomial) == 1:  # a monomial inverts by negating its powers
            ((powers, number),) = polynomial.items()
            negated = tuple(-power for power in powers)
            return _RING.from_dict({negated: 1 / number})
        reciprocal = self._variable(1 / expression)
        self.divisors[reciprocal] = polynomial
        return reciprocal

    def _compose(self, taylor: TaylorTerms, offset: Series) -> Series:
        """Σ coefficient · offsetⁿ, over the Taylor terms."""
        is_offset_zero = offset.lowest == math.inf
        precision = math.inf if is_offset_zero else self.length
        powers = {0: Series({0: _RING.one})}
        for n in range(1, self.length):
            powers[n] = _sum([self._product(powers[n - 1], offset)], precision)
        parts = []
        for n, coefficient in taylor:
            power = powers[n] if n >= 0 else self._power(self._inverse(offset), -n)
            parts.append(self._product(self._expand(coefficient), power))
        return _sum(parts, precision)
