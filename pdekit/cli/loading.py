"""Find the schemes that a name on the command line stands for."""

import importlib
import inspect
import runpy
import sys
from collections.abc import Mapping
from pathlib import Path

from pdekit import schemes
from pdekit.core import SpatialOperator, TimeStepper

SchemePart = SpatialOperator | TimeStepper

THETA = 0.75  # for ThetaMethod itself, since its named members are verified under their own names
_FILE_MODULE = "scheme_file"  # the name that a user's file runs under


def _built_in(name: str) -> SchemePart:
    scheme_class = getattr(schemes, name)
    scheme: SchemePart = (
        scheme_class(THETA) if scheme_class is schemes.ThetaMethod else scheme_class()
    )
    return scheme


def _source_and_name(target: str) -> tuple[str, str]:
    """The two sides of `source:Name`. The name is "" if the target is a source alone."""
    source, _, name = target.rpartition(":")
    if source and name.isidentifier():
        return source, name
    return target, ""


def _globals_of(source: str, is_file: bool) -> Mapping[str, object]:
    """Run the user's file, or import their module, and return what it defines."""
    folder = Path(source).parent if is_file else Path.cwd()
    sys.path.insert(0, str(folder))
    try:
        if is_file:
            return runpy.run_path(source, run_name=_FILE_MODULE)
        return vars(importlib.import_module(source))
    except (Exception, SystemExit) as error:  # the user's code can raise anything
        raise ValueError(f"{source} does not load: {type(error).__name__}: {error}") from error


def _if_scheme(value: object) -> list[SchemePart | type[SchemePart]]:
    """A list of the value, if it is a scheme or a class of them; otherwise an empty one."""
    if isinstance(value, SchemePart) or (isinstance(value, type) and issubclass(value, SchemePart)):
        return [value]
    return []


def _all_in_file(definitions: Mapping[str, object]) -> list[SchemePart | type[SchemePart]]:
    """The file's own classes of schemes; then its instances of any that are not built in."""
    classes: list[SchemePart | type[SchemePart]] = []
    instances: list[SchemePart | type[SchemePart]] = []
    for value in definitions.values():
        is_its_own = isinstance(value, type) and value.__module__ == _FILE_MODULE
        if is_its_own and not inspect.isabstract(value):
            classes += _if_scheme(value)
    for value in definitions.values():
        is_built_in = type(value).__module__.startswith("pdekit.schemes")
        if isinstance(value, SchemePart) and not is_built_in and type(value) not in classes:
            instances.append(value)
    return classes + instances


def schemes_named(target: str) -> list[SchemePart]:
    """The schemes for a built-in's name, `module:Class`, `file.py` or `file.py:Class`."""
    if target in schemes.__all__:
        return [_built_in(target)]
    source, name = _source_and_name(target)
    is_file = source.endswith(".py") or Path(source).is_file()
    if not is_file and not name:
        raise ValueError(
            f"the scheme is {target!r}; pass module:Class, a .py file, "
            f"or one of {', '.join(schemes.__all__)}"
        )
    definitions = _globals_of(source, is_file)
    chosen = _if_scheme(definitions.get(name)) if name else _all_in_file(definitions)
    if not chosen:
        raise ValueError(
            f"{target} names no operator or stepper; subclass SpatialOperator or TimeStepper"
        )
    try:
        return [scheme() if isinstance(scheme, type) else scheme for scheme in chosen]
    except TypeError as error:
        raise ValueError(
            f"{error}; make an instance in {source} and pass {source}:its_name"
        ) from error
