"""Il'in's exponentially fitted differences: define, verify, and price on the compiled path."""

from scipy.special import exprel

from pdekit import Row, SpatialOperator, UniformGrid, plot, solve
from pdekit.problems import BlackScholes, Option, Put
from pdekit.schemes import TRBDF2, CentralDifference
from pdekit.symbolic import verify


class Ilin(SpatialOperator):
    order = 2

    def row(self, nodes, equation):
        left, centre, right = nodes
        a = equation.diffusion(centre)
        b = equation.convection(centre)
        c = equation.reaction(centre)
        width = (right - left) / 2
        lower = a / exprel(b * (centre - left) / a) / ((centre - left) * width)
        upper = a / exprel(-b * (right - centre) / a) / ((right - centre) * width)
        return Row(stiffness=(lower, c - lower - upper, upper))


if __name__ == "__main__":
    put = Option(Put(strike=100), maturity=1, model=BlackScholes(rate=0.05, volatility=0.2))
    print(verify(Ilin()))
    print(solve(put, UniformGrid(0, 300, 1200), Ilin(), TRBDF2(), steps=200).value(100))

    # Where the drift outweighs the diffusion, central differences oscillate, and these do not.
    quiet = Option(Put(strike=100), maturity=1, model=BlackScholes(rate=0.1, volatility=0.005))
    ax = None
    for operator in (CentralDifference(), Ilin()):
        solution = solve(quiet, UniformGrid(0, 200, 400), operator, TRBDF2(), steps=200)
        ax = plot.greek(solution, "delta", ax, between=(75, 105))
    ax.figure.savefig("new_operator.png")
