"""Users' own steppers."""

import numpy as np
import pytest

from pdekit import PDE, Equation, GradedSteps, TimeStepper, UniformGrid, price, solve
from pdekit.problems import BlackScholes, Neumann, Option, Put
from pdekit.schemes import TRBDF2, CentralDifference, ThetaMethod
from tests.support.options import AMERICAN_PUT, AMERICAN_PUT_VALUE, COARSE_GRID, PUT, PUT_VALUE
from tests.support.textbook import EQUAL_ONLY, stepper


class Shifted(TimeStepper):
    """θ = ½ + k, which holds a length of its own."""

    order = 2

    def advance(self, step):
        v, k = step.value, step.size
        return step.solve(v + (0.5 - k) * k * step.slope(v), (0.5 + k) * k)


def test_a_stepper_sees_the_true_length_of_its_steps():
    arguments = (
        Option(Put(100), 2, BlackScholes(0.05, 0.2)),
        UniformGrid(0, 300, 60),
        CentralDifference(),
    )
    assert solve(*arguments, Shifted(), 20).values == pytest.approx(
        solve(*arguments, ThetaMethod(0.6), 20).values, abs=1e-11
    )


@pytest.mark.parametrize("scheme", EQUAL_ONLY, ids=repr)
def test_a_stepper_for_equal_steps_refuses_others(scheme):
    for steps in (GradedSteps(400), np.linspace(0, 1, 401) ** 1.01):
        with pytest.raises(ValueError, match="right only on equal steps"):
            solve(PUT, COARSE_GRID, CentralDifference(), scheme, steps)
    solve(PUT, COARSE_GRID, CentralDifference(), scheme, np.linspace(0, 1, 401))


def test_a_stepper_for_equal_steps_gets_them():
    scheme = EQUAL_ONLY[0]
    assert solve(PUT, stepper=scheme).value(100) == pytest.approx(PUT_VALUE, abs=1e-4)
    found = [
        solve(AMERICAN_PUT, stepper=scheme).value(100),
        price(AMERICAN_PUT, spot=100, stepper=scheme).price,
        price("put", 100, 100, 1, 0.05, 0.2, style="american", stepper=scheme).price,
    ]
    assert found == pytest.approx([AMERICAN_PUT_VALUE] * 3, abs=1e-4)


def test_rounded_weights_do_not_drift():
    def rounded(step):
        now, last, earlier = (step.past_value(j) for j in range(3))
        known = 1.63636364 * now - 0.81818182 * last + 0.18181819 * earlier
        return step.solve(known, 0.54545455 * step.size)

    constant = PDE(Equation(1), 1.0, 1, Neumann(0), Neumann(0))
    scheme = stepper(rounded, 3, (TRBDF2(),) * 2)
    values = solve(constant, UniformGrid(0, 1, 8), CentralDifference(), scheme, 10_000).values
    assert values == pytest.approx(1, abs=1e-10)
