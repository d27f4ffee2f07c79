"""Alexander's two-stage implicit Runge–Kutta method: define, verify, and price."""

from pdekit import TimeStepper, UniformGrid, plot, solve
from pdekit.problems import BlackScholes, Option, Put
from pdekit.schemes import BDF2, CentralDifference
from pdekit.symbolic import verify


class Alexander(TimeStepper):
    order = 2

    def advance(self, step):
        gamma = 1 - 0.5**0.5
        v, k = step.value, step.size
        stage = step.solve(v, gamma * k)
        return step.solve(v + (1 - gamma) * k * step.slope(stage), gamma * k)


if __name__ == "__main__":
    put = Option(Put(strike=100), maturity=1, model=BlackScholes(rate=0.05, volatility=0.2))
    print(verify(Alexander()))
    print(solve(put, UniformGrid(0, 300, 1200), CentralDifference(), Alexander(), 200).value(100))

    ax = plot.stability_region(Alexander())
    plot.stability_region(BDF2(), ax)
    ax.figure.savefig("new_stepper.png")
