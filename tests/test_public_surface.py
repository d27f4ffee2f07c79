"""The public names, signatures and flags: what was released stays, and additions are recorded.

Run this file to record additions in public_surface.txt. That never touches tests/released, which
holds each release's surface, with the values of its defaults and the methods a subclass must write.
"""

import ast
import hashlib
import importlib
import inspect
import pkgutil
from pathlib import Path
from typing import NamedTuple

import attrs
import pytest
import typer

from pdekit.cli import app

RECORD = Path(__file__).with_name("public_surface.txt")
RELEASED = Path(__file__).with_name("released")
# The start of each file's SHA-256. A release's record is never edited.
RELEASES = {"0.1.0.txt": "6465a188b1a0f2a9", "0.2.0.txt": "05482f41d8ef2ae0"}
MODULES = [
    "pdekit",
    "pdekit.schemes",
    "pdekit.problems",
    "pdekit.symbolic",
    "pdekit.symbolic.notation",
    "pdekit.studies",
    "pdekit.plot",
    "pdekit.core",
    "pdekit.core.checks",
]
# What public functions return, but users never make or import, with the members that they use.
RESULTS = {
    "pdekit.pricing.fitting.fit.Fit": "contradicts is_inside is_used market price",
    "pdekit.pricing.states.StatePrices": "at error times value",
    "pdekit.pricing.forwards.ImpliedForward": "dividend_yield forward pairs",
    "pdekit.pricing.results.Method": "nodes operator second_nodes stepper steps",
    "pdekit.problems.closed_forms.Greeks": "delta gamma rho theta value vega",
    "pdekit.symbolic.report.Finding": "name status text value",
    "pdekit.core.engine.history.ExerciseBoundary": "below spots times",
    "pdekit.core.engine.plane.solution.TwoFactorSolution": "exercise_region value",
    "pdekit.core.engine.plane.system.TwoFactorSystem": "load mass mixed parts source stiffness",
}
MUST_BE_WRITTEN = " is abstract"


def signature(function, with_values):
    """Without annotations. A default is "…", unless it is a literal and `with_values`."""

    def bare(parameter):
        is_literal = type(parameter.default) in (bool, int, float, str, type(None))
        is_shown = parameter.default is parameter.empty or (with_values and is_literal)
        default = parameter.default if is_shown else ...
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = map(bare, inspect.signature(function).parameters.values())
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=…")


def members(kind):
    bases = [base for base in kind.__mro__ if base.__module__.startswith("pdekit")]
    names = {name for base in bases for name in vars(base)}
    if attrs.has(kind):
        names |= {field.name for field in attrs.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def lines_of(path, thing, in_full):
    """Of one of our own functions or classes."""
    is_class = isinstance(thing, type)
    is_record = is_class and (attrs.has(thing) or issubclass(thing, tuple))
    yield path + signature(thing, in_full) if is_record or inspect.isfunction(thing) else path
    if not is_class:
        return
    for name in members(thing):
        member = getattr(thing, name, None)
        arguments = signature(member, in_full) if inspect.isfunction(member) else ""
        yield f"{path}.{name}{arguments}"
    if in_full:
        for name in sorted(getattr(thing, "__abstractmethods__", ())):
            yield f"{path}.{name}{MUST_BE_WRITTEN}"


def surface(in_full=False):
    """A line for each name and flag. What several modules export is described under the first."""
    described = set()
    for module in map(importlib.import_module, MODULES):
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            path = f"{module.__name__}.{name}"
            is_ours = str(getattr(thing, "__module__", "")).startswith("pdekit")
            if is_ours and id(thing) not in described:
                yield from lines_of(path, thing, in_full)
            else:
                yield path
            described.add(id(thing))
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        for parameter in command.params:
            spellings = " ".join([*parameter.opts, *parameter.secondary_opts])
            yield f"pdekit {name} {spellings.lower()}"


class Parameters(NamedTuple):
    """Of a signature, by name."""

    positional: list[str]
    named: set[str]
    starred: set[str]  # "*" and "**", if it has those
    defaults: dict[str, str]


def parameters_of(line):
    text = line[line.index("(") :].replace("…", "...")
    found = ast.parse(f"def function{text}: pass").body[0].args
    positional = [argument.arg for argument in found.posonlyargs + found.args]
    keywords = [argument.arg for argument in found.kwonlyargs]
    defaults = dict(zip(reversed(positional), reversed(found.defaults), strict=False))
    defaults |= dict(zip(keywords, found.kw_defaults, strict=True))
    return Parameters(
        positional,
        named={argument.arg for argument in found.args + found.kwonlyargs},
        starred={stars for stars, given in (("*", found.vararg), ("**", found.kwarg)) if given},
        defaults={name: ast.unparse(value) for name, value in defaults.items() if value},
    )


def takes_every_call(new, old):
    """Whether each call of the old signature means the same under the new."""
    added = {*new.positional, *new.named} - {*old.positional, *old.named}
    return (
        new.positional[: len(old.positional)] == old.positional
        and new.named >= old.named
        and new.starred >= old.starred
        and new.defaults.items() >= old.defaults.items()
        and new.defaults.keys() >= added
    )


def breaks(released, current):
    """The lines that would stop a program written against the released ones."""
    by_name = {line.partition("(")[0]: line for line in current}
    released_names = {line.partition("(")[0] for line in released}
    found = []
    for line in released:
        now = by_name.get(line.partition("(")[0])
        if line.endswith(MUST_BE_WRITTEN):
            continue
        if now is None:
            found.append(f"{line} is gone")
        elif "(" in line and not (
            "(" in now and takes_every_call(parameters_of(now), parameters_of(line))
        ):
            found.append(f"{line} has become {now}")
    for line in current:
        is_newly_abstract = line.endswith(MUST_BE_WRITTEN) and line not in released
        if is_newly_abstract and line.rpartition(".")[0] in released_names:
            found.append(line)
    return found


@pytest.mark.parametrize(("release", "digest"), RELEASES.items())
def test_all_that_was_released_still_stands(release, digest):
    record = (RELEASED / release).read_text("utf-8")
    assert hashlib.sha256(record.encode()).hexdigest().startswith(digest)
    assert breaks(record.splitlines(), list(surface(in_full=True))) == []


@pytest.mark.parametrize(("path", "used"), RESULTS.items())
def test_results_keep_their_members(path, used):
    assert set(members(pkgutil.resolve_name(path))) >= set(used.split())


def test_additions_are_recorded():
    assert sorted(surface()) == sorted(RECORD.read_text("utf-8").splitlines())


@pytest.mark.parametrize(
    ("now", "is_break"),
    [
        ("f(a, b=1, *, c=…, **more)", False),
        ("f(a=0, b=1, c=…, d=2, *, e=None, **more)", False),
        ("g(a, b=1, *, c=…, **more)", True),
        ("f", True),
        ("f(x, b=1, *, c=…, **more)", True),
        ("f(a, d=2, b=1, *, c=…, **more)", True),
        ("f(a, b, *, c=…, **more)", True),
        ("f(a, b=2, *, c=…, **more)", True),
        ("f(a, *, b=1, c=…, **more)", True),
        ("f(a, /, b=1, *, c=…, **more)", True),
        ("f(a, b=1, **more)", True),
        ("f(a, b=1, *, c=…)", True),
        ("f(a, b=1, *, c=…, d, **more)", True),
    ],
)
def test_what_counts_as_a_break(now, is_break):
    assert bool(breaks(["f(a, b=1, *, c=…, **more)"], [now])) == is_break


def test_a_released_class_may_ask_no_more_of_its_subclasses():
    released = ["Old", "Old.row is abstract"]
    assert not breaks(released, ["Old", "New", "New.row is abstract"])
    assert breaks(released, [*released, "Old.load is abstract"])


if __name__ == "__main__":
    RECORD.write_text("\n".join(surface()) + "\n", "utf-8")
