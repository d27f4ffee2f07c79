"""Galerkin's method with hat functions."""

from collections.abc import Sequence

from attrs import frozen

from pdekit.core import Coefficients, Quantity, Row, SpatialOperator


@frozen
class LinearFiniteElements(SpatialOperator):
    """V is linear in each cell, and the equation is weighted by the hat function φ of the node.

    V_SS is then the jump of V_S at the node, so a is read only there, and needs no derivative.
    b and c V are interpolated between the nodes, and ∫ φ V' gives the consistent mass matrix.
    """

    order = 2

    def row(self, nodes: Sequence[Quantity], equation: Coefficients) -> Row:
        left, centre, right = nodes
        before, after = centre - left, right - centre
        mass = before / 6, (before + after) / 3, after / 6
        a = equation.diffusion(centre)
        b_left, b_centre, b_right = (equation.convection(node) for node in nodes)
        lower = a / before - (b_left + 2 * b_centre) / 6
        upper = a / after + (2 * b_centre + b_right) / 6
        decay = [m * equation.reaction(node) for m, node in zip(mass, nodes, strict=True)]
        stiffness = lower + decay[0], decay[1] - lower - upper, upper + decay[2]
        return Row(stiffness, mass)
