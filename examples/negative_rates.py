"""With negative rates, a put is exercised between two boundaries, which meet."""

from pdekit import plot, solve
from pdekit.problems import American, BlackScholes, Option, Put

model = BlackScholes(rate=-0.02, volatility=0.2, dividend_yield=-0.05)
solution = solve(Option(Put(strike=100), maturity=10, model=model, exercise=American()))
print(f"value at 80: {solution.value(80):.4f}")
plot.exercise_boundary(solution).figure.savefig("negative_rates.png")
