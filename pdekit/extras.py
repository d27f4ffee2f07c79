"""Optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import a module, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'this needs {module.partition(".")[0]}, from "pdekit[{extra}]"; '
            f'in a clone of pdekit, run: pip install ".[{extra}]"'
        ) from error
