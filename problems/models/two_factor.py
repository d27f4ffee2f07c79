"""A stock that moves with a second factor, and two stocks that move together."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from attrs import field, frozen

from pdekit.core import (
    Array,
    Boundary,
    Coefficient,
    Coefficients,
    Equation,
    Quantity,
    SinhGrid,
    Stepwise,
    TwoFactorEquation,
    arity,
    checks,
)
from pdekit.problems.boundaries import Straight
from pdekit.problems.models.model import Model

CORRELATION = checks.Number(at_least=-1, at_most=1)
WIDTHS_IN_RANGE = 6  # of a factor's dense part, unless its width is given
DEVIATIONS_TO_END = 6.0  # from the spots to a grid's ends
LEAST_SOLVED_REACH = math.log(4)  # in ln S, so that a solution can be read at any usual spot
FEWEST_FACTOR_INTERVALS = 16
SAME_RATE = 1e-12  # per year: how far two stocks' rates of discounting may differ


class Factor(NamedTuple):
    """Today's value of a second factor, and the range that it keeps to until the maturity.

    All five are in the factor's own unit, such as a variance per year.

    Attributes:
        today: Its value today.
        lower: The lowest node of its grid.
        upper: The highest.
        centre: Where the nodes are densest. By default it is today's value.
        width: How far from the centre they stay dense. By default it is a sixth of the range.
    """

    today: float
    lower: float
    upper: float
    centre: float | None = None
    width: float | None = None

    def grid(self, intervals: int) -> SinhGrid:
        """The factor's grid, to go with that many cells of the spot.

        V bends less in the factor, so it gets about half as many, and at least 16.
        """
        checks.Number(at_least=self.lower, at_most=self.upper).check("a Factor's today", self.today)
        half = intervals // 2
        # A multiple of 4, since the error control halves them twice.
        intervals = max(half - half % 4, FEWEST_FACTOR_INTERVALS)
        centre = self.today if self.centre is None else self.centre
        width = self.width or (self.upper - self.lower) / WIDTHS_IN_RANGE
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
        """The second factor's value today, and its range until the maturity, in years.

        The chance that it leaves that range should be negligible.
        """

    def boundary(self, spot: float) -> Boundary:
        return Straight()

    def _in_the_spot(self, t: Array) -> list[Coefficients]:
        """The coefficients along S, with the second factor held at today's value."""
        today = self.factor(1.0).today  # which is the same for any maturity
        return [self.equation().along(0, today, t)]

    def reach(self, spot: float, maturity: float) -> float:
        """How far in ln S the stock may stray from its forward by the maturity, in years."""
        # Twice the usual, since the second factor fattens the tails.
        return 2 * DEVIATIONS_TO_END * self.deviation(spot, maturity)


def _one_factor(name: str, model: object) -> Equation:
    """The model's equation. Raises unless it is a plain diffusion of a positive stock."""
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
    """Two stocks whose shocks are correlated.

    Attributes:
        first: The first stock's model: a one-factor diffusion, such as `BlackScholes` or `CEV`.
        second: The second's, with the same interest rate.
        correlation: Of their two Brownian motions, from −1 to 1.
    """

    first: Model
    second: Model
    correlation: float = field(validator=CORRELATION)

    def __attrs_post_init__(self) -> None:
        first = _one_factor("first", self.first)
        second = _one_factor("second", self.second)
        # They must discount alike over a long contract's life, wherever each of the stocks is.
        times = np.linspace(0, 30, 301)[:, None]
        spots = np.geomspace(1, 1000, 4)
        first_reaction = first.at(times).reaction(spots)
        second_reaction = second.at(times).reaction(spots[::-1])
        if not np.allclose(first_reaction, second_reaction, rtol=0, atol=SAME_RATE):
            raise ValueError(
                f"second has the rate {self.second.rate!r}, and first has {self.first.rate!r}; "
                "pass one rate for both, with any difference in a dividend_yield"
            )

    def equation(self) -> TwoFactorEquation:
        """The pricing equation, in which x is the first spot and y the second."""
        first = _one_factor("first", self.first)
        second = _one_factor("second", self.second)

        def mixed(x: Quantity, y: Quantity, t: Quantity) -> Quantity:
            product = first.at(t).diffusion(x) * second.at(t).diffusion(y)
            return 2 * self.correlation * np.sqrt(product)

        return TwoFactorEquation(
            diffusion=(
                lambda x, y, t: first.at(t).diffusion(x),
                lambda x, y, t: second.at(t).diffusion(y),
            ),
            convection=(
                lambda x, y, t: first.at(t).convection(x),
                lambda x, y, t: second.at(t).convection(y),
            ),
            mixed=mixed,
            reaction=lambda x, y, t: first.at(t).reaction(x),
            geometric=(first.geometric, second.geometric),
            is_stepwise=_is_stepwise(first) and _is_stepwise(second),
        )


def _is_stepwise(equation: Equation) -> bool:
    """Whether its a, b and c change with time only in steps, if at all."""
    terms = equation.diffusion, equation.convection, equation.reaction
    return all(isinstance(term, Stepwise) or arity(term) < 2 for term in terms)
