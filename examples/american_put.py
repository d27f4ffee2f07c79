"""An American put across cash dividends: its price, and where it is exercised."""

from pdekit import plot, price, solve
from pdekit.problems import American, BlackScholes, Option, Put

dividends = [(0.25, 0.6), (0.5, 0.6), (0.75, 0.6)]  # years from today, and amounts
model = BlackScholes(rate=0.06, volatility=0.2)
put = Option(Put(strike=100), maturity=1, model=model, exercise=American(), dividends=dividends)

valuation = price(put, spot=100)
print(f"price {valuation.price:.5f} ± {valuation.error:.0e}, delta {valuation.delta:.4f}")

ax = plot.exercise_boundary(solve(put))
for time, _ in dividends:
    ax.axvline(time, color="grey", linestyle=":")
ax.set_title("An American put, with a dividend at each dotted line")
ax.figure.savefig("american_put.png")
