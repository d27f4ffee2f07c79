"""Grids."""

import numpy as np
import pytest

from pdekit import LogGrid, SinhGrid, TensorGrid, UniformGrid

HUGE = UniformGrid(0, 1, 200_000)


def test_a_grid_bends_through_given_spots():
    nodes = SinhGrid(1, 1000, 100, [100], 0.3, log=True, through=[87.3, 100]).nodes
    assert {87.3, 100} <= set(nodes[::2].tolist())
    cells = np.diff(np.log(nodes))
    assert abs(np.log(cells[1:] / cells[:-1])).max() < 0.25


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: UniformGrid(0, 1, 1), "intervals is 1"),
        (lambda: UniformGrid(1, 0, 10), "upper is 0"),
        (lambda: LogGrid(0, 1, 10), "lower is 0"),
    ],
)
def test_bad_input_names_its_cause(attempt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        attempt()


@pytest.mark.parametrize(("make", "message"), [(lambda: TensorGrid(HUGE, HUGE), "memory")])
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
