"""Where the time levels are."""

import itertools
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from pdekit.core.checks import Count, Number, fits_in_memory, increasing
from pdekit.kernels.jit import Array

FLOATS_PER_STEP = 60
SAME_TIME = 1e-11  # of the maturity: closer times are one


@frozen
class GradedSteps:
    """`count` steps that are even in τ^(1/power), so short at maturity and after each event.

    An exercise boundary moves like √τ, and equal steps lose their second order to it.
    """

    count: int = field(validator=Count())
    power: float = field(default=2.0, validator=Number(at_least=1, at_most=4))


class Stretch(NamedTuple):
    """The values of τ from one stop to the next."""

    maturity: float
    start: float
    end: float

    def calendar(self, tau: Any) -> Any:
        """Calendar times, a hair inside the stretch, to read data that jump on its side."""
        hair = 1e-14 * self.maturity
        return self.maturity - np.clip(tau, self.start + hair, self.end - hair)


Steps = int | GradedSteps | ArrayLike


def time_levels(steps: Steps, stops: Sequence[float]) -> list[Array]:
    """The levels of τ between each two `stops`, which run from 0 to the maturity.

    A count is shared among the stretches between stops, at least one step each. Given calendar
    times are kept, and the stops are added to them.
    """
    maturity, spans = stops[-1], list(itertools.pairwise(stops))
    if isinstance(steps, numbers.Number):
        Count().check("steps", steps)
        steps = GradedSteps(steps, power=1)
    if isinstance(steps, GradedSteps):
        fits_in_memory("steps", steps.count, FLOATS_PER_STEP * steps.count)
        share = np.cumsum(np.diff(stops) ** (1 / steps.power))
        counts = np.maximum(np.diff(np.rint(steps.count * share / share[-1]), prepend=0), 1)
        return [
            start + (end - start) * np.linspace(0, 1, int(count) + 1) ** steps.power
            for (start, end), count in zip(spans, counts, strict=True)
        ]
    times, margin = increasing("steps", steps, at_least=2), SAME_TIME * maturity
    if abs(times[0]) > margin or abs(times[-1] - maturity) > margin:
        raise ValueError(
            f"steps runs from {times[0]:g} to {times[-1]:g}; pass calendar times from 0 to the "
            f"maturity, {maturity:g}"
        )
    levels = maturity - times[::-1]
    return [
        np.concatenate(
            [[start], levels[(levels > start + margin) & (levels < end - margin)], [end]]
        )
        for start, end in spans
    ]
