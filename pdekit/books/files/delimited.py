"""CSV and its like, in any usual encoding."""

import codecs
import csv
from collections.abc import Iterator
from pathlib import Path

DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
FALLBACKS = ("cp1252", "latin-1")  # for what is not UTF-8; any bytes are the last


def encoding_of(path: Path) -> str:
    """By its mark, its zeros, or the first that all of it decodes in."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, name in _MARKS.items():
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return next(name for name in ("utf-8", *FALLBACKS) if _decodes(path, name))


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as text:
            while text.read(1 << 20):
                pass
    except UnicodeDecodeError:
        return False
    return True


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    """With their line ends."""
    try:
        with path.open(encoding=encoding, newline="") as file:
            yield from file
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"the file does not read as {encoding} ({error}); pass --encoding"
        ) from None


def _swallows_rows(lines: list[str], row: list[str], delimiter: str) -> bool:
    """A note over several lines is closed where its cell ends, and no line of it is a row."""
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True

    def is_row(line: str) -> bool:
        parts = line.replace('"', "").split(delimiter)
        return len(parts) >= len(row) and sum(part.strip()[:1].isdigit() for part in parts) > 1

    return sum(map(is_row, lines)) > 1


def rows_of(path: Path, encoding: str, delimiter: str) -> Iterator[list[str]]:
    """Each record's cells."""
    record: list[str] = []

    def noted() -> Iterator[str]:
        for line in lines_of(path, encoding):
            record.append(line)
            yield line

    reader = csv.reader(noted(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if len(record) > 1 and _swallows_rows(record, row, delimiter):
                raise csv.Error
            record.clear()
            yield row
    except csv.Error as error:
        cause = "a quotation mark is not closed" if len(record) > 1 else error
        line = reader.line_num - len(record) + 1
        raise ValueError(f"line {line} of the file: {cause}; mend that line") from None
