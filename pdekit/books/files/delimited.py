"""CSV and its like, in any usual encoding."""

import codecs
import csv
from collections.abc import Iterator
from pathlib import Path

DELIMITERS = ",;\t|"
# UTF-32's mark comes before UTF-16's, with which it begins.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
FALLBACKS = ("cp1252", "latin-1")  # for what is not UTF-8; the last decodes any bytes
_HEAD = 4096  # bytes that are searched for the zeros of UTF-16
_BLOCK = 1 << 20  # characters that are decoded at a time


def encoding_of(path: Path) -> str:
    """The encoding, by the byte order mark, or the zeros, or else by what decodes the file."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # In UTF-16, one of each ASCII character's two bytes is zero: the second, if little-endian.
    if head.count(0) > len(head) // 4:
        zeros_first = head[::2].count(0)
        zeros_second = head[1::2].count(0)
        return "utf-16-le" if zeros_second > zeros_first else "utf-16-be"
    return next(encoding for encoding in ("utf-8", *FALLBACKS) if _decodes(path, encoding))


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as text:
            while text.read(_BLOCK):
                pass
    except UnicodeDecodeError:
        return False
    return True


def lines_of(path: Path, encoding: str) -> Iterator[str]:
    """The file's lines, with their ends."""
    try:
        with path.open(encoding=encoding, newline="") as file:
            yield from file
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"the file does not read as {encoding} ({error}); pass --encoding"
        ) from None


def _swallows_rows(lines: list[str], row: list[str], delimiter: str) -> bool:
    """Whether a row that spans those lines does so by a stray quotation mark.

    A true note over several lines is closed where its cell ends, and its lines are not like rows.
    """
    try:
        list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True

    def is_like_a_row(line: str) -> bool:
        parts = line.replace('"', "").split(delimiter)
        numbers = [part for part in parts if part.strip()[:1].isdigit()]
        return len(parts) >= len(row) and len(numbers) > 1

    return sum(map(is_like_a_row, lines)) > 1


def rows_of(path: Path, encoding: str, delimiter: str) -> Iterator[list[str]]:
    """Each row's cells."""
    lines_of_row: list[str] = []  # those that the reader has taken since it gave a row

    def noted_lines() -> Iterator[str]:
        for line in lines_of(path, encoding):
            lines_of_row.append(line)
            yield line

    reader = csv.reader(noted_lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if len(lines_of_row) > 1 and _swallows_rows(lines_of_row, row, delimiter):
                raise csv.Error
            lines_of_row.clear()
            yield row
    except csv.Error as error:
        cause = "a quotation mark is not closed" if len(lines_of_row) > 1 else error
        first_line = reader.line_num - len(lines_of_row) + 1
        raise ValueError(f"line {first_line} of the file: {cause}; mend that line") from None
