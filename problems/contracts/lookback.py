"""Lookbacks, with the stock as numeraire."""

import math

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import PDE, Array, Coordinates, Problem, Quantity, SinhGrid, checks
from pdekit.problems.boundaries import Dirichlet, Neumann
from pdekit.problems.contracts.reach import GridRule
from pdekit.problems.models.black_scholes import BlackScholes, constant_parameters

GRID = GridRule(
    deviations_to_end=6, least_reach=4, most_reach=100, least_deviation=1e-3, widths_in_deviation=4
)
LEAST_STATE = 1e-9  # stands in for x = 0, whose spot is infinite
END_ROUNDING = 1e-12  # how far from 1 the grid may end


@frozen
class Lookback(Problem):
    """A European call pays the spot less its minimum, and a put its maximum less the spot.

    With a `strike`, a call pays (maximum − strike)⁺, and a put (strike − minimum)⁺. The extreme is
    watched continuously.

    V = S · W(x), where the nodes are x = extreme / S. They end at 1, where a new extreme is set and
    V does not change with it.

    Attributes:
        kind: "call" or "put".
        running_extreme: The minimum or maximum so far, today's spot included, in units of the
            price.
        maturity: In years from today.
        model: A `BlackScholes` of plain numbers.
        strike: In units of the price. None makes the strike float.
    """

    kind: str = field(validator=checks.OneOf("call", "put"))
    running_extreme: float = field(validator=checks.Number(above=0))
    maturity: float = field(validator=checks.Number(above=0))
    model: BlackScholes = field()
    strike: float | None = field(
        default=None, kw_only=True, validator=checks.Number(above=0, optional=True)
    )
    scale = 1.0

    def __attrs_post_init__(self) -> None:
        constant_parameters(self.model)

    @property
    def _is_minimum(self) -> bool:
        """Whether the payoff is on the minimum: a floating-strike call's, or a fixed put's."""
        return (self.kind == "call") == (self.strike is None)

    @property
    def _extreme(self) -> float:
        """The running extreme, or the strike: one short of it pays no more than one at it."""
        if self.strike is None:
            return self.running_extreme
        if self._is_minimum:
            return min(self.running_extreme, self.strike)
        return max(self.running_extreme, self.strike)

    def spot(self, x: Quantity, t: Quantity) -> Quantity:
        return self._extreme / np.maximum(x, LEAST_STATE)

    def grid(self, intervals: int) -> SinhGrid:
        deviation = self.model.deviation(1, self.maturity)
        drift = abs(math.log(self.model.growth(0, self.maturity)))
        far = GRID.far(deviation, drift)
        lower, upper = (1 / far, 1.0) if self._is_minimum else (1.0, far)
        width = GRID.width(deviation)
        return SinhGrid(lower, upper, intervals, [1.0], width, log=True)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", spots.min())
        extreme = self.running_extreme
        beyond = spots[spots < extreme] if self._is_minimum else spots[spots > extreme]
        if beyond.size:
            raise ValueError(
                f"spot is {beyond[0]:g}, beyond the running_extreme of {extreme:g}; pass the "
                f"{'minimum' if self._is_minimum else 'maximum'} so far, today's spot included"
            )
        grid = self.grid(intervals)
        states = self._extreme / spots
        if self._is_minimum:
            return evolve(grid, lower=min(grid.lower, states.min() / 2))
        return evolve(grid, upper=max(grid.upper, 2 * states.max()))

    def pose(self, nodes: Array) -> PDE:
        r, sigma, q = constant_parameters(self.model)
        is_minimum = self._is_minimum
        near, far = (nodes[-1], nodes[0]) if is_minimum else (nodes[0], nodes[-1])
        if abs(near - 1) > END_ROUNDING:
            raise ValueError(
                f"the grid {'ends' if is_minimum else 'starts'} at {near:g}; its nodes are "
                "running_extreme / spot, so make that 1"
            )
        # The payoff is sign · (shares · S + strike − extreme). Today's extreme sets the unit of x,
        # so the strike counts as a multiple of x that a new extreme does not change.
        sign = 1 if is_minimum else -1
        shares = 0.0 if self.strike else 1.0
        strike = (self.strike or 0.0) / self._extreme

        def value_if_never_reset(x: Quantity, t: Quantity) -> Quantity:
            tau = self.maturity - t
            return sign * (shares * np.exp(-q * tau) + (strike - 1) * x * np.exp(-r * tau))

        def slope_at_reset(t: Quantity) -> Quantity:
            return sign * strike * np.exp(r * (t - self.maturity))

        far_end = Dirichlet(lambda t: value_if_never_reset(far, t))
        near_end = Neumann(slope_at_reset if strike else 0.0)
        # As seen from the stock, the rate and the yield swap.
        in_shares = BlackScholes(rate=q, volatility=sigma, dividend_yield=r)
        return PDE(
            in_shares.equation(),
            lambda x: value_if_never_reset(x, self.maturity),
            self.maturity,
            lower=far_end if is_minimum else near_end,
            upper=near_end if is_minimum else far_end,
            coordinates=Coordinates(
                state=lambda spot: self._extreme / spot, scale=lambda spot: spot
            ),
            limits=(0.0, 1.0) if is_minimum else (1.0, math.inf),
        )
