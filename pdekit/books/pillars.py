"""A rate curve as a file gives it, which may depend on the valuation date."""

import enum
import functools

import numpy as np
from attrs import frozen

from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.problems import PiecewiseConstant


class CurveForm(enum.Enum):
    """What a curve's values are, in the words that the user is told."""

    ZERO_RATES = "zero rates"
    DISCOUNT_FACTORS = "discount factors"
    FORWARD_RATES = "forward rates"


@frozen
class Pillars:
    """The points of a rate curve.

    Attributes:
        times: In rising order: day numbers if `is_dated`, and otherwise years from today.
        values: Continuous rates per year, or discount factors.
        form: Which of those they are.
        is_dated: Whether the times are day numbers.
    """

    times: tuple[float, ...]
    values: tuple[float, ...]
    form: CurveForm
    is_dated: bool

    def on(self, today: float) -> PiecewiseConstant:
        """The forward rates as seen on that day number, which may be NaN unless `is_dated`."""
        return _forward_rates(self, today if self.is_dated else 0.0)


# The cache also gives the rows of one day the same object, by which they are batched.
@functools.lru_cache(maxsize=256)
def _forward_rates(pillars: Pillars, today: float) -> PiecewiseConstant:
    if np.isnan(today):
        raise ValueError("the rate curve has dates; pass --date, the day that it was taken")
    years = np.array(pillars.times) - today
    if pillars.is_dated:
        years /= DAYS_IN_A_YEAR
    if years[-1] <= 0:
        raise ValueError("the rate curve ends before the valuation date; pass a later one")
    values = np.array(pillars.values)
    is_ahead = years > 0
    if pillars.form is CurveForm.FORWARD_RATES:
        return PiecewiseConstant(years[is_ahead], values[is_ahead])
    if pillars.form is CurveForm.ZERO_RATES:
        return PiecewiseConstant.from_zero_rates(years[is_ahead], values[is_ahead])
    if years[0] <= 0:  # the factors may count from an earlier day
        todays_factor = np.exp(np.interp(0.0, years, np.log(values)))
        values /= todays_factor
    return PiecewiseConstant.from_discounts(years[is_ahead], values[is_ahead])
