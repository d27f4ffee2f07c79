"""A slice of benchmarks/accuracy.py."""

import pytest
from accuracy import tables
from study.classes import CLASSES
from study.judging import Verdict, verdicts

CASES = (True, 9.0), (False, 1.5), (False, 0.5), (False, 0.1)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("name", CLASSES)
def test_a_random_problem_meets_its_tolerance(name, seed):
    found = verdicts(name, seed)
    for verdict in found:
        assert not verdict.warned
        assert verdict.price <= 1
        assert all(ratio <= 1 for ratio in verdict.greeks.values())


def test_the_table_counts_what_is_warned_of_and_what_is_missed():
    found = [Verdict("plain", warned, miss, {"delta": miss}) for warned, miss in CASES]
    printed = tables({"European": found})
    assert "| European † | closed form | 1 | 1 | 1.50 |" in printed
    assert "| European | 50 | – |" in printed
