"""Alexander's singly diagonally implicit Runge–Kutta method of three stages."""

from attrs import frozen

from pdekit.core import Quantity, Step, TimeStepper

GAMMA = 0.435866521508459  # the root of 6γ³ − 18γ² + 9γ − 1 that makes it A-stable


@frozen
class SDIRK3(TimeStepper):
    """Third order and L-stable, with no past values, for three solves with one matrix a step.

    As for any method with a first-order stage, boundary data or a source that vary in time can
    bring the order down to 2, on a fine grid or where M varies too.
    """

    order = 3

    def advance(self, step: Step) -> Quantity:
        v = step.value
        weight = GAMMA * step.size
        # Each stage's own equation gives k F(Y), which keeps the order where M varies in time.
        first = (step.solve(v, weight) - v) / GAMMA
        known = v + (1 - GAMMA) / 2 * first
        second = (step.solve(known, weight) - known) / GAMMA
        b2 = (5 - 20 * GAMMA + 6 * GAMMA**2) / 4
        b1 = 1 - GAMMA - b2
        return step.solve(v + b1 * first + b2 * second, weight)
