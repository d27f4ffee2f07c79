"""Keep users' text from running in a spreadsheet."""

import re
from typing import Any

_SIGNED_NUMBER = re.compile(r"\s*([+-]\s*[$€£¥]?[\d.,' \xa0]*([eE][+-]?\d+)?\s*[%$€£¥]?|-+)\s*")


def inert(cell: Any) -> Any:
    """A cell for a CSV file: text that would be taken for a formula gets a leading apostrophe."""
    if (
        isinstance(cell, str)
        and cell.lstrip().startswith(("=", "+", "-", "@"))
        and not _SIGNED_NUMBER.fullmatch(cell)
    ):
        return f"'{cell}"
    return cell
