"""A problem's value and Greeks at one spot, from a formula or from a far finer solve."""

import math
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from pdekit import GradedSteps, Problem, solve
from pdekit.core import Controlled, Equation, Event
from pdekit.pricing.fields import Target, shifted
from pdekit.problems import (
    Bermudan,
    CoxIngersollRoss,
    Escrowed,
    LogPrice,
    Option,
    Vasicek,
)
from pdekit.schemes import TRBDF2, CentralDifference, FittedFiniteVolume, ImplicitEuler

SPOT_BUMP, TIME_BUMP = 2e-3, 1e-4  # of a deviation of the spot, and of the maturity
RATE_BUMP, VOLATILITY_BUMP = 1e-5, 2e-3  # the second is a share of it, or of 0.1
LEAST_VOLATILITY = 1e-3  # a bump of less is lost in the reference's own error
FINE_INTERVALS, FINE_STEPS = 8000, 800


class Truth(NamedTuple):
    """A Greek is None where the problem has none, or the reference cannot give it."""

    price: float
    delta: float
    gamma: float
    theta: float | None
    vega: float | None = None
    rho: float | None = None


def inner(problem):
    """The part that has the model and the maturity."""
    holders = (getattr(problem, name, None) for name in ("option", "underlying", "first"))
    return next(filter(None, holders), problem)


def _derivative(problem, name, value):
    model = inner(problem).model
    if name == "rate" and isinstance(model, CoxIngersollRoss | Vasicek):
        return None
    sigma = getattr(model, "volatility", None)
    if name == "volatility" and isinstance(sigma, float) and sigma < LEAST_VOLATILITY:
        return None
    bump = (
        RATE_BUMP
        if name == "rate"
        else VOLATILITY_BUMP * (sigma if isinstance(sigma, float) else 0.1)
    )
    up, down = (
        value(shifted(problem, Target(name, is_greek=True), side * bump)) for side in (1, -1)
    )
    return float(up - down) / (2 * bump)


def _aged(problem, years):
    """The same contract that much later, under a model that does not change."""
    if isinstance(problem, Escrowed | LogPrice):
        return evolve(problem, option=_aged(problem.option, years))
    changes = {"maturity": problem.maturity - years}
    if hasattr(problem, "bond_maturity"):
        changes["bond_maturity"] = problem.bond_maturity - years
    if isinstance(problem, Option):
        changes["dividends"] = [evolve(d, time=d.time - years) for d in problem.dividends]
        if problem.exercise.times:
            changes["exercise"] = Bermudan([t - years for t in problem.exercise.times])
        if problem.barrier and problem.barrier.times:
            times = [t - years for t in problem.barrier.times]
            changes["barrier"] = evolve(problem.barrier, times=times)
    return evolve(problem, **changes)


def _spot_bump(problem, spot):
    problem = inner(problem)
    if not hasattr(problem.model, "deviation"):
        return 1e-3 * spot  # a short rate
    return SPOT_BUMP * abs(spot) * min(abs(problem.model.deviation(spot, problem.maturity)), 1)


def by_formula(formula, ages=True, shifts=True):
    """Greeks by central differences. Theta needs a model that `ages` without changing."""

    def truth(problem, spot):
        bump = _spot_bump(problem, spot)
        down, value, up = (float(formula(problem, spot + n * bump)) for n in (-1, 0, 1))
        theta = None
        if ages:
            moment = TIME_BUMP * getattr(problem, "option", problem).maturity
            later, sooner = (formula(_aged(problem, n * moment), spot) for n in (1, -1))
            theta = (later - sooner) / (2 * moment)
        found = Truth(value, (up - down) / (2 * bump), (up - 2 * value + down) / bump**2, theta)
        if not shifts:
            return found
        return found._replace(
            vega=_derivative(problem, "volatility", lambda each: formula(each, spot)),
            rho=_derivative(problem, "rate", lambda each: formula(each, spot)),
        )

    return truth


@frozen
class _StoppingAtKnots(Problem):
    problem: Problem

    def pose(self, nodes):
        pde = self.problem.pose(nodes)
        return evolve(pde, events=[*pde.events, *map(Event, pde.knots.times)])


def by_finer_solve(problem, spot):
    """On a given grid, by another operator and stepper, extrapolated from half as fine a solve."""
    spots = np.array([spot])
    pde = _StoppingAtKnots(problem).pose(problem.grid_around(spots, 16).nodes)
    is_quick = isinstance(pde.equation, Equation) and not pde.equation.varies_in_time
    intervals = FINE_INTERVALS // (1 if is_quick else 2)
    steps = round(FINE_STEPS * math.sqrt(1 + len(pde.events))) // (1 if is_quick else 3)
    scheme, steps_gain = (CentralDifference(), TRBDF2()), 2
    if isinstance(pde.equation, Controlled):  # only Euler is monotone, and it is first order
        scheme, steps, steps_gain = (FittedFiniteVolume(), ImplicitEuler()), 32 * steps, 4

    def solved(each, halvings):
        grid = problem.grid_around(spots, intervals >> halvings)
        grid = evolve(grid, through=[*grid.through, *pde.knots.places])
        levels = GradedSteps(steps // steps_gain**halvings)
        return solve(_StoppingAtKnots(each), grid, *scheme, levels, smoothing=True)

    fine, coarse = solved(problem, 0), solved(problem, 1)
    value = (4 * fine.value(spot) - coarse.value(spot)) / 3
    return Truth(
        value,
        fine.delta(spot),
        fine.gamma(spot),
        fine.theta(spot),
        _derivative(problem, "volatility", lambda each: solved(each, 2).value(spot)),
        _derivative(problem, "rate", lambda each: solved(each, 2).value(spot)),
    )
