"""The axes that a picture is drawn on."""

import matplotlib.pyplot as plt

from pdekit import plot, solve, studies
from pdekit.schemes import TRBDF2
from tests.support.options import PUT
from tests.support.setups import EXPLICIT_SETUP, SETUP


def test_every_plot_draws_on_the_axes_given():
    solution = solve(PUT, SETUP.grid, SETUP.operator, SETUP.stepper, 20, keep_surface=True)
    for draw, subject in [
        *((draw, solution) for draw in (plot.value, plot.surface, plot.error, plot.greek)),
        (plot.convergence, studies.convergence(SETUP, 100, 2)),
        (plot.error_against_time, studies.error_against_time([SETUP], 100, 2)),
        (plot.l2_error, studies.l2_error(SETUP)),
        (plot.stability_map, studies.stability_map(EXPLICIT_SETUP, [5, 10], [0.01, 0.1], 100)),
        (plot.stability_region, TRBDF2()),
    ]:
        ax = plt.figure().add_subplot()
        assert draw(subject, ax=ax) is ax
        assert all((ax.has_data(), ax.get_xlabel(), ax.get_ylabel(), draw(subject).has_data()))
        plt.close("all")
