"""When the holder may exercise."""

import math
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import checks


class Exercise:
    """Besides at maturity, the payoff can be taken on `times`, and at any time from `start`."""

    times: tuple[float, ...] = ()
    start: float = math.inf

    def allowed(self, levels: Any, spacing: float) -> Any:
        """Which of some evenly spaced calendar times stand for a chance to exercise."""
        nearest = np.isin(np.rint(levels / spacing), np.rint(np.divide(self.times, spacing)))
        return nearest | (levels >= self.start - 1e-9 * spacing)


@frozen
class European(Exercise):
    """At maturity only."""


@frozen
class American(Exercise):
    """At any time from calendar time `start`."""

    start: float = field(default=0.0, validator=checks.Number(at_least=0))
