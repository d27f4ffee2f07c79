"""Options on bonds."""

import numpy as np
import pytest
from attrs import evolve

from pdekit import price, solve
from pdekit.problems import (
    American,
    Bermudan,
    BondOption,
    Call,
    CoxIngersollRoss,
    European,
    Put,
    Vasicek,
)
from pdekit.schemes import TRBDF2, CentralDifference


def test_american_bond_options():
    model, rates = CoxIngersollRoss(0.1, 0.05, 0.2), np.array([0.01, 0.04, 0.1])
    european, american = (
        solve(BondOption(Call(0.86), 1, 5, model, e)).value(rates) for e in (European(), American())
    )
    assert american == pytest.approx(european, abs=1e-6)  # the bond pays nothing meanwhile
    put = BondOption(Put(0.86), 1, 5, model, American())
    daily = solve(
        evolve(put, exercise=Bermudan(np.linspace(0, 1, 251))),
        put.grid(600),
        CentralDifference(),
        TRBDF2(),
        500,
    )
    assert solve(put).value(rates) == pytest.approx(daily.value(rates), abs=6e-5)


@pytest.mark.parametrize("payoff", [Call(1.02), Put(1.02)])
def test_an_american_bond_option_is_the_limit_of_bermudans(payoff):
    def value(exercise):
        coupons = [(t, 0.05) for t in range(1, 6)]
        option = BondOption(payoff, 1.5, 5, Vasicek(0.2, 0.05, 0.02), exercise, coupons=coupons)
        return price(option, 0.045, tolerance=2e-6).price

    coarse, fine = (
        value(Bermudan([*np.arange(1, 3 * n + 1) / (2 * n), 1 - 1e-9])) for n in (16, 32)
    )
    assert value(American()) == pytest.approx(2 * fine - coarse, abs=3e-5)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [(lambda: BondOption(Put(1), 2, 1, CoxIngersollRoss(1, 0.1, 0.1)), "bond_maturity")],
)
def test_bad_parameters(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
