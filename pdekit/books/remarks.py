"""What the user is told about a table, besides its results."""

from collections.abc import Sequence
from typing import NamedTuple

MOST_LISTED = 5  # dates, tickers or quotes, in one message


class Remark(NamedTuple):
    """A line for the user: what was found or chosen, or, as a warning, what stays in doubt."""

    text: str
    is_warning: bool = False


def warning(text: str) -> Remark:
    """A remark on something that stays in doubt."""
    return Remark(text, is_warning=True)


def listed(items: Sequence[object]) -> str:
    """The first few items, and a count of the rest."""
    text = ", ".join(map(str, items[:MOST_LISTED]))
    if len(items) > MOST_LISTED:
        text += f" and {len(items) - MOST_LISTED:,} more"
    return text
