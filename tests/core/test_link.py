"""One PDE's value in another."""

import pytest
from attrs import evolve

from pdekit import PDE, Equation, linked, price
from pdekit.problems import Dirichlet, Neumann

HEAT = PDE(Equation(1), 1.0, 1, Neumann(), Neumann(), extent=(0, 5))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: linked(lambda u: evolve(HEAT, extent=(1, 5)), HEAT), "share one grid"),
        (
            lambda: price(linked(lambda u: evolve(HEAT, lower=Dirichlet(u.along(6))), HEAT), 1),
            "read along is 6",
        ),
    ],
)
def test_contradictions(make, message):
    with pytest.raises(ValueError, match=message):
        make()
