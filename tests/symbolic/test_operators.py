"""`verify` on users' operators, right and wrong."""

import numpy as np

from pdekit import Row, SpatialOperator, difference_weights
from pdekit.schemes import CentralDifference
from pdekit.symbolic import verify
from tests.support.proofs import same
from tests.support.textbook import central, operator


def planted(sign=1, factor=2, where=0, declared=2):
    class Faulty(SpatialOperator):
        order = declared

        def row(self, nodes, equation):
            left, centre, right = nodes
            before, after = centre - left, right - centre
            a = equation.diffusion(centre + where * after)
            b = equation.convection(centre)
            lower = (factor * a - b * after) / (before * (before + after))
            upper = (factor * a + b * before) / (after * (before + after))
            diagonal = equation.reaction(centre) - lower - upper
            return Row(
                (lower + (1 - sign) * b * after / (before * (before + after)), diagonal, upper)
            )

    return verify(Faulty())


def test_planted_faults_are_caught_and_located():
    assert planted().passed
    flipped = planted(sign=-1)
    dropped = planted(factor=1)
    shifted = planted(where=0.5)
    boastful = planted(declared=3)
    assert {
        report.status for report in (flipped, dropped, shifted, boastful, planted(declared=1))
    } == {"failed"}
    assert [f.name for f in flipped.findings if f.name.endswith("weight")] == ["the lower weight"]
    assert same(flipped["the lower weight"], "b/h")
    assert same(dropped["the coefficient of V_SS"], "-a/2")
    assert same(shifted["the coefficient of V_SS"], "a_S*h/2")
    assert (shifted["order"], boastful["order"]) == (1, 2)


def test_a_wide_stencil_that_follows_the_wind():
    def quick(nodes, a, b, c):
        x, second = nodes[2], difference_weights(nodes[1:4], nodes[2], 2)
        behind = difference_weights(nodes[:3], x, 1)
        ahead = difference_weights(nodes[2:], x, 1)
        first = [np.where(b > 0, *w) for w in zip([0, 0, *ahead], [*behind, 0, 0], strict=True)]
        weights = [a * w2 + b * w1 for w2, w1 in zip([0, *second, 0], first, strict=True)]
        weights[2] = weights[2] + c
        return Row(weights)

    assert verify(operator(quick, reach=2)).passed


def test_a_geometric_equations_own_formula_is_proved_too():
    class WrongForPrices(SpatialOperator):
        order = 2

        def row(self, nodes, equation):
            x = nodes[1]
            c = 0 * x if equation.geometric else equation.reaction(x)
            return central(nodes, equation.diffusion(x), equation.convection(x), c)

    class OnlyForPrices(CentralDifference):
        def row(self, nodes, equation):
            if not equation.geometric:
                raise ValueError("pass a geometric equation")
            return super().row(nodes, equation)

    assert verify(WrongForPrices())["consistency"] is False
    assert verify(OnlyForPrices()).passed
