"""A fitted local volatility, and its smiles beside the quotes."""

import math
from typing import Any

import numpy as np

from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.core import Array, checks
from pdekit.extras import require
from pdekit.plot.canvas import finish
from pdekit.pricing.fitting.fit import Fit
from pdekit.pricing.implied import implied_rows
from pdekit.pricing.inputs import checked_options, worker_count
from pdekit.problems import VolatilitySpline

MOST_SMILES = 12
DEVIATIONS = 4.0  # from the money, within which the pictures are framed
SIZE = 14.0, 8.0  # inches


def _deviation(fit: Fit, years: float) -> float:
    """Of ln S, from the local volatility at the spot."""
    return fit.market.model.deviation(fit.market.spot, years)


def _implied(fit: Fit, prices: Array) -> Array:
    """Of the quotes that were used, in the fitted market."""
    market, options = fit.market, fit.quotes.options.take(np.ravel(fit.is_used))
    _, options, _ = checked_options(
        {
            "kind": np.where(options.call > 0, "call", "put"),
            "style": np.where(options.american > 0, "american", "european"),
            "payoff": "vanilla",
            "spot": market.spot,
            "strike": options.strike,
            "maturity": options.maturity,
            "rate": market.model.rate,
            "dividend_yield": market.model.dividend_yield,
            "volatility": 0.0,
            "dividends": market.dividends,
        }
    )
    return implied_rows(options, np.ravel(prices)[np.ravel(fit.is_used)], worker_count(None))[0]


def _smiles(fit: Fit, figure: Any) -> None:
    quotes, used, spot = fit.quotes, np.ravel(fit.is_used), fit.market.spot
    strikes, expiries = quotes.options.strike[used], quotes.expiry[used]
    bids, asks, own = (_implied(fit, prices) for prices in (quotes.bid, quotes.ask, fit.price))
    contradicts, every = np.ravel(fit.contradicts)[used], np.unique(expiries)
    shown = every[np.linspace(0, every.size - 1, min(every.size, MOST_SMILES)).round().astype(int)]
    columns = min(math.ceil(math.sqrt(shown.size)), 3)
    for number, expiry in enumerate(shown, start=1):
        ax = figure.add_subplot(math.ceil(shown.size / columns), columns, number)
        rows = np.flatnonzero(expiries == expiry)
        rows, years = rows[np.argsort(strikes[rows])], quotes.times[expiry]
        is_near = abs(np.log(strikes[rows] / spot)) < DEVIATIONS * _deviation(fit, years)
        rows = rows[is_near] if is_near.sum() > 2 else rows
        ax.fill_between(strikes[rows], bids[rows], asks[rows], color="C1", alpha=0.4, lw=0)
        ax.plot(np.tile(strikes[rows], 2), np.append(bids[rows], asks[rows]), "_", c="C1", ms=3)
        ax.plot(strikes[rows], own[rows], color="C0", lw=1)
        doubted = rows[contradicts[rows]]
        ax.plot(strikes[doubted], (bids + asks)[doubted] / 2, "x", color="C3")
        ax.set_title(f"{DAYS_IN_A_YEAR * years:.4g} days", fontsize="small")
        ax.tick_params(labelsize="small")
        ax.grid(alpha=0.3)
    part = f" ({shown.size} of {every.size} expiries)" if shown.size < every.size else ""
    marks = "; × contradicts others" if contradicts.any() else ""
    figure.suptitle(f"The fit (blue), and bid to ask (orange){marks}{part}", fontsize="medium")
    figure.supxlabel("strike", fontsize="medium")
    figure.supylabel("implied volatility", fontsize="medium")


def _surface(fit: Fit, ax: Any) -> None:
    spline, spot = fit.market.model.volatility, fit.market.spot
    assert isinstance(spline, VolatilitySpline)
    reach = np.exp(DEVIATIONS * _deviation(fit, spline.times[-1]))
    lowest = max(np.min(spline.spots), spot / reach)
    highest = min(np.max(spline.spots), spot * reach)
    edges = np.linspace(lowest, highest, 301)
    times = np.array(spline.times)
    heights = spline((edges[:-1] + edges[1:]) / 2, times[:, None])
    norm = require("matplotlib.colors", "plot").LogNorm()
    mesh = ax.pcolormesh(
        edges, DAYS_IN_A_YEAR * np.append(0, times), heights, norm=norm, rasterized=True
    )
    bar = ax.figure.colorbar(mesh, ax=ax, format="%g")
    bar.ax.yaxis.set_minor_formatter("{x:g}")
    finish(ax, "spot", "days", "Local volatility").grid(False)


def fit(fit: Fit, figure: Any = None) -> Any:
    """The fitted smiles in their bid–ask bands, and the local volatility, on a whole Figure."""
    checks.Instance(Fit, "fit_local_volatility(...)").check("fit", fit)
    if figure is None:
        figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
    figure.set_size_inches(*SIZE)
    left, right = figure.subfigures(1, 2, width_ratios=[3, 2])
    _smiles(fit, left)
    _surface(fit, right.add_subplot())
    return figure
