"""An American put with dividends: its price and Greeks, and the volatility back from the price."""

from pdekit import implied_volatility, price

terms = {"spot": 100, "strike": 100, "maturity": 1, "rate": 0.05, "style": "american"}
terms["dividends"] = [(0.25, 0.9), (0.75, 0.9)]

put = price("put", volatility=0.2, **terms)
print(f"price {put.price:.5f} ± {put.error:.0e}, delta {put.delta:.4f}, vega {put.vega:.3f}")
print(put.method())
print(f"implied volatility {implied_volatility('put', price=put.price, **terms):.5f}")
