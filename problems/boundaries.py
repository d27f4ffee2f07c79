"""The usual conditions at an end of the grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core import (
    Boundary,
    Coefficient,
    Coefficients,
    Edge,
    checks,
    difference_weights,
    evaluate,
)

_DATA = checks.Number(or_callable=True)


@frozen
class Dirichlet(Boundary):
    """V = value, a number or a function of calendar time."""

    value: Coefficient = field(default=0.0, validator=_DATA)

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        return Edge([1.0], evaluate("value", self.value, t))


@frozen
class Neumann(Boundary):
    """V_S = slope, a number or a function of calendar time."""

    slope: Coefficient = field(default=0.0, validator=_DATA)

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        return Edge(difference_weights(nodes, nodes[0], 1), evaluate("slope", self.slope, t))


@frozen
class Robin(Boundary):
    """alpha · V + beta · V_S = value; each is a number or a function of calendar time."""

    alpha: Coefficient = field(validator=_DATA)
    beta: Coefficient = field(validator=_DATA)
    value: Coefficient = field(default=0.0, validator=_DATA)

    def __attrs_post_init__(self) -> None:
        if self.alpha == 0 and self.beta == 0:
            raise ValueError("alpha and beta are both 0; make one of them nonzero")

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        beta = evaluate("beta", self.beta, t)
        weights = [beta * weight for weight in difference_weights(nodes, nodes[0], 1)]
        weights[0] = weights[0] + evaluate("alpha", self.alpha, t)
        return Edge(weights, evaluate("value", self.value, t))


@frozen
class ZeroGamma(Boundary):
    """V_SS = 0, so the end follows V_τ = b V_S + c V + f."""

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        end = np.array(nodes[:1])
        b = equation.convection(end)
        weights = [b * weight for weight in difference_weights(nodes, nodes[0], 1)]
        weights[0] = weights[0] + equation.reaction(end)
        return Edge(weights, equation.source(end), evolves=True)


@frozen
class Straight(ZeroGamma):
    """`ZeroGamma` with V_S from the last cell alone, which is stable where cells are huge."""

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        return super().edge(nodes[:2], equation, t)


@frozen
class Degenerate(ZeroGamma):
    """The equation itself, at an end where the diffusion vanishes, such as S = 0."""

    def edge(self, nodes: Sequence[float], equation: Coefficients, t: Any) -> Edge:
        at_end, inside = (np.max(equation.diffusion(np.array([x]))) for x in nodes[:2])
        if at_end > 1e-12 * inside:
            raise ValueError(
                f"Degenerate needs the diffusion to vanish at S = {nodes[0]:g}, where it is "
                f"{at_end:g}; extend the grid to where it does, or use ZeroGamma"
            )
        return super().edge(nodes, equation, t)
