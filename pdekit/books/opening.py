"""Open a file as a stream of DataFrames, with its cells as they are."""

import contextlib
import functools
import itertools
import pickle
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pdekit.books import captions, dates, names
from pdekit.books.cells import Cell, Frame
from pdekit.books.files import delimited, records, unpacking, workbooks
from pdekit.books.files.workbooks import Worksheet
from pdekit.books.remarks import Remark, warning
from pdekit.books.sections import (
    HEAD,
    HeaderGuess,
    Line,
    RowSource,
    Sections,
    check_width,
    find_header,
)
from pdekit.extras import require

CHUNK = 10_000  # rows
SURPLUS = "__surplus__"  # a column for the cells that a row has beyond the header
_JSON = re.compile(r'\s*(\[\s*)?\{\s*"|\s*\[\s*\]\s*$')  # {" or [{" at the start, or [] alone
_JSON_LINES = 5  # within which that start must be
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_PARQUET_BUFFER = 1 << 20  # bytes
_SHOWN = 60  # characters of a row that is left out


class Source(NamedTuple):
    """A table that can be read more than once, and what was found out in opening it.

    Attributes:
        frames: Each call gives the chunks from the start. There is at least one, if only empty.
        remarks: What the user should know of how the file was opened.
        sections: Those of a file of rows; None for Parquet or a DataFrame.
        fact_columns: The columns that were made from captions.
        point_is_usual: Whether 1.234 may be taken for a decimal without evidence.
        is_text: Whether its numbers are text too.
        epoch: The date system of its serial numbers.
        has_schema: Whether the file gives each column a type, as Parquet does.
        has_other_sheets: Whether the file holds more than this table's sheet.
    """

    frames: Callable[[], Iterator[Frame]]
    remarks: Sequence[Remark] = ()
    sections: Sections | None = None
    fact_columns: Sequence[str] = ()
    point_is_usual: bool = True
    is_text: bool = False
    epoch: str = dates.USUAL_EPOCH
    has_schema: bool = False
    has_other_sheets: bool = False

    def left_out(self) -> Iterator[Remark]:
        """Remarks on the rows that the last pass found to be no part of the table."""
        if self.sections is None:
            return
        if skipped := self.sections.captions:
            example = ", ".join(map(str, captions.filled(skipped[-1])))[:_SHOWN]
            yield Remark(f"headings, totals and footers: {len(skipped):,}, such as {example!r}")
        if count := self.sections.unread:
            yield warning(
                f"{count:,} rows of numbers lie above the header or under another, and are not "
                "read; save any options among them as a file of their own"
            )
        if unheeded := self.sections.unheeded():
            heading = captions.filled(unheeded[0])[0]
            yield warning(
                f"the heading {heading!r} is not heeded, since none like it "
                f"is in the first {HEAD:,} rows; give the first section a heading too"
            )


def _from_rows(rows: RowSource, header_place: int) -> Source:
    """The columns are the header's, then one for each fact of the captions, then `SURPLUS`."""
    pandas = require("pandas", "tables")
    sections = Sections(rows, header_place)
    fact_headers = [captions.COLUMNS[field] for field in sections.fact_fields]
    columns = names.unique([*sections.header, *fact_headers, SURPLUS])
    places_in_percent = [
        place for place, name in enumerate(columns) if names.parsed(name).unit == "percent"
    ]

    def record(line: Line) -> list[Cell]:
        for place in places_in_percent:
            cell = line.cells[place]
            if isinstance(cell, workbooks.Percentage):
                line.cells[place] = cell.as_text()  # whose sign keeps the header from scaling it
        facts = map(line.facts.get, sections.fact_fields)
        return [*line.cells, *facts, line.surplus]

    def frames() -> Iterator[Frame]:
        stream = map(record, sections.lines())
        chunk = list(itertools.islice(stream, CHUNK))
        yield pandas.DataFrame(chunk, columns=columns, dtype=object)  # even if it is empty
        while chunk := list(itertools.islice(stream, CHUNK)):
            yield pandas.DataFrame(chunk, columns=columns, dtype=object)

    return Source(frames, sections=sections, fact_columns=columns[len(sections.header) : -1])


class NoHeaderError(ValueError):
    """No row has any of the names that were looked for."""


def _check_header(guess: HeaderGuess, rows: RowSource) -> None:
    if guess.is_found:
        return
    list(itertools.islice(rows(), CHUNK))  # so that a fault in reading is raised instead
    raise NoHeaderError(
        "the file has no header row with a name such as strike; add one, or name the columns "
        "with --column"
    )


def _from_json(path: Path, encoding: str, extra_names: Collection[str]) -> Source:
    all_rows = records.rows_of(delimited.lines_of(path, encoding))

    def rows() -> Iterator[captions.Row]:
        return iter(all_rows)

    guess = find_header(rows, extra_names)
    _check_header(guess, rows)
    return _from_rows(rows, guess.place)


def _from_delimited(path: Path, encoding: str, extra_names: Collection[str]) -> Source:
    """The delimiter is the one that gives the best header."""

    def rows_by(delimiter: str) -> RowSource:
        return functools.partial(delimited.rows_of, path, encoding, delimiter)

    guesses = {mark: find_header(rows_by(mark), extra_names) for mark in delimited.DELIMITERS}
    delimiter = max(guesses, key=lambda mark: guesses[mark].score)
    _check_header(guesses[delimiter], rows_by(delimiter))
    source = _from_rows(rows_by(delimiter), guesses[delimiter].place)
    # Semicolons are usual where the decimal mark is a comma.
    return source._replace(point_is_usual=delimiter != ";", is_text=True)


def _from_text(path: Path, stated_encoding: str | None, extra_names: Collection[str]) -> Source:
    encoding = stated_encoding or delimited.encoding_of(path)
    remarks = []
    if not stated_encoding and encoding in delimited.FALLBACKS:
        text = f"not UTF-8, so read as {encoding}; pass --encoding if text looks wrong"
        remarks.append(Remark(text))
    beginning = "".join(itertools.islice(delimited.lines_of(path, encoding), _JSON_LINES))
    if _JSON.match(beginning):
        source = _from_json(path, encoding, extra_names)
    else:
        source = _from_delimited(path, encoding, extra_names)
    return source._replace(remarks=remarks)


def _spooled(rows: RowSource, path: Path) -> RowSource:
    """The same rows, from a copy at `path`. A sheet is slow to read, and is needed many times."""
    stream = rows()
    chunk_count = 0
    with path.open("wb") as file:
        while chunk := list(itertools.islice(stream, CHUNK)):
            pickle.dump(chunk, file)
            chunk_count += 1

    def from_copy() -> Iterator[captions.Row]:
        with path.open("rb") as file:
            for _ in range(chunk_count):
                yield from pickle.load(file)

    return from_copy


def _rows_of_sheet(path: Path, sheet: Worksheet) -> RowSource:
    """A sheet's name, such as Calls, becomes its title."""
    titles = [[sheet.name]] if captions.kinds_in([sheet.name]) else []
    return lambda: itertools.chain(titles, workbooks.rows_of(path, sheet.name))


def _best_sheet(guesses: Mapping[Worksheet, HeaderGuess]) -> Worksheet:
    """A visible sheet with several known names; then the best header; then the active sheet."""

    def merit(sheet: Worksheet) -> tuple[bool, int, bool]:
        score = guesses[sheet].score
        return sheet.is_visible and score > 1, score, sheet.is_active

    return max(guesses, key=merit)


def _remark_on_choice(chosen: Worksheet, guesses: Mapping[Worksheet, HeaderGuess]) -> Remark:
    """A warning, if the sheet is hidden or another has as good a header."""
    rivals = [
        sheet
        for sheet, guess in guesses.items()
        if sheet != chosen and sheet.is_visible and guess.score >= guesses[chosen].score
    ]
    noun = "sheet" if chosen.is_visible else "hidden sheet"
    text = f"reading only the {noun} {chosen.name!r}"
    if rivals:
        text += f", though {rivals[0].name!r} holds options too"
    is_doubtful = bool(rivals) or not chosen.is_visible
    return Remark(f"{text}; pass --sheet for another", is_warning=is_doubtful)


def _from_workbook(
    path: Path, wanted_sheet: str | None, extra_names: Collection[str], scratch: Path
) -> Source:
    book = workbooks.contents(path)
    sheets = [sheet for sheet in book.sheets if wanted_sheet in (None, sheet.name)]
    if not sheets:
        listed = ", ".join(repr(sheet.name) for sheet in book.sheets)
        raise ValueError(f"--sheet is {wanted_sheet!r}; the sheets of cells are {listed or 'none'}")
    guesses = {sheet: find_header(_rows_of_sheet(path, sheet), extra_names) for sheet in sheets}
    chosen = _best_sheet(guesses)
    rows = _rows_of_sheet(path, chosen)
    _check_header(guesses[chosen], rows)
    has_other_sheets = book.sheet_count > 1
    remarks = []
    if has_other_sheets and wanted_sheet is None:
        remarks.append(_remark_on_choice(chosen, guesses))
    source = _from_rows(_spooled(rows, scratch / "rows"), guesses[chosen].place)
    return source._replace(remarks=remarks, epoch=book.epoch, has_other_sheets=has_other_sheets)


def _from_parquet(path: Path) -> Source:
    parquet = require("pyarrow.parquet", "tables")
    pandas = require("pandas", "tables")
    schema = parquet.read_schema(path).remove_metadata()
    check_width(len(schema.names))

    def frames() -> Iterator[Frame]:
        with parquet.ParquetFile(path, buffer_size=_PARQUET_BUFFER, pre_buffer=False) as file:
            batches = file.iter_batches(CHUNK) if file.metadata.num_rows else [schema.empty_table()]
            for batch in batches:
                named = batch.rename_columns(names.unique(schema.names))
                yield named.to_pandas(types_mapper=pandas.ArrowDtype, ignore_metadata=True)

    return Source(frames, has_schema=True)


@contextlib.contextmanager
def open_table(
    path: Path, encoding: str | None, sheet: str | None, extra_headers: Collection[object]
) -> Iterator[Source]:
    """The file's table. Its first bytes give the format.

    The header is the row with the most known names, among which `extra_headers` count.
    """
    extra_names = set(map(names.plain, extra_headers)) - {""}
    with tempfile.TemporaryDirectory(prefix="pdekit-") as folder:
        scratch = Path(folder)
        plain_file, sheet = unpacking.unpacked(path, scratch, sheet)
        mark = unpacking.first_bytes(plain_file)
        if mark.startswith(_OLD_WORKBOOK):
            raise ValueError(
                f"{path} is an old .xls workbook, or has a password; save it as plain .xlsx or CSV"
            )
        if mark.startswith(unpacking.ZIP):
            yield _from_workbook(plain_file, sheet, extra_names, scratch)
        elif sheet is not None:
            raise ValueError(f"--sheet is {sheet!r}, but {path} has none of that name; drop it")
        elif mark.startswith(_PARQUET):
            yield _from_parquet(plain_file)
        else:
            yield _from_text(plain_file, encoding, extra_names)


def from_frame(frame: Frame) -> Source:
    """A DataFrame as a source."""
    starts = range(0, max(len(frame), 1), CHUNK)

    def frames() -> Iterator[Frame]:
        for start in starts:
            yield frame.iloc[start : start + CHUNK]

    return Source(frames)
