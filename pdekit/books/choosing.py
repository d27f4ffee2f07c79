"""Choose among the candidate columns and units, by what the data contradict.

The likeliest reading stands unless a check contradicts it. Then the other readings of the check's
suspects are tried, and the one that leaves the fewest contradictions takes its place.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.books import names, units
from pdekit.books.candidates import QUESTIONS, Answer
from pdekit.books.contradictions import CHECKS, HIGHEST_USUAL, OF_VOLATILITY, Check
from pdekit.books.parsing import Column
from pdekit.books.reading import Remark
from pdekit.books.sample import Sample, are_whole, ratio, typical

ENOUGH_ROWS = 4  # fewer may fit a wrong guess by chance
SAME = 1.1  # the ratio within which two readings are one
LEAST_COIN = 10  # spot: below it, a quote in coin is much like one in currency


class Trial(NamedTuple):
    """A sample with one quantity read another way."""

    question: str
    sample: Sample


def _in_unit(answer: Answer, unit: str) -> Answer:
    return {field: Column(column.name, unit) for field, column in answer.items()}


def _other_units(sample: Sample, question: str) -> list[str]:
    """Those that the sizes of its numbers allow. The rarer ones must be stated."""
    answer = sample.answer(question)
    if not answer or "expiry" in answer or sample.candidates.is_unit_stated(question):
        return []
    field, column = next(iter(answer.items()))
    values = sample[question]
    if field == "days" or (field == "maturity" and names.parsed(column.name).unit):
        return []
    if column.unit != units.usual_unit(field):
        return [units.usual_unit(field)]
    if question == "strike" and are_whole(values):
        return ["thousandths", "hundredths"]
    if question == "maturity" and (values > 1).any():
        return ["days", "weeks", "months"]
    if question == "price" and typical(values) < 1 and typical(sample["spot"]) > LEAST_COIN:
        return [units.COIN]
    is_fraction = "percent" in units.units_of(field)
    if is_fraction and typical(abs(values)) > min(HIGHEST_USUAL[question], 1):
        return ["percent"]
    return []


def _trials(sample: Sample, question: str) -> Iterator[Trial]:
    """Other columns come before other units."""
    answers = sample.candidates.answers(question)
    if question == "volatility" and not sample.is_ambiguous(question):
        answers = [sample.answer(question)]  # a book's own stands, whatever the market's
    plain = [sample.with_answer(question, answer, on_trial=True) for answer in answers]
    converted = [
        each.with_answer(question, _in_unit(each.answer(question), unit), on_trial=True)
        for each in plain
        for unit in _other_units(each, question)
    ]
    for each in (*plain, *converted):
        if each.reading != sample.reading and np.isfinite(each[question]).any():
            yield Trial(question, each)


def _described(sample: Sample, question: str) -> str:
    unit = next(iter(sample.answer(question).values()), Column("")).unit
    is_plain = unit in ("", "currency", "1900")
    return sample.origin(question) + ("" if is_plain else f" in {unit}")


def _flags(trial: Trial) -> str:
    """Those that would give that reading."""
    answer = trial.sample.answer(trial.question)
    flags = [f"--column {field}={str(column.name).strip()!r}" for field, column in answer.items()]
    if len(trial.sample.candidates.answers(trial.question)) == 1:
        flags = []
    if answer and "expiry" not in answer:
        flags.append(f"--unit {trial.question}={next(iter(answer.values())).unit}")
    return " ".join(flags) or "--column maturity= --column days= --column expiry="


def _advice(sample: Sample, check: Check) -> str:
    """For a contradiction that no other reading clears."""
    flags = [names.flag_of(q) for q in check.suspects if q in sample.reading.given]
    read = [q for q in check.suspects if sample.answer(q)] or check.suspects
    advice = f"name the right column or unit of the {' or '.join(read)} by --column or --unit"
    return f"check {' and '.join(flags)}, or {advice}" if flags else advice


def _repaired(sample: Sample, checks: Sequence[Check], failed: Check) -> tuple[Sample, Remark]:
    cause, place = failed.find(sample), checks.index(failed)
    sound = [check for check in checks[:place] if not check.find(sample)]
    trials = [trial for question in failed.suspects for trial in _trials(sample, question)]
    cleared = [t for t in trials if not any(check.find(t.sample) for check in (failed, *sound))]
    if not cleared:
        return sample, Remark(f"{cause}; {_advice(sample, failed)}", is_warning=True)
    left = [sum(bool(check.find(t.sample)) for check in checks[place:]) for t in cleared]
    best, *others = (t for t, count in zip(cleared, left, strict=True) if count == min(left))
    question = best.question
    chosen = sample.with_answer(question, best.sample.answer(question))
    text = f"{cause}, so the {question} is read from {_described(chosen, question)}"
    rivals = [
        trial
        for trial in others
        if trial.question != question
        or typical(ratio(trial.sample[question], chosen[question])) > SAME
    ]
    if rivals or chosen.is_ambiguous(question) or len(sample.rows.frame) < ENOUGH_ROWS:
        other = rivals[0] if rivals else Trial(question, sample)
        remedy = f"pass {_flags(best)} to confirm that, or else {_flags(other)}"
        return chosen, Remark(f"{text}; {remedy}", is_warning=True)
    return chosen, Remark(text)


def _by_checks(sample: Sample, checks: Sequence[Check]) -> tuple[Sample, list[Remark]]:
    remarks = []
    for check in checks:
        if check.find(sample):
            sample, remark = _repaired(sample, checks, check)
            remarks.append(remark)
    return sample, remarks


def likeliest(sample: Sample) -> Sample:
    """With each question's first answer."""
    for question in QUESTIONS:
        answers = sample.candidates.answers(question)
        sample = sample.with_answer(question, answers[0] if answers else {})
    return sample


def chosen(sample: Sample, task: str) -> tuple[Sample, list[Remark]]:
    """The reading that the data bear out best, with the reason for each change and each doubt."""
    for question, unit in sample.candidates.layout.units.items():
        if unit in _other_units(sample, question):
            sample = sample.with_answer(question, _in_unit(sample.answer(question), unit))
    if task == "implied":  # the vendor's volatility is only a witness, and may be struck off
        sample, _ = _by_checks(sample, OF_VOLATILITY)
        if sample.is_ambiguous("volatility") or any(c.find(sample) for c in OF_VOLATILITY):
            sample = sample.with_answer("volatility", {})
    return _by_checks(sample, CHECKS[task])
