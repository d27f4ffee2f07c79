"""Time and peak memory of `pdekit book` on large files of American options. Needs Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

WRITE = (
    "import sys, pandas, peers; getattr(pandas.DataFrame(peers.book({}, 1)).round(4), "
    "'to_{}')(sys.argv[1], index=False)"
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for ending in ("csv", "parquet"):
            for rows in (100_000, 1_000_000):
                book, out = (Path(folder) / f"{name}.{ending}" for name in ("book", "out"))
                subprocess.run(
                    [sys.executable, "-c", WRITE.format(rows, ending), book],
                    cwd=Path(__file__).parent,
                    check=True,
                )
                started = time.perf_counter()
                command = [
                    sys.executable,
                    "-m",
                    "pdekit",
                    "book",
                    book,
                    "--style",
                    "american",
                    "--output",
                    out,
                ]
                _, status, usage = os.wait4(
                    subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0
                )
                assert status == 0
                print(
                    f"{ending:8}{rows:10,} rows {time.perf_counter() - started:6.1f} s "
                    f"{usage.ru_maxrss / 1024:5.0f} MB"
                )
