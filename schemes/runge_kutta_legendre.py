"""Super-time-stepping by the Runge–Kutta–Legendre method of Meyer, Balsara and Aslam."""

from typing import Any

from attrs import field, frozen

from pdekit.core import Step, TimeStepper, checks


@frozen
class RungeKuttaLegendre(TimeStepper):
    """Explicit and second order. With s `stages`, a step may be (s² + s − 2) / 4 times Euler's.

    Stage j multiplies a mode by 1 − bⱼ + bⱼ Pⱼ(1 + w z), so the stages follow the recurrence of
    Legendre's polynomials P.
    """

    stages: int = field(default=10, validator=checks.Count(at_least=2))
    order = 2

    def advance(self, step: Step) -> Any:
        v, s = step.value, self.stages
        wk = 4 * step.size / (s**2 + s - 2)
        b = [1 / 3, 1 / 3, *((j**2 + j - 2) / (2 * j * (j + 1)) for j in range(2, s + 1))]
        start = wk * step.slope(v)
        before, now = v, v + b[1] * start
        for j in range(2, s + 1):
            mu = (2 * j - 1) / j * b[j] / b[j - 1]
            nu = (1 - j) / j * b[j] / b[j - 2]
            push = mu * (wk * step.slope(now) - (1 - b[j - 1]) * start)
            before, now = now, step.solve(v + mu * (now - v) + nu * (before - v) + push, 0)
        return now
