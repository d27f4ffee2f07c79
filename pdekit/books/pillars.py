"""A rate curve as a file gives it, which may depend on the valuation date."""

import functools

import numpy as np
from attrs import frozen

from pdekit.books import units
from pdekit.problems import PiecewiseConstant


@frozen
class Pillars:
    """A curve's zero rates, discount factors or forward rates, at years or on days."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    role: str
    is_dated: bool

    def on(self, today: float) -> PiecewiseConstant:
        """The forward rates, as seen on that day."""
        return _curve(self, today if self.is_dated else 0.0)


@functools.lru_cache(maxsize=256)
def _curve(pillars: Pillars, today: float) -> PiecewiseConstant:
    if np.isnan(today):
        raise ValueError("the rate curve has dates; pass --date, the day that it was taken")
    years, values = np.array(pillars.times) - today, np.array(pillars.values)
    years /= units.DAYS_IN_A_YEAR if pillars.is_dated else 1
    if years[-1] <= 0:
        raise ValueError("the rate curve ends before the valuation date; pass a later one")
    if pillars.role == "discount" and years[0] <= 0:  # they may count from an earlier day
        values /= np.exp(np.interp(0.0, years, np.log(values)))
    make = {
        "zero": PiecewiseConstant.from_zero_rates,
        "discount": PiecewiseConstant.from_discounts,
        "forward": PiecewiseConstant,
    }[pillars.role]
    return make(years[years > 0], values[years > 0])
