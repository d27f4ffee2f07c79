"""A plot's default window shows what there is to see."""

import pytest

from pdekit import UniformGrid, plot, solve
from pdekit.problems import American, Asian, BlackScholes, Call, LogPrice, Lookback, Option, Put
from pdekit.schemes import TRBDF2, CrankNicolson, ExplicitEuler, ThetaMethod
from tests.support.options import FLAT, PUT


@pytest.mark.parametrize("name", ["value", "error", "greek", "surface"])
@pytest.mark.parametrize("parts", [{}, {"grid": PUT.grid(200), "steps": 20}], ids=["none", "wide"])
def test_a_put_is_drawn_where_it_bends(name, parts):
    low, high = getattr(plot, name)(solve(PUT, keep_surface=True, **parts)).get_xlim()
    assert 0 < low < 60
    assert 140 < high < 250


@pytest.mark.parametrize(
    "problem",
    [
        LogPrice(PUT),
        Asian("call", 100, 1, FLAT),
        Lookback("call", 90, 1, FLAT),
        Option(Call(100), 5, BlackScholes(0.05, 0.9)),
        Option(Call(100) - Put(100), 1, FLAT),
        Option(Put(100), 1, FLAT, American(), dividends=[(0.3, 2)]),
    ],
    ids=["LogPrice", "Asian", "Lookback", "volatile", "straight", "dividend"],
)
def test_the_strike_is_in_the_picture(problem):
    low, high = plot.value(solve(problem)).get_xlim()
    assert low < 100 < high < 600


def test_a_grid_of_ones_own_is_drawn_whole():
    spots = plot.value(solve(PUT, UniformGrid(0, 400, 80), steps=20)).lines[0].get_xdata()
    assert (spots[0], spots[-1]) == (0, 400)


def test_a_window_with_no_nodes_is_refused():
    with pytest.raises(ValueError, match="between is"):
        plot.value(solve(PUT), between=(1e6, 2e6))


@pytest.mark.parametrize(  # where the edge crosses the real axis, from the amplification factor
    ("stepper", "left", "right"),
    [(ExplicitEuler(), -2, 0), (ThetaMethod(0.49), -100, 0), (TRBDF2(), 0, 6 + 4 * 2**0.5)],
    ids=repr,
)
def test_a_stability_region_fills_its_window(stepper, left, right):
    low, high = plot.stability_region(stepper).get_xlim()
    assert low < left < right < high
    assert high - low < 1.5 * (right - left)


def test_a_shared_window_holds_each_region():
    ax = plot.stability_region(CrankNicolson(), plot.stability_region(ThetaMethod(0.45)))
    assert ax.get_xlim()[0] < -20
    assert ax.get_xlim()[1] > 1
