"""Keep users' text from running in a spreadsheet."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@")
# Text that starts as a formula does, and is none: a signed number in any country's style, with any
# currency or percent sign; or only dashes.
_SIGNED_NUMBER = re.compile(r"\s*([+-]\s*[$€£¥]?[\d.,' \xa0]*([eE][+-]?\d+)?\s*[%$€£¥]?|-+)\s*")


def inert(cell: object) -> object:
    """A cell for a CSV file: text that would be taken for a formula gets a leading apostrophe."""
    if (
        isinstance(cell, str)
        and cell.lstrip().startswith(_FORMULA_STARTS)
        and not _SIGNED_NUMBER.fullmatch(cell)
    ):
        return f"'{cell}"
    return cell
