"""The result of a study."""

import csv
import html
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from attrs import field, frozen

from pdekit.extras import require
from pdekit.text import inert

Item = TypeVar("Item")


@frozen(repr=False)
class Table:
    """Rows under named columns. It prints as a table; `table["error"]` is a column as an array.

    A cell that has no value is None.
    """

    title: str
    rows: Sequence[Mapping[str, Any]]
    formats: Mapping[str, str] = field(factory=dict)
    notes: Sequence[str] = ()

    @property
    def columns(self) -> list[str]:
        """The column names."""
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, column: str) -> Any:
        if column not in self.columns:
            raise KeyError(f"there is no column {column!r}; the columns are {self.columns}")
        return np.array([np.nan if row.get(column) is None else row[column] for row in self.rows])

    def _cells(self) -> list[list[str]]:
        def cell(name: str, value: Any) -> str:
            if isinstance(value, float):
                return format(value, self.formats.get(name, ".6g"))
            return "" if value is None else str(value)

        columns = self.columns
        return [columns, *([cell(name, row.get(name)) for name in columns] for row in self.rows)]

    def __repr__(self) -> str:
        columns = []
        for name, *cells in zip(*self._cells(), strict=True):
            width = max(map(len, [name, *cells]))
            is_text = all(isinstance(row.get(name), str | None) for row in self.rows)
            columns.append(
                [f"{text:{'<' if is_text else '>'}{width}}" for text in (name, "-" * width, *cells)]
            )
        lines = ("  ".join(line).rstrip() for line in zip(*columns, strict=True))
        return "\n".join([self.title, *lines, *self.notes])

    def _repr_html_(self) -> str:
        rows = ("".join(f"<td>{html.escape(text)}</td>" for text in row) for row in self._cells())
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table><caption>{html.escape(self.title)}</caption>{body}</table>{notes}"

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the rows at full precision."""
        with open(path, "w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(map(inert, self.columns))
            writer.writerows([inert(row.get(name)) for name in self.columns] for row in self.rows)

    def to_dataframe(self) -> Any:
        """The rows as a pandas DataFrame."""
        return require("pandas", "tables").DataFrame(list(self.rows), columns=self.columns)


def progress(items: Iterable[Item], description: str) -> Iterator[Item]:
    """The items, with a progress bar while standard error is a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    yield from track(
        list(items), description, console=console, transient=True, disable=not console.is_terminal
    )
