"""What shows a reading to be wrong. Each check says how, or returns ""."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdekit.books import units
from pdekit.books.sample import Sample, are_whole, ratio, typical
from pdekit.books.units import DAYS_IN_A_YEAR
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.inputs import LIMITS

# Beyond these, a number is more often in another unit than meant.
HIGHEST_USUAL = {"rate": 0.15, "dividend_yield": 0.15, "volatility": 3.0, "maturity": 10.0}
LOWEST_USUAL_VOLATILITY = 0.02
FEW = 3  # strikes or quotes, which may lie anywhere
# What a stale spot, and dividends that the file does not list, can move a bound by: shares of the
# spot, the second of them for each year.
STALE_SPOT, UNLISTED_YIELD = 0.01, 0.05
LONGEST_LISTED = 3.0  # years
# Two counts of the time left may differ by a long weekend, and by 360 days against 365 or 252.
SPARE_DAYS, SPARE_SHARE = 4, 0.06


class Factor(NamedTuple):
    """The ratio up to which two things agree: for the plain reading, and for a guess."""

    plain: float
    on_trial: float

    def is_exceeded(self, ratios: Array, sample: Sample) -> bool:
        """By most of them."""
        return typical(ratios) > (self.on_trial if sample.on_trial else self.plain)


STRIKE_AND_SPOT = Factor(5.0, 2.0)
TWO_QUOTES = Factor(2.0, 2.0)
OURS_AND_VENDORS = Factor(1.6, 1.15)  # the nearest two units of time would part them by 2.1
BOOKS_AND_MARKETS = Factor(3.0, 1.5)  # a book may well be priced at a volatility of its own


def _most(failing: Mask, among: Mask) -> bool:
    return bool(2 * (failing & among).sum() > among.sum())


def beyond_its_limit(question: str, sample: Sample) -> str:
    """Most are high, and some are more than `price` takes."""
    values = abs(sample[question])
    if typical(values) > HIGHEST_USUAL[question] and (values > LIMITS[question][1]).any():
        return f"{sample.origin(question)} gives a {question} of up to {np.nanmax(values):g}"
    return ""


def volume_for_volatility(sample: Sample) -> str:
    """Vol heads either. Whole percentages are neither 0 nor in the hundreds."""
    values = sample["volatility"]
    if not sample.is_ambiguous("volatility"):
        return ""
    is_volume = are_whole(values)
    if sample.answer("volatility")["volatility"].unit == "percent":
        is_odd = (values == 0) | (values > HIGHEST_USUAL["volatility"])
        is_volume = are_whole(100 * values) and bool(is_odd.any())
    if is_volume:
        return f"{sample.origin('volatility')} holds whole numbers, as a volume does"
    return ""


def percent_of_a_fraction(sample: Sample) -> str:
    """A header may say % over cells that were only formatted so."""
    column = sample.answer("volatility").get("volatility")
    level = typical(sample["volatility"])
    if column and column.unit == "percent" and 0 < level < LOWEST_USUAL_VOLATILITY:
        return f"{sample.origin('volatility')} gives a volatility of about {level:.2%}"
    return ""


def strikes_against_symbols(sample: Sample) -> Mask:
    """The rows whose symbol spells another strike. Some vendors' spell it in thousandths."""
    spelt, strike = sample.rows.in_symbol("strike"), sample["strike"]
    agree = np.isclose(spelt, strike, atol=1e-3) | np.isclose(spelt, 1000 * strike, atol=1)
    return np.asarray(~agree & (spelt > 0) & (strike > 0))


def strikes_unlike_symbols(sample: Sample) -> str:
    """In most rows."""
    if _most(strikes_against_symbols(sample), sample.rows.in_symbol("strike") > 0):
        return f"the strikes in {sample.origin('strike')} are not those in the symbols"
    return ""


def strikes_far_from_spot(sample: Sample) -> str:
    """Most are."""
    if not STRIKE_AND_SPOT.is_exceeded(ratio(sample["strike"], sample["spot"]), sample):
        return ""
    return (
        f"the strikes in {sample.origin('strike')} are about {typical(sample['strike']):g}, and "
        f"the spot in {sample.origin('spot')} is {typical(sample['spot']):g}"
    )


def other_times(sample: Sample) -> list[Sample]:
    """The sample, under each other column that says how much time is left."""
    own = [column.name for column in sample.answer("maturity").values()]
    witnesses = sample.candidates.witnesses("maturity")
    others = [a for a in witnesses if [column.name for column in a.values()] != own]
    return [sample.with_answer("maturity", answer) for answer in others]


def times_differ(first: Array, second: Array) -> Mask:
    """Where two maturities do, beyond what conventions explain."""
    spare = SPARE_DAYS / DAYS_IN_A_YEAR + SPARE_SHARE * np.minimum(first, second)
    return np.asarray(abs(first - second) > spare)


def times_disagree(sample: Sample) -> str:
    """With each other column that gives one."""
    years, found = sample["maturity"], ""
    for other in other_times(sample):
        both = np.isfinite(years + other["maturity"])
        differing = times_differ(years, other["maturity"])
        if both.any() and not _most(differing, both):
            return ""
        if both.any() and not found:
            row = np.argmax(differing)
            found = (
                f"{sample.origin('maturity')} leaves {years[row] * DAYS_IN_A_YEAR:.4g} days where "
                f"{other.origin('maturity')} leaves {other['maturity'][row] * DAYS_IN_A_YEAR:.4g}"
            )
    return found


def has_counts_for_years(sample: Sample) -> bool:
    """Whether a column that names no unit holds whole numbers, too large for years."""
    column = sample.answer("maturity").get("maturity")
    if column is None or sample.candidates.is_unit_named("maturity", column.name):
        return False
    years = sample["maturity"]
    is_long = (years > HIGHEST_USUAL["maturity"]).any()
    return bool(column.unit == units.usual_unit("maturity") and is_long and are_whole(years))


def too_long_for_the_quotes(sample: Sample) -> str:
    """Days that are read as years leave a nineteenth of the volatility."""
    level = typical(sample.implied)
    if has_counts_for_years(sample) and not level > 2 * LOWEST_USUAL_VOLATILITY:
        years = typical(sample["maturity"])
        return f"the quotes are too low for the {years:g} years in {sample.origin('maturity')}"
    return ""


def no_quotes(sample: Sample) -> str:
    """None is positive, as with the last trades of options that have had none."""
    if sample["price"].size and not (sample["price"] > 0).any():
        return f"{sample.origin('price')} holds no quotes"
    return ""


def price_unlike_other_quotes(sample: Sample) -> str:
    """The bid and the ask are trusted. A last trade may be stale, and outweighs only a Premium."""
    own = sample.answer("price")
    for answer in sample.candidates.witnesses("price"):
        is_trusted = "bid" in answer or ("last" in answer and sample.is_ambiguous("price"))
        if is_trusted and "bid" not in own and answer.keys() != own.keys():
            other = sample.with_answer("price", answer)
            if not TWO_QUOTES.is_exceeded(ratio(sample["price"], other["price"]), sample):
                return ""
            return f"{sample.origin('price')} is far from {other.origin('price')}"
    return ""


def quotes_out_of_bounds(sample: Sample) -> str:
    """Most of all the quotes; or of the calls, or the puts, that are well in the money."""
    quote, quoted = sample["price"], sample.is_quoted
    ceiling = np.where(
        sample.is_call,
        np.maximum(sample["spot"], sample.stock),
        np.maximum(sample["strike"], sample.cash),
    )
    has_dividends = sample.rows.field("dividends") != ""
    is_outside = (quote > ceiling) | ((quote < sample.intrinsic) & ~has_dividends)
    if _most(is_outside, quoted):
        return f"most quotes in {sample.origin('price')} lie outside their bounds"
    slack = STALE_SPOT + UNLISTED_YIELD * np.minimum(sample["maturity"], LONGEST_LISTED)
    floor = sample.intrinsic - slack * sample["spot"]
    for kind, is_kind in (("calls", sample.is_call), ("puts", ~sample.is_call)):
        own = quoted & is_kind & ~has_dividends
        are_all_below = own.sum() > FEW and (quote < sample.intrinsic)[own].all()
        if are_all_below or _most(quote < floor, own & (floor > 0)):
            return f"most {kind} in the money are below intrinsic value in {sample.origin('price')}"
    return ""


def volatility_unlike_quotes(factor: Factor, sample: Sample) -> str:
    """The file's own column of them."""
    own = sample["volatility"]
    if "volatility" not in sample.reading.columns:
        return ""
    ratios = ratio(sample.implied, np.where(own > LOWEST_USUAL_VOLATILITY, own, np.nan))
    if not factor.is_exceeded(ratios, sample):
        return ""
    ours, theirs = (typical(each[ratios > 0]) for each in (sample.implied, own))
    return (
        f"the quotes in {sample.origin('price')} imply a volatility of about {ours:.1%}, and "
        f"{sample.origin('volatility')} gives {theirs:.1%}"
    )


class Check(NamedTuple):
    """What finds a contradiction, and the quantities that may be misread if it does."""

    find: Callable[[Sample], str]
    suspects: tuple[str, ...]


def _limit(question: str) -> Check:
    return Check(functools.partial(beyond_its_limit, question), (question,))


OF_VOLATILITY = (
    Check(volume_for_volatility, ("volatility",)),
    _limit("volatility"),
    Check(percent_of_a_fraction, ("volatility",)),
)
_OF_TERMS = (
    _limit("rate"),
    _limit("dividend_yield"),
    Check(times_disagree, ("maturity",)),
    _limit("maturity"),
    Check(strikes_unlike_symbols, ("strike",)),
    Check(strikes_far_from_spot, ("strike", "spot")),
)
# In order: a check means something only once those before it find nothing.
CHECKS = {
    "book": (
        *_OF_TERMS,
        *OF_VOLATILITY,
        Check(functools.partial(volatility_unlike_quotes, BOOKS_AND_MARKETS), ("volatility",)),
    ),
    "implied": (
        *_OF_TERMS,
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
