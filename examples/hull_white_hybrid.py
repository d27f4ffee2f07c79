"""A new two-factor model: a stock whose short rate follows Hull and White's."""

import matplotlib.pyplot as plt
import numpy as np
from attrs import frozen

from pdekit import TwoFactorEquation, implied_volatility, price
from pdekit.problems import Call, Factor, Option, PiecewiseConstant, TwoFactorModel


@frozen
class HullWhiteHybrid(TwoFactorModel):
    """The short rate is y + φ(t), where dy = −a y dt + η dZ, and φ fits today's forward `rate`."""

    rate: PiecewiseConstant
    volatility: float
    a: float
    eta: float
    correlation: float
    dividend_yield: float = 0.0

    def short_rate(self, y, t):
        return y + self.rate(t) + (self.eta * np.expm1(-self.a * t) / self.a) ** 2 / 2

    def equation(self):
        sigma, q = self.volatility, self.dividend_yield
        return TwoFactorEquation(
            diffusion=(lambda s, y: (sigma * s) ** 2 / 2, self.eta**2 / 2),
            convection=(lambda s, y, t: (self.short_rate(y, t) - q) * s, lambda s, y: -self.a * y),
            mixed=lambda s, y: self.correlation * sigma * self.eta * s,
            reaction=lambda s, y, t: -self.short_rate(y, t),
        )

    def factor(self, maturity):
        deviation = self.eta * np.sqrt(-np.expm1(-2 * self.a * maturity) / (2 * self.a))
        return Factor(today=0.0, lower=-6 * deviation, upper=6 * deviation)


if __name__ == "__main__":
    curve = PiecewiseConstant([1, 2, 5], [0.02, 0.026, 0.031])
    maturities = [0.5, 2, 4, 7, 10]
    figure, ax = plt.subplots(layout="constrained", figsize=(7.5, 4.8))
    for correlation in (0.5, 0, -0.5):
        model = HullWhiteHybrid(curve, volatility=0.2, a=0.1, eta=0.01, correlation=correlation)
        calls = [Option(Call(100), maturity, model) for maturity in maturities]
        prices = price(calls, spot=100, tolerance=1e-2).price
        print(f"correlation {correlation}:", prices.round(2))
        implied = implied_volatility("call", prices, 100, 100, maturities, rate=curve)
        ax.plot(maturities, implied, "o-", label=f"correlation {correlation}")
    ax.set(xlabel="maturity", ylabel="implied volatility", title="Calls under random rates")
    ax.legend()
    figure.savefig("hull_white_hybrid.png")
