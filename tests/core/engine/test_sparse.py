"""The loop by SuperLU agrees with the compiled one."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import SinhGrid, UniformGrid, solve
from pdekit.problems import ZeroGamma
from pdekit.schemes import TRBDF2, KellerBox
from tests.support.built_ins import STEPPERS
from tests.support.manufactured import BOUNDARIES, OSCILLATION, manufactured
from tests.support.options import QUARTER_PUT


class ByMatrices(KellerBox):
    """An operator with its own `matrices` does not take the compiled loop."""

    def matrices(self, nodes, equation):
        return super().matrices(nodes, equation)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("stepper", STEPPERS, ids=repr)
def test_the_scipy_path_equals_the_compiled_one(stepper, boundary):
    pde, _ = manufactured(boundary, OSCILLATION, scale=1e-4)
    compiled, general = (
        solve(
            pde,
            SinhGrid(0, 1, 9, 0.3, 0.5),
            operator,
            stepper,
            [0, 0.1, 0.3, 0.4, 0.7, 1],
            keep_surface=True,
        )
        for operator in (KellerBox(), ByMatrices())
    )
    np.testing.assert_allclose(compiled.surface, general.surface, rtol=1e-11)


def test_the_scipy_path_agrees():
    option = evolve(QUARTER_PUT, dividends=[(0.1, 2)], upper=ZeroGamma())
    values = [
        solve(option, UniformGrid(0, 200, 80), op, TRBDF2(), 12).values
        for op in (KellerBox(), ByMatrices())
    ]
    assert values[0] == pytest.approx(values[1], abs=1e-8)
