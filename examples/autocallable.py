"""An autocallable note, from the public parts alone."""

import matplotlib.pyplot as plt
import numpy as np
from attrs import frozen

from pdekit import PDE, Event, Jump, Problem, Profile, SinhGrid, price
from pdekit.problems import BlackScholes, Model, Straight


@frozen
class Autocallable(Problem):
    """On the first date with the stock above `trigger`, it repays 100 and a coupon for each year.

    Otherwise it repays 100 at the end, or the stock if that is below `protection`.
    """

    model: Model
    dates: tuple[float, ...]
    coupon: float
    trigger: float = 100.0
    protection: float = 70.0
    scale = 100.0

    def grid(self, intervals):
        levels = [self.protection, self.trigger]
        return SinhGrid(1, 10_000, intervals, levels, width=0.2, log=True, through=levels)

    def pose(self, nodes):
        at_end = Profile(lambda s: np.where(s < self.protection, s, 100), [self.protection])
        calls = [
            Event(t, Jump.replaced(100 + self.coupon * t, upper=self.trigger)) for t in self.dates
        ]
        return PDE(
            self.model.equation(),
            terminal=at_end,
            maturity=self.dates[-1],
            lower=Straight(),
            upper=Straight(),
            events=calls,
            limits=(0, np.inf),
        )


if __name__ == "__main__":
    spots = np.linspace(40, 160, 121)
    figure, ax = plt.subplots(layout="constrained", figsize=(7.5, 4.8))
    for volatility in (0.15, 0.25, 0.4):
        note = Autocallable(BlackScholes(0.03, volatility, 0.01), dates=(1, 2, 3), coupon=8)
        print(f"volatility {volatility}: {price(note, spot=100).price:.4f}")
        ax.plot(spots, price(note, spots).price, label=f"volatility {volatility:.0%}")
    ax.set(xlabel="spot", ylabel="value", title="A three-year autocallable note")
    ax.legend()
    figure.savefig("autocallable.png")
