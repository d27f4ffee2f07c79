"""Choose among the candidate columns and units, by what the data contradict.

The likeliest reading stands unless a check contradicts it. Then the other readings of the check's
suspects are tried, and the one that leaves the fewest contradictions takes its place.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.books import dates, names, units
from pdekit.books.candidates import QUESTIONS, Answer
from pdekit.books.contradictions import CHECKS, HIGHEST_USUAL, VOLATILITY_CHECKS, Check
from pdekit.books.goals import Goal
from pdekit.books.parsing import Column
from pdekit.books.remarks import Remark, warning
from pdekit.books.sample import Sample, are_whole, ratio, typical

ENOUGH_ROWS = 4  # fewer may fit a wrong guess by chance
SAME = 1.1  # the ratio within which two readings are one
LEAST_COIN = 10  # spot: below it, a quote in coin is much like one in currency
_UNITS_LEFT_UNSAID = ("", "currency", dates.USUAL_EPOCH)


class Trial(NamedTuple):
    """A sample with one quantity read another way."""

    question: str
    sample: Sample

    @property
    def answer(self) -> Answer:
        """That way."""
        return self.sample.answer(self.question)


def _unit_of(answer: Answer) -> str:
    """The unit of its first column, or "" if it has none."""
    return next((column.unit for column in answer.values()), "")


def _in_unit(sample: Sample, question: str, unit: str) -> Sample:
    """The sample, with that quantity's columns read in another unit."""
    answer = {field: Column(column.name, unit) for field, column in sample.answer(question).items()}
    return sample.with_answer(question, answer, sample.on_trial)


def _other_units(sample: Sample, question: str) -> list[str]:
    """The units that the quantity's columns could also be in."""
    answer = sample.answer(question)
    if not answer or "expiry" in answer or sample.candidates.is_unit_stated(question):
        return []
    field, column = next(iter(answer.items()))
    if field == "days" or (field == "maturity" and names.parsed(column.name).unit):
        return []  # a header is trusted for a unit of time
    if column.unit != units.usual_unit(field):
        return [units.usual_unit(field)]
    return _units_by_size(sample, question)


def _units_by_size(sample: Sample, question: str) -> list[str]:
    """The unusual units that the sizes of the numbers allow. The rarer ones must be stated."""
    values = sample[question]
    if question == "strike" and are_whole(values):
        return ["thousandths", "hundredths"]
    if question == "maturity" and (values > 1).any():
        return ["days", "weeks", "months"]
    if question == "price" and typical(values) < 1 and typical(sample["spot"]) > LEAST_COIN:
        return [units.COIN]
    is_fraction = "percent" in units.units_of(question)
    if is_fraction and typical(abs(values)) > min(HIGHEST_USUAL[question], 1):
        return ["percent"]
    return []


def _trials(sample: Sample, question: str) -> Iterator[Trial]:
    """The other ways to read that quantity: other columns first, and then other units."""
    answers = sample.candidates.answers(question)
    if question == "volatility" and not sample.is_ambiguous(question):
        answers = [sample.answer(question)]  # a book's own stands, whatever the market's
    by_column = [sample.with_answer(question, answer, on_trial=True) for answer in answers]
    by_unit = []
    for guess in by_column:
        by_unit += [_in_unit(guess, question, unit) for unit in _other_units(guess, question)]
    for guess in by_column + by_unit:
        if guess.reading != sample.reading and np.isfinite(guess[question]).any():
            yield Trial(question, guess)


def _contradictions(sample: Sample, checks: Sequence[Check]) -> int:
    """How many of the checks find one."""
    return sum(1 for check in checks if check.find(sample))


def _best_trials(sample: Sample, checks: Sequence[Check], failed: Check) -> list[Trial]:
    """The trials that pass the failed check, break no earlier one, and fail the fewest later."""
    place = checks.index(failed)
    must_pass = [failed] + [check for check in checks[:place] if not check.find(sample)]
    passing = []
    for question in failed.suspects:
        for trial in _trials(sample, question):
            if not any(check.find(trial.sample) for check in must_pass):
                passing.append(trial)
    counts = [_contradictions(trial.sample, checks[place:]) for trial in passing]
    return [trial for trial, count in zip(passing, counts, strict=True) if count == min(counts)]


def _differs(trial: Trial, best: Trial) -> bool:
    """Whether the two change different quantities, or give one clearly different values."""
    question = best.question
    if trial.question != question:
        return True
    return typical(ratio(trial.sample[question], best.sample[question])) > SAME


def _described(trial: Trial) -> str:
    """Where the trial reads its quantity from, and in what unit."""
    origin = trial.sample.origin(trial.question)
    unit = _unit_of(trial.answer)
    return origin if unit in _UNITS_LEFT_UNSAID else f"{origin} in {unit}"


def _flags_for(trial: Trial) -> str:
    """The flags that would give the trial's reading."""
    flags = []
    has_choice_of_columns = len(trial.sample.candidates.answers(trial.question)) != 1
    if has_choice_of_columns:
        for field, column in trial.answer.items():
            flags.append(f"--column {field}={names.quoted(column.name)}")
    if trial.answer and "expiry" not in trial.answer:
        flags.append(f"--unit {trial.question}={_unit_of(trial.answer)}")
    if not flags:  # these leave the time to the symbols
        return "--column maturity= --column days= --column expiry="
    return " ".join(flags)


def _advice(sample: Sample, check: Check) -> str:
    """What to do about a contradiction that no other reading clears."""
    in_columns = [question for question in check.suspects if sample.answer(question)]
    quantities = " or ".join(in_columns or check.suspects)
    advice = f"name the right column or unit of the {quantities} by --column or --unit"
    given = [question for question in check.suspects if question in sample.reading.given]
    if given:
        return f"check {' and '.join(map(names.flag_of, given))}, or {advice}"
    return advice


def _repaired(sample: Sample, checks: Sequence[Check], failed: Check) -> tuple[Sample, Remark]:
    """The best reading that clears the failed check, or else the same one; and what to say."""
    contradiction = failed.find(sample)
    trials = _best_trials(sample, checks, failed)
    if not trials:
        return sample, warning(f"{contradiction}; {_advice(sample, failed)}")
    best = trials[0]
    repaired = sample.with_answer(best.question, best.answer)
    text = f"{contradiction}, so the {best.question} is read from {_described(best)}"
    rivals = [trial for trial in trials[1:] if _differs(trial, best)]
    is_doubtful = rivals or repaired.is_ambiguous(best.question) or len(sample.frame) < ENOUGH_ROWS
    if not is_doubtful:
        return repaired, Remark(text)
    alternative = rivals[0] if rivals else Trial(best.question, sample)
    remedy = f"pass {_flags_for(best)} to confirm that, or else {_flags_for(alternative)}"
    return repaired, warning(f"{text}; {remedy}")


def _held_to(sample: Sample, checks: Sequence[Check]) -> tuple[Sample, list[Remark]]:
    """The sample, repaired for each check in turn, and a remark on each that failed."""
    remarks = []
    for check in checks:
        if check.find(sample):
            sample, remark = _repaired(sample, checks, check)
            remarks.append(remark)
    return sample, remarks


def _in_layouts_units(sample: Sample) -> Sample:
    """The sample in the units of its vendor's layout, wherever its numbers allow them."""
    for question, unit in sample.candidates.layout.units.items():
        if unit in _other_units(sample, question):
            sample = _in_unit(sample, question, unit)
    return sample


def _with_trusted_volatility(sample: Sample) -> Sample:
    """A chain's own volatility only checks the rest, so it is dropped if it stays in doubt."""
    sample, _ = _held_to(sample, VOLATILITY_CHECKS)
    if sample.is_ambiguous("volatility") or _contradictions(sample, VOLATILITY_CHECKS):
        return sample.with_answer("volatility", {})
    return sample


def likeliest(sample: Sample) -> Sample:
    """The sample with each question's first answer."""
    for question in QUESTIONS:
        answers = sample.candidates.answers(question)
        sample = sample.with_answer(question, answers[0] if answers else {})
    return sample


def chosen(sample: Sample, goal: Goal) -> tuple[Sample, list[Remark]]:
    """The reading that the data bear out best, with the reason for each change and each doubt."""
    sample = _in_layouts_units(sample)
    if goal is Goal.IMPLY:
        sample = _with_trusted_volatility(sample)
    return _held_to(sample, CHECKS[goal])
