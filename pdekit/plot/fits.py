"""A fitted local volatility, and its smiles beside the quotes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.core import Array, checks
from pdekit.extras import require
from pdekit.kernels.jit import Indices, Mask
from pdekit.plot.canvas import finish, logarithmic_colours
from pdekit.pricing.fitting.fit import Fit
from pdekit.pricing.implied import implied_rows
from pdekit.pricing.inputs import checked_options, worker_count
from pdekit.problems import VolatilitySpline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

SIZE = (14.0, 8.0)  # inches
MOST_SMILES = 12
MOST_COLUMNS = 3  # of smiles
DEVIATIONS = 4.0  # from the money, within which the pictures are framed
FEWEST_NEAR = 3  # quotes within that frame: a smile that has fewer is drawn whole
SURFACE_CELLS = 300  # along the spot


class _UsedQuotes(NamedTuple):
    """The quotes that were fitted to. `bid`, `ask` and `fitted` are implied volatilities."""

    strike: Array
    expiry: Indices  # its place in the fit's `quotes.times`
    bid: Array
    ask: Array
    fitted: Array
    contradicts: Mask


def _deviation(fit: Fit, years: float) -> float:
    """The standard deviation of ln S after that time, from the local volatility at the spot."""
    return fit.market.model.deviation(fit.market.spot, years)


def _implied(fit: Fit, prices: Array) -> Array:
    """The volatilities that the used quotes' prices imply, at the fitted rates and dividends."""
    market = fit.market
    is_used = np.ravel(fit.is_used)
    options = fit.quotes.options.take(is_used)
    _, in_market, _ = checked_options(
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
    volatilities, _ = implied_rows(in_market, np.ravel(prices)[is_used], worker_count(None))
    return volatilities


def _used_quotes(fit: Fit) -> _UsedQuotes:
    is_used = np.ravel(fit.is_used)
    return _UsedQuotes(
        strike=fit.quotes.options.strike[is_used],
        expiry=fit.quotes.expiry[is_used],
        bid=_implied(fit, fit.quotes.bid),
        ask=_implied(fit, fit.quotes.ask),
        fitted=_implied(fit, fit.price),
        contradicts=np.ravel(fit.contradicts)[is_used],
    )


def _rows_in_frame(fit: Fit, quotes: _UsedQuotes, expiry: int) -> Indices:
    """That expiry's quotes near the money, by strike."""
    rows = np.flatnonzero(quotes.expiry == expiry)
    rows = rows[np.argsort(quotes.strike[rows])]
    log_moneyness = np.log(quotes.strike[rows] / fit.market.spot)
    is_near = abs(log_moneyness) < DEVIATIONS * _deviation(fit, fit.quotes.times[expiry])
    return rows[is_near] if is_near.sum() >= FEWEST_NEAR else rows


def _draw_smile(ax: Axes, quotes: _UsedQuotes, rows: Indices, years: float) -> None:
    strikes = quotes.strike[rows]
    bids = quotes.bid[rows]
    asks = quotes.ask[rows]
    ax.fill_between(strikes, bids, asks, color="C1", alpha=0.4, lw=0)
    ax.plot(np.tile(strikes, 2), np.append(bids, asks), "_", c="C1", ms=3)
    ax.plot(strikes, quotes.fitted[rows], color="C0", lw=1)
    mids = (bids + asks) / 2
    contradicts = quotes.contradicts[rows]
    ax.plot(strikes[contradicts], mids[contradicts], "x", color="C3")
    ax.set_title(f"{DAYS_IN_A_YEAR * years:.4g} days", fontsize="small")
    ax.tick_params(labelsize="small")
    ax.grid(alpha=0.3)


def _draw_smiles(fit: Fit, figure: SubFigure) -> None:
    """One for each expiry, or for an even selection of them if there are too many."""
    quotes = _used_quotes(fit)
    expiries = np.unique(quotes.expiry)
    count = min(expiries.size, MOST_SMILES)
    selection = np.linspace(0, expiries.size - 1, count).round().astype(int)
    columns = min(math.ceil(math.sqrt(count)), MOST_COLUMNS)
    for number, expiry in enumerate(expiries[selection], start=1):
        ax = figure.add_subplot(math.ceil(count / columns), columns, number)
        _draw_smile(ax, quotes, _rows_in_frame(fit, quotes, expiry), fit.quotes.times[expiry])
    title = "The fit (blue), and bid to ask (orange)"
    if quotes.contradicts.any():
        title += "; × contradicts others"
    if count < expiries.size:
        title += f" ({count} of {expiries.size} expiries)"
    figure.suptitle(title, fontsize="medium")
    figure.supxlabel("strike", fontsize="medium")
    figure.supylabel("implied volatility", fontsize="medium")


def _draw_local_volatility(fit: Fit, ax: Axes) -> None:
    spot = fit.market.spot
    spline = fit.market.model.volatility
    assert isinstance(spline, VolatilitySpline)
    reach = np.exp(DEVIATIONS * _deviation(fit, spline.times[-1]))
    lowest = max(np.min(spline.spots), spot / reach)
    highest = min(np.max(spline.spots), spot * reach)
    spot_edges = np.linspace(lowest, highest, SURFACE_CELLS + 1)
    middles = (spot_edges[:-1] + spot_edges[1:]) / 2
    times = np.array(spline.times)
    day_edges = DAYS_IN_A_YEAR * np.append(0, times)
    volatilities = spline(middles, times[:, None])
    mesh = ax.pcolormesh(
        spot_edges, day_edges, volatilities, norm=logarithmic_colours(), rasterized=True
    )
    bar = ax.figure.colorbar(mesh, ax=ax, format="%g")
    bar.ax.yaxis.set_minor_formatter("{x:g}")
    finish(ax, "spot", "days", "Local volatility")
    ax.grid(False)


def fit(fit: Fit, figure: Figure | None = None) -> Figure:
    """The fitted smiles in their bid–ask bands, and the local volatility, on a whole Figure.

    Volatilities are per √year, and times are in days from today, at 365 to the year. At most twelve
    expiries get a smile.

    Args:
        fit: The result of `fit_local_volatility`.
        figure: An empty Figure, which is resized to 14 by 8 inches, or None for a new one.
    """
    checks.Instance(Fit, "fit_local_volatility(...)").check("fit", fit)
    if figure is None:
        figure = require("matplotlib.pyplot", "plot").figure(layout="constrained")
    figure.set_size_inches(SIZE)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 2]).flat
    _draw_smiles(fit, left)
    _draw_local_volatility(fit, right.add_subplot())
    return figure
