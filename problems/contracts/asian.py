"""Arithmetic Asian options, by Večeř's reduction to one variable."""

import math
from typing import Any

import numpy as np
import scipy
from attrs import field, frozen

from pdekit.core import PDE, Array, Coordinates, Equation, Problem, Profile, SinhGrid, checks
from pdekit.problems.boundaries import Dirichlet
from pdekit.problems.models.black_scholes import BlackScholes, constant_parameters


@frozen
class Asian(Problem):
    """A call or put on the continuous average A of the spot from today to maturity.

    A call pays (A − strike)⁺, or with no `strike`, (S − A)⁺. A portfolio that replicates
    A − strike is worth Z · S e^(qt), where Z has no drift and volatility σ (shares − Z).
    The nodes are values of Z, and the solution is read at spots.
    """

    kind: str = field(validator=checks.OneOf("call", "put"))
    strike: float | None = field(validator=checks.Number(above=0, optional=True))
    maturity: float = field(validator=checks.Number(above=0))
    model: BlackScholes = field()
    scale = 1.0

    def __attrs_post_init__(self) -> None:
        constant_parameters(self.model)

    def _shares(self, t: Any) -> Any:
        """The portfolio's holding, in units of the stock with its dividends reinvested."""
        (r, _, q), tau = constant_parameters(self.model), self.maturity - t
        return (
            np.exp(-q * self.maturity) * tau / self.maturity * scipy.special.exprel((q - r) * tau)
        )

    @property
    def _kink(self) -> float:
        return 0.0 if self.strike else math.exp(-constant_parameters(self.model)[2] * self.maturity)

    def _state(self, spot: Any, t: Any) -> Any:
        r, _, q = constant_parameters(self.model)
        owed = t / self.maturity - (self.strike or 0.0) / spot  # as if the spot had held until t
        return self._shares(t) + np.exp(-r * (self.maturity - t) - q * t) * owed

    def spot(self, x: Any, t: Any) -> Any:
        if not self.strike:
            raise ValueError(
                "an average-strike option is proportional to the spot, and its nodes stand "
                "for no spots; read value(spot)"
            )
        top = self._state(np.inf, t)
        return (top - self._state(1.0, t)) / np.maximum(top - x, 1e-9 * top)

    def grid(self, intervals: int) -> SinhGrid:
        return self._grid(0.0, intervals)

    def _grid(self, lowest_state: float, intervals: int) -> SinhGrid:
        deviation, shares = (
            max(self.model.deviation(1, self.maturity), 1e-3),
            float(self._shares(0.0)),
        )
        far = shares * math.exp(min(max(5 * deviation, 4), 50))
        lower, upper = (
            (min(-far, 2 * lowest_state), shares) if self.strike else (0.0, far + self._kink)
        )
        return SinhGrid(lower, upper, intervals, [self._kink], shares * min(deviation, 1) / 3)

    def grid_around(self, spots: Array, intervals: int) -> SinhGrid:
        checks.Number(above=0).check("spot", spots.min())
        return self._grid(self._state(spots.min(), 0.0), intervals)

    def pose(self, nodes: Array) -> PDE:
        _, sigma, q = constant_parameters(self.model)
        sign = 1 if (self.kind == "call") == bool(self.strike) else -1
        payoff = Profile(lambda z: np.maximum(sign * (z - self._kink), 0), [self._kink])
        lower, upper = (Dirichlet(float(payoff(z))) for z in nodes[[0, -1]])
        equation = Equation(lambda z, t: (sigma * (self._shares(t) - z)) ** 2 / 2)
        return PDE(
            equation,
            payoff,
            self.maturity,
            lower,
            upper,
            coordinates=Coordinates(self._state, lambda spot, t: spot * np.exp(q * t)),
            limits=(-math.inf, float(self._shares(0.0))) if self.strike else (0.0, math.inf),
        )
