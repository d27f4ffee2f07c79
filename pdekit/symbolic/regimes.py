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


class Hold(enum.IntEnum):
    """For how long a case holds, as the grid is refined on a given problem."""

    ALWAYS = 0
    WHILE_COARSE = 1  # or at single nodes, or with no diffusion
    NEVER_FINE = 2  # no scaling of the coefficients keeps it, as for h > 1


@frozen
class Regime:
    """What some symbols stand for, in terms of the `small` length.

    `derivative(f, n)` names f's nth derivative at `centre`. When a key of `companions` tends to
    zero, each symbol that it lists gains a factor of the small length.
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
        """For expressions that are `scaled`."""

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
        """For no longer than that."""
        return evolve(self, hold=max(self.hold, hold))


def regimes_of(case: Case, general: Regime, order: int) -> list[Regime]:
    """The least special regimes in which the case holds. An equality is met to that order."""
    expander = general.expander(length=2)
    enough = {
        each: expander.first_term(general.scaled(each.expression))[0] + order
        if each.signs == ZERO
        else math.inf
        for each in case
        if each.signs != NONZERO
    }
    return list(_narrowed(enough, general))


def _narrowed(enough: Mapping[Comparison, float], regime: Regime) -> Iterator[Regime]:
    """`enough` has each comparison's power of the small length, from which on it counts as met."""
    if len(regime.narrowed) > MOST_NARROWINGS:
        raise UndecidedError("sympy cannot tell where one of its branches holds")
    expander, leads = regime.expander(length=2), {}
    for comparison, sufficient in enough.items():
        power, coefficient = expander.first_term(regime.scaled(comparison.expression))
        if power < sufficient:
            leads[comparison] = coefficient
        elif power == math.inf and 0 not in comparison.signs:
            leads[comparison] = sympy.S.Zero
    culprit = _culprit(leads)
    if culprit is None:
        yield regime
        return
    roots = list(_roots(leads[culprit]))
    if not roots:
        others = {each: power for each, power in enough.items() if each != culprit}
        yield from _narrowed(others, regime.holding(Hold.NEVER_FINE))
    for variable, root in roots:
        # b = 0 or c = 0 can hold on every grid. So can a = 0, but no order is promised for it.
        persists = culprit.signs == ZERO and variable not in regime.companions
        hold = Hold.ALWAYS if persists else Hold.WHILE_COARSE
        yield from _narrowed(enough, regime.near(variable, root).holding(hold))


def _culprit(leads: Mapping[Comparison, sympy.Expr]) -> Comparison | None:
    """A comparison that can hold, with the others, only where its leading coefficient vanishes."""

    def can_hold(comparisons: Sequence[Comparison]) -> bool:
        return is_possible(Comparison(_signed(leads[c]), c.signs - ZERO) for c in comparisons)

    equalities = [each for each in leads if each.signs == ZERO]
    if equalities:
        return equalities[0]
    conflict = list(leads)
    if can_hold(conflict):
        return None
    for each in leads:
        others = [other for other in conflict if other != each]
        if not can_hold(others):
            conflict = others
    return conflict[0]


def _signed(coefficient: sympy.Expr) -> sympy.Expr:
    """Something simpler with the same sign, wherever it is not zero."""
    return sympy.Mul(*(base ** (power % 2) for base, power in factors_of(coefficient)))


def _roots(coefficient: sympy.Expr) -> Iterator[tuple[sympy.Symbol, sympy.Expr]]:
    """Each way for it to vanish, as a variable and its value."""
    unknown = sympy.Dummy(real=True)
    for part in sympy.Mul.make_args(sympy.factor(sympy.numer(sympy.together(coefficient)))):
        factor = part.base if part.is_Pow else part
        # A variable of either sign comes first, so that the others keep theirs.
        for variable in sorted(factor.free_symbols, key=lambda v: (bool(v.is_positive), v.name)):
            found = sympy.solve(factor.xreplace({variable: unknown}), unknown)
            found = [root for root in found if not (variable.is_positive and root.is_negative)]
            if found:
                yield from ((variable, root) for root in found)
                break
