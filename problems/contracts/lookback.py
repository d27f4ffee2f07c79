"""Lookbacks, with the stock as numeraire."""

import math
from typing import Any

import numpy as np
from attrs import evolve, field, frozen

from pdekit.core import PDE, Array, Coordinates, Problem, SinhGrid, checks
from pdekit.problems.boundaries import Dirichlet, Neumann
from pdekit.problems.models.black_scholes import BlackScholes, constant_parameters


@frozen
class Lookback(Problem):
    """A call pays the spot less its minimum, and a put its maximum less the spot.

    With a `strike`, a call pays (maximum − strike)⁺, and a put (strike − minimum)⁺.
    `running_extreme` is that minimum or maximum so far. V = S · W(x), where the nodes are
    x = extreme / S; they end at 1, where a new extreme is set and V does not change with it.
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
        return (self.kind == "call") == (self.strike is None)

    @property
    def _extreme(self) -> float:
        """An extreme short of the strike pays no more than one at it."""
        return (min if self._is_minimum else max)(
            self.running_extreme, self.strike or self.running_extreme
        )

    def spot(self, x: Any, t: Any) -> Any:
        return self._extreme / np.maximum(x, 1e-9)

    def grid(self, intervals: int) -> SinhGrid:
        deviation = max(self.model.deviation(1, self.maturity), 1e-3)
        far = math.exp(
            min(max(6 * deviation + abs(math.log(self.model.growth(0, self.maturity))), 4), 100)
        )
        lower, upper = (1 / far, 1.0) if self._is_minimum else (1.0, far)
        return SinhGrid(lower, upper, intervals, [1.0], min(deviation, 1) / 4, log=True)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", spots.min())
        extreme = self.running_extreme
        beyond = spots[spots < extreme if self._is_minimum else spots > extreme]
        if beyond.size:
            raise ValueError(
                f"spot is {beyond[0]:g}, beyond the running_extreme of {extreme:g}; pass the "
                f"{'minimum' if self._is_minimum else 'maximum'} so far, today's spot included"
            )
        grid, states = self.grid(intervals), self._extreme / spots
        if self._is_minimum:
            return evolve(grid, lower=min(grid.lower, states.min() / 2))
        return evolve(grid, upper=max(grid.upper, 2 * states.max()))

    def pose(self, nodes: Array) -> PDE:
        (r, sigma, q), is_minimum = constant_parameters(self.model), self._is_minimum
        near, far = nodes[[-1, 0] if is_minimum else [0, -1]]
        if abs(near - 1) > 1e-12:
            raise ValueError(
                f"the grid {'ends' if is_minimum else 'starts'} at {near:g}; its nodes are "
                "running_extreme / spot, so make that 1"
            )
        # The payoff is sign · (shares · S + strike − extreme). Today's extreme sets the unit of x,
        # so the strike counts as a multiple of x that a new extreme does not change.
        sign, shares = 1 if is_minimum else -1, 0.0 if self.strike else 1.0
        strike = (self.strike or 0.0) / self._extreme

        def never_reset(x: Any, t: Any) -> Any:
            tau = self.maturity - t
            return sign * (shares * np.exp(-q * tau) + (strike - 1) * x * np.exp(-r * tau))

        ends = (
            Dirichlet(lambda t: never_reset(far, t)),
            Neumann((lambda t: sign * strike * np.exp(r * (t - self.maturity))) if strike else 0.0),
        )
        lower, upper = ends if is_minimum else ends[::-1]
        return PDE(
            BlackScholes(q, sigma, r).equation(),  # as seen from the stock, rate and yield swap
            lambda x: never_reset(x, self.maturity),
            self.maturity,
            lower,
            upper,
            coordinates=Coordinates(lambda spot: self._extreme / spot, lambda spot: spot),
            limits=(0.0, 1.0) if is_minimum else (1.0, math.inf),
        )
