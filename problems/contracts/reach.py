"""How far a contract's grid reaches, and how wide its dense part is."""

import math
from typing import NamedTuple


class GridRule(NamedTuple):
    """Lengths in a logarithm, from the standard deviation of ln S over the contract's life.

    Attributes:
        deviations_to_end: How many deviations the grid reaches, besides any drift.
        least_reach: It reaches at least so far.
        most_reach: And at most so far.
        least_deviation: A smaller one counts as this.
        widths_in_deviation: How many widths of the dense part make a deviation.
    """

    deviations_to_end: float
    least_reach: float
    most_reach: float
    least_deviation: float
    widths_in_deviation: float

    def far(self, deviation: float, drift: float = 0.0) -> float:
        """The factor from the places that matter to the grid's end."""
        reach = self.deviations_to_end * max(deviation, self.least_deviation) + drift
        return math.exp(min(max(reach, self.least_reach), self.most_reach))

    def width(self, deviation: float, size: float = 1.0) -> float:
        """Of the dense part, around a place of that size."""
        deviation = min(max(deviation, self.least_deviation), 1)
        return size * deviation / self.widths_in_deviation
