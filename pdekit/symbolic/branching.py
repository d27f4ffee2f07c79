"""Take a formula that chooses apart, into formulas that do not and the cases where each holds."""

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy.core.function import AppliedUndef

from pdekit.symbolic.constants import NEGLIGIBLE, split_small
from pdekit.symbolic.inequalities import ANY_SIGN, ZERO, Case, Comparison, Signs, is_possible

GUARD = 2e-6  # a smaller threshold is read as zero: |p| < 1e-6 singles out p = 0
USUAL_FACTOR = sympy.Rational(1, 16)  # down to which a factor is part of p, as in b h / 4a
_ODD = (sympy.tanh, sympy.sinh, sympy.atan, sympy.asinh, sympy.atanh, sympy.erf)


class by_sign(sympy.Function):  # type: ignore[misc]
    """by_sign(x, negative, zero, positive) is one of the last three, as x is."""


class by_side(sympy.Function):  # type: ignore[misc]
    """by_side(x, negative, positive), where the two agree at x = 0, as in a maximum."""


class Branch(NamedTuple):
    """Expressions with no choice left in them, which hold in each of the cases."""

    expressions: tuple[sympy.Expr, ...]
    cases: tuple[Case, ...]

    @property
    def condition(self) -> sympy.Basic:
        """Its cases, as one relation."""
        relations = ([each.as_relation() for each in case] for case in self.cases)
        return sympy.Or(*(sympy.And(*each) for each in relations))

    def for_a_reader(self) -> "Branch":
        """Without sympy's assumptions in its cases."""
        cases = (tuple(each.for_a_reader() for each in case) for case in self.cases)
        return Branch(self.expressions, tuple(cases))


def branches_of(expressions: Sequence[sympy.Expr], given: Case = ()) -> list[Branch]:
    """Every branch that is not proved impossible where `given` holds."""
    cases: dict[tuple[sympy.Expr, ...], list[Case]] = {}
    for resolved, case in _leaves(expressions, given, {}):
        cases.setdefault(resolved, []).append(case)
    return [Branch(resolved, _merged(found, given)) for resolved, found in cases.items()]


class _OpenSignError(Exception):
    """A choice hangs on a factor's sign. Within each of `groups`, that no longer matters."""

    def __init__(self, factor: sympy.Expr, groups: list[Signs]) -> None:
        self.factor = factor
        self.groups = groups


def _leaves(
    expressions: Sequence[sympy.Expr], given: Case, known: Mapping[sympy.Expr, Signs]
) -> Iterator[tuple[tuple[sympy.Expr, ...], Case]]:
    case = tuple(Comparison(*each) for each in known.items())
    try:
        resolved = tuple(map(_Resolver((*given, *case)).resolve, expressions))
    except _OpenSignError as fork:
        for signs in fork.groups:
            yield from _leaves(expressions, given, {**known, fork.factor: signs})
    else:
        yield resolved, case


class _Resolver:
    """Makes the choices that a case settles. It never looks into what a choice discards."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.resolve = functools.cache(self._resolve)

    def _resolve(self, e: sympy.Expr) -> sympy.Expr:
        if isinstance(e, by_sign):
            return self.resolve(self._chosen(self.resolve(e.args[0]), e.args[1:]))
        if isinstance(e, by_side):
            test, negative, positive = e.args
            options = negative, positive, positive
            return self.resolve(self._by_factors(self.resolve(test), options, has_tie=False))
        if not e.args:
            return e
        arguments = tuple(map(self.resolve, e.args))
        if isinstance(e, sympy.Abs):  # sympy's own form of √(x²)
            return self.resolve(by_side(arguments[0], -arguments[0], arguments[0]))
        return e if arguments == e.args else self.resolve(e.func(*arguments))

    def _chosen(self, test: sympy.Expr, options: Sequence[sympy.Expr]) -> sympy.Expr:
        """A tiny threshold counts only where the rest of the test is zero."""
        main, threshold = split_small(test, GUARD)
        vanishing = [power for factor, power in factors_of(main) if 0 in self._signs(factor)]
        if not vanishing:
            # A length never is zero, so a threshold on one is meant, unless it is tinier still.
            main, threshold = split_small(test, NEGLIGIBLE)
        elif 0 not in (main, threshold) and _width(main, threshold, max(*vanishing, 1)) >= GUARD:
            main, threshold = test, sympy.S.Zero
        if threshold.is_positive or threshold.is_negative:
            negative, _, positive = options
            tie = positive if threshold.is_positive else negative
            return self._by_factors(main, (negative, tie, positive), has_tie=True)
        return self._by_factors(test, options, has_tie=True)

    def _signs(self, factor: sympy.Expr) -> list[int]:
        return [s for s in (1, 0, -1) if is_possible([*self.case, Comparison(factor, Signs({s}))])]

    def _by_factors(
        self, test: sympy.Expr, options: Sequence[sympy.Expr], has_tie: bool
    ) -> sympy.Expr:
        """The option for the test's sign, from those for negative, zero and positive."""
        factors = factors_of(test)
        choices = [self._signs(factor) for factor, _ in factors]

        def option(signs: Sequence[int]) -> sympy.Expr:
            product = 1
            for sign, (_, power) in zip(signs, factors, strict=True):
                # A zero divisor is not worth a case, nor is a tie between equal options.
                if sign != 0 or (has_tie and power > 0):
                    product *= sign ** abs(power)
            return options[product + 1]

        for j, (factor, _) in enumerate(factors):
            groups: dict[tuple[sympy.Expr, ...], set[int]] = {}
            for sign in choices[j]:
                others = itertools.product(*choices[:j], [sign], *choices[j + 1 :])
                groups.setdefault(tuple(map(option, others)), set()).add(sign)
            if len(groups) > 1:
                raise _OpenSignError(factor, [Signs(signs) for signs in groups.values()])
        return option([signs[0] if signs else 1 for signs in choices])


def _width(main: sympy.Expr, threshold: sympy.Expr, power: int) -> float:
    """The |p| up to which main, a multiple of that power of p, stays below the threshold."""
    multiple = abs(sympy.factor(main).as_coeff_Mul()[0])
    bound = abs(sympy.factor(threshold).as_coeff_Mul()[0])
    return float((bound / min(multiple / USUAL_FACTOR, 1)) ** sympy.Rational(1, power))


@functools.lru_cache(maxsize=1024)
def factors_of(test: sympy.Expr) -> list[tuple[sympy.Expr, int]]:
    """Irreducible factors and their powers, whose product has the sign of the test."""
    found = []
    for part in sympy.Mul.make_args(sympy.factor(test)):
        base, power = part.args if part.is_Pow and part.exp.is_Rational else (part, sympy.S.One)
        if isinstance(base, _ODD):
            inner = factors_of(base.args[0])
        elif isinstance(base, sympy.log):
            inner = factors_of(base.args[0] - 1)
        elif base.is_positive and not _vanishes_with_diffusion(base):
            inner = []
        else:
            inner = [(base, 1)]
        found += [(factor, n * power.p) for factor, n in inner]
    return found


def _vanishes_with_diffusion(factor: sympy.Expr) -> bool:
    positive = [call for call in factor.atoms(AppliedUndef) if call.is_positive]
    return bool(
        factor.is_polynomial(*positive) and factor.xreplace(dict.fromkeys(positive, 0)) == 0
    )


def _merged(cases: list[Case], given: Case) -> tuple[Case, ...]:
    """Join cases that differ in one comparison, and leave out what the others imply."""
    tables = [dict(case) for case in cases]
    for first, second in itertools.combinations(tables, 2):
        differing = [e for e in {**first, **second} if first.get(e) != second.get(e)]
        if len(differing) == 1:
            (e,) = differing
            joined = first | {e: first.get(e, ANY_SIGN) | second.get(e, ANY_SIGN)}
            rest = [each for each in tables if each is not first and each is not second]
            as_cases = [
                tuple(Comparison(*item) for item in table.items() if item[1] != ANY_SIGN)
                for table in (joined, *rest)
            ]
            return _merged(as_cases, given)
    return tuple(_without_implied(case, given) for case in cases)


def _without_implied(case: Case, given: Case) -> Case:
    for comparison in case:
        others = tuple(each for each in case if each != comparison)
        opposites = (
            Comparison(comparison.expression, Signs({sign})) for sign in ANY_SIGN - comparison.signs
        )
        is_needed = any(is_possible([*given, *others, opposite]) for opposite in opposites)
        if not is_needed and comparison.signs != ZERO:
            return _without_implied(others, given)
    return case
