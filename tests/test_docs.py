"""Every example runs and draws its picture. Every page's Python runs, and prints what is shown.

`make pictures` runs this module, to redraw docs/pictures and rewrite the pages' shown output.
"""

import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from tests.support.scripts import output_of

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "docs" / "pictures"
EXAMPLES = sorted(ROOT.glob("examples/*.py"))
# A text block just after a Python one shows what that prints.
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(\n```text\n(?P<shown>.*?)^```\n)?", re.M | re.S
)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]
END_OF_BLOCK = "\f"


def with_current_output(page, folder):
    """Runs the page's blocks in order, as one script: the page as it should be, and all output."""
    text = page.read_text("utf-8")
    script = folder / "page.py"
    (folder / "examples").symlink_to(ROOT / "examples")  # as in a clone
    ending = f"print(end={END_OF_BLOCK!r})\n"
    script.write_text(ending.join(block["code"] for block in BLOCK.finditer(text)), "utf-8")
    printed = output_of(script, folder)
    outputs = iter(printed.split(END_OF_BLOCK))

    def refreshed(block):
        output = next(outputs)
        if block["shown"] is None:
            return block[0]
        return f"```python\n{block['code']}```\n\n```text\n{output}```\n"

    return BLOCK.sub(refreshed, text), printed


def has_nan(printed):
    return re.search(r"\bnan\b", printed, re.I)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_prints_what_it_shows(page, tmp_path):
    current, printed = with_current_output(page, tmp_path)
    assert current == page.read_text("utf-8")
    assert printed.strip()
    assert not has_nan(printed)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_draws_its_picture_in_the_gallery(example, tmp_path):
    printed = output_of(example, tmp_path)
    assert printed
    assert not has_nan(printed)
    assert (tmp_path / f"{example.stem}.png").exists()
    assert f"(pictures/{example.stem}.png)" in (ROOT / "docs" / "gallery.md").read_text("utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for example in EXAMPLES:
        output_of(example, PICTURES)
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder:
            current, _ = with_current_output(page, Path(folder))
            page.write_text(current, "utf-8")
            for picture in Path(folder).glob("*.png"):
                if f"(pictures/{picture.name})" in current:
                    (PICTURES / picture.name).write_bytes(picture.read_bytes())
