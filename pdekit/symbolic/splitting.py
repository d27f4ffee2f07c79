"""A splitting scheme's order, with parts that do not commute, and its stability."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
import sympy

from pdekit.core import Array, SplittingScheme
from pdekit.core.engine.plane.stability import ROUNDING, Mode, growth
from pdekit.core.splitting import NOT_A_VALUE, checked_axis
from pdekit.symbolic.constants import tolerance_for
from pdekit.symbolic.crosscheck import NAME
from pdekit.symbolic.notation import k
from pdekit.symbolic.orders import digits_findings
from pdekit.symbolic.report import Finding, UndecidedError
from pdekit.symbolic.tracing import Traced, exact, traced

MIXED = 2  # a word's letter for F₀. An axis is its own letter
PARTS = sympy.symbols("A_x A_y A_0", commutative=False)
CORRELATIONS = (0.0, 0.5, 1.0)  # at which the least stable θ is reported
BISECTIONS = 14

Word = tuple[int, ...]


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
        return _Series({w: c * traced(scale) for w, c in self.terms.items()}, self.longest)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, scale: object) -> "_Series":
        return self.__mul__(1 / traced(scale))

    def __neg__(self) -> "_Series":
        return self * -1

    def __sub__(self, other: "_Series") -> "_Series":
        return self + -other

    def under(self, letter: int) -> "_Series":
        """With that part applied to it."""
        terms = {(letter, *w): c for w, c in self.terms.items() if len(w) < self.longest}
        return _Series(terms, self.longest)


class _SymbolicStep:
    """A `SplitStep` of size k, for V' = (A₀ + Ax + Ay) V."""

    def __init__(self, longest: int) -> None:
        self.size = Traced(k)
        self.value = _Series({(): traced(1)}, longest)
        self.shares: list[sympy.Expr] = []  # of V, in what its methods were given

    def _applied(self, letter: int, value: _Series) -> _Series:
        self.shares.append(exact(value.terms.get((), 0)))
        return value.under(letter)

    def slope(self, value: _Series, axis: int | None = None) -> _Series:
        if axis is None:
            return self.mixed(value) + self.slope(value, 0) + self.slope(value, 1)
        return self._applied(checked_axis(axis), value)

    def mixed(self, value: _Series) -> _Series:
        return self._applied(MIXED, value)

    def solve(self, known: _Series, weight: object, axis: int) -> _Series:
        """By Neumann's series."""
        term = self.slope(known, axis) * weight
        total = known + term
        for _ in range(known.longest - 1):
            term = term.under(axis) * weight
            total = total + term
        return total


class SplittingAnalysis:
    """One step, less exp(k (A₀ + Ax + Ay)), word by word. Nothing is assumed to commute."""

    def __init__(self, scheme: SplittingScheme) -> None:
        self.scheme = scheme
        self.longest = scheme.order + 2
        symbolic = _SymbolicStep(self.longest)
        step = scheme.split(symbolic)
        self.rounding = max(each.rounding for each in step.terms.values())
        gaps = (sympy.simplify(share - 1) for share in set(symbolic.shares))
        self.takes_values = all(
            gap.is_number and abs(gap) <= tolerance_for(self.rounding) for gap in gaps
        )
        self.errors: dict[tuple[int, Word], sympy.Expr] = {}  # by the power of k
        for length in range(self.longest + 1):
            for word in itertools.product(range(len(PARTS)), repeat=length):
                wanted = k**length / math.factorial(length)
                self._note(word, exact(step.terms.get(word, 0)) - wanted)

    def _note(self, word: Word, error: sympy.Expr) -> None:
        if error.atoms(sympy.Function) and not error.has(sympy.exp):
            raise UndecidedError("a weight chooses by the step's size; write one formula for all")
        if not error.is_polynomial(k):
            error = error.series(k, 0, self.longest + 1).removeO()
        for (power,), coefficient in sympy.Poly(error, k).terms():
            if power <= self.longest and abs(coefficient) > tolerance_for(self.rounding):
                self.errors[power, word] = sympy.expand(coefficient)

    def order(self, has_mixed: bool = True) -> int:
        """The global one: one less than the first power of k in a step's error."""
        powers = (power for power, word in self.errors if has_mixed or MIXED not in word)
        return max(min(powers, default=self.longest + 1) - 1, 0)

    def findings(self) -> Iterator[Finding]:
        """The order with and without the mixed term, and the leading error."""
        order, declared = self.order(), self.scheme.order
        if order == declared:
            yield Finding("order", "passed", f"{order}, with parts that do not commute", order)
        else:
            found = order or "0, so it is inconsistent"
            yield Finding("order", "failed", f"{found}, but {declared} is declared", order)
        if not self.takes_values:
            yield Finding("stages", "failed", f"it {NOT_A_VALUE}")
        without = self.order(has_mixed=False)
        yield Finding(
            "order without mixed", "found", f"{without}, for parts that are constant", without
        )
        lowest = min((power for power, _ in self.errors), default=0)
        leading = sympy.Add(
            *(
                coefficient * sympy.Mul(*(PARTS[letter] for letter in word))
                for (power, word), coefficient in self.errors.items()
                if power == lowest
            )
        )
        yield Finding(
            "leading error", "found", "", sympy.Mul(k ** (lowest - 1), leading, evaluate=False)
        )
        yield from digits_findings(self.rounding)
        for number, starter in enumerate(self.scheme.start, start=1):
            needed = max(declared - 1, 1)
            if (
                not isinstance(starter, SplittingScheme)
                or SplittingAnalysis(starter).order() < needed
            ):
                text = f"{starter!r} is no splitting scheme of order {needed}"
                yield Finding(f"start {number}", "failed", text)


class _NumericStep:
    """A `SplitStep` from V = (cos t, sin 2t, eᵗ, t), whose matrices vary in time."""

    MATRICES = np.random.default_rng(0).uniform(-1, 1, (len(PARTS), 2, 3, 3))
    START = 0.3

    def __init__(self, size: float) -> None:
        self.size = np.float64(size)
        self.value = self.solution(self.START)

    @staticmethod
    def solution(t: float) -> Array:
        return np.array([np.cos(t), np.sin(2 * t), np.exp(t), t])

    def _matrix(self, letter: int, t: float) -> Array:
        return np.asarray(self.MATRICES[letter, 0] + np.sin(t) * self.MATRICES[letter, 1])

    def slope(self, value: Array, axis: int | None = None) -> Array:
        if axis is None:
            return self.mixed(value) + self.slope(value, 0) + self.slope(value, 1)
        return np.append(self._matrix(checked_axis(axis), value[-1]) @ value[:-1], 0.0)

    def mixed(self, value: Array) -> Array:
        t = value[-1]
        whole = sum(self._matrix(letter, t) for letter in range(len(PARTS)))
        source = (
            np.array([-np.sin(t), 2 * np.cos(2 * t), np.exp(t)]) - whole @ self.solution(t)[:-1]
        )
        return np.append(self._matrix(MIXED, t) @ value[:-1] + source, 1.0)

    def solve(self, known: Array, weight: float, axis: int) -> Array:
        matrix = np.eye(3) - weight * self._matrix(checked_axis(axis), known[-1])
        return np.append(np.linalg.solve(matrix, known[:-1]), known[-1])


def check_splitting_on_numbers(scheme: SplittingScheme, rounding: float) -> Iterator[Finding]:
    """The real formula, with a source and parts that vary in time, which the proof leaves out."""
    sizes = 0.02 / 2.0 ** np.arange(3)
    errors = [
        abs(scheme.split(step) - step.solution(step.START + step.size)).max()
        for step in map(_NumericStep, sizes)
    ]
    seen = math.log2((errors[-2] + 1e-300) / (errors[-1] + 1e-300)) - 1
    if seen > scheme.order - 0.5 or errors[-1] < tolerance_for(rounding):
        yield Finding(NAME, "passed", "it keeps its order on a manufactured solution")
    else:
        text = f"a step of {sizes[-1]:g} is off by {errors[-1]:.2g}, and shows the order {seen:.1f}"
        yield Finding(NAME, "failed", text)


def _edge(holds: Callable[[float], bool], good: float, bad: float) -> float | None:
    """How far from `good` towards `bad` it holds, or None if it does not even there."""
    if not holds(good):
        return None
    if holds(bad):
        return bad
    for _ in range(BISECTIONS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return round(good, 3)


def _is_stable(scheme: SplittingScheme, correlation: float) -> bool:
    return growth(scheme, correlation) <= 1 + ROUNDING


def _with_theta(scheme: SplittingScheme, theta: float) -> SplittingScheme:
    if attrs.has(type(scheme)):
        return attrs.evolve(scheme, theta=theta)  # type: ignore[misc]
    return type(scheme)(theta=theta)  # type: ignore[call-arg]


def splitting_stability(scheme: SplittingScheme) -> Iterator[Finding]:
    """For a diffusion and steps of any length. The modes are sampled, so this is no proof."""
    most = _edge(lambda correlation: _is_stable(scheme, correlation), 0.0, 1.0)
    text = "no, so its steps are limited" if most is None else f"for |correlation| up to {most:g}"
    yield Finding("stable", "found", f"{text}, on sampled modes of a diffusion", most)
    with contextlib.suppress(TypeError, ValueError):  # it has no θ, or takes only some
        least = {
            rho: _edge(lambda theta, rho=rho: _is_stable(_with_theta(scheme, theta), rho), 1.0, 0.0)  # type: ignore[misc]
            for rho in CORRELATIONS
        }
        text = ", ".join(f"{theta} at |correlation| {rho:g}" for rho, theta in least.items())
        yield Finding("least stable theta", "found", text, least)
    z_0, z_x, z_y = map(Traced, sympy.symbols("z_0 z_x z_y"))
    factor = exact(scheme.split(Mode(z_0, (z_x, z_y))))  # type: ignore[arg-type]
    yield Finding("amplification", "found", "", sympy.factor(factor))
