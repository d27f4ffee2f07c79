"""Change one thing in a built-in's source. If its order falls, `verify` must not pass it.

The test takes a seeded sample. `python -m tests.symbolic.test_mutants` takes every mutant, and
prints the counts.
"""

import ast
import copy
import inspect
import random
import sys
import warnings
from collections import Counter

import numpy as np
import pytest

from pdekit import PDE, Equation, GradedSteps, SplittingScheme, TimeStepper, schemes, solve
from pdekit.core.stepper import check_stepper
from pdekit.problems import Dirichlet
from pdekit.schemes import TRBDF2, CentralDifference
from pdekit.symbolic import verify
from tests.support.accuracy import observed_order
from tests.support.manufactured import GRIDS, OSCILLATION, STEADY_GROWTH, manufactured

SAMPLE = 4  # of each fate, for each scheme
MARGIN = 0.3  # of an order
# ThetaMethod's members stand for it, and test_splitting.py plants errors in the splitting schemes.
NAMES = [
    name
    for name in schemes.__all__
    if name != "ThetaMethod" and not issubclass(getattr(schemes, name), SplittingScheme)
]
OPPOSITES = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.USub: ast.UAdd,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.Gt: ast.LtE,
    ast.LtE: ast.Gt,
    ast.Eq: ast.NotEq,
}


def changes(node, local_names, chance):
    """The fields of a node that can change, each with its new value."""
    if isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in OPPOSITES:
        yield "op", OPPOSITES[type(node.op)]()
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in OPPOSITES:
        yield "ops", [OPPOSITES[type(node.ops[0])]()]
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
        yield "value", node.value + 1 if type(node.value) is int else 2 * node.value
    elif isinstance(node, ast.Attribute) and node.attr == "maximum":
        yield "attr", "minimum"
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        others = sorted(local_names - {node.id})
        if others and node.id in local_names:
            yield "id", chance.choice(others)


def mutants(name):
    """Syntax trees of the scheme's module. The declared order stays."""
    tree = ast.parse(inspect.getsource(inspect.getmodule(getattr(schemes, name))))
    chance = random.Random(name)
    scope = {}
    for function in (each for each in ast.walk(tree) if isinstance(each, ast.FunctionDef)):
        stored = (n for n in ast.walk(function) if isinstance(getattr(n, "ctx", None), ast.Store))
        local_names = {n.id for n in stored if isinstance(n, ast.Name)}
        local_names |= {each.arg for each in function.args.args} - {"self", "equation", "step"}
        scope |= dict.fromkeys(ast.walk(function), local_names - {"_"})
    declared = [
        each.value
        for each in ast.walk(tree)
        if isinstance(each, ast.Assign) and getattr(each.targets[0], "id", "") == "order"
    ]
    for place, node in enumerate(ast.walk(tree)):
        for field, value in (
            () if node in declared else changes(node, scope.get(node, set()), chance)
        ):
            mutant = copy.deepcopy(tree)
            setattr(list(ast.walk(mutant))[place], field, value)
            yield mutant, f"line {node.lineno}: {field} of {ast.unparse(node)}"


def built(tree, name):
    """None if the module no longer loads, or the scheme cannot be put together."""
    namespace = {"__name__": "mutant"}
    try:
        exec(compile(tree, "mutant", "exec"), namespace)
        scheme = namespace[name]()
        if isinstance(scheme, TimeStepper):
            check_stepper(scheme)
        return scheme
    except (TypeError, ValueError, ArithmeticError):
        return None


def travelling_wave(geometric):
    """With coefficients that depend on time alone, and a source, for an operator tied to time."""

    def exact(s, t):
        return np.sin(2 * (np.log(s) if geometric else s) + t)

    def source(s, t):
        x = np.log(s) if geometric else s
        a, b = (1 + t) / 4, 1 - t / 2
        return (4 * a + t) * exact(s, t) - (1 + 2 * (b - a * geometric)) * np.cos(2 * x + t)

    equation = Equation(
        lambda s, t: (1 + t) / 4 * s ** (2 * geometric),
        lambda s, t: (1 - t / 2) * s**geometric,
        lambda s, t: -t + 0 * s,
        source,
        geometric=geometric,
    )
    ends = (Dirichlet(lambda t, s=s: exact(s, t)) for s in (1, 2))
    return PDE(equation, lambda s: exact(s, 1), 1, *ends), lambda s: exact(s, 0)


def errors_of(scheme):
    """Of real solves at two resolutions, for each of a few problems."""
    grid = GRIDS["uneven"]
    if isinstance(scheme, TimeStepper):
        pde, _ = manufactured("zero gamma", OSCILLATION, scale=0.002)
        for power in (1, 2):
            runs = [
                solve(pde, grid(12), CentralDifference(), scheme, GradedSteps(n, power))
                for n in (100, 200, 400)
            ]
            yield abs(np.diff([run.values for run in runs], axis=0)).max(axis=1)
    elif scheme.stepper:
        for pde, exact in map(travelling_wave, (False, True)):
            runs = [
                solve(pde, 1 + grid(n).nodes, scheme, scheme.stepper, n * n // 8) for n in (32, 64)
            ]
            yield [abs(run.values - exact(run.nodes)).max() for run in runs]
    else:
        for pde, exact in (manufactured(end, STEADY_GROWTH) for end in ("dirichlet", "degenerate")):
            runs = [solve(pde, grid(n), scheme, TRBDF2(), 20) for n in (160, 320)]
            yield [abs(run.values - exact(run.nodes))[run.nodes >= 0.1].max() for run in runs]


def fate_of(scheme):
    """Whether real solves keep its order, show a lower one, or cannot be made."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # A blow-up that lessens is no convergence.
            is_kept = all(
                observed_order(errors) > scheme.order - MARGIN and errors[-1] < 0.5
                for errors in errors_of(scheme)
            )
    except Exception:  # a mutant can raise anything
        return "raised"
    return "kept" if is_kept else "fell"


@pytest.mark.parametrize("name", NAMES)
def test_a_mutant_whose_order_falls_is_not_passed(name):
    assert fate_of(getattr(schemes, name)()) == "kept"
    every, fates = list(mutants(name)), Counter()
    random.Random(15).shuffle(every)
    for tree, change in every:
        scheme = built(tree, name)
        fate = "kept" if scheme is None else fate_of(scheme)
        if fate != "kept" and fates[fate] < SAMPLE:
            assert not verify(scheme, seconds=10).passed, change
            fates[fate] += 1
        if fates["fell"] == SAMPLE:
            break
    assert fates.total() > 0  # the time loop itself refuses most of a stepper's mutants


if __name__ == "__main__":
    totals = Counter()
    for name in sys.argv[1:] or NAMES:
        counts = Counter()
        for tree, change in mutants(name):
            if (scheme := built(tree, name)) is not None:
                outcome = fate_of(scheme), verify(scheme, seconds=10).status
                counts[outcome] += 1
                if outcome in (("fell", "passed"), ("raised", "passed"), ("kept", "failed")):
                    print(f"  {outcome}: {change}")
        print(name, dict(sorted(counts.items())), flush=True)
        totals += counts
    print("all", totals.total(), dict(sorted(totals.items())))
