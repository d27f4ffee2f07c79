"""A slice of benchmarks/accuracy.py."""

import pytest
from accuracy import tables
from study.classes import CLASSES
from study.judging import verdicts


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", CLASSES)
def test_a_random_problem_meets_its_tolerance(name, seed):
    found = verdicts(name, seed)
    for verdict in found:
        assert not verdict.warned
        assert verdict.price <= 1
        assert not any(ratio > 1 for ratio in verdict.greeks.values())
    assert f"| {name} |" in tables({name: found})
