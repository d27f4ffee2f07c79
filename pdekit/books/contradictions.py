"""What shows a reading to be wrong. Each check returns the contradiction in words, or ""."""

import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from pdekit.books import units
from pdekit.books.candidates import Answer
from pdekit.books.goals import Goal
from pdekit.books.sample import Sample, are_whole, ratio, typical
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.inputs import LIMITS

# Beyond these, a number is more often in another unit than meant.
HIGHEST_USUAL = {"rate": 0.15, "dividend_yield": 0.15, "volatility": 3.0, "maturity": 10.0}
LOWEST_USUAL_VOLATILITY = 0.02
FEW = 3  # strikes or quotes: so few may lie anywhere

# A quote may lie below its lower bound by these margins, as shares of the spot.
STALE_SPOT = 0.01  # for a spot that is older than the quote
UNLISTED_YIELD = 0.05  # for each year of dividends that the file does not list
LONGEST_LISTED = 3.0  # years, beyond which the last margin grows no more

# Two counts of the time left may differ by the sum of these.
SPARE_DAYS = 4  # for a long weekend
SPARE_SHARE = 0.06  # of that time: for a year of 360 days against one of 365 or 252

SYMBOL_STRIKE_STEP = 1e-3  # the last digit of the strike in an OCC symbol


class Leeway(NamedTuple):
    """The ratio up to which two things agree: for the plain reading, and for a guess."""

    plain: float
    on_trial: float

    def is_exceeded(self, ratios: Array, sample: Sample) -> bool:
        """Whether the median of the sample's ratios is beyond it."""
        limit = self.on_trial if sample.on_trial else self.plain
        return typical(ratios) > limit


STRIKE_AND_SPOT = Leeway(plain=5.0, on_trial=2.0)
TWO_QUOTES = Leeway(plain=2.0, on_trial=2.0)
# Of volatilities. To mistake weeks for months, the nearest two units, would part them by 2.1.
OURS_AND_VENDORS = Leeway(plain=1.6, on_trial=1.15)
# Likewise, but a book may well be priced at a volatility of its own.
BOOKS_AND_MARKETS = Leeway(plain=3.0, on_trial=1.5)


def _most(failing: Mask, among: Mask) -> bool:
    """Whether more than half of the rows in `among` are failing."""
    return bool((failing & among).sum() > among.sum() / 2)


def beyond_its_limit(question: str, sample: Sample) -> str:
    """Most of the values are high, and some are more than `price` takes."""
    values = abs(sample[question])
    _, limit, _ = LIMITS[question]
    if typical(values) > HIGHEST_USUAL[question] and (values > limit).any():
        return f"{sample.origin(question)} gives a {question} of up to {np.nanmax(values):g}"
    return ""


def volume_for_volatility(sample: Sample) -> str:
    """A column such as Vol holds whole numbers.

    Whole percentages may be volatilities after all, unless some are 0 or above the usual.
    """
    if not sample.is_ambiguous("volatility"):
        return ""
    values = sample["volatility"]
    if sample.reading.columns["volatility"].unit == "percent":
        is_odd = (values == 0) | (values > HIGHEST_USUAL["volatility"])
        is_volume = are_whole(100 * values) and bool(is_odd.any())
    else:
        is_volume = are_whole(values)
    if is_volume:
        return f"{sample.origin('volatility')} holds whole numbers, as a volume does"
    return ""


def percent_of_a_fraction(sample: Sample) -> str:
    """The volatilities are tiny in percent. A header may say % over cells only formatted so."""
    column = sample.reading.columns.get("volatility")
    level = typical(sample["volatility"])
    if column and column.unit == "percent" and 0 < level < LOWEST_USUAL_VOLATILITY:
        return f"{sample.origin('volatility')} gives a volatility of about {level:.2%}"
    return ""


def strikes_against_symbols(sample: Sample) -> Mask:
    """The rows whose symbol spells another strike. Some vendors' spell it in thousandths."""
    spelt = sample.fields.in_symbol("strike")
    strike = sample["strike"]
    agrees = np.isclose(spelt, strike, atol=SYMBOL_STRIKE_STEP)
    agrees_in_thousandths = np.isclose(spelt, 1000 * strike, atol=1000 * SYMBOL_STRIKE_STEP)
    return np.asarray(~(agrees | agrees_in_thousandths) & (spelt > 0) & (strike > 0))


def strikes_unlike_symbols(sample: Sample) -> str:
    """Most of the symbols spell another strike than their rows have."""
    has_symbol = sample.fields.in_symbol("strike") > 0
    if _most(strikes_against_symbols(sample), among=has_symbol):
        return f"the strikes in {sample.origin('strike')} are not those in the symbols"
    return ""


def strikes_far_from_spot(sample: Sample) -> str:
    """Most of the strikes are several times the spot, or a small part of it."""
    if not STRIKE_AND_SPOT.is_exceeded(ratio(sample["strike"], sample["spot"]), sample):
        return ""
    return (
        f"the strikes in {sample.origin('strike')} are about {typical(sample['strike']):g}, and "
        f"the spot in {sample.origin('spot')} is {typical(sample['spot']):g}"
    )


def _headers(answer: Answer) -> list[Hashable]:
    return [column.name for column in answer.values()]


def other_times(sample: Sample) -> list[Sample]:
    """The sample, under each other column that says how much time is left."""
    current = _headers(sample.answer("maturity"))
    return [
        sample.with_answer("maturity", answer)
        for answer in sample.candidates.witnesses("maturity")
        if _headers(answer) != current
    ]


def times_differ(first: Array, second: Array) -> Mask:
    """Where two maturities, in years, differ by more than conventions explain."""
    spare = SPARE_DAYS / DAYS_IN_A_YEAR + SPARE_SHARE * np.minimum(first, second)
    return np.asarray(abs(first - second) > spare)


def times_disagree(sample: Sample) -> str:
    """Other columns give the time left too, and every one of them mostly differs."""
    years = sample["maturity"]
    contradiction = ""
    for other in other_times(sample):
        other_years = other["maturity"]
        has_both = np.isfinite(years + other_years)
        if not has_both.any():
            continue
        differs = times_differ(years, other_years)
        if not _most(differs, among=has_both):
            return ""
        if not contradiction:
            row = np.argmax(differs)
            contradiction = (
                f"{sample.origin('maturity')} leaves {years[row] * DAYS_IN_A_YEAR:.4g} days where "
                f"{other.origin('maturity')} leaves {other_years[row] * DAYS_IN_A_YEAR:.4g}"
            )
    return contradiction


def has_counts_for_years(sample: Sample) -> bool:
    """Whether a column that names no unit is read in years, but holds large whole numbers."""
    column = sample.reading.columns.get("maturity")
    if column is None or sample.candidates.is_unit_named("maturity", column.name):
        return False
    years = sample["maturity"]
    is_long = (years > HIGHEST_USUAL["maturity"]).any()
    return bool(column.unit == units.usual_unit("maturity") and is_long and are_whole(years))


def too_long_for_the_quotes(sample: Sample) -> str:
    """The quotes imply little volatility. Days that are read as years leave 1/√365 of it."""
    is_plausible = typical(sample.implied) > 2 * LOWEST_USUAL_VOLATILITY
    if has_counts_for_years(sample) and not is_plausible:
        years = typical(sample["maturity"])
        return f"the quotes are too low for the {years:g} years in {sample.origin('maturity')}"
    return ""


def no_quotes(sample: Sample) -> str:
    """No quote is positive, as with the last trades of options that have had none."""
    if sample["price"].size and not (sample["price"] > 0).any():
        return f"{sample.origin('price')} holds no quotes"
    return ""


def _more_trusted_quotes(sample: Sample) -> Answer | None:
    """A bid and an ask are trusted most. A last trade may be stale, and beats only a Premium."""
    current = sample.answer("price")
    if "bid" in current:
        return None
    for answer in sample.candidates.witnesses("price"):
        is_trusted = "bid" in answer or ("last" in answer and sample.is_ambiguous("price"))
        if is_trusted and answer.keys() != current.keys():
            return answer
    return None


def price_unlike_other_quotes(sample: Sample) -> str:
    """Most of the quotes are far from those in a more trusted column."""
    trusted = _more_trusted_quotes(sample)
    if trusted is None:
        return ""
    other = sample.with_answer("price", trusted)
    if TWO_QUOTES.is_exceeded(ratio(sample["price"], other["price"]), sample):
        return f"{sample.origin('price')} is far from {other.origin('price')}"
    return ""


def quotes_out_of_bounds(sample: Sample) -> str:
    """Most of all the quotes are out of bounds; or the calls, or the puts, are below theirs."""
    quote = sample["price"]
    ceiling = np.where(
        sample.is_call,
        np.maximum(sample["spot"], sample.discounted_spot),
        np.maximum(sample["strike"], sample.discounted_strike),
    )
    has_lower_bound = sample.fields.field("dividends") == ""  # `intrinsic` leaves dividends out
    is_below = quote < sample.intrinsic
    is_outside = (quote > ceiling) | (is_below & has_lower_bound)
    if _most(is_outside, among=sample.is_quoted):
        return f"most quotes in {sample.origin('price')} lie outside their bounds"

    slack = STALE_SPOT + UNLISTED_YIELD * np.minimum(sample["maturity"], LONGEST_LISTED)
    floor = sample.intrinsic - slack * sample["spot"]
    for kind, is_kind in (("calls", sample.is_call), ("puts", ~sample.is_call)):
        rows = sample.is_quoted & is_kind & has_lower_bound
        are_all_below = rows.sum() > FEW and is_below[rows].all()
        are_most_far_below = _most(quote < floor, among=rows & (floor > 0))
        if are_all_below or are_most_far_below:
            return f"most {kind} in the money are below intrinsic value in {sample.origin('price')}"
    return ""


def volatility_unlike_quotes(factor: Leeway, sample: Sample) -> str:
    """The file has a column of volatilities, and its quotes imply others."""
    if "volatility" not in sample.reading.columns:
        return ""
    stated = sample["volatility"]
    credible = np.where(stated > LOWEST_USUAL_VOLATILITY, stated, np.nan)
    ratios = ratio(sample.implied, credible)
    if not factor.is_exceeded(ratios, sample):
        return ""
    is_compared = ratios > 0
    ours = typical(sample.implied[is_compared])
    theirs = typical(stated[is_compared])
    return (
        f"the quotes in {sample.origin('price')} imply a volatility of about {ours:.1%}, and "
        f"{sample.origin('volatility')} gives {theirs:.1%}"
    )


class Check(NamedTuple):
    """What finds a contradiction, and the quantities that may be misread if it does."""

    find: Callable[[Sample], str]
    suspects: tuple[str, ...]


def _limit_check(question: str) -> Check:
    return Check(functools.partial(beyond_its_limit, question), (question,))


VOLATILITY_CHECKS = (
    Check(volume_for_volatility, ("volatility",)),
    _limit_check("volatility"),
    Check(percent_of_a_fraction, ("volatility",)),
)
_TERM_CHECKS = (
    _limit_check("rate"),
    _limit_check("dividend_yield"),
    Check(times_disagree, ("maturity",)),
    _limit_check("maturity"),
    Check(strikes_unlike_symbols, ("strike",)),
    Check(strikes_far_from_spot, ("strike", "spot")),
)
# In order: a check means something only once those before it find nothing.
CHECKS = {
    Goal.PRICE: (
        *_TERM_CHECKS,
        *VOLATILITY_CHECKS,
        Check(functools.partial(volatility_unlike_quotes, BOOKS_AND_MARKETS), ("volatility",)),
    ),
    Goal.IMPLY: (
        *_TERM_CHECKS,
        Check(no_quotes, ("price",)),
        Check(price_unlike_other_quotes, ("price",)),
        Check(too_long_for_the_quotes, ("maturity",)),
        Check(quotes_out_of_bounds, ("price", "spot", "rate", "dividend_yield", "maturity")),
        Check(
            functools.partial(volatility_unlike_quotes, OURS_AND_VENDORS),
            ("volatility", "price", "maturity", "spot"),
        ),
    ),
}
