"""Every example runs, and every Python block of a page, in order."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.M | re.S)
PAGES = [
    p
    for p in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.mark.parametrize(
    "path", PAGES + sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name
)
def test_runs_and_prints_no_nan(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if path.suffix == ".md":
        script = "\n".join(BLOCK.findall(path.read_text("utf-8")))
        (path := tmp_path / "page.py").write_text(script, "utf-8")
    runpy.run_path(path, run_name="__main__")
    plt.close("all")
    printed = capsys.readouterr().out
    assert printed
    assert not re.search(r"\bnan\b", printed, re.I)
