"""Implied volatility against strike."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdekit.plot.canvas import axes, finish

MOST_SMILES = 10


def smiles(strike: ArrayLike, years: ArrayLike, volatility: ArrayLike, ax: Any = None) -> Any:
    """One curve for each maturity, or for ten spread among them. NaN volatilities are left out."""
    columns = np.array(np.broadcast_arrays(strike, years, volatility), dtype=float).reshape(3, -1)
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    strikes, maturities, volatilities = columns[:, np.argsort(columns[0], kind="stable")]
    ax, distinct = axes(ax), np.unique(maturities)
    for maturity in distinct[
        np.linspace(0, distinct.size - 1, min(distinct.size, MOST_SMILES)).round().astype(int)
    ]:
        rows = maturities == maturity
        ax.plot(strikes[rows], volatilities[rows], ".-", lw=1, label=f"{365 * maturity:.0f} d")
    return finish(
        ax,
        "strike",
        "implied volatility",
        "" if distinct.size else "No quote has an implied volatility",
    )
