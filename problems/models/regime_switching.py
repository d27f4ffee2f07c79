"""Black–Scholes whose rate and volatility follow a Markov chain."""

from __future__ import annotations

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Boundary, Coupled, Quantity, checks
from pdekit.problems.boundaries import ZeroGamma
from pdekit.problems.models.black_scholes import BlackScholes, constant_parameters
from pdekit.problems.models.model import Model


def _rows(intensities: ArrayLike) -> tuple[tuple[float, ...], ...]:
    table = np.atleast_2d(checks.finite_array("intensities", intensities))
    return tuple(tuple(row) for row in table.tolist())


@frozen
class RegimeSwitching(Model):
    """A stock that switches at random among several Black–Scholes models.

    Attributes:
        regimes: The models, each a `BlackScholes` of plain numbers.
        intensities: `intensities[i][j]` is the rate of switching from regime i to regime j, per
            year. The diagonal is ignored, so a generator matrix serves.
        regime: Today's regime, counted from 0.
    """

    regimes: tuple[BlackScholes, ...] = field(converter=tuple)
    intensities: tuple[tuple[float, ...], ...] = field(converter=_rows)
    regime: int = field(default=0, validator=checks.Count(at_least=0))
    lowest_spot = 0.0

    def __attrs_post_init__(self) -> None:
        count = len(self.regimes)
        table = np.array(self.intensities)
        for i, model in enumerate(self.regimes):
            constant_parameters(model, f"regimes[{i}]")
        if table.shape != (count, count):
            raise ValueError(
                f"intensities has shape {table.shape}; pass {count} rows of {count}, one "
                "for each regime"
            )
        off_diagonal = ~np.eye(count, dtype=bool)
        checks.refuse("intensities", table, (table < 0) & off_diagonal, "pass a rate of at least 0")
        checks.Number(at_most=count - 1).check("regime", self.regime)

    def growth(self, start: Quantity, end: Quantity) -> Quantity:
        """As `Model.growth`, in today's regime, which is enough to size a grid."""
        return self.regimes[self.regime].growth(start, end)

    def discount(self, start: Quantity, end: Quantity) -> Quantity:
        """Refuses, since the discount factor depends on the regime at `start`."""
        raise ValueError(
            "model is a RegimeSwitching, whose rate is random, and this contract needs a known "
            "discount factor; pass a plain Option, or a model with one rate"
        )

    @property
    def stopping_times(self) -> list[float]:
        return []

    def boundary(self, spot: float) -> Boundary:
        return ZeroGamma()  # the rate is random, so the far value has no short formula

    def equation(self) -> Coupled:
        order = np.roll(np.arange(len(self.regimes)), -self.regime)  # today's regime comes first
        switches = np.array(self.intensities)[np.ix_(order, order)]
        np.fill_diagonal(switches, 0)
        # Each regime loses its own value at the rate of leaving, and gains the others' values.
        equations = []
        for i, rate_of_leaving in zip(order, switches.sum(axis=1), strict=True):
            model = self.regimes[i]
            reaction = -constant_parameters(model).rate - rate_of_leaving
            equations.append(evolve(model.equation(), reaction=reaction))
        return Coupled(equations, lambda nodes, domain: lambda values: switches @ values)
