"""Unsplit steppers and wide operators on a plane."""

import pytest

from pdekit import GradedSteps, schemes, solve
from pdekit.problems import American, Option, Put
from pdekit.schemes import BDF2, CompactDifference, ModifiedCraigSneyd
from tests.support.manufactured_plane import error_of, grid_of, manufactured_plane
from tests.support.two_factor_options import HESTON
from tests.support.wide_operators import FivePoint


@pytest.mark.parametrize(
    ("operator", "stepper"),
    [
        (CompactDifference(), schemes.BDF2()),
        (CompactDifference(), schemes.CrankNicolson()),
        (FivePoint(), schemes.TRBDF2()),
        (FivePoint(), ModifiedCraigSneyd()),
    ],
    ids=str,
)
def test_by_sparse_lu(operator, stepper):
    assert (
        error_of(solve(manufactured_plane(varies=False), grid_of(12), operator, stepper, 40)) < 3e-4
    )


def test_split_and_unsplit_agree_above_an_obstacle():
    option = Option(Put(100), 0.5, HESTON, American())
    split, unsplit = (
        solve(option, option.grid(32), stepper=stepper, steps=GradedSteps(steps), smoothing=True)
        for stepper, steps in ((ModifiedCraigSneyd(), 1000), (BDF2(), 80))
    )
    assert split.value(100) == pytest.approx(unsplit.value(100), abs=2e-3)
