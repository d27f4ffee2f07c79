"""What a `PDE` may declare: obstacles, limits and knots."""

import math

import numpy as np
import pytest
from attrs import evolve

from pdekit import PDE, Equation, Obstacle, UniformGrid, solve
from pdekit.core import Knots
from pdekit.problems import Dirichlet


def test_between_two_obstacles():
    """A source pushes V down on the left and up on the right, until it is steady."""
    ends = Dirichlet(0), Dirichlet(0)
    pushed = Equation(1, source=lambda x: 8 * np.sign(x))
    pde = PDE(
        pushed, 0, 20, *ends, obstacle=Obstacle(lambda x: -0.25), ceiling=Obstacle(lambda x: 0.25)
    )
    solution = solve(pde, UniformGrid(-1, 1, 800), steps=100)
    # Parabolas of curvature 8 leave each obstacle smoothly, a quarter from where V is 0.
    spots = np.array([-0.9, -0.5, 0.1, 0.5, 0.9])
    gaps = np.maximum(abs(abs(spots) - 0.5) - 0.25, 0)
    assert solution.value(spots) == pytest.approx(np.sign(spots) * (0.25 - 4 * gaps**2), abs=1e-4)
    assert (solution.gamma(0.5), solution.theta(0.5)) == pytest.approx((0, 0), abs=1e-6)
    with pytest.raises(ValueError, match="ceiling is below the obstacle"):
        solve(evolve(pde, ceiling=Obstacle(lambda x: x)), UniformGrid(-1, 1, 20), steps=2)


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"limits": (1, 0)}, "limits is"), ({"knots": Knots([math.nan])}, "knots.times")],
)
def test_bad_declarations_are_named(terms, message):
    with pytest.raises(ValueError, match=message):
        PDE(Equation(0.5), 0.0, 1, Dirichlet(), Dirichlet(), **terms)
