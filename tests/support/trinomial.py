"""A trinomial tree, as a reference that shares nothing with the solver."""

import math

import numpy as np


class Tree:
    """Trinomial, on spots `anchor` · exp(j · dx), so that the anchor is a node."""

    def __init__(self, anchor, dx, steps, maturity, rate, dividend_yield, volatility):
        self.spots = anchor * np.exp(dx * np.arange(-round(2.5 / dx), round(2.5 / dx) + 1))
        self.times = np.linspace(0, maturity, steps + 1)
        k = maturity / steps
        drift = (rate - dividend_yield - volatility**2 / 2) * k / dx
        moves = volatility**2 * k / dx**2 + drift**2
        self.weights = (
            math.exp(-rate * k) * np.array([moves - drift, 2 - 2 * moves, moves + drift]) / 2
        )

    def back(self, values):
        return np.correlate(np.pad(values, 1, "edge"), self.weights)

    def read(self, values, spot):
        near = np.argsort(abs(self.spots - spot))[:4]
        return np.polyval(np.polyfit(self.spots[near] - spot, values[near], 3), 0)

    def dropped(self, values, cash):
        return np.interp(self.spots - cash, self.spots, values)
