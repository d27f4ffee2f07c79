"""Some of a table's rows under one reading, as the numbers that the checks look at."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
from attrs import evolve

from pdekit.books import names
from pdekit.books.candidates import QUESTIONS, Answer, Candidates
from pdekit.books.cells import Frame
from pdekit.books.fields import Fields, ParsedColumns
from pdekit.books.parsing import Reading
from pdekit.extras import require
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.black import black_deviation

MOST_ROWS = 2000
NEAR_THE_MONEY = 1.25  # the greatest ratio of a strike and the forward
LARGEST_LOG_DISCOUNT = 100  # keeps a discount factor finite where a rate or a time is misread
WHOLE = 1e-9  # how near to a whole number a value must be to count as one


def sampled_rows(frames: Iterable[Frame]) -> tuple[Frame, int]:
    """Up to `MOST_ROWS` from all through a table, in their order; and how many rows it has.

    Each row draws a lot, and those with the lowest are kept. The seed is fixed.
    """
    pandas = require("pandas", "tables")
    random = np.random.default_rng(0)
    kept = None
    lots = np.empty(0)
    count = 0
    for frame in frames:
        count += len(frame)
        kept = frame if kept is None else pandas.concat([kept, frame])
        lots = np.concatenate([lots, random.random(len(frame))])
        winners = np.sort(np.argsort(lots)[:MOST_ROWS])
        kept = kept.iloc[winners]
        lots = lots[winners]
    return kept, count


def answered(reading: Reading, question: str, answer: Answer) -> Reading:
    """The reading, with that quantity read that way. An empty answer gives it no column."""
    replaced = QUESTIONS[question]
    others = {field: column for field, column in reading.columns.items() if field not in replaced}
    return evolve(reading, columns={**others, **answer})


class Sample:
    """Some rows under one reading. `sample[question]` is that quantity in each row, or NaN.

    Attributes:
        candidates: The other ways in which the rows could be read.
        reading: The way in which they are.
        fields: The rows, read so.
        on_trial: Whether the reading is a guess, which must fit the data more closely.
    """

    def __init__(
        self,
        frame: Frame,
        candidates: Candidates,
        reading: Reading,
        parsed: ParsedColumns | None = None,
        on_trial: bool = False,
    ) -> None:
        self.candidates = candidates
        self.reading = reading
        self.fields = Fields(frame, reading, parsed)
        self.on_trial = on_trial
        self._values: dict[str, Array] = {}

    @property
    def frame(self) -> Frame:
        """The rows' cells."""
        return self.fields.frame

    def with_answer(self, question: str, answer: Answer, on_trial: bool = False) -> "Sample":
        """The same rows, with that quantity read another way."""
        reading = answered(self.reading, question, answer)
        return Sample(self.frame, self.candidates, reading, self.fields.parsed, on_trial)

    def answer(self, question: str) -> Answer:
        """How that quantity is read. It is empty if no column gives it."""
        columns = self.reading.columns
        return {field: column for field, column in columns.items() if field in QUESTIONS[question]}

    def _read(self, question: str) -> Array:
        if question == "maturity":
            return self.fields.maturity()
        if question == "price":
            return self.fields.quote()
        return self.fields.field(question, needed=False)

    def __getitem__(self, question: str) -> Array:
        if question not in self._values:
            self._values[question] = self._read(question)
        return self._values[question]

    def origin(self, question: str) -> str:
        """Where that quantity comes from, in a user's words: its columns, or else its flag."""
        answer = self.answer(question)
        is_expiry_unused = "expiry" in answer and not self.reading.is_dated
        if answer and not is_expiry_unused:
            return " and ".join(names.quoted(column.name) for column in answer.values())
        if question == "maturity" and self.reading.is_dated:
            return "the symbols' expiry"
        return names.flag_of(question)

    def is_ambiguous(self, question: str) -> bool:
        """Whether its column's name often means something else, and the user did not choose it."""
        chosen_by_user = self.candidates.stated.columns
        return any(
            names.stem(column.name) in names.AMBIGUOUS and field not in chosen_by_user
            for field, column in self.answer(question).items()
        )

    @cached_property
    def is_call(self) -> Mask:
        """Where the option is a call."""
        return np.asarray(self.fields.field("kind") == "call")

    @cached_property
    def is_quoted(self) -> Mask:
        """Where a plain option that has time left has a positive quote."""
        field = self.fields.field
        is_plain = (field("payoff") == "vanilla") & (field("barrier_kind") == "")
        has_kind = field("kind") != ""
        has_terms = has_kind & (self.discounted_spot > 0) & (self.discounted_strike > 0)
        return np.asarray(is_plain & has_terms & (self["price"] > 0) & (self["maturity"] > 0))

    def _discounted(self, amount: str, rate: str) -> Array:
        exponent = np.clip(
            -self[rate] * self["maturity"], -LARGEST_LOG_DISCOUNT, LARGEST_LOG_DISCOUNT
        )
        return np.asarray(self[amount] * np.exp(exponent))

    @cached_property
    def discounted_spot(self) -> Array:
        """S exp(−qT): the present value of the stock at expiry, cash dividends aside."""
        return self._discounted("spot", "dividend_yield")

    @cached_property
    def discounted_strike(self) -> Array:
        """K exp(−rT)."""
        return self._discounted("strike", "rate")

    @cached_property
    def intrinsic(self) -> Array:
        """A European option's lower bound."""
        sign = np.where(self.is_call, 1, -1)
        return np.maximum(sign * (self.discounted_spot - self.discounted_strike), 0)

    @cached_property
    def implied(self) -> Array:
        """Black's volatility for the quotes that say most about it, and NaN for the rest.

        They are those near the money, if any is; and of them, those out of the money, if any is.
        """
        spot = self.discounted_spot
        strike = self.discounted_strike
        time_value = self["price"] - self.intrinsic
        usable = self.is_quoted & (time_value > 0) & (time_value < np.minimum(spot, strike))
        is_near = (spot < NEAR_THE_MONEY * strike) & (strike < NEAR_THE_MONEY * spot)
        is_out_of_the_money = self.intrinsic == 0
        for preferred in (is_near, is_out_of_the_money):
            if (usable & preferred).any():
                usable = usable & preferred
        deviation, _ = black_deviation(spot[usable], strike[usable], time_value[usable])
        volatility = np.full(usable.size, np.nan)
        volatility[usable] = deviation / np.sqrt(self["maturity"][usable])
        return volatility


def typical(values: Array) -> float:
    """The median of the values that are known, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def ratio(first: Array, second: Array) -> Array:
    """The larger over the smaller where both are positive, and NaN elsewhere."""
    larger = np.maximum(first, second)
    smaller = np.minimum(first, second)
    return np.asarray(larger / np.where(smaller > 0, smaller, np.nan))


def are_whole(values: Array) -> bool:
    """Whether some values are known, and all of those are whole numbers."""
    known = values[np.isfinite(values)]
    return known.size > 0 and np.allclose(known, known.round(), rtol=0, atol=WHOLE)
