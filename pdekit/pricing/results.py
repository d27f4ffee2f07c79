"""What both front ends of `price` give back."""

from typing import NamedTuple

import numpy as np

from pdekit.core import Array, SpatialOperator, TimeStepper
from pdekit.core.engine.control import Attempt, Result
from pdekit.kernels.jit import Indices, Mask

MOST_LEGS = 3  # a plain knock-in is the option, less a knock-out, plus a bet on its rebate
FIRST_LEG = 0  # a problem has no other
INTERVALS, STEPS = range(2)  # the last axis of a resolution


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
        """Blanks for that many rows. With several spots, delta and gamma have axes for them."""
        price, error, delta, gamma, theta, tolerance = np.zeros((6, count))
        if spots > 1:
            delta, gamma = np.zeros((count, spots)), np.zeros((count, spots, spots))
        resolution = np.zeros((count, MOST_LEGS, 2), np.int64)
        return cls(price, error, delta, gamma, theta, tolerance, resolution)

    def note(self, attempt: Attempt[Result]) -> None:
        """Write in how one problem's error control ended."""
        ladder = attempt.ladder  # of one row, whose points are these rows' spots
        self.error[:] = attempt.error[0]
        self.tolerance[:] = ladder.tolerance[0]
        self.resolution[:, FIRST_LEG, INTERVALS] = ladder.resolution.intervals[0]
        self.resolution[:, FIRST_LEG, STEPS] = ladder.resolution.steps[0]

    def put(self, rows: slice | Indices | Mask, of_rows: "Results") -> None:
        """Write in the results of some of the rows."""
        for column, values in zip(self, of_rows, strict=True):
            column[rows] = values

    def settle(self, rows: Mask, price: Array) -> None:
        """Give some of the rows a price that is certain, and does not move."""
        certain = Results.zeros(1)._replace(price=price[rows], tolerance=self.tolerance[rows])
        self.put(rows, certain)


class Method(NamedTuple):
    """How one price was found.

    Attributes:
        operator: How space was discretised.
        stepper: How time was.
        nodes: Today's grid, as spots where it stands for them. With two factors, the first's nodes.
        steps: The most time steps between two stops.
        second_nodes: The second factor's nodes, if there is one.
    """

    operator: SpatialOperator
    stepper: TimeStepper
    nodes: Array
    steps: int
    second_nodes: Array | None = None

    def __repr__(self) -> str:
        beside = ""
        second = self.second_nodes
        if second is not None:
            beside = f", by {second.size - 1} from {second[0]:.6g} to {second[-1]:.6g}"
        return (
            f"{self.operator!r} on {self.nodes.size - 1} intervals from {self.nodes[0]:.6g} to "
            f"{self.nodes[-1]:.6g}{beside}; {self.stepper!r} with {self.steps} steps, "
            "extrapolated with half as many"
        )
