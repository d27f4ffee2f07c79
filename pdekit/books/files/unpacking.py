"""From standard input or an archive to a plain file, which can be read more than once."""

import bz2
import gzip
import lzma
import shutil
import sys
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

STANDARD_INPUT = "-"
_COMPRESSED = {b"\x1f\x8b": gzip.open, b"BZh91AY": bz2.open, b"\xfd7zXZ": lzma.open}
ZIP = b"PK\x03\x04"


def first_bytes(path: Path) -> bytes:
    """Enough to tell its format."""
    with path.open("rb") as file:
        return file.read(16)


def _copied(stream: IO[bytes], target: Path) -> Path:
    with target.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return target


def _member(archive: zipfile.ZipFile, wanted: str | None) -> str:
    paths = (PurePosixPath(each.filename) for each in archive.infolist() if not each.is_dir())
    members = [str(p) for p in paths if not p.name.startswith(".") and "__MACOSX" not in p.parts]
    tables = [name for name in members if not name.lower().endswith((".md", ".pdf", "readme.txt"))]
    if wanted in members:
        return wanted
    if len(tables) != 1:
        raise ValueError(
            f"the archive holds {', '.join(members[:20]) or 'nothing'}; pass --sheet with the name "
            "of the file to read"
        )
    return tables[0]


def unpacked(path: Path, folder: Path, sheet: str | None) -> tuple[Path, str | None]:
    """The plain file, in that scratch folder if need be; and `sheet`, unless it named the file."""
    if str(path) == STANDARD_INPUT:
        path = _copied(sys.stdin.buffer, folder / "input")
    elif path.is_fifo() or path.is_char_device():
        with path.open("rb") as pipe:
            path = _copied(pipe, folder / "input")
    elif not path.is_file():
        raise ValueError(f"{path} is not a file; check the path, or pass - for standard input")
    try:
        for mark, opened in _COMPRESSED.items():
            if first_bytes(path).startswith(mark):
                with opened(path) as stream:  # type: ignore[operator]
                    path = _copied(stream, folder / "expanded")
        if first_bytes(path).startswith(ZIP):
            with zipfile.ZipFile(path) as archive:
                if "[Content_Types].xml" not in archive.namelist():  # which a workbook has
                    member = _member(archive, sheet)
                    with archive.open(member) as stream:
                        path = _copied(stream, folder / "member")
                    sheet = None if sheet == member else sheet
    except (
        EOFError,
        RuntimeError,  # from a password
        gzip.BadGzipFile,
        lzma.LZMAError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise ValueError(
            f"the file is not a readable archive or workbook ({error}); fetch or save it again"
        ) from None
    return path, sheet
