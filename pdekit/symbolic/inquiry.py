"""Collect findings until a deadline, so that no error of sympy's or of a formula's gets out."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from pdekit.symbolic import crosscheck
from pdekit.symbolic.deadline import until
from pdekit.symbolic.report import Finding, Status, UndecidedError

Item = TypeVar("Item")


class Task(NamedTuple):
    """A finding's name, and its status if the work behind it raises or runs out of time."""

    name: str
    runs_on: str
    on_error: Status
    if_late: Status
    least_seconds: float = 0.0  # that it gets, even past the deadline


def claim(name: str) -> Task:
    """It holds up the verdict if it cannot be settled."""
    return Task(name, "symbols", "undecided", "undecided")


def description(name: str) -> Task:
    """A property that is only reported."""
    return Task(name, "symbols", "found", "found")


# On plain numbers an error is the scheme's own. They usually need a hundredth of this time.
ON_NUMBERS = Task(crosscheck.NAME, "numbers", "failed", "undecided", least_seconds=5.0)


class Inquiry:
    """The findings on one scheme, within `seconds` from the time `start`."""

    def __init__(self, start: float, seconds: float) -> None:
        self.start = start
        self.seconds = seconds
        self.findings: list[Finding] = []

    @property
    def has_failed(self) -> bool:
        """Whether any finding has."""
        return any(finding.status == "failed" for finding in self.findings)

    def find(self, task: Task, work: Callable[[], Iterable[Finding]]) -> None:
        """Add what the work yields in time."""
        found, setback = self._attempt(task, work)
        self.findings += found + setback

    def work_out(self, task: Task, work: Callable[[], Item]) -> Item | None:
        """What the work returns; or else None, and a finding says why."""
        found, setback = self._attempt(task, lambda: [work()])
        self.findings += setback
        return found[0] if found else None

    def _attempt(
        self, task: Task, work: Callable[[], Iterable[Item]]
    ) -> tuple[list[Item], list[Finding]]:
        def unsettled(status: Status, reason: str) -> Finding:
            text = f"undecided: {reason}" if status == "found" else reason
            return Finding(task.name, status, text)

        errors: list[Finding] = []

        def guarded() -> Iterator[Item]:
            try:
                yield from work()
            except UndecidedError as error:
                errors.append(unsettled(task.on_error, str(error)))
            except Exception as error:
                reason = f"it does not run on {task.runs_on}: {error}"
                errors.append(unsettled(task.on_error, reason))

        deadline = max(self.start + self.seconds, time.monotonic() + task.least_seconds)
        found, is_whole = until(deadline, guarded)
        if is_whole:
            return found, errors
        reason = f"not settled in {self.seconds:g} s; allow more `seconds`"
        return found, [unsettled(task.if_late, reason)]
