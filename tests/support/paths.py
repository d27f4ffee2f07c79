"""Where the examples and the reference files are."""

from pathlib import Path

_ROOT = Path(__file__).parents[2]
EXAMPLES = _ROOT / "examples"
REFERENCE = _ROOT / "tests" / "reference"
STORED_MARKET = REFERENCE / "market_version_1.json"  # 25% for a quarter
EXAMPLE_BOOK = EXAMPLES / "book.csv"
