"""Implied volatility against strike."""

import matplotlib.pyplot as plt
import numpy as np

from pdekit import plot


def test_every_smile_is_drawn_and_the_frame_is_around_the_money():
    strikes, years = np.meshgrid(np.arange(10, 400), np.arange(1, 15) / 52)
    ax = plot.smiles(strikes, years, 0.2 + np.log(strikes / 100) ** 2, spot=100)
    assert sum(len(line.get_xdata()) == 390 for line in ax.lines) == 14
    assert 60 < ax.get_xlim()[0] < 100 < ax.get_xlim()[1] < 150
    assert ax.get_ylim()[1] < 0.5
    assert "outside the frame" in ax.get_xlabel()
    plt.close("all")
