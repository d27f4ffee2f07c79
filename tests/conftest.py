"""Settings for the whole suite, and fixtures that run the command line."""

import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from pdekit import cli

pytest.register_assert_rewrite("tests.support")
os.environ["MPLBACKEND"] = "Agg"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture
def pdekit_command(tmp_path):
    """Runs the command line in an empty folder, and holds it to printing no traceback."""

    def run(*arguments):
        command = [sys.executable, "-m", "pdekit", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs a command on a file's content: the exit status, the table printed and standard error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli.gc, "freeze", lambda: None)

    def run(name, content, *flags):
        if not isinstance(content, Path):
            Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        path = content if isinstance(content, Path) else "in.csv"
        monkeypatch.setattr(sys, "argv", ["pdekit", name, str(path), *map(str, flags)])
        with pytest.raises(SystemExit) as stopped:
            cli.main()
        out, err = capsys.readouterr()
        return stopped.value.code, pd.read_csv(io.StringIO(out)) if out else None, err

    return run
