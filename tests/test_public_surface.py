"""The public names, signatures and flags. Run this file to record additions."""

import importlib
import inspect
from pathlib import Path

import attrs
import typer

from pdekit.cli import app

RECORD = Path(__file__).with_name("public_surface.txt")
MODULES = [
    "",
    ".schemes",
    ".problems",
    ".symbolic",
    ".symbolic.notation",
    ".studies",
    ".plot",
    ".core",
    ".core.checks",
]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = (
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in parameters
    )
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=…")


def members(kind):
    own = {
        name for base in kind.__mro__ if base.__module__.startswith("pdekit") for name in vars(base)
    }
    fields = {field.name for field in attrs.fields(kind)} if attrs.has(kind) else set()
    return sorted(name for name in own | fields if not name.startswith("_"))


def surface():
    seen = set()
    for module in (importlib.import_module(f"pdekit{name}") for name in MODULES):
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_ours = (
                str(getattr(thing, "__module__", "")).startswith("pdekit") and id(thing) not in seen
            )
            seen.add(id(thing))
            takes_arguments = inspect.isfunction(thing) or (
                isinstance(thing, type) and (attrs.has(thing) or issubclass(thing, tuple))
            )
            yield path + (signature(thing) if is_ours and takes_arguments else "")
            for member in members(thing) if is_ours and isinstance(thing, type) else ():
                method = getattr(thing, member, None)
                yield f"{path}.{member}" + (signature(method) if inspect.isfunction(method) else "")
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        for parameter in command.params:
            yield f"pdekit {name} {' '.join([*parameter.opts, *parameter.secondary_opts]).lower()}"


def test_the_surface_is_the_recorded_one():
    assert list(surface()) == RECORD.read_text("utf-8").splitlines()


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", "utf-8")
