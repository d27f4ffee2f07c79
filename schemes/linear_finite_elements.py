"""Galerkin's method with hat functions."""

from collections.abc import Sequence
from typing import Any

from attrs import frozen

from pdekit.core import Coefficients, Row, SpatialOperator


@frozen
class LinearFiniteElements(SpatialOperator):
    """V is linear in each cell, and the equation is weighted by the hat function φ of the node.

    V_SS is then the jump of V_S at the node, so a is read only there, and needs no derivative.
    b and c V are interpolated between the nodes, and ∫ φ V' gives the consistent mass matrix.
    """

    order = 2

    def row(self, nodes: Sequence[Any], equation: Coefficients) -> Row:
        before, after = nodes[1] - nodes[0], nodes[2] - nodes[1]
        mass = before / 6, (before + after) / 3, after / 6
        a = equation.diffusion(nodes[1])
        b = [equation.convection(node) for node in nodes]
        lower = a / before - (b[0] + 2 * b[1]) / 6
        upper = a / after + (2 * b[1] + b[2]) / 6
        decay = [m * equation.reaction(node) for m, node in zip(mass, nodes, strict=True)]
        return Row((lower + decay[0], decay[1] - lower - upper, upper + decay[2]), mass)
