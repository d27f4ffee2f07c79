"""With negative rates, a put is exercised between two boundaries, which meet."""

from pdekit import plot, solve
from pdekit.problems import American, BlackScholes, Option, Put

model = BlackScholes(rate=-0.005, volatility=0.2, dividend_yield=-0.01)
solution = solve(Option(Put(strike=100), maturity=5, model=model, exercise=American()))
plot.exercise_boundary(solution).figure.savefig("exercise_boundary.png")
print(f"value at 80: {solution.value(80):.4f}; drew exercise_boundary.png")
