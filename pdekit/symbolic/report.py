"""Results that read well in a terminal and render as LaTeX in a notebook."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import sympy
from attrs import frozen

Status = Literal["passed", "failed", "undecided", "found"]


class UndecidedError(Exception):
    """sympy could not settle a question either way."""


def _latex_text(text: str) -> str:
    return (
        r"\text{"
        + re.sub(r"[\\{}$^_%#&~<>]", lambda m: {"<": "‹", ">": "›"}.get(m[0], " "), text)
        + "}"
    )


def _latex_lines(title: str, lines: list[tuple[str, str]]) -> str:
    body = r" \\ ".join(f"{_latex_text(name)} & {value}" for name, value in lines)
    return rf"$${_latex_text(title)} \qquad \begin{{array}}{{ll}} {body} \end{{array}}$$"


@frozen
class Finding:
    """One line of a report. "found" marks a property that is neither right nor wrong."""

    name: str
    status: Status
    text: str = ""
    value: Any = None


@frozen(repr=False)
class Report:
    """Findings about one subject. `report["order"]` is a finding's value."""

    subject: str
    findings: tuple[Finding, ...]

    @property
    def status(self) -> Status:
        """Failed if anything failed, else undecided if anything is, else passed."""
        statuses = {finding.status for finding in self.findings}
        return (
            "failed"
            if "failed" in statuses
            else "undecided"
            if "undecided" in statuses
            else "passed"
        )

    @property
    def passed(self) -> bool:
        """Whether every claim was proved."""
        return self.status == "passed"

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Any:
        values = {finding.name: finding.value for finding in self.findings}
        if name not in values:
            raise KeyError(f"there is no finding {name!r}; the findings are {list(values)}")
        return values[name]

    def _lines(self) -> Iterator[tuple[str, str, Any]]:
        for finding in self.findings:
            flag = (
                f"{finding.status.upper()}: " if finding.status in ("failed", "undecided") else ""
            )
            formula = finding.value if isinstance(finding.value, sympy.Basic) else None
            yield finding.name, flag + finding.text, formula

    def __repr__(self) -> str:
        width = max((len(finding.name) for finding in self.findings), default=0)
        lines = (
            f"  {name:<{width}}  {text} {'' if formula is None else formula}".rstrip()
            for name, text, formula in self._lines()
        )
        return "\n".join([f"{self.subject}: {self.status}", *lines])

    def _repr_latex_(self) -> str:
        lines = [
            (name, _latex_text(text + " ") + ("" if formula is None else sympy.latex(formula)))
            for name, text, formula in self._lines()
        ]
        return _latex_lines(f"{self.subject}: {self.status}", lines)


@frozen(repr=False, eq=False)
class Derivation(Mapping[str, Any]):
    """Derived formulas by name."""

    title: str
    formulas: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.formulas[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.formulas)

    def __len__(self) -> int:
        return len(self.formulas)

    def __repr__(self) -> str:
        return "\n".join([self.title, *(f"  {name} = {value}" for name, value in self.items())])

    def _repr_latex_(self) -> str:
        return _latex_lines(
            self.title, [(name, sympy.latex(value)) for name, value in self.items()]
        )
