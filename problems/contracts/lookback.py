"""Floating-strike lookbacks, with the stock as numeraire."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import PDE, Array, Coordinates, Problem, SinhGrid, checks
from pdekit.problems.boundaries import Dirichlet, Neumann
from pdekit.problems.models.black_scholes import BlackScholes, constant_parameters


@frozen
class Lookback(Problem):
    """A call pays the spot less its minimum, and a put its maximum less the spot.

    `running_extreme` is that minimum or maximum so far. V = S · W(x), where the nodes are
    x = running_extreme / S; they end at 1, where a new extreme is set and W_x = 0.
    """

    kind: str = field(validator=checks.OneOf("call", "put"))
    running_extreme: float = field(validator=checks.Number(above=0))
    maturity: float = field(validator=checks.Number(above=0))
    model: BlackScholes = field()
    scale = 1.0

    def __attrs_post_init__(self) -> None:
        constant_parameters(self.model)

    def spot(self, x: Any, t: Any) -> Any:
        return self.running_extreme / np.maximum(x, 1e-9)

    def grid(self, intervals: int) -> SinhGrid:
        deviation = max(self.model.deviation(1, self.maturity), 1e-3)
        far = math.exp(
            min(max(6 * deviation + abs(math.log(self.model.growth(0, self.maturity))), 4), 100)
        )
        lower, upper = (1 / far, 1.0) if self.kind == "call" else (1.0, far)
        return SinhGrid(lower, upper, intervals, [1.0], min(deviation, 1) / 4, log=True)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", spots.min())
        extreme = self.running_extreme
        beyond = spots[spots < extreme if self.kind == "call" else spots > extreme]
        if beyond.size:
            raise ValueError(
                f"spot is {beyond[0]:g}, beyond the running_extreme of {extreme:g}; the extreme "
                "so far includes today's spot, so pass that as running_extreme"
            )
        return self.grid(intervals)

    def pose(self, nodes: Array) -> PDE:
        (r, sigma, q), is_call = constant_parameters(self.model), self.kind == "call"
        near, far = nodes[[-1, 0] if is_call else [0, -1]]
        if abs(near - 1) > 1e-12:
            raise ValueError(
                f"the grid {'ends' if is_call else 'starts'} at {near:g}; its nodes are "
                "running_extreme / spot, so make that 1"
            )
        sign = 1 if is_call else -1
        never_reset = Dirichlet(
            lambda t: (
                sign * (np.exp(q * (t - self.maturity)) - far * np.exp(r * (t - self.maturity)))
            )
        )
        lower, upper = (never_reset, Neumann(0.0)) if is_call else (Neumann(0.0), never_reset)
        return PDE(
            BlackScholes(q, sigma, r).equation(),  # as seen from the stock, rate and yield swap
            lambda x: sign * (1 - x),
            self.maturity,
            lower,
            upper,
            coordinates=Coordinates(lambda spot: self.running_extreme / spot, lambda spot: spot),
            limits=(0.0, 1.0) if is_call else (1.0, math.inf),
        )
