"""Black–Scholes whose rate and volatility follow a Markov chain."""

from typing import Any

import numpy as np
from attrs import evolve, field, frozen
from numpy.typing import ArrayLike

from pdekit.core import Boundary, Coupled, checks
from pdekit.problems.boundaries import ZeroGamma
from pdekit.problems.models.black_scholes import BlackScholes, constant_parameters
from pdekit.problems.models.model import Model


def _rows(intensities: ArrayLike) -> tuple[tuple[float, ...], ...]:
    return tuple(
        map(tuple, np.atleast_2d(checks.finite_array("intensities", intensities)).tolist())
    )


@frozen
class RegimeSwitching(Model):
    """Moves from regime i to regime j at `intensities[i][j]` a year, starting in `regime`.

    Regimes count from 0, and each is a `BlackScholes` with constant parameters. The diagonal of
    `intensities` is ignored, so a generator matrix serves.
    """

    regimes: tuple[BlackScholes, ...] = field(converter=tuple)
    intensities: tuple[tuple[float, ...], ...] = field(converter=_rows)
    regime: int = field(default=0, validator=checks.Count(at_least=0))
    lowest_spot = 0.0

    def __attrs_post_init__(self) -> None:
        count, table = len(self.regimes), np.array(self.intensities)
        for i, model in enumerate(self.regimes):
            constant_parameters(model, f"regimes[{i}]")
        if table.shape != (count, count):
            raise ValueError(
                f"intensities has shape {table.shape}; pass {count} rows of {count}, one "
                "for each regime"
            )
        checks.refuse(
            "intensities",
            table,
            (table < 0) & ~np.eye(count, dtype=bool),
            "pass a rate of at least 0",
        )
        checks.Number(at_most=count - 1).check("regime", self.regime)

    def growth(self, start: Any, end: Any) -> Any:
        """Of today's regime, which is enough to size a grid."""
        return self.regimes[self.regime].growth(start, end)

    @property
    def stopping_times(self) -> list[float]:
        return []

    def boundary(self, spot: float) -> Boundary:
        return ZeroGamma()  # the rate is random, so the far value has no short formula

    def equation(self) -> Coupled:
        order = np.roll(np.arange(len(self.regimes)), -self.regime)  # today's regime comes first
        switches = np.array(self.intensities)[np.ix_(order, order)]
        np.fill_diagonal(switches, 0)
        leaving = [
            evolve(
                self.regimes[i].equation(), reaction=-constant_parameters(self.regimes[i])[0] - rate
            )
            for i, rate in zip(order, switches.sum(axis=1), strict=True)
        ]
        return Coupled(leaving, lambda nodes, domain: lambda values: switches @ values)
