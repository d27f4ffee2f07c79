"""How a branch's condition can go on holding as the cells or the steps shrink.

A cell Péclet number above 2 needs a = O(h), and a drift that changes sign within a cell needs
b = O(h). The branch is expanded with its coefficients scaled so.
"""

import enum
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import sympy
from attrs import evolve, field, frozen

from pdekit.symbolic.branching import factors_of
from pdekit.symbolic.inequalities import NONZERO, ZERO, Case, Comparison, is_possible
from pdekit.symbolic.report import UndecidedError
from pdekit.symbolic.series import Expander

MOST_NARROWINGS = 16  # a case of Spalding's finite volumes needs four
FIRST_LENGTH = 2  # terms that are carried at first, to find a comparison's leading one


class Hold(enum.IntEnum):
    """For how long a case holds, as the grid is refined on a given problem."""

    ALWAYS = 0
    WHILE_COARSE = 1  # or at single nodes, or with no diffusion
    NEVER_FINE = 2  # no scaling of the coefficients keeps it, as for h > 1


@frozen
class Regime:
    """What some symbols stand for, in terms of the `small` length.

    Attributes:
        small: The length that tends to zero, h or k.
        centre: The point about which unknown functions are expanded.
        derivative: `derivative(f, n)` names f's nth derivative at `centre`.
        scaling: What each symbol stands for.
        companions: When a key tends to zero, each symbol that it lists gains a factor of `small`.
        narrowed: The variables that `near` has tied to `small`, in order.
        hold: For how long the regime lasts.
    """

    small: sympy.Symbol
    centre: sympy.Expr
    derivative: Callable[[sympy.FunctionClass, int], sympy.Expr]
    scaling: Mapping[sympy.Symbol, sympy.Expr] = field(factory=dict)
    companions: Mapping[sympy.Symbol, Sequence[sympy.Symbol]] = field(factory=dict)
    narrowed: tuple[sympy.Symbol, ...] = ()
    hold: Hold = Hold.ALWAYS

    def scaled(self, expression: sympy.Expr) -> sympy.Expr:
        """With each symbol replaced by what it stands for."""
        return sympy.sympify(sympy.sympify(expression).xreplace(self.scaling))

    def expander(
        self, length: int, definitions: Mapping[sympy.Symbol, sympy.Expr] | None = None
    ) -> Expander:
        """One that carries `length` terms, for expressions that are `scaled`."""

        def derivative(function: sympy.FunctionClass, n: int) -> sympy.Expr:
            return self.scaled(self.derivative(function, n))

        return Expander(self.small, self.scaled(self.centre), derivative, length, definitions)

    def near(self, variable: sympy.Symbol, root: sympy.Expr) -> "Regime":
        """With variable = root + O(small)."""
        if root != 0:
            offset = sympy.Symbol(f"eta_{len(self.narrowed)}", real=True)
            change = {variable: root + self.small * offset}
        else:
            change = {}
            for symbol in (variable, *self.companions.get(variable, ())):
                change[symbol] = self.small * change.get(symbol, symbol)
        changed = {symbol: value.xreplace(change) for symbol, value in self.scaling.items()}
        return evolve(self, scaling=change | changed, narrowed=(*self.narrowed, variable))

    def holding(self, hold: Hold) -> "Regime":
        """The same regime, lasting no longer than `hold`."""
        return evolve(self, hold=max(self.hold, hold))


def regimes_of(case: Case, general: Regime, order: int) -> list[Regime]:
    """The least special regimes in which the case holds. An equality is met to that order."""
    expander = general.expander(FIRST_LENGTH)
    met_from = {}
    for comparison in case:
        if comparison.signs == ZERO:
            leading = expander.first_term(general.scaled(comparison.expression))
            met_from[comparison] = leading.power + order
        elif comparison.signs != NONZERO:
            met_from[comparison] = math.inf
    return list(_narrowed(met_from, general))


def _narrowed(met_from: Mapping[Comparison, float], regime: Regime) -> Iterator[Regime]:
    """Narrow the regime, one variable at a time, until the comparisons can all hold in it.

    A comparison counts as met once its expression is of the power that `met_from` has for it.
    """
    if len(regime.narrowed) > MOST_NARROWINGS:
        raise UndecidedError("sympy cannot tell where one of its branches holds")
    coefficients = _leading_coefficients(met_from, regime)
    culprit = _culprit(coefficients)
    if culprit is None:
        yield regime
        return
    roots = list(_roots(coefficients[culprit]))
    if not roots:
        others = {other: power for other, power in met_from.items() if other != culprit}
        yield from _narrowed(others, regime.holding(Hold.NEVER_FINE))
    for variable, root in roots:
        # b = 0 or c = 0 can hold on every grid. So can a = 0, but no order is promised for it.
        persists = culprit.signs == ZERO and variable not in regime.companions
        hold = Hold.ALWAYS if persists else Hold.WHILE_COARSE
        yield from _narrowed(met_from, regime.near(variable, root).holding(hold))


def _leading_coefficients(
    met_from: Mapping[Comparison, float], regime: Regime
) -> dict[Comparison, sympy.Expr]:
    """Of each comparison that is not yet met in the regime."""
    expander = regime.expander(FIRST_LENGTH)
    coefficients = {}
    for comparison, sufficient_power in met_from.items():
        leading = expander.first_term(regime.scaled(comparison.expression))
        if leading.power < sufficient_power:
            coefficients[comparison] = leading.coefficient
        elif leading.power == math.inf and 0 not in comparison.signs:
            coefficients[comparison] = sympy.S.Zero
    return coefficients


def _culprit(coefficients: Mapping[Comparison, sympy.Expr]) -> Comparison | None:
    """A comparison that can hold, with the others, only where its leading coefficient vanishes."""

    def can_hold(comparisons: Sequence[Comparison]) -> bool:
        return is_possible(
            Comparison(_with_same_sign(coefficients[comparison]), comparison.signs - ZERO)
            for comparison in comparisons
        )

    for comparison in coefficients:
        if comparison.signs == ZERO:
            return comparison
    conflict = list(coefficients)
    if can_hold(conflict):
        return None
    # Drop each comparison that the conflict does not need.
    for comparison in coefficients:
        others = [other for other in conflict if other != comparison]
        if not can_hold(others):
            conflict = others
    return conflict[0]


def _with_same_sign(coefficient: sympy.Expr) -> sympy.Expr:
    """Something simpler with the same sign, wherever it is not zero."""
    odd_factors = [factor.base for factor in factors_of(coefficient) if factor.power % 2 == 1]
    return sympy.Mul(*odd_factors)


def _roots(coefficient: sympy.Expr) -> Iterator[tuple[sympy.Symbol, sympy.Expr]]:
    """Each way for it to vanish, as a variable and its value."""
    numerator = sympy.numer(sympy.together(coefficient))
    for part in sympy.Mul.make_args(sympy.factor(numerator)):
        factor = part.base if part.is_Pow else part
        # A variable of either sign comes first, so that the others keep theirs.
        variables = sorted(factor.free_symbols, key=lambda v: (bool(v.is_positive), v.name))
        for variable in variables:
            roots = _solved_for(variable, factor)
            for root in roots:
                yield variable, root
            if roots:
                break


def _solved_for(variable: sympy.Symbol, factor: sympy.Expr) -> list[sympy.Expr]:
    """The variable's values at which the factor vanishes. A positive variable may be zero."""
    unknown = sympy.Dummy(real=True)
    roots = sympy.solve(factor.xreplace({variable: unknown}), unknown)
    return [root for root in roots if not (variable.is_positive and root.is_negative)]
