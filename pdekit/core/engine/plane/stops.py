"""Carry a plane's values across a stop. Each line along x crosses it as one factor would."""

from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve

from pdekit.core.engine.crossing import crossed
from pdekit.core.engine.plane.assembly import PlaneAssembly
from pdekit.core.engine.plane.smoothing import smoothed
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import AnyJump, Stop
from pdekit.core.functions import Coefficient, arity, sample
from pdekit.core.jump import Action
from pdekit.core.profile import Profile, as_profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.jit import Array
from pdekit.kernels.plane import cross_lines
from pdekit.kernels.stops import ACTION, AT_LEAST, TableStop, scratch_for


def _takes_y(jump: AnyJump) -> bool:
    return isinstance(jump, Action) and arity(jump.operand.function) > 1


def _profile_on_line(function: Coefficient, kinks: Sequence[float], y: float) -> Profile:
    """A function of x or of (x, y), along the line at y."""
    return Profile(lambda x: sample("an operand", function, x, y), kinks)


def on_line(stop: Stop, y: float) -> Stop:
    """The stop as the line at y has it, with operands that take x alone."""
    jumps = []
    for jump in stop.jumps:
        if isinstance(jump, Action) and _takes_y(jump):
            operand = _profile_on_line(jump.operand.function, jump.operand.kinks, y)
            jump = evolve(jump, operand=operand)
        jumps.append(jump)
    return stop._replace(jumps=jumps)


def _cross_in_place(stop: Stop, nodes: Array, scheme: Scheme, lines: Array) -> None:
    """Carry some lines, as line × node, across a stop that `is_data` and is the same for all."""
    tabulator = Tabulator(nodes, scheme.stencil)
    after = tabulator.add(Profile(np.zeros_like))  # a table for each line in turn to fill
    actions = np.array(stop.actions(tabulator), ACTION)
    scratch = scratch_for(nodes.size, len(actions), len(tabulator.pieces))
    tabulated = TableStop(tabulator.tables(), after, actions)
    cross_lines(tabulated, nodes, scheme.smoothing_order, scratch, lines)


def cross(
    stop: Stop,
    assembly: PlaneAssembly,
    scheme: Scheme,
    values: Array,
    line_at: Callable[[float], Profile],
) -> Array:
    """The values before the stop, as x × y. `line_at` reads those after it, for a user's jump."""
    x, y = assembly.nodes
    lines = np.array(values.T, order="C")
    if stop.is_data and not any(map(_takes_y, stop.jumps)):
        _cross_in_place(stop, x, scheme, lines)
        return lines.T
    for j, place in enumerate(y.tolist()):
        if stop.is_data:
            _cross_in_place(on_line(stop, place), x, scheme, lines[j : j + 1])
        else:
            lines[j] = crossed(on_line(stop, place), line_at(place), x, scheme)
    return lines.T


def first_values(stop: Stop, assembly: PlaneAssembly, scheme: Scheme) -> Array:
    """The terminal value, across any events at the maturity, as x × y."""
    x, y = assembly.nodes
    terminal = assembly.pde.terminal
    if arity(terminal) < 2 and not any(map(_takes_y, stop.jumps)):  # all lines are alike
        line = crossed(stop, as_profile("terminal", terminal), x, scheme)
        return np.repeat(line[:, None], y.size, axis=1)

    # Exercise at the maturity is a matter of one point. Any other jump reads its line.
    exercises = [jump for jump in stop.jumps if isinstance(jump, Action) and jump.kind == AT_LEAST]
    if len(exercises) < len(stop.jumps):
        return _crossed_by_lines(stop, assembly, scheme)

    def payoff(x: Array, y: Array) -> Array:
        values = sample("the payoff", terminal, x, y)
        for exercise in exercises:
            values = np.maximum(values, sample("an operand", exercise.operand.function, x, y))
        return values

    return smoothed(payoff, x, y) if scheme.smoothing else payoff(x[:, None], y)


def _crossed_by_lines(stop: Stop, assembly: PlaneAssembly, scheme: Scheme) -> Array:
    """The terminal value, carried across the stop one line at a time, as x × y."""
    x, y = assembly.nodes
    terminal = assembly.pde.terminal
    kinks: Sequence[float] = ()
    if isinstance(terminal, Profile):
        kinks = terminal.kinks
        terminal = terminal.function
    lines = []
    for place in y:
        after = _profile_on_line(terminal, kinks, place)
        lines.append(crossed(on_line(stop, place), after, x, scheme))
    return np.transpose(lines)
