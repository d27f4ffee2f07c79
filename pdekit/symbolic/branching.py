"""Take a formula that chooses apart, into formulas that do not and the cases where each holds."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from pdekit.symbolic.constants import NEGLIGIBLE, constant_factor, split_small
from pdekit.symbolic.inequalities import ANY_SIGN, ZERO, Case, Comparison, Signs, is_possible

GUARD = 2e-6  # a smaller threshold is read as zero: |p| < 1e-6 singles out p = 0
# A constant factor down to this one counts as part of the tested quantity, as in p = b h / 4a.
USUAL_FACTOR = sympy.Rational(1, 16)
_SIGN_PRESERVING = (sympy.tanh, sympy.sinh, sympy.atan, sympy.asinh, sympy.atanh, sympy.erf)


class by_sign(sympy.Function):  # type: ignore[misc]
    """by_sign(x, negative, zero, positive) is whichever of the last three x's sign names."""


class by_side(sympy.Function):  # type: ignore[misc]
    """by_side(x, negative, positive), where the two agree at x = 0, as in a maximum."""


class Branch(NamedTuple):
    """Expressions with no choice left in them, which hold in each of the cases."""

    expressions: tuple[sympy.Expr, ...]
    cases: tuple[Case, ...]

    @property
    def condition(self) -> sympy.Basic:
        """Its cases, as one relation."""
        alternatives = []
        for case in self.cases:
            relations = [comparison.as_relation() for comparison in case]
            alternatives.append(sympy.And(*relations))
        return sympy.Or(*alternatives)

    def without_assumptions(self) -> "Branch":
        """The same branch, with its cases fit to print."""
        cases = []
        for case in self.cases:
            cases.append(tuple(comparison.without_assumptions() for comparison in case))
        return Branch(self.expressions, tuple(cases))


class Multiplicand(NamedTuple):
    """base^power, as one factor of a test."""

    base: sympy.Expr
    power: int


class _Options(NamedTuple):
    """What a choice gives for each sign of its test.

    Without `has_tie`, the options agree where the test is zero, so that needs no case of its own.
    """

    negative: sympy.Expr
    zero: sympy.Expr
    positive: sympy.Expr
    has_tie: bool = True

    def select(self, factors: Sequence[Multiplicand], signs: Sequence[int]) -> sympy.Expr:
        """The option for a test whose factors have those signs."""
        product = 1
        for factor, sign in zip(factors, signs, strict=True):
            # A zero divisor is not worth a case, nor is a tie between equal options.
            if sign != 0 or (self.has_tie and factor.power > 0):
                product *= sign ** abs(factor.power)
        if product == 0:
            return self.zero
        return self.positive if product > 0 else self.negative


class _OpenSignError(Exception):
    """A choice hangs on a factor's sign. Within each of `groups`, that no longer matters."""

    def __init__(self, factor: sympy.Expr, groups: list[Signs]) -> None:
        self.factor = factor
        self.groups = groups


def branches_of(expressions: Sequence[sympy.Expr], given: Case = ()) -> list[Branch]:
    """Every branch that is not proved impossible where `given` holds."""
    cases_of: dict[tuple[sympy.Expr, ...], list[Case]] = {}
    for resolved, case in _leaves(expressions, given, known={}):
        cases_of.setdefault(resolved, []).append(case)
    return [Branch(resolved, _merged(cases, given)) for resolved, cases in cases_of.items()]


def _leaves(
    expressions: Sequence[sympy.Expr], given: Case, known: Mapping[sympy.Expr, Signs]
) -> Iterator[tuple[tuple[sympy.Expr, ...], Case]]:
    """The expressions with their choices made, and the case, at each leaf of the decision tree.

    `known` holds the signs that were assumed on the way here. A sign that is open forks the tree.
    """
    case = _as_case(known)
    resolver = _Resolver(given + case)
    try:
        resolved = tuple(resolver.resolve(expression) for expression in expressions)
    except _OpenSignError as fork:
        for signs in fork.groups:
            yield from _leaves(expressions, given, {**known, fork.factor: signs})
    else:
        yield resolved, case


def _as_case(signs_of: Mapping[sympy.Expr, Signs]) -> Case:
    return tuple(Comparison(expression, signs) for expression, signs in signs_of.items())


class _Resolver:
    """Makes the choices that a case settles. It never looks into what a choice discards."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.resolve = functools.cache(self._resolve)

    def _resolve(self, expression: sympy.Expr) -> sympy.Expr:
        if isinstance(expression, by_sign):
            test, negative, zero, positive = expression.args
            options = _Options(negative, zero, positive)
            return self.resolve(self._choose_with_threshold(self.resolve(test), options))
        if isinstance(expression, by_side):
            test, negative, positive = expression.args
            options = _Options(negative, positive, positive, has_tie=False)
            return self.resolve(self._choose(self.resolve(test), options))
        if not expression.args:
            return expression
        arguments = tuple(self.resolve(argument) for argument in expression.args)
        if isinstance(expression, sympy.Abs):  # sympy's own form of √(x²)
            (x,) = arguments
            return self.resolve(by_side(x, -x, x))
        if arguments == expression.args:
            return expression
        return self.resolve(expression.func(*arguments))

    def _choose_with_threshold(self, test: sympy.Expr, options: _Options) -> sympy.Expr:
        """A tiny threshold counts only where the rest of the test is zero."""
        main, threshold = self._split_off_threshold(test)
        if threshold.is_positive:
            return self._choose(main, options._replace(zero=options.positive))
        if threshold.is_negative:
            return self._choose(main, options._replace(zero=options.negative))
        return self._choose(test, options)

    def _split_off_threshold(self, test: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
        """The test's main part, and the tiny term, if any, that only singles out main = 0."""
        main, threshold = split_small(test, GUARD)
        vanishing_powers = [
            factor.power for factor in factors_of(main) if 0 in self._possible_signs(factor.base)
        ]
        if not vanishing_powers:
            # A length never is zero, so a threshold on one is meant, unless it is tinier still.
            return split_small(test, NEGLIGIBLE)
        if main != 0 and threshold != 0:
            power = max(1, *vanishing_powers)
            if _guarded_width(main, threshold, power) >= GUARD:  # p² < 1e-6 reaches |p| = 1e-3
                return test, sympy.S.Zero
        return main, threshold

    def _possible_signs(self, expression: sympy.Expr) -> list[int]:
        return [sign for sign in (1, 0, -1) if _can_have_sign(expression, sign, self.case)]

    def _choose(self, test: sympy.Expr, options: _Options) -> sympy.Expr:
        """The option for the test's sign. Raises `_OpenSignError` if the case leaves that open."""
        factors = factors_of(test)
        possible = [self._possible_signs(factor.base) for factor in factors]
        for j, factor in enumerate(factors):
            # Two signs of this factor are alike if they select alike, whatever the others' signs.
            alike: dict[tuple[sympy.Expr, ...], set[int]] = {}
            for sign in possible[j]:
                patterns = itertools.product(*possible[:j], [sign], *possible[j + 1 :])
                selected = tuple(options.select(factors, signs) for signs in patterns)
                alike.setdefault(selected, set()).add(sign)
            if len(alike) > 1:
                raise _OpenSignError(factor.base, [Signs(signs) for signs in alike.values()])
        any_pattern = [signs[0] if signs else 1 for signs in possible]
        return options.select(factors, any_pattern)


def _can_have_sign(expression: sympy.Expr, sign: int, case: Case) -> bool:
    return is_possible([*case, Comparison(expression, Signs({sign}))])


def _guarded_width(main: sympy.Expr, threshold: sympy.Expr, power: int) -> float:
    """The |p| up to which main, a multiple of that power of p, stays below the threshold."""
    multiple = abs(constant_factor(sympy.factor(main)))
    bound = abs(constant_factor(sympy.factor(threshold)))
    unusual_part = min(multiple / USUAL_FACTOR, 1)
    return float((bound / unusual_part) ** sympy.Rational(1, power))


@functools.lru_cache(maxsize=1024)
def factors_of(test: sympy.Expr) -> list[Multiplicand]:
    """Irreducible factors and their powers, whose product has the sign of the test."""
    factors = []
    for part in sympy.Mul.make_args(sympy.factor(test)):
        if part.is_Pow and part.exp.is_Rational:
            base = part.base
            power = part.exp.p  # the numerator, as a root changes no sign
        else:
            base = part
            power = 1
        factors += [
            Multiplicand(inner.base, inner.power * power) for inner in _factors_within(base)
        ]
    return factors


def _factors_within(base: sympy.Expr) -> list[Multiplicand]:
    """The factors that give an irreducible expression its sign: those of x, for tanh x."""
    if isinstance(base, _SIGN_PRESERVING):
        return factors_of(base.args[0])
    if isinstance(base, sympy.log):
        return factors_of(base.args[0] - 1)
    if base.is_positive and not _vanishes_with_diffusion(base):
        return []
    return [Multiplicand(base, 1)]


def _vanishes_with_diffusion(factor: sympy.Expr) -> bool:
    """sympy takes the diffusion to be positive, but an equation's may be zero."""
    diffusions = [call for call in factor.atoms(AppliedUndef) if call.is_positive]
    if not factor.is_polynomial(*diffusions):
        return False
    return bool(factor.xreplace(dict.fromkeys(diffusions, 0)) == 0)


def _merged(cases: list[Case], given: Case) -> tuple[Case, ...]:
    """Join cases that differ in one comparison, and leave out what the others imply."""
    for i, j in itertools.combinations(range(len(cases)), 2):
        joined = _joined(cases[i], cases[j])
        if joined is not None:
            rest = [case for n, case in enumerate(cases) if n not in (i, j)]
            return _merged([joined, *rest], given)
    return tuple(_without_implied(case, given) for case in cases)


def _joined(first: Case, second: Case) -> Case | None:
    """The case that holds where either does, if they differ in the signs of one expression."""
    in_first = dict(first)
    in_second = dict(second)
    differing = [e for e in in_first | in_second if in_first.get(e) != in_second.get(e)]
    if len(differing) != 1:
        return None
    (expression,) = differing
    signs = in_first.get(expression, ANY_SIGN) | in_second.get(expression, ANY_SIGN)
    joined = _as_case(in_first | {expression: signs})
    return tuple(comparison for comparison in joined if comparison.signs != ANY_SIGN)


def _without_implied(case: Case, given: Case) -> Case:
    """Without each inequality that the other comparisons imply. Equalities stay."""
    for comparison in case:
        others = tuple(other for other in case if other != comparison)
        excluded = ANY_SIGN - comparison.signs
        is_needed = any(
            _can_have_sign(comparison.expression, sign, given + others) for sign in excluded
        )
        if not is_needed and comparison.signs != ZERO:
            return _without_implied(others, given)
    return case
