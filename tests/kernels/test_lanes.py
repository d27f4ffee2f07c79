"""Lanes compile to vector instructions."""

import assembly


def test_the_step_is_vectorised():
    counts = assembly.census()
    assert counts.total() > 100
    assert counts["scalar"] == 0
