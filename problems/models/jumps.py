"""Black–Scholes with jumps in ln S: Merton's normal ones, and Kou's two-sided exponential ones."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy
from attrs import field, frozen

from pdekit.core import Array, Coupled, Domain, Equation, checks, difference_weights
from pdekit.problems.models.model import Model

NUMBER, NOT_NEGATIVE = checks.Number(), checks.Number(at_least=0)
MOST_MAGNIFICATION = 3.0  # of an interpolation; on even cells, a cubic's is under 1.7
SMALL_JUMP, LARGE_JUMP = 0.25, 1.0  # in ln S
MOST_POINTS = 16  # of the jump integral's even grid, for each node


def _cubic_interpolation(nodes: Any, x: Array) -> Any:
    """The sparse matrix from values at the nodes to values at x."""
    count = min(4, nodes.size)
    columns = (
        np.clip(np.searchsorted(nodes, x) - 2, 0, nodes.size - count) + np.arange(count)[:, None]
    )
    weights = np.transpose(difference_weights(list(nodes[columns]), x, 0))
    # On cells that differ wildly a cubic magnifies errors, and iterating it would diverge.
    wild = abs(weights).sum(axis=1) > MOST_MAGNIFICATION
    if wild.any():
        place = np.interp(x[wild], nodes, np.arange(nodes.size))
        weights[wild] = np.maximum(1 - abs(columns[:, wild] - place), 0).T
    rows = np.arange(0, weights.size + 1, count)
    return scipy.sparse.csr_array((weights.ravel(), columns.T.ravel(), rows), (x.size, nodes.size))


def _spacing(logs: Array, bound: float) -> float:
    """Of the even grid in ln S. It halves with the cells, so the error control sees its error."""
    # Small jumps do not smooth what they are averaged with, so they need a finer grid.
    cells = np.interp(bound, (SMALL_JUMP, LARGE_JUMP), (0.5, 2.0))
    least = max(logs[-1] - logs[0], bound) / (MOST_POINTS * logs.size)
    return float(max(cells * np.diff(logs).min(), least))


class _JumpDiffusion(Model):
    """V_τ gains λ (E[V(S eʸ)] − V), and the drift loses λ (E[eʸ] − 1)."""

    rate: float
    dividend_yield: float
    volatility: float
    jump_intensity: float
    lowest_spot = 0.0

    @abstractmethod
    def _law(self) -> tuple[float, float, float, Callable[[Any], Array]]:
        """Of the jump Y: E[eʸ], E[Y²], a practical bound on |Y|, and y → E[(y − Y)⁺]."""

    def deviation(self, spot: float, maturity: float) -> float:
        return math.sqrt((self.volatility**2 + self.jump_intensity * self._law()[1]) * maturity)

    def equation(self) -> Coupled:
        drift = self.rate - self.dividend_yield - self.jump_intensity * (self._law()[0] - 1)
        local = Equation(
            lambda s: (self.volatility * s) ** 2 / 2,
            lambda s: drift * s,
            -self.rate - self.jump_intensity,
            geometric=True,
        )
        return Coupled([local], self._integral)

    def _integral(self, nodes: Array, domain: Domain) -> Callable[[Array], Array]:
        """λ E[V(S eʸ)], as a correlation by FFT on an even grid in ln S."""
        growth, second_moment, bound, shortfall = self._law()
        positive = nodes > 0
        logs = np.log(nodes[positive])
        dx = _spacing(logs, bound)
        low, high = dx * math.floor(logs[0] / dx), logs[-1]
        reach, inner = math.ceil(bound / dx) + 2, math.ceil((high - low) / dx) + 1
        # The density against hat functions, less the variance that the hats add.
        weights = np.diff(shortfall(dx * np.arange(-reach - 1, reach + 2)), 2) / dx
        added = weights @ np.arange(-reach, reach + 1) ** 2 - second_moment / dx**2  # in cells²
        weights -= np.diff(np.pad(weights, 1), 2) * np.clip(added, 0, 1 / 4) / 2
        size = scipy.fft.next_fast_len(inner + 2 * reach, real=True)
        spots = np.exp(low + dx * np.minimum(np.arange(size) - reach, inner + reach))
        transform = self.jump_intensity * np.fft.rfft(weights[::-1], size)
        hit = np.flatnonzero((spots <= domain.lower) | (spots >= domain.upper))
        there = _cubic_interpolation(nodes, np.clip(spots, nodes[0], nodes[-1]))
        below = (spots[spots < nodes[0]] - nodes[0]) / (nodes[1] - nodes[0])  # in first cells
        back = _cubic_interpolation(low + dx * np.arange(inner), logs)
        first, expected_spot = int(np.argmax(positive)), self.jump_intensity * growth * nodes

        def integral(values: Array) -> Array:
            (v,) = values
            # V is linear in S beyond the grid. Its growth is taken out, and its expectation known.
            slope = 0.0 if domain.upper <= nodes[-1] else (v[-1] - v[-2]) / (nodes[-1] - nodes[-2])
            rest = v - slope * nodes
            even = there @ rest
            even[: below.size] += (rest[1] - rest[0]) * below
            if hit.size:
                even[hit] = domain.outside - slope * spots[hit]
            averaged = np.fft.irfft(
                np.fft.rfft(even) * transform, size
            )  # scipy's costs more to call
            source = slope * expected_spot
            source[first:] += back @ averaged[2 * reach : 2 * reach + inner]
            if first:  # a spot of zero stays there
                source[:first] += self.jump_intensity * rest[:first]
            return np.asarray(source[None])

        return integral


@frozen
class Merton(_JumpDiffusion):
    """Jumps come at `jump_intensity` a year; ln S jumps by a normal of that mean and volatility."""

    rate: float = field(validator=NUMBER)
    volatility: float = field(validator=NOT_NEGATIVE)
    jump_intensity: float = field(validator=NOT_NEGATIVE)
    jump_mean: float = field(validator=checks.Number(at_least=-20, at_most=5))
    jump_volatility: float = field(validator=checks.Number(at_least=0, at_most=5))
    dividend_yield: float = field(default=0.0, validator=NUMBER)

    def _law(self) -> tuple[float, float, float, Callable[[Array], Array]]:
        mean, spread = self.jump_mean, max(self.jump_volatility, 1e-12)

        def shortfall(y: Array) -> Array:
            z = (y - mean) / spread
            return np.asarray(
                spread * (z * scipy.special.ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
            )

        return (
            math.exp(mean + spread**2 / 2),
            mean**2 + spread**2,
            abs(mean) + 7 * spread,
            shortfall,
        )


@frozen
class Kou(_JumpDiffusion):
    """A jump of ln S is up with `up_probability`, and exponential with `up_rate` or `down_rate`."""

    rate: float = field(validator=NUMBER)
    volatility: float = field(validator=NOT_NEGATIVE)
    jump_intensity: float = field(validator=NOT_NEGATIVE)
    up_probability: float = field(validator=checks.Number(at_least=0, at_most=1))
    up_rate: float = field(validator=checks.Number(above=1))  # or the stock has no mean
    down_rate: float = field(validator=checks.Number(at_least=0.1))
    dividend_yield: float = field(default=0.0, validator=NUMBER)

    def _law(self) -> tuple[float, float, float, Callable[[Array], Array]]:
        p, up, down = self.up_probability, self.up_rate, self.down_rate

        def shortfall(y: Array) -> Array:
            above, below = np.maximum(y, 0), np.minimum(y, 0)
            return np.asarray(
                above + p * np.expm1(-up * above) / up + (1 - p) * np.exp(down * below) / down
            )

        growth = p * up / (up - 1) + (1 - p) * down / (down + 1)
        return growth, 2 * p / up**2 + 2 * (1 - p) / down**2, 21 / min(up, down), shortfall
