"""A stock that moves with a second factor, and two stocks that move together."""

import math
from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from pdekit.core import (
    Boundary,
    Coefficient,
    Coefficients,
    Equation,
    SinhGrid,
    Stepwise,
    TwoFactorEquation,
    arity,
    checks,
)
from pdekit.problems.boundaries import Straight
from pdekit.problems.models.model import Model

CORRELATION = checks.Number(at_least=-1, at_most=1)
DEVIATIONS_TO_END = 6.0  # deviations, from the spots to a grid's ends
LEAST_SOLVED_REACH = math.log(4)  # in ln S, so that a solution can be read at any usual spot


class Factor(NamedTuple):
    """Today's value of a second factor, and the range that it keeps to until the maturity.

    Its nodes are densest within `width` of `centre`: by default, a sixth of the range, and today's.
    """

    today: float
    lower: float
    upper: float
    centre: float | None = None
    width: float | None = None

    def grid(self, intervals: int) -> SinhGrid:
        """Beside that many intervals of the spot. V bends less in the factor, which needs half."""
        checks.Number(at_least=self.lower, at_most=self.upper).check("a Factor's today", self.today)
        intervals = 4 * max(intervals // 8, 4)  # the error control halves them twice
        centre = self.today if self.centre is None else self.centre
        width = self.width or (self.upper - self.lower) / DEVIATIONS_TO_END
        return SinhGrid(self.lower, self.upper, intervals, [centre], width)


class TwoFactorModel(Model):
    """A stock's dynamics in (S, y). A subclass writes `equation` and `factor`.

    Its `rate` and `dividend_yield` give today's forwards, which place the grid.
    """

    dividend_yield: Coefficient = 0.0

    @abstractmethod
    def equation(self) -> TwoFactorEquation:  # type: ignore[override]
        """The pricing equation in the spot and the second factor."""

    @abstractmethod
    def factor(self, maturity: float) -> Factor:
        """The second one. The chance that it leaves its range should be negligible."""

    def boundary(self, spot: float) -> Boundary:
        return Straight()

    def _in_the_spot(self, t: Any) -> list[Coefficients]:
        """With the second factor held at today's value."""
        return [self.equation().along(0, self.factor(1.0).today, t)]

    def reach(self, spot: float, maturity: float) -> float:
        """How far in ln S the stock may stray from its forward."""
        return (
            2 * DEVIATIONS_TO_END * self.deviation(spot, maturity)
        )  # the second factor fattens the tails


def _one_factor(name: str, model: object) -> Equation:
    checks.Instance(Model, "BlackScholes(rate=0.05, volatility=0.2)").check(name, model)
    assert isinstance(model, Model)
    equation = model.equation()
    if not isinstance(equation, Equation) or equation.has_source or model.lowest_spot < 0:
        raise ValueError(
            f"{name} is {model!r}; pass a plain diffusion above 0, such as BlackScholes or CEV"
        )
    return equation


@frozen
class TwoAssets:
    """Two stocks, each under a one-factor diffusion, whose shocks have that `correlation`."""

    first: Model
    second: Model
    correlation: float = field(validator=CORRELATION)

    def __attrs_post_init__(self) -> None:
        one, two = _one_factor("first", self.first), _one_factor("second", self.second)
        times, spots = np.linspace(0, 30, 301)[:, None], np.geomspace(1, 1000, 4)
        discounting = one.at(times).reaction(spots)
        if not np.allclose(discounting, two.at(times).reaction(spots[::-1]), rtol=0, atol=1e-12):
            raise ValueError(
                f"second has the rate {self.second.rate!r}, and first has {self.first.rate!r}; "
                "pass one rate for both, with any difference in a dividend_yield"
            )

    def equation(self) -> TwoFactorEquation:
        """In the two spots."""
        one, two = _one_factor("first", self.first), _one_factor("second", self.second)

        def mixed(x: Any, y: Any, t: Any) -> Any:
            return 2 * self.correlation * np.sqrt(one.at(t).diffusion(x) * two.at(t).diffusion(y))

        terms = [t for e in (one, two) for t in (e.diffusion, e.convection, e.reaction)]
        return TwoFactorEquation(
            (lambda x, y, t: one.at(t).diffusion(x), lambda x, y, t: two.at(t).diffusion(y)),
            (lambda x, y, t: one.at(t).convection(x), lambda x, y, t: two.at(t).convection(y)),
            mixed,
            lambda x, y, t: one.at(t).reaction(x),
            geometric=(one.geometric, two.geometric),
            is_stepwise=all(isinstance(term, Stepwise) or arity(term) < 2 for term in terms),
        )
