"""Implied volatility against strike."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.core import Array
from pdekit.extras import require
from pdekit.kernels.jit import Indices, Mask
from pdekit.plot.canvas import axes, finish

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

MOST_IN_A_LEGEND = 10  # the colours of matplotlib's cycle; more smiles get a colour bar
DEVIATIONS = 3.0  # from the money, within which a quote counts for the frame
NEIGHBOURS = 2  # strikes on each side of the money, which count however far they are
MARGIN = 0.08  # of the frame


class _Quotes(NamedTuple):
    """Flat arrays, with an entry for each quote. `bid` and `ask` are volatilities."""

    strike: Array
    years: Array
    volatility: Array
    bid: Array
    ask: Array

    def take(self, rows: Indices | Mask) -> _Quotes:
        return _Quotes(*(column[rows] for column in self))


def _known_quotes(*columns: ArrayLike) -> _Quotes:
    """The quotes that can be drawn, by strike. The columns are `_Quotes`' own, in any shape."""
    flat = [np.asarray(column, dtype=float).ravel() for column in np.broadcast_arrays(*columns)]
    quotes = _Quotes(*flat)
    quotes = quotes.take(np.argsort(quotes.strike, kind="stable"))
    return quotes.take(np.isfinite(quotes.strike + quotes.years + quotes.volatility))


def _is_near_the_money(smile: _Quotes, years: float, spot: float) -> Mask:
    """Without a spot, the money is taken to be at the smile's lowest point."""
    if np.isfinite(spot):
        at_money = np.argmin(abs(smile.strike - spot))
    else:
        at_money = np.argmin(smile.volatility)
    centre = smile.strike[at_money]
    reach = np.exp(DEVIATIONS * smile.volatility[at_money] * np.sqrt(years))
    is_within_reach = (smile.strike < centre * reach) & (smile.strike * reach > centre)
    is_neighbour = abs(np.arange(smile.strike.size) - at_money) <= NEIGHBOURS
    return np.asarray(is_within_reach | is_neighbour)


def _padded_range(values: Array) -> tuple[float, float]:
    least_width = MARGIN * values.max()  # so that equal values still get a frame
    margin = MARGIN * max(np.ptp(values), least_width)
    return values.min() - margin, values.max() + margin


def _set_frame(ax: Axes, quotes: _Quotes, is_near: Mask) -> int:
    """Frame the quotes near the money. Returns how many of the others that leaves outside."""
    left, right = _padded_range(quotes.strike[is_near])
    bottom, top = _padded_range(quotes.volatility[is_near])
    ax.set(xlim=(left, right), ylim=(bottom, top))
    is_beside = (quotes.strike < left) | (quotes.strike > right)
    is_below_or_above = (quotes.volatility < bottom) | (quotes.volatility > top)
    return int(np.count_nonzero(is_beside | is_below_or_above))


def _colours(ax: Axes, days: Array) -> list[ColorType | None]:
    """Add a colour bar, and return each expiry's colour; or None for each, if they are few."""
    if days.size <= MOST_IN_A_LEGEND:
        return [None] * days.size
    by_square_root = require("matplotlib.colors", "plot").PowerNorm(0.5, days.min(), days.max())
    scale = require("matplotlib.cm", "plot").ScalarMappable(by_square_root, "viridis")
    ax.figure.colorbar(scale, ax=ax, label=f"days to expiry, of {days.size} expiries")
    return list(scale.to_rgba(days))


def _draw_smile(ax: Axes, smile: _Quotes, years: float, colour: ColorType | None) -> None:
    label = f"{DAYS_IN_A_YEAR * years:.4g} d" if colour is None else None
    (line,) = ax.plot(smile.strike, smile.volatility, ".-", lw=1, ms=3, color=colour, label=label)
    ax.fill_between(smile.strike, smile.bid, smile.ask, color=line.get_color(), alpha=0.25, lw=0)


def smiles(
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    ax: Axes | None = None,
    *,
    spot: float = np.nan,
    bid: ArrayLike = np.nan,
    ask: ArrayLike = np.nan,
) -> Axes:
    """One curve for each maturity, framed around the money. The arrays broadcast together.

    Args:
        strike: Each quote's strike, in units of the price.
        years: Its time to maturity, in years. The picture gives it in days, at 365 to the year.
        volatility: Its implied volatility, per √year: 20% is 0.2. A NaN is left out.
        ax: The Axes to draw on, or None for those of a new figure.
        spot: Today's spot, which gets a vertical line. If it is NaN, the money is taken to be at
            each smile's lowest point.
        bid: The bid's implied volatility, per √year.
        ask: The ask's. A band is shaded from bid to ask, where both are known.
    """
    quotes = _known_quotes(strike, years, volatility, bid, ask)
    ax = axes(ax)
    maturities = np.unique(quotes.years)
    if not maturities.size:
        return finish(ax, "strike", "implied volatility", "No quote has an implied volatility")
    colours = _colours(ax, DAYS_IN_A_YEAR * maturities)
    is_near = np.zeros(quotes.strike.size, dtype=bool)
    for maturity, colour in zip(maturities, colours, strict=True):
        rows = quotes.years == maturity
        smile = quotes.take(rows)
        _draw_smile(ax, smile, maturity, colour)
        is_near[rows] = _is_near_the_money(smile, maturity, spot)
    outside = _set_frame(ax, quotes, is_near)
    if np.isfinite(spot):
        ax.axvline(spot, color="0.5", lw=0.8)
    note = f" ({outside:,} quotes in the wings lie outside the frame)" if outside else ""
    shading = ", shaded from bid to ask" if np.isfinite(quotes.ask).any() else ""
    return finish(ax, f"strike{note}", f"implied volatility{shading}")
