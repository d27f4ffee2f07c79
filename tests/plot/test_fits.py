"""The picture of a fit."""

import numpy as np
import pytest

from pdekit import plot
from tests.support.quotes import MIDS, fitted_to


def test_the_picture_has_a_smile_for_each_expiry_and_the_surface():
    *smiles, surface, _ = plot.fit(fitted_to(MIDS)).axes
    assert [ax.get_title() for ax in smiles] == ["91.25 days", "182.5 days"]
    assert smiles[0].lines[1].get_ydata() == pytest.approx(0.25, abs=2e-3)
    assert np.asarray(surface.collections[0].get_array()) == pytest.approx(0.25, abs=0.02)
