"""Write a file whole, or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only if the block succeeds."""
    path = path.resolve()
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        if path.exists():
            shutil.copymode(path, scratch)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def check_writable(name: str, path: Path) -> None:
    """Raise before any work if the path is a folder, or lies in none. `name` is its argument's."""
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise ValueError(f"{name} is {path}; name a file in a folder that exists")
