"""From standard input or an archive to a plain file, which can be read more than once."""

import bz2
import gzip
import io
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO

STANDARD_INPUT = "-"
ZIP = b"PK\x03\x04"
# By the bytes that such a file begins with.
_DECOMPRESSORS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}
_MOST_LAYERS = 3  # of compression: a download may add one to a file that has its own
_ARCHIVE_ERRORS = (
    EOFError,
    RuntimeError,  # from a password
    gzip.BadGzipFile,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)
_IN_EVERY_WORKBOOK = "[Content_Types].xml"  # an xlsx workbook is a zip archive too
_NOT_TABLES = (".md", ".pdf", "readme.txt")
_SHOWN_MEMBERS = 20


def first_bytes(path: Path) -> bytes:
    """Enough of the file to tell its format."""
    with path.open("rb") as file:
        return file.read(16)


def _copied(stream: IO[bytes] | io.BufferedIOBase, target: Path) -> Path:
    with target.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return target


def _rereadable(path: Path, scratch: Path) -> Path:
    """The path itself, or a copy of what a pipe gives."""
    if str(path) == STANDARD_INPUT:
        return _copied(sys.stdin.buffer, scratch / "input")
    if path.is_fifo() or path.is_char_device():
        with path.open("rb") as pipe:
            return _copied(pipe, scratch / "input")
    if not path.is_file():
        raise ValueError(f"{path} is not a file; check the path, or pass - for standard input")
    return path


def _decompressed(path: Path, scratch: Path) -> Path:
    for layer in range(_MOST_LAYERS):
        start = first_bytes(path)
        marks = [mark for mark in _DECOMPRESSORS if start.startswith(mark)]
        if not marks:
            break
        with _DECOMPRESSORS[marks[0]](path) as stream:
            path = _copied(stream, scratch / f"expanded{layer}")
    return path


def _is_hidden(member: PurePosixPath) -> bool:
    return member.name.startswith(".") or "__MACOSX" in member.parts


def _member_to_read(archive: zipfile.ZipFile, wanted: str | None) -> str:
    """The wanted file, if the archive has it, or else its only table."""
    paths = [PurePosixPath(entry.filename) for entry in archive.infolist() if not entry.is_dir()]
    members = [str(path) for path in paths if not _is_hidden(path)]
    if wanted in members:
        return wanted
    tables = [member for member in members if not member.lower().endswith(_NOT_TABLES)]
    if len(tables) != 1:
        listed = ", ".join(members[:_SHOWN_MEMBERS]) or "nothing"
        raise ValueError(
            f"the archive holds {listed}; pass --sheet with the name of the file to read"
        )
    return tables[0]


def _unzipped(path: Path, scratch: Path, sheet: str | None) -> tuple[Path, str | None]:
    if not first_bytes(path).startswith(ZIP):
        return path, sheet
    with zipfile.ZipFile(path) as archive:
        if _IN_EVERY_WORKBOOK in archive.namelist():
            return path, sheet
        member = _member_to_read(archive, sheet)
        with archive.open(member) as stream:
            extracted = _copied(stream, scratch / "member")
    return extracted, None if sheet == member else sheet


def unpacked(path: Path, scratch: Path, sheet: str | None) -> tuple[Path, str | None]:
    """The plain file, which may be a copy in the folder `scratch`, and the sheet to read in it.

    `sheet` may name a zip archive's file instead. It is then used up, and None comes back.
    """
    path = _rereadable(path, scratch)
    try:
        return _unzipped(_decompressed(path, scratch), scratch, sheet)
    except _ARCHIVE_ERRORS as error:
        raise ValueError(
            f"the file is not a readable archive or workbook ({error}); fetch or save it again"
        ) from None
