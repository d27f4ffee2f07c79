"""Under Heston's model, the spot at which a put is exercised falls as the variance rises."""

from pdekit import plot, solve
from pdekit.problems import American, Heston, Option, Put

model = Heston(
    rate=0.05,
    variance=0.04,
    mean_reversion=2,
    long_term_variance=0.05,
    vol_of_variance=0.4,
    correlation=-0.7,
)
solution = solve(Option(Put(strike=100), maturity=0.5, model=model, exercise=American()))
print(f"value at 100: {solution.value(100):.3f}")
plot.exercise_region(solution).figure.savefig("heston_exercise.png")
