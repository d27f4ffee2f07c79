"""The usual conditions at an end of the grid."""

from collections.abc import Sequence

import numpy as np
from attrs import field, frozen

from pdekit.core import (
    Boundary,
    Coefficient,
    Coefficients,
    Edge,
    Quantity,
    checks,
    difference_weights,
    evaluate,
)

_DATA = checks.Number(or_callable=True)
VANISHED = 1e-12  # of the diffusion at the next node: less than this at the end counts as none


@frozen
class Dirichlet(Boundary):
    """V = value at the end.

    Attributes:
        value: In units of V: a number, or a function of calendar time in years.
    """

    value: Coefficient = field(default=0.0, validator=_DATA)

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        return Edge([1.0], evaluate("value", self.value, t))


@frozen
class Neumann(Boundary):
    """V_S = slope at the end.

    Attributes:
        slope: In units of V per unit of S, and toward higher S at either end: a number, or a
            function of calendar time in years.
    """

    slope: Coefficient = field(default=0.0, validator=_DATA)

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        return Edge(difference_weights(nodes, nodes[0], 1), evaluate("slope", self.slope, t))


@frozen
class Robin(Boundary):
    """alpha · V + beta · V_S = value at the end.

    Each is a number, or a function of calendar time in years.

    Attributes:
        alpha: The weight of V.
        beta: The weight of V_S, which is toward higher S at either end. It is in alpha's unit
            times that of S.
        value: In alpha's unit times that of V.
    """

    alpha: Coefficient = field(validator=_DATA)
    beta: Coefficient = field(validator=_DATA)
    value: Coefficient = field(default=0.0, validator=_DATA)

    def __attrs_post_init__(self) -> None:
        if self.alpha == 0 and self.beta == 0:
            raise ValueError("alpha and beta are both 0; make one of them nonzero")

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        beta = evaluate("beta", self.beta, t)
        weights = [beta * weight for weight in difference_weights(nodes, nodes[0], 1)]
        weights[0] = weights[0] + evaluate("alpha", self.alpha, t)
        return Edge(weights, evaluate("value", self.value, t))


@frozen
class ZeroGamma(Boundary):
    """V_SS = 0, so the end follows V_τ = b V_S + c V + f."""

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        end = np.array(nodes[:1])
        b = equation.convection(end)
        weights = [b * weight for weight in difference_weights(nodes, nodes[0], 1)]
        weights[0] = weights[0] + equation.reaction(end)
        return Edge(weights, equation.source(end), evolves=True)


@frozen
class Straight(ZeroGamma):
    """`ZeroGamma` with V_S from the last cell alone, which is stable where cells are huge."""

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        return super().edge(nodes[:2], equation, t)


@frozen
class Degenerate(ZeroGamma):
    """The equation itself, at an end where the diffusion vanishes, such as S = 0."""

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Quantity) -> Edge:
        at_end = np.max(equation.diffusion(np.array([nodes[0]])))
        inside = np.max(equation.diffusion(np.array([nodes[1]])))
        if at_end > VANISHED * inside:
            raise ValueError(
                f"Degenerate needs the diffusion to vanish at S = {nodes[0]:g}, where it is "
                f"{at_end:g}; extend the grid to where it does, or use ZeroGamma"
            )
        return super().edge(nodes, equation, t)
