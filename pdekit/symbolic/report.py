"""Results that read well in a terminal and render as LaTeX in a notebook."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import sympy
from attrs import frozen

Status = Literal["passed", "failed", "undecided", "found"]
FAULTS: tuple[Status, ...] = ("failed", "undecided")  # those that stop a report from passing

# What stands in for each character that is special in LaTeX's text.
_LATEX_STAND_INS = str.maketrans({"<": "‹", ">": "›"} | dict.fromkeys("\\{}$^_%#&~", " "))


class UndecidedError(Exception):
    """sympy could not settle a question either way."""


def _latex_text(text: str) -> str:
    return r"\text{" + text.translate(_LATEX_STAND_INS) + "}"


def _latex_lines(title: str, lines: list[tuple[str, str]]) -> str:
    """A titled table. Each line is a name in plain text, and a value in LaTeX."""
    body = r" \\ ".join(f"{_latex_text(name)} & {value}" for name, value in lines)
    return rf"$${_latex_text(title)} \qquad \begin{{array}}{{ll}} {body} \end{{array}}$$"


@frozen
class Finding:
    """One line of a report.

    Attributes:
        name: What it is about, such as "order".
        status: "passed", "failed" or "undecided"; or "found", for a property that is neither
            right nor wrong.
        text: The finding in words.
        value: The finding for a program to read, or None. A sympy one is printed after the text.
    """

    name: str
    status: Status
    text: str = ""
    value: object = None


class _Line(NamedTuple):
    """A finding as it is printed."""

    name: str
    text: str
    formula: sympy.Basic | None


def _line_of(finding: Finding) -> _Line:
    flag = f"{finding.status.upper()}: " if finding.status in FAULTS else ""
    formula = finding.value if isinstance(finding.value, sympy.Basic) else None
    return _Line(finding.name, flag + finding.text, formula)


@frozen(repr=False)
class Report:
    """Findings about one subject. `report["order"]` is a finding's value.

    A report is true if it has passed.

    Attributes:
        subject: What was examined, such as a scheme's name.
        findings: The report's lines, in order. Each has a `name`, a `status`, a `text` and a
            `value`. The status "found" marks a property that is neither right nor wrong.
    """

    subject: str
    findings: tuple[Finding, ...]

    @property
    def status(self) -> Status:
        """It is "failed" if any finding is, else "undecided" if any is, else "passed"."""
        statuses = {finding.status for finding in self.findings}
        if "failed" in statuses:
            return "failed"
        if "undecided" in statuses:
            return "undecided"
        return "passed"

    @property
    def passed(self) -> bool:
        """Whether every claim was proved."""
        return self.status == "passed"

    def __bool__(self) -> bool:
        return self.passed

    def __getitem__(self, name: str) -> Any:
        """The value of the finding of that name: a number, a truth value, a formula or the like."""
        values = {finding.name: finding.value for finding in self.findings}
        if name not in values:
            raise KeyError(f"there is no finding {name!r}; the findings are {list(values)}")
        return values[name]

    def __repr__(self) -> str:
        width = max((len(finding.name) for finding in self.findings), default=0)
        lines = [f"{self.subject}: {self.status}"]
        for line in map(_line_of, self.findings):
            formula = "" if line.formula is None else line.formula
            lines.append(f"  {line.name:<{width}}  {line.text} {formula}".rstrip())
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        lines = []
        for line in map(_line_of, self.findings):
            formula = "" if line.formula is None else sympy.latex(line.formula)
            lines.append((line.name, _latex_text(line.text + " ") + formula))
        return _latex_lines(f"{self.subject}: {self.status}", lines)


@frozen(repr=False, eq=False)
class Derivation(Mapping[str, sympy.Expr]):
    """Derived formulas by name. It is a mapping, so `derivation["lower"]` is one of them.

    Attributes:
        title: What was derived.
        formulas: The sympy expressions, by name.
    """

    title: str
    formulas: Mapping[str, sympy.Expr]

    def __getitem__(self, name: str) -> sympy.Expr:
        return self.formulas[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.formulas)

    def __len__(self) -> int:
        return len(self.formulas)

    def __repr__(self) -> str:
        lines = [f"  {name} = {formula}" for name, formula in self.items()]
        return "\n".join([self.title, *lines])

    def _repr_latex_(self) -> str:
        lines = [(name, sympy.latex(formula)) for name, formula in self.items()]
        return _latex_lines(self.title, lines)
