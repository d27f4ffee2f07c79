"""Collect findings until a deadline, so that no error of sympy's or of a formula's gets out."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Literal, NamedTuple, TypeVar

from pdekit.symbolic import crosscheck
from pdekit.symbolic.deadline import until
from pdekit.symbolic.report import Finding, Status, UndecidedError

Item = TypeVar("Item")


class Topic(NamedTuple):
    """A finding's name, and its status if the work behind it raises or runs out of time."""

    name: str
    runs_on: Literal["symbols", "numbers"]
    on_error: Status
    if_late: Status
    least_seconds: float = 0.0  # that it gets, even past the deadline

    def setback(self, status: Status, reason: str) -> Finding:
        """The finding that says why the work did not finish."""
        # A report prints no status beside "found", so the text has to say it.
        text = f"undecided: {reason}" if status == "found" else reason
        return Finding(self.name, status, text)


def claim(name: str) -> Topic:
    """A property that holds up the verdict if it cannot be settled."""
    return Topic(name, "symbols", on_error="undecided", if_late="undecided")


def description(name: str) -> Topic:
    """A property that is only reported."""
    return Topic(name, "symbols", on_error="found", if_late="found")


# On plain numbers an error is the scheme's own. They usually need a hundredth of this time.
ON_NUMBERS = Topic(
    crosscheck.NAME, "numbers", on_error="failed", if_late="undecided", least_seconds=5.0
)


class Inquiry:
    """The findings on one scheme, within `seconds` from `start`, a `time.monotonic()`."""

    def __init__(self, start: float, seconds: float) -> None:
        self.start = start
        self.seconds = seconds
        self.findings: list[Finding] = []

    @property
    def has_failed(self) -> bool:
        """Whether any finding so far has failed."""
        return any(finding.status == "failed" for finding in self.findings)

    def find(self, topic: Topic, work: Callable[[], Iterable[Finding]]) -> None:
        """Add the findings that the work yields in time."""
        findings, setbacks = self._attempt(topic, work)
        self.findings += findings + setbacks

    def work_out(self, topic: Topic, work: Callable[[], Item]) -> Item | None:
        """What the work returns; or else None, and a finding says why."""
        results, setbacks = self._attempt(topic, lambda: [work()])
        self.findings += setbacks
        return results[0] if results else None

    def _attempt(
        self, topic: Topic, work: Callable[[], Iterable[Item]]
    ) -> tuple[list[Item], list[Finding]]:
        """What the work yields in time, and a finding if it raises or is late."""
        setbacks: list[Finding] = []

        def work_without_raising() -> Iterator[Item]:
            try:
                yield from work()
            except UndecidedError as error:
                setbacks.append(topic.setback(topic.on_error, str(error)))
            except Exception as error:
                reason = f"it does not run on {topic.runs_on}: {error}"
                setbacks.append(topic.setback(topic.on_error, reason))

        deadline = max(self.start + self.seconds, time.monotonic() + topic.least_seconds)
        items, is_whole = until(deadline, work_without_raising)
        if is_whole:
            return items, setbacks
        reason = f"not settled in {self.seconds:g} s; allow more `seconds`"
        return items, [topic.setback(topic.if_late, reason)]
