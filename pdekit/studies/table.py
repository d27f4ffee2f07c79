"""The result of a study."""

import csv
import html
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from attrs import field, frozen
from numpy.typing import NDArray

from pdekit.extras import require
from pdekit.text import inert

if TYPE_CHECKING:
    import pandas

Cell = Any  # a number, a text, a swept value, or None
Row = dict[str, Cell]
Item = TypeVar("Item")

USUAL_FORMAT = ".6g"


@frozen(repr=False)
class Table:
    """Rows under named columns. It prints as a table; `table["error"]` is a column as an array.

    Attributes:
        title: The line above the table.
        rows: Each maps a column's name to its cell. A cell that has no value is None or is left
            out, and is NaN in the column's array.
        formats: How to print the floats of each column that it names, such as ".2e". Others get
            six significant digits.
        notes: The lines below the table.
    """

    title: str
    rows: Sequence[Mapping[str, Cell]]
    formats: Mapping[str, str] = field(factory=dict)
    notes: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        """The column names, in the order in which the rows first use them."""
        names: dict[str, None] = {}
        for row in self.rows:
            names |= dict.fromkeys(row)
        return list(names)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> NDArray[Cell]:
        if column not in self.columns:
            raise KeyError(f"there is no column {column!r}; the columns are {self.columns}")
        return np.array([np.nan if cell is None else cell for cell in self._cells(column)])

    def _cells(self, column: str) -> list[Cell]:
        return [row.get(column) for row in self.rows]

    def _printed(self, column: str, cell: Cell) -> str:
        if isinstance(cell, float):
            return format(cell, self.formats.get(column, USUAL_FORMAT))
        return "" if cell is None else str(cell)

    def _aligned(self, column: str) -> list[str]:
        """A column's name, a rule and its cells, in one width. Only text goes to the left."""
        cells = self._cells(column)
        texts = [self._printed(column, cell) for cell in cells]
        width = max(map(len, [column, *texts]))
        is_text = all(isinstance(cell, str | None) for cell in cells)
        pad = str.ljust if is_text else str.rjust
        return [pad(text, width) for text in (column, "-" * width, *texts)]

    def __repr__(self) -> str:
        columns = [self._aligned(column) for column in self.columns]
        lines = ["  ".join(across).rstrip() for across in zip(*columns, strict=True)]
        return "\n".join([self.title, *lines, *self.notes])

    def _repr_html_(self) -> str:
        columns = self.columns
        body = _html_row(columns)
        for row in self.rows:
            body += _html_row(self._printed(column, row.get(column)) for column in columns)
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return f"<table><caption>{html.escape(self.title)}</caption>{body}</table>{notes}"

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the column names and the rows to `path`, at full precision.

        Text that a spreadsheet would take for a formula gets a leading apostrophe.
        """
        columns = self.columns
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(inert, columns))
            for row in self.rows:
                writer.writerow(inert(row.get(column)) for column in columns)

    def to_dataframe(self) -> "pandas.DataFrame":
        """The rows as a pandas DataFrame, which needs the `tables` extra."""
        return require("pandas", "tables").DataFrame(list(self.rows), columns=self.columns)


def _html_row(texts: Iterable[str]) -> str:
    cells = "".join(f"<td>{html.escape(text)}</td>" for text in texts)
    return f"<tr>{cells}</tr>"


def progress(items: Iterable[Item], description: str) -> Iterator[Item]:
    """The items, with a progress bar while standard error is a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    yield from track(
        list(items), description, console=console, transient=True, disable=not console.is_terminal
    )
