"""A splitting scheme's order, with parts that do not commute.

The equation is V' = (A₀ + Ax + Ay) V. A word is a product of those parts, and a letter is one.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import sympy

from pdekit.core import SplittingScheme, TimeStepper
from pdekit.core.splitting import NOT_A_VALUE, checked_axis
from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.notation import k
from pdekit.symbolic.orders import digits_findings, least_starting_order
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.tracing import Traced, exact, traced

MIXED = 2  # the letter for A₀. An axis is its own letter
LETTERS = (0, 1, MIXED)
PARTS = sympy.symbols("A_x A_y A_0", commutative=False)  # by letter

Word = tuple[int, ...]
EMPTY_WORD: Word = ()  # V itself


class _Series:
    """Σ coefficient · word, applied to V. Longer words than `longest` are dropped."""

    __array_ufunc__ = None  # so that a traced number times it comes to __rmul__

    def __init__(self, terms: dict[Word, Traced], longest: int) -> None:
        self.terms = terms
        self.longest = longest

    def __add__(self, other: "_Series | int") -> "_Series":
        if not isinstance(other, _Series):
            if other == 0:  # sum() starts from 0
                return self
            raise TypeError(f"split has {other!r:.60} in place of a value of V")
        terms = dict(self.terms)
        for word, coefficient in other.terms.items():
            terms[word] = terms[word] + coefficient if word in terms else coefficient
        return _Series(terms, self.longest)

    def __mul__(self, scale: object) -> "_Series":
        terms = {word: coefficient * traced(scale) for word, coefficient in self.terms.items()}
        return _Series(terms, self.longest)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, scale: object) -> "_Series":
        return self.__mul__(1 / traced(scale))

    def __neg__(self) -> "_Series":
        return self * -1

    def __sub__(self, other: "_Series") -> "_Series":
        return self + -other

    def with_part_applied(self, letter: int) -> "_Series":
        terms = {
            (letter, *word): coefficient
            for word, coefficient in self.terms.items()
            if len(word) < self.longest
        }
        return _Series(terms, self.longest)


class _SymbolicStep:
    """A `SplitStep` of size k, for V' = (A₀ + Ax + Ay) V."""

    def __init__(self, longest: int) -> None:
        self.size = Traced(k)
        self.value = _Series({EMPTY_WORD: traced(1)}, longest)
        self.weights_of_v: list[sympy.Expr] = []  # in each value that its methods were given

    def _applied(self, letter: int, value: _Series) -> _Series:
        self.weights_of_v.append(exact(value.terms.get(EMPTY_WORD, 0)))
        return value.with_part_applied(letter)

    def slope(self, value: _Series, axis: int | None = None) -> _Series:
        if axis is None:
            return self.mixed(value) + self.slope(value, 0) + self.slope(value, 1)
        return self._applied(checked_axis(axis), value)

    def mixed(self, value: _Series) -> _Series:
        return self._applied(MIXED, value)

    def solve(self, known: _Series, weight: object, axis: int) -> _Series:
        """By Neumann's series, (1 − w A)⁻¹ = 1 + w A + (w A)² + …."""
        term = self.slope(known, axis) * weight
        total = known + term
        for _ in range(known.longest - 1):
            term = term.with_part_applied(axis) * weight
            total = total + term
        return total


class _ErrorTerm(NamedTuple):
    """coefficient · k^power · word, in the error of one step."""

    coefficient: sympy.Expr
    power: int
    word: Word


def _words(longest: int) -> Iterator[Word]:
    for length in range(longest + 1):
        yield from itertools.product(LETTERS, repeat=length)


class SplittingAnalysis:
    """One step, less exp(k (A₀ + Ax + Ay)), word by word. Nothing is assumed to commute."""

    def __init__(self, scheme: SplittingScheme) -> None:
        self.scheme = scheme
        self.longest = scheme.order + 2  # enough for the leading error of one order more
        step = _SymbolicStep(self.longest)
        new_value = scheme.split(step)
        self.rounding = max(coefficient.rounding for coefficient in new_value.terms.values())
        # V has the weight 1 in a value, and 0 in an increment.
        self.takes_values = all(self._is_one(weight) for weight in set(step.weights_of_v))
        self.errors: list[_ErrorTerm] = []
        for word in _words(self.longest):
            in_exponential = k ** len(word) / math.factorial(len(word))
            in_step = exact(new_value.terms.get(word, 0))
            self.errors += self._error_terms(word, in_step - in_exponential)

    def _is_one(self, weight: sympy.Expr) -> bool:
        gap = sympy.simplify(weight - 1)
        return bool(gap.is_number and abs(gap) <= tolerance_for(self.rounding))

    def _error_terms(self, word: Word, error: sympy.Expr) -> list[_ErrorTerm]:
        """The error in a word's coefficient, by powers of k, without what is only rounding."""
        if error.atoms(sympy.Function) and not error.has(sympy.exp):
            raise UndecidedError("a weight chooses by the step's size; write one formula for all")
        if not error.is_polynomial(k):
            error = error.series(k, 0, self.longest + 1).removeO()
        terms = []
        for (power,), coefficient in sympy.Poly(error, k).terms():
            if power <= self.longest and abs(coefficient) > tolerance_for(self.rounding):
                terms.append(_ErrorTerm(sympy.expand(coefficient), power, word))
        return terms

    def order(self, has_mixed: bool = True) -> int:
        """The global one: one less than the first power of k in a step's error."""
        powers = [term.power for term in self.errors if has_mixed or MIXED not in term.word]
        first_power = min(powers, default=self.longest + 1)
        return max(first_power - 1, 0)

    def findings(self) -> Iterator[Finding]:
        """The order with and without the mixed term, and the leading error."""
        yield self._order_finding()
        if not self.takes_values:
            yield Finding("stages", "failed", f"it {NOT_A_VALUE}")
        without_mixed = self.order(has_mixed=False)
        text = f"{without_mixed}, for parts that are constant"
        yield Finding("order without mixed", "found", text, without_mixed)
        yield Finding("leading error", "found", "", self._leading_error())
        yield from digits_findings(self.rounding)
        yield from self._start_findings()

    def _order_finding(self) -> Finding:
        order = self.order()
        declared = self.scheme.order
        if order == declared:
            return Finding("order", "passed", f"{order}, with parts that do not commute", order)
        in_words = "0, so it is inconsistent" if order == 0 else str(order)
        return Finding("order", "failed", f"{in_words}, but {declared} is declared", order)

    def _leading_error(self) -> sympy.Expr:
        """The first power of k in a step's error, over k."""
        lowest = min((term.power for term in self.errors), default=0)
        terms = []
        for term in self.errors:
            if term.power == lowest:
                product = sympy.Mul(*(PARTS[letter] for letter in term.word))
                terms.append(term.coefficient * product)
        return sympy.Mul(k ** (lowest - 1), sympy.Add(*terms), evaluate=False)

    def _start_findings(self) -> Iterator[Finding]:
        needed = least_starting_order(self.scheme.order)
        for number, starter in enumerate(self.scheme.start, start=1):
            if not _splits_to_order(starter, needed):
                text = f"{starter!r} is no splitting scheme of order {needed}"
                yield Finding(f"start {number}", "failed", text)


def _splits_to_order(stepper: TimeStepper, order: int) -> bool:
    return isinstance(stepper, SplittingScheme) and SplittingAnalysis(stepper).order() >= order
