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
) -> Any:
    """One curve for each maturity, framed around the money. NaN volatilities are left out."""
    columns = np.array(np.broadcast_arrays(strike, years, volatility), dtype=float).reshape(3, -1)
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    strikes, maturities, volatilities = columns[:, np.argsort(columns[0], kind="stable")]
    ax, distinct = axes(ax), np.unique(maturities)
    if not distinct.size:
        return finish(ax, "strike", "implied volatility", "No quote has an implied volatility")
    is_near = np.zeros(strikes.size, dtype=bool)
    for maturity, colour in zip(distinct, _colours(ax, 365 * distinct), strict=True):
        rows = maturities == maturity
        label = f"{365 * maturity:.4g} d" if colour is None else None
        ax.plot(strikes[rows], volatilities[rows], ".-", lw=1, ms=4, color=colour, label=label)
        is_near[rows] = _is_near(strikes[rows], maturity, volatilities[rows], spot)
    (left, right), (bottom, top) = _padded(strikes[is_near]), _padded(volatilities[is_near])
    ax.set(xlim=(left, right), ylim=(bottom, top))
    if np.isfinite(spot):
        ax.axvline(spot, color="0.5", lw=0.8)
    outside = (strikes < left) | (strikes > right) | (volatilities < bottom) | (volatilities > top)
    note = (
        f" ({outside.sum():,} quotes in the wings lie outside the frame)" if outside.any() else ""
    )
    return finish(ax, f"strike{note}", "implied volatility")
