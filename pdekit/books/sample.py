"""Some of a table's rows under one reading, as the numbers that the checks look at."""

from collections.abc import Hashable, Iterable
from functools import cached_property

import numpy as np
from attrs import evolve

from pdekit.books import names
from pdekit.books.candidates import QUESTIONS, Answer, Candidates
from pdekit.books.cells import Frame
from pdekit.books.parsing import Fields, Parsed, Reading
from pdekit.extras import require
from pdekit.kernels.jit import Array, Mask
from pdekit.pricing.black import black_deviation

MOST_ROWS = 2000
NEAR_THE_MONEY = 1.25  # the greatest ratio of a strike and the forward


def spread_over(frames: Iterable[Frame]) -> tuple[Frame, int]:
    """Fields from all through a table, in their order, and how many it has."""
    random, count = np.random.default_rng(0), 0
    kept, lots = None, np.empty(0)
    for frame in frames:
        count += len(frame)
        kept = frame if kept is None else require("pandas", "tables").concat([kept, frame])
        lots = np.concatenate([lots, random.random(len(frame))])
        winners = np.sort(np.argsort(lots)[:MOST_ROWS])
        kept, lots = kept.iloc[winners], lots[winners]
    return kept, count


def answered(reading: Reading, question: str, answer: Answer) -> Reading:
    """The reading, with that quantity read that way."""
    others = {f: column for f, column in reading.columns.items() if f not in QUESTIONS[question]}
    return evolve(reading, columns={**others, **answer})


class Sample:
    """What cannot be read is NaN. A guess is `on_trial`, and must fit more closely."""

    def __init__(
        self,
        frame: Frame,
        candidates: Candidates,
        reading: Reading,
        parsed: dict[Hashable, Parsed] | None = None,
        on_trial: bool = False,
    ) -> None:
        self.candidates, self.reading, self.on_trial = candidates, reading, on_trial
        self.rows = Fields(frame, reading, parsed)
        self._values: dict[str, Array] = {}

    def with_answer(self, question: str, answer: Answer, on_trial: bool = False) -> "Sample":
        """The same rows, with that quantity read another way."""
        reading = answered(self.reading, question, answer)
        return Sample(self.rows.frame, self.candidates, reading, self.rows.parsed, on_trial)

    def answer(self, question: str) -> Answer:
        """How that quantity is read."""
        return {f: c for f, c in self.reading.columns.items() if f in QUESTIONS[question]}

    def __getitem__(self, question: str) -> Array:
        if question not in self._values:
            whole = {"maturity": self.rows.maturity, "price": self.rows.quote}
            read = whole.get(question, lambda: self.rows.field(question, needed=False))
            self._values[question] = read()
        return self._values[question]

    def origin(self, question: str) -> str:
        """Where that quantity comes from, in a user's words."""
        answer = self.answer(question)
        if answer and ("expiry" not in answer or self.reading.is_dated):
            return " and ".join(repr(str(column.name).strip()) for column in answer.values())
        if question == "maturity" and self.reading.is_dated:
            return "the symbols' expiry"
        return names.flag_of(question)

    def is_ambiguous(self, question: str) -> bool:
        """Whether its column's name often means something else, and the user did not choose it."""
        stated = self.candidates.stated.columns
        answer = self.answer(question).items()
        return any(names.stem(c.name) in names.AMBIGUOUS and f not in stated for f, c in answer)

    @cached_property
    def is_call(self) -> Mask:
        """Where it is one."""
        return np.asarray(self.rows.field("kind") == "call")

    @cached_property
    def is_quoted(self) -> Mask:
        """Where a plain option that has time left has a positive quote."""
        rows = self.rows
        is_plain = (rows.field("payoff") == "vanilla") & (rows.field("barrier_kind") == "")
        is_whole = (rows.field("kind") != "") & (self.stock > 0) & (self.cash > 0)
        return np.asarray(is_plain & is_whole & (self["price"] > 0) & (self["maturity"] > 0))

    def _discounted(self, amount: str, rate: str) -> Array:
        exponent = np.clip(-self[rate] * self["maturity"], -100, 100)
        return np.asarray(self[amount] * np.exp(exponent))

    @cached_property
    def stock(self) -> Array:
        """The present value of the stock at expiry, cash dividends aside."""
        return self._discounted("spot", "dividend_yield")

    @cached_property
    def cash(self) -> Array:
        """That of the strike."""
        return self._discounted("strike", "rate")

    @cached_property
    def intrinsic(self) -> Array:
        """A European option's lower bound."""
        return np.maximum(np.where(self.is_call, 1, -1) * (self.stock - self.cash), 0)

    @cached_property
    def implied(self) -> Array:
        """Black's volatility, for the quotes that say most about it: near the money, and out."""
        time_value = self["price"] - self.intrinsic
        usable = (
            self.is_quoted & (time_value > 0) & (time_value < np.minimum(self.stock, self.cash))
        )
        is_near = (self.stock < NEAR_THE_MONEY * self.cash) & (
            self.cash < NEAR_THE_MONEY * self.stock
        )
        for better in (is_near, self.intrinsic == 0):
            usable = usable & better if (usable & better).any() else usable
        deviation, _ = black_deviation(self.stock[usable], self.cash[usable], time_value[usable])
        volatility = np.full(usable.size, np.nan)
        volatility[usable] = deviation / np.sqrt(self["maturity"][usable])
        return volatility


def typical(values: Array) -> float:
    """The median of those that are known, or NaN."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if known.size else np.nan


def ratio(first: Array, second: Array) -> Array:
    """The larger over the smaller, where both are positive."""
    larger, smaller = np.maximum(first, second), np.minimum(first, second)
    return np.asarray(larger / np.where(smaller > 0, smaller, np.nan))


def are_whole(values: Array) -> bool:
    """Whether some are known, and all of those are whole numbers."""
    known = values[np.isfinite(values)]
    return bool(known.size and np.allclose(known, known.round(), rtol=0, atol=1e-9))
