"""What both front ends of `price` give back."""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array, SpatialOperator, TimeStepper
from pdekit.core.engine.control import Attempt, Result
from pdekit.kernels.jit import Indices, Mask

MOST_LEGS = 3  # a plain knock-in is the option, less a knock-out, plus a bet on its rebate


class Results(NamedTuple):
    """Some rows' results. `resolution` is row × leg × (intervals, steps), and 0 where none."""

    price: Array
    error: Array
    delta: Array
    gamma: Array
    theta: Array
    tolerance: Array
    resolution: Indices

    @classmethod
    def zeros(cls, count: int, spots: int = 1) -> "Results":
        """For that many rows. With several spots, delta and gamma have axes for them."""
        price, error, delta, gamma, theta, tolerance = np.zeros((6, count))
        if spots > 1:
            delta, gamma = np.zeros((count, spots)), np.zeros((count, spots, spots))
        resolution = np.zeros((count, MOST_LEGS, 2), np.int64)
        return cls(price, error, delta, gamma, theta, tolerance, resolution)

    def note(self, attempt: Attempt[Result]) -> None:
        """Write in how one problem's error control ended."""
        _, ladder, error = attempt
        self.error[:] = error[0]
        self.tolerance[:] = ladder.tolerance[0]
        self.resolution[:, 0] = ladder.resolution.intervals[0], ladder.resolution.steps[0]

    def put(self, rows: slice | Indices | Mask, found: "Results") -> None:
        """Write in the results of some of the rows."""
        for column, values in zip(self, found, strict=True):
            column[rows] = values

    def settle(self, rows: Mask, price: Array) -> None:
        """Give some of the rows a price that is certain, and does not move."""
        self.put(rows, Results.zeros(1)._replace(price=price[rows], tolerance=self.tolerance[rows]))


class Method(NamedTuple):
    """How one price was found: today's `nodes` as spots, and the most `steps` between two stops."""

    operator: SpatialOperator
    stepper: TimeStepper
    nodes: Array
    steps: int
    second_nodes: Array | None = None

    def __repr__(self) -> str:
        beside = ""
        if (second := self.second_nodes) is not None:
            beside = f", by {second.size - 1} from {second[0]:.6g} to {second[-1]:.6g}"
        return (
            f"{self.operator!r} on {self.nodes.size - 1} intervals from {self.nodes[0]:.6g} to "
            f"{self.nodes[-1]:.6g}{beside}; {self.stepper!r} with {self.steps} steps, "
            "extrapolated with half as many"
        )
