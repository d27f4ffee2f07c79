"""Crank–Nicolson does not damp the payoff's kink, so its gamma rings. A damped start cures it."""

import matplotlib.pyplot as plt

from pdekit import UniformGrid, plot, solve
from pdekit.problems import BlackScholes, Option, Put, closed_form
from pdekit.schemes import CentralDifference, CrankNicolson, Rannacher

put = Option(Put(strike=100), maturity=0.25, model=BlackScholes(rate=0.05, volatility=0.2))
grid = UniformGrid(0, 300, intervals=600)

figure, panels = plt.subplots(1, 2, figsize=(10, 4.2), sharey=True, layout="constrained")
for stepper, ax in zip((CrankNicolson(), Rannacher()), panels, strict=True):
    solution = solve(put, grid, CentralDifference(), stepper, steps=20)
    print(f"{stepper}: gamma {solution.gamma(100):.5f}")
    plot.greek(solution, "gamma", ax, between=(88, 130))
print(f"closed form: gamma {closed_form(put, 100).gamma:.5f}")
figure.savefig("ringing_gamma.png")
