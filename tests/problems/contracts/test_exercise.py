"""American and Bermudan exercise."""

import numpy as np
import peers
import pytest
import QuantLib as ql
from attrs import evolve
from hypothesis import given
from hypothesis import strategies as st

from pdekit import GradedSteps, SinhGrid, UniformGrid, price, solve
from pdekit.problems import American, Bermudan, European, Option
from pdekit.schemes import BDF2, TRBDF2, CentralDifference, CompactDifference, Rannacher
from tests.support.accuracy import observed_order
from tests.support.built_ins import ACCURATE_OPERATORS
from tests.support.options import (
    PAYOFFS,
    QUARTER_PUT,
    QUARTER_PUT_VALUE,
    VOLATILE_CALL,
    YIELDING_PUT,
)
from tests.support.random_markets import MARKETS, SPOTS, values_at_spots
from tests.support.references import PLAIN_FIELDS, option_of, reference

DAMPED_STEPPERS = [Rannacher(), BDF2(), TRBDF2()]


@pytest.mark.parametrize("row", reference("american"))
def test_reference_values(row):
    grid = SinhGrid(0.01, 1e5, 2400, row["strike"], 0.3, log=True)
    solution = solve(
        option_of(row), grid, CompactDifference(), TRBDF2(), GradedSteps(300), smoothing=True
    )
    assert solution.value(row["spot"]) == pytest.approx(row["value"], abs=1e-4)


@pytest.mark.parametrize("stepper", DAMPED_STEPPERS, ids=repr)
def test_second_order_with_graded_steps(stepper):
    def error(steps):
        grid = UniformGrid(0, 200, 10 * steps)
        solution = solve(QUARTER_PUT, grid, CentralDifference(), stepper, GradedSteps(steps))
        return solution.value(100) - QUARTER_PUT_VALUE

    errors = [error(steps) for steps in (100, 200, 400)]
    assert min(observed_order(errors[:2]), observed_order(errors)) >= 1.8


@pytest.mark.parametrize("operator", ACCURATE_OPERATORS, ids=repr)
@pytest.mark.parametrize("stepper", DAMPED_STEPPERS, ids=repr)
def test_every_pair_with_equal_steps(operator, stepper):
    solution = solve(QUARTER_PUT, UniformGrid(0, 200, 4000), operator, stepper, steps=400)
    assert solution.value(100) == pytest.approx(QUARTER_PUT_VALUE, abs=3e-4)


def test_a_first_exercise_date():
    def values(exercise):
        option, grid = evolve(QUARTER_PUT, exercise=exercise), UniformGrid(0, 200, 800)
        solution = solve(option, grid, CentralDifference(), TRBDF2(), 400, smoothing=True)
        return solution.value([80, 100])

    american = values(American(start=0.125))
    bermudan = values(Bermudan(np.linspace(0.125, 0.25, 201)))
    assert american == pytest.approx(bermudan, abs=2e-3)
    assert american[0] < 19.5


@given(MARKETS, st.sampled_from(list(PAYOFFS.values())))
def test_more_rights_are_worth_more(model, payoff):
    european, bermudan, american = (
        values_at_spots(Option(payoff, 1, model, e))
        for e in (European(), Bermudan([0.3, 0.6]), American())
    )
    assert (american >= np.maximum(bermudan - 2e-4, payoff(SPOTS))).all()
    assert (bermudan >= european - 2e-4).all()


def test_a_bermudan_against_quantlib():
    days = [73, 146, 219, 292, 365]
    row = {
        name: [x]
        for name, x in zip(PLAIN_FIELDS, ("put", 100, 100, 1, 0.05, 0.2, 0.01), strict=True)
    }
    exercise = ql.BermudanExercise([peers.TODAY + day for day in days])
    peer = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise)
    engines = []

    def engine_for(process):
        engines.append(ql.FdBlackScholesVanillaEngine(process, 2000, 4000))
        return engines[0]

    peers.instruments(row, "european", engine_for)  # only for the engine on this market
    peer.setPricingEngine(engines[0])
    found = price(evolve(YIELDING_PUT, exercise=Bermudan(np.divide(days, 365))), spot=100)
    assert found.price == pytest.approx(peer.NPV(), abs=1e-4)


@pytest.mark.parametrize(
    ("attempt", "message"), [(lambda: evolve(VOLATILE_CALL, exercise=Bermudan([2])), "maturity")]
)
def test_bad_contracts(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
