"""A scheme is refused where it is unstable."""

import pytest

from pdekit import UniformGrid, UnstableError, solve
from pdekit.problems import closed_form
from pdekit.schemes import TRBDF2, CentralDifference, ExplicitEuler
from tests.support.built_ins import OPERATORS
from tests.support.options import COARSE_GRID, PUT, YIELDING_PUT_110
from tests.support.textbook import dahlquist, leapfrog, stepper


@pytest.mark.parametrize("operator", OPERATORS, ids=repr)
def test_an_unstable_scheme_is_refused_with_the_steps_it_needs(operator):
    arguments = YIELDING_PUT_110, UniformGrid(0, 440, 40), operator, ExplicitEuler()
    with pytest.raises(UnstableError, match=r"at least \d+ steps") as caught:
        solve(*arguments, 10)
    needed = caught.value.steps_needed
    assert solve(*arguments, needed).value(110) == pytest.approx(
        closed_form(YIELDING_PUT_110, 110).value, abs=0.5
    )
    blown_up = solve(*arguments, needed // 3, allow_unstable=True).values
    assert not abs(blown_up).max() < 1e3


@pytest.mark.parametrize("formula", [leapfrog, dahlquist])
def test_a_stepper_that_is_never_stable_is_told_so(formula):
    scheme = stepper(formula, 2, (TRBDF2(),))
    for arguments in ((COARSE_GRID, CentralDifference(), scheme, 100), (None, None, scheme)):
        with pytest.raises(UnstableError, match="never stable") as caught:
            solve(PUT, *arguments)
        assert caught.value.steps_needed is None
