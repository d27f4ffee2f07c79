"""Il'in's exponentially fitted differences: define, verify, and price on the compiled path."""

from scipy.special import exprel

from pdekit import Row, SpatialOperator, UniformGrid, solve
from pdekit.problems import BlackScholes, Option, Put
from pdekit.schemes import TRBDF2
from pdekit.symbolic import verify


class Ilin(SpatialOperator):
    order = 2

    def row(self, nodes, equation):
        left, centre, right = nodes
        a, b, width = equation.diffusion(centre), equation.convection(centre), (right - left) / 2
        lower = a / exprel(b * (centre - left) / a) / ((centre - left) * width)
        upper = a / exprel(-b * (right - centre) / a) / ((right - centre) * width)
        return Row(stiffness=(lower, equation.reaction(centre) - lower - upper, upper))


if __name__ == "__main__":
    put = Option(Put(strike=100), maturity=1, model=BlackScholes(rate=0.05, volatility=0.2))
    print(verify(Ilin()))
    print(solve(put, UniformGrid(0, 300, 1200), Ilin(), TRBDF2(), steps=200).value(100))
