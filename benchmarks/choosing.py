"""The errors behind the guide to choosing a scheme: a put with S = 100, K = 110, T = 1, σ = 0.3."""

import numpy as np

from pdekit import LogGrid, UniformGrid, UnstableError, schemes, solve
from pdekit.problems import BlackScholes, Option, Put, closed_form
from pdekit.schemes import TRBDF2, CompactDifference, ImplicitEuler

PUT = Option(Put(110), 1, BlackScholes(0.05, 0.3))
DRIFTING = Option(Put(110), 1, BlackScholes(0.1, 0.001))
EXACT = closed_form(PUT, 100)
OPERATORS = (
    schemes.Upwind(),
    schemes.CentralDifference(),
    schemes.ExponentialFitting(),
    schemes.FittedFiniteVolume(),
    schemes.LinearFiniteElements(),
    schemes.KellerBox(),
    schemes.CompactDifference(),
)
IMPLICIT_STEPPERS = (
    schemes.ImplicitEuler(),
    schemes.CrankNicolson(),
    schemes.Rannacher(),
    schemes.BDF2(),
    schemes.TRBDF2(),
    schemes.BDF3(),
    schemes.SDIRK3(),
)
EXPLICIT_STEPPERS = (
    schemes.ExplicitEuler(),
    schemes.RungeKuttaLegendre(stages=10),
    schemes.RungeKuttaLegendre(stages=20),
)

if __name__ == "__main__":
    print("operator: error at 40, 80 and 160 intervals; lowest value when drift dominates")
    for operator in OPERATORS:
        errors = [
            solve(PUT, LogGrid(22, 550, n), operator, TRBDF2(), 4000, smoothing=True).value(100)
            - EXACT.value
            for n in (40, 80, 160)
        ]
        lowest = solve(
            DRIFTING, UniformGrid(0, 400, 400), operator, ImplicitEuler(), 400
        ).values.min()
        print(f"{operator!r:22}", *(f"{abs(e):.1e}" for e in errors), f"{lowest:.3f}")
    print("stepper: error at 25 and 100 steps; worst error of gamma near the strike at 25")
    spots = np.linspace(100, 120, 201)
    for stepper in IMPLICIT_STEPPERS:
        few, many = (
            solve(PUT, LogGrid(22, 550, 800), CompactDifference(), stepper, n, smoothing=True)
            for n in (25, 100)
        )
        gamma = abs(few.gamma(spots) - closed_form(PUT, spots).gamma).max()
        print(
            f"{type(stepper).__name__:22}",
            *(f"{abs(s.value(100) - EXACT.value):.1e}" for s in (few, many)),
            f"{gamma:.1e}",
        )
    print("explicit stepper: fewest stable steps on 400 intervals of central differences")
    for stepper in EXPLICIT_STEPPERS:
        try:
            solve(PUT, LogGrid(22, 550, 400), schemes.CentralDifference(), stepper, 1)
        except UnstableError as error:
            print(f"{stepper!r:30}", error.steps_needed)
