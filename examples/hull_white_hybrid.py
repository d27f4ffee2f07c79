"""A new two-factor model: a stock whose short rate follows Hull and White's."""

import numpy as np
from attrs import frozen

from pdekit import TwoFactorEquation, price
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
    model = HullWhiteHybrid(curve, volatility=0.2, a=0.1, eta=0.01, correlation=0.3)
    print(price(Option(Call(100), 3, model), spot=100, tolerance=1e-3))
