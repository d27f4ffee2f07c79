"""From a chain of quotes to a local volatility, and on to a barrier option's price.

The quotes in chain.csv are made up: a Heston model's prices, with spreads around them.
"""

from pathlib import Path

import pandas as pd

from pdekit import Barrier, fit_local_volatility, plot, price
from pdekit.problems import Option, Put

chain = pd.read_csv(Path(__file__).with_name("chain.csv"), parse_dates=["date", "expiry"])
years = (chain["expiry"] - chain["date"]).dt.days / 365
fit = fit_local_volatility(
    spot=chain["spot"][0],
    strike=chain["strike"],
    maturity=years,
    rate=0.04,
    kind=chain["kind"],
    bid=chain["bid"],
    ask=chain["ask"],
)
print(f"{fit.is_inside.mean():.0%} of the quotes are priced inside their spread")

market = fit.market
knock_out = Option(Put(100), 0.5, market.model, barrier=Barrier("down-and-out", 80))
print(f"a down-and-out put: {price(knock_out, market.spot).price:.4f}")
plot.fit(fit).savefig("fitted_surface.png")
