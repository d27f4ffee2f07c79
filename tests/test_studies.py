import matplotlib.pyplot as plt
import numpy as np
import pytest
from attrs import evolve

from pdekit import Setup, UniformGrid, plot, solve, studies
from pdekit.problems import BlackScholes, Dirichlet, Option, Put, closed_form
from pdekit.schemes import TRBDF2, CentralDifference, ExplicitEuler

PUT = Option(Put(100), 1, BlackScholes(0.05, 0.2))
SETUP = Setup(PUT, UniformGrid(0, 300, 60), CentralDifference(), TRBDF2(), 20)
EXPLICIT = evolve(SETUP, stepper=ExplicitEuler())


def test_convergence_and_export(tmp_path):
    table = studies.convergence(SETUP, 100, levels=4)
    assert table["order"][-1] == pytest.approx(2, abs=0.02)
    assert table["extrapolated"][-1] == pytest.approx(5.573526022, abs=2e-6)
    table.to_csv(tmp_path / "t.csv")
    assert (
        np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)["value"].tolist()
        == table.to_dataframe()["value"].tolist()
    )
    local = evolve(
        SETUP, problem=evolve(PUT, model=BlackScholes(0.05, lambda s, t: 0.1 + s / 1000))
    )
    assert studies.convergence(local, 100, levels=4)["order"][-1] == pytest.approx(2, abs=0.05)


def test_sweep():
    table = studies.sweep(SETUP.refined(8, 4), "volatility", [0.1, 0.3], spot=100)
    assert table["value"] == pytest.approx([1.927900, 9.354197], abs=5e-3)
    with pytest.raises(ValueError, match=r"one of .*volatility"):
        studies.sweep(SETUP, "vol", [0.1], spot=100)


def test_stability_map_predicts_the_blow_up():
    table = studies.stability_map(EXPLICIT, [2, 10], [0.0005, 0.005], 100)
    assert (
        table["stable"].tolist() == [True, False, True, True] == (table["largest"] < 100).tolist()
    )


def test_far_boundary():
    table = studies.far_boundary(SETUP.refined(5), [120, 300], 100, {"one": Dirichlet(1)})
    assert (abs(table["error"]) < 0.01).tolist() == [False, True, False, True]


def test_l2_error():
    solution = solve(PUT, SETUP.grid, SETUP.operator, SETUP.stepper, SETUP.steps)
    expected = np.sqrt(5 * ((solution.values - closed_form(PUT, solution.nodes).value) ** 2).sum())
    assert studies.l2_error(SETUP)["l2_error"][[0, -1]] == pytest.approx([expected, 0], abs=1e-8)


def test_debnath_reproduces():
    (table,) = studies.reproduce("debnath-2022")
    assert len(table) == 59
    for column in ("tree", "cn"):
        assert table[column] == pytest.approx(table[f"printed_{column}"], abs=1e-4)


def test_the_other_papers():
    assert (studies.reproduce("fvm-vs-fdm")[0]["reproduces"] == "yes").sum() == 33
    computed = studies.reproduce("amsterdam-2020")[0]["computed"].round(3)
    assert computed[[0, 1, 2, 4, -3, -2, -1]].tolist() == [
        9.624,
        15.126,
        21.784,
        14.857,
        4.247,
        np.inf,
        -1.37,
    ]
    errors = studies.reproduce("demin-2011")[0]["largest_error"]
    assert errors[[0, 1, 2, 3, 10]] == pytest.approx(
        [6.3e-4, 2.0e-5, 1.1e-4, 2.0e-5, 1.2e-3], rel=0.05
    )


def test_every_plot_draws_on_the_axes_given():
    solution = solve(PUT, SETUP.grid, SETUP.operator, SETUP.stepper, 20, keep_surface=True)
    for draw, subject in [
        *((draw, solution) for draw in (plot.value, plot.surface, plot.error, plot.greek)),
        (plot.convergence, studies.convergence(SETUP, 100, 2)),
        (plot.error_against_time, studies.error_against_time([SETUP], 100, 2)),
        (plot.l2_error, studies.l2_error(SETUP)),
        (plot.stability_map, studies.stability_map(EXPLICIT, [5, 10], [0.01, 0.1], 100)),
        (plot.stability_region, TRBDF2()),
    ]:
        ax = plt.figure().add_subplot()
        assert draw(subject, ax=ax) is ax
        assert all((ax.has_data(), ax.get_xlabel(), ax.get_ylabel(), draw(subject).has_data()))
        plt.close("all")


def test_reproduce_command(pdekit_command, tmp_path):
    done = pdekit_command("reproduce", "--plot", "p.png")
    assert "33 of 42" in done.stdout
    assert len(list(tmp_path.glob("p-*.png"))) == 5
    assert "demin-2011" in pdekit_command("reproduce", "nothing").stderr
    assert ".png" in pdekit_command("compare", "--plot", "x.doc").stderr
