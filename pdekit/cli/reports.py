"""The reports of `pdekit verify`. Importing this loads sympy, so only that command does."""

from pdekit import symbolic
from pdekit.cli.loading import THETA, SchemePart
from pdekit.studies.table import Table
from pdekit.symbolic import Report

TABULATED = ("order", "A-stable", "L-stable", "monotone")  # the findings that the table shows


def report_on(scheme: SchemePart) -> Report:
    """What can be proved of the scheme. An error in its formula becomes a ValueError."""
    try:
        return symbolic.verify(scheme)
    except Exception as error:  # the user's formula can raise anything
        raise ValueError(
            f"{type(scheme).__name__} raised {type(error).__name__}: {error}"
        ) from error


def _table_row(report: Report) -> dict[str, str | None]:
    texts = {}
    for finding in report.findings:
        is_conditional = finding.name == "monotone" and finding.value not in (True, False)
        texts[finding.name] = f"{finding.text} {finding.value}" if is_conditional else finding.text
    row: dict[str, str | None] = {"scheme": report.subject, "result": report.status}
    for name in TABULATED:
        row[name] = texts.get(name)
    return row


def table_of_built_ins(reports: list[Report]) -> Table:
    """A row for each report."""
    rows = [_table_row(report) for report in reports]
    note = f"ThetaMethod is taken at theta = {THETA}. Name a scheme for its full report."
    return Table("Built-in schemes", rows, notes=[note])
