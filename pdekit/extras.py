"""Optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import a module, or say how to install the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package, _, _ = module.partition(".")
        raise ImportError(
            f'this needs {package}, from "pdekit[{extra}]"; '
            f'run pip install {package}, or in a clone of pdekit, pip install ".[{extra}]"'
        ) from error
