"""Three-point central differences."""

from collections.abc import Sequence

from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator


@frozen
class CentralDifference(SpatialOperator):
    """The equation at each node, with V_S and V_SS from the parabola through its neighbours."""

    order = 2

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        left, centre, right = nodes
        before, after = centre - left, right - centre
        a, b = equation.diffusion(centre), equation.convection(centre)
        lower = (2 * a - b * after) / (before * (before + after))
        upper = (2 * a + b * before) / (after * (before + after))
        return Row(stiffness=(lower, equation.reaction(centre) - lower - upper, upper))
