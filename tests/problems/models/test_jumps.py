"""Merton's and Kou's jumps."""

import pytest
from attrs import evolve

from pdekit import price, solve
from pdekit.problems import Barrier, Call, Kou, Merton, Option, Put, closed_form
from tests.support.options import YIELDING


def test_jumps_of_no_size():
    put = Option(Put(100), 1, YIELDING)
    still = solve(evolve(put, model=Merton(0.05, 0.2, 2, 0, 0, 0.01)))
    assert still.value(100) == pytest.approx(closed_form(put, 100).value, abs=2e-4)


def test_many_jumps_of_no_size():
    found = price(Option(Call(100), 1, Merton(0.03, 0.2, 800, 0, 0, 0.01)), 120, tolerance=1e-3)
    assert abs(found.price - 23.505867) <= found.error <= 1e-3


def test_jumps_over_a_barrier():
    # Every jump lands beyond the barrier, so it is a default, which raises the rate to r + λ.
    barrier = Barrier("down-and-out", 80)
    crashing = solve(Option(Call(100), 1, Merton(0.05, 0.2, 0.1, -15, 0.1), barrier=barrier))
    assert crashing.value(100) == pytest.approx(
        price("call", 100, 100, 1, 0.15, 0.2, barrier=barrier).price, abs=2e-4
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Merton(0, 0.2, -1, 0, 0.1), "jump_intensity is -1"),
        (lambda: Kou(0, 0.2, 1, 0.5, 1, 2), "up_rate is 1"),
    ],
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
