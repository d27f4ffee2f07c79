"""Let a command take a group of flags as one parameter.

A group is an attrs class whose fields are declared as typer's parameters are:

    @frozen
    class RunFlags:
        workers: Annotated[int | None, typer.Option(help="Threads.")] = None

    def book(file: Path, run: RunFlags) -> None: ...

`with_groups_spread(book)` is a function of `file` and `workers`, which is all that typer sees.
"""

import functools
import inspect
from collections.abc import Callable

import attrs

Command = Callable[..., None]


def _parameters(function: Callable[..., object]) -> list[inspect.Parameter]:
    """All keyword-only, so that one without a default may follow one that has a default."""
    parameters = inspect.signature(function).parameters.values()
    return [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]


def with_groups_spread(command: Command) -> Command:
    """The command, with each group's fields in its signature in place of the group."""
    parameters = _parameters(command)
    spread = []
    for parameter in parameters:
        if attrs.has(parameter.annotation):
            spread += _parameters(parameter.annotation)
        else:
            spread.append(parameter)

    @functools.wraps(command)
    def regrouping(**flags: object) -> None:
        arguments: dict[str, object] = {}
        for parameter in parameters:
            if attrs.has(parameter.annotation):
                group = parameter.annotation
                fields = {name: flags[name] for name in attrs.fields_dict(group)}
                arguments[parameter.name] = group(**fields)
            else:
                arguments[parameter.name] = flags[parameter.name]
        command(**arguments)

    # These are what `inspect.signature` and `typing.get_type_hints` report.
    regrouping.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    regrouping.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return regrouping
