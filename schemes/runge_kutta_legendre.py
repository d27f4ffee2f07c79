"""Super-time-stepping by the Runge–Kutta–Legendre method of Meyer, Balsara and Aslam."""

from attrs import field, frozen

from pdekit.core import Quantity, Step, TimeStepper, checks


@frozen
class RungeKuttaLegendre(TimeStepper):
    """Explicit and second order. With s stages, a step may be (s² + s − 2) / 4 times Euler's.

    Stage j multiplies a mode by 1 − bⱼ + bⱼ Pⱼ(1 + w z), with w = 4 / (s² + s − 2), so the stages
    follow the recurrence of Legendre's polynomials P.

    Attributes:
        stages: s, the number of evaluations of F in each step.
    """

    stages: int = field(default=10, validator=checks.Count(at_least=2))
    order = 2

    def advance(self, step: Step) -> Quantity:
        v = step.value
        s = self.stages
        wk = 4 * step.size / (s**2 + s - 2)
        b = [1 / 3, 1 / 3]
        b += [(j**2 + j - 2) / (2 * j * (j + 1)) for j in range(2, s + 1)]

        first_increment = wk * step.slope(v)
        previous = v
        current = v + b[1] * first_increment
        for j in range(2, s + 1):
            mu = (2 * j - 1) / j * b[j] / b[j - 1]
            nu = (1 - j) / j * b[j] / b[j - 2]
            increment = mu * (wk * step.slope(current) - (1 - b[j - 1]) * first_increment)
            known = v + mu * (current - v) + nu * (previous - v) + increment
            previous = current
            current = step.solve(known, 0)  # with no implicit weight, the stage is explicit
        return current
