"""Functions that know their kinks."""

import numpy as np
import pytest

from pdekit import Profile


def test_profiles_know_where_they_cross():
    both = Profile(np.square).maximum(Profile(lambda x: 2 + x), np.linspace(-3, 3, 14))
    assert both.kinks == pytest.approx([-1, 2])
