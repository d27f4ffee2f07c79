"""Implied volatility against strike."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdekit.core import Array
from pdekit.extras import require
from pdekit.kernels.jit import Mask
from pdekit.plot.canvas import axes, finish

MOST_IN_A_LEGEND = 10  # the colours of matplotlib's cycle; more smiles get a colour bar
DEVIATIONS = 3.0  # from the money, within which a quote counts for the frame
NEIGHBOURS = 2  # strikes on each side of the money, which count however far they are
MARGIN = 0.08  # of the frame


def _is_near(strikes: Array, years: float, volatilities: Array, spot: float) -> Mask:
    """In one smile. Without a spot, the money is taken to be at its lowest point."""
    at_money = np.argmin(abs(strikes - spot) if np.isfinite(spot) else volatilities)
    reach = np.exp(DEVIATIONS * volatilities[at_money] * np.sqrt(years))
    is_near = (strikes < strikes[at_money] * reach) & (strikes * reach > strikes[at_money])
    return np.asarray(is_near | (abs(np.arange(strikes.size) - at_money) <= NEIGHBOURS))


def _padded(values: Array) -> tuple[float, float]:
    margin = MARGIN * max(np.ptp(values), MARGIN * values.max())
    return values.min() - margin, values.max() + margin


def _colours(ax: Any, days: Array) -> list[Any]:
    if days.size <= MOST_IN_A_LEGEND:
        return [None] * days.size
    norm = require("matplotlib.colors", "plot").PowerNorm(0.5, days.min(), days.max())
    scale = require("matplotlib.cm", "plot").ScalarMappable(norm, "viridis")
    ax.figure.colorbar(scale, ax=ax, label=f"days to expiry, of {days.size} expiries")
    return list(scale.to_rgba(days))


def smiles(
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    ax: Any = None,
    *,
    spot: float = np.nan,
    bid: ArrayLike = np.nan,
    ask: ArrayLike = np.nan,
) -> Any:
    """One curve for each maturity, framed around the money. NaN volatilities are left out.

    `bid` and `ask` are volatilities too, and make a band where both are known.
    """
    given = np.broadcast_arrays(strike, years, volatility, bid, ask)
    columns = np.array(given, dtype=float).reshape(len(given), -1)
    columns = columns[:, np.argsort(columns[0], kind="stable")]
    strikes, maturities, volatilities, bids, asks = columns
    is_known = np.isfinite(strikes + maturities + volatilities)
    strikes, maturities, volatilities, bids, asks = columns[:, is_known]
    ax, distinct = axes(ax), np.unique(maturities)
    if not distinct.size:
        return finish(ax, "strike", "implied volatility", "No quote has an implied volatility")
    is_near = np.zeros(strikes.size, dtype=bool)
    for maturity, colour in zip(distinct, _colours(ax, 365 * distinct), strict=True):
        rows = maturities == maturity
        label = f"{365 * maturity:.4g} d" if colour is None else None
        (line,) = ax.plot(
            strikes[rows], volatilities[rows], ".-", lw=1, ms=3, color=colour, label=label
        )
        band = strikes[rows], bids[rows], asks[rows]
        ax.fill_between(*band, color=line.get_color(), alpha=0.25, lw=0)
        is_near[rows] = _is_near(strikes[rows], maturity, volatilities[rows], spot)
    (left, right), (bottom, top) = _padded(strikes[is_near]), _padded(volatilities[is_near])
    ax.set(xlim=(left, right), ylim=(bottom, top))
    if np.isfinite(spot):
        ax.axvline(spot, color="0.5", lw=0.8)
    outside = (strikes < left) | (strikes > right) | (volatilities < bottom) | (volatilities > top)
    note = (
        f" ({outside.sum():,} quotes in the wings lie outside the frame)" if outside.any() else ""
    )
    shading = ", shaded from bid to ask" if np.isfinite(asks).any() else ""
    return finish(ax, f"strike{note}", f"implied volatility{shading}")
