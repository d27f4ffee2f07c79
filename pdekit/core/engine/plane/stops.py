"""Carry a plane's values across a stop. Each line along x crosses it as one factor would."""

from collections.abc import Callable

import numpy as np
from attrs import evolve

from pdekit.core.engine.plane.assembly import Assembly
from pdekit.core.engine.plane.smoothing import smoothed
from pdekit.core.engine.run import Scheme
from pdekit.core.engine.schedule import AnyJump, Stop
from pdekit.core.engine.sparse import crossed
from pdekit.core.functions import arity, sample
from pdekit.core.jump import Action
from pdekit.core.profile import Profile, as_profile
from pdekit.core.tabulation import Tabulator
from pdekit.kernels.jit import Array
from pdekit.kernels.plane import cross_lines
from pdekit.kernels.stops import ACTION, AT_LEAST, TableStop, scratch_for


def _takes_y(jump: AnyJump) -> bool:
    return isinstance(jump, Action) and arity(jump.operand.function) > 1


def _on_line(profile: Profile, y: float) -> Profile:
    return Profile(lambda x: sample("an operand", profile.function, x, y), profile.kinks)


def on_line(stop: Stop, y: float) -> Stop:
    """The stop as the line at y has it."""
    return stop._replace(
        jumps=[
            evolve(jump, operand=_on_line(jump.operand, y))
            if isinstance(jump, Action) and _takes_y(jump)
            else jump
            for jump in stop.jumps
        ]
    )


def _cross_in_place(stop: Stop, nodes: Array, scheme: Scheme, lines: Array) -> None:
    tabulator = Tabulator(nodes, scheme.stencil)
    after = tabulator.add(Profile(np.zeros_like))
    actions = np.array(stop.actions(tabulator), ACTION)
    scratch = scratch_for(nodes.size, len(actions), len(tabulator.pieces))
    tabulated = TableStop(tabulator.tables(), after, actions)
    cross_lines(tabulated, nodes, scheme.smoothing_order, scratch, lines)


def cross(
    stop: Stop,
    assembly: Assembly,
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


def first_values(stop: Stop, assembly: Assembly, scheme: Scheme) -> Array:
    """The terminal value, across any events at the maturity, as x × y."""
    (x, y), terminal = assembly.nodes, assembly.pde.terminal
    if arity(terminal) < 2 and not any(map(_takes_y, stop.jumps)):
        line = crossed(stop, as_profile("terminal", terminal), x, scheme)
        return np.repeat(line[:, None], y.size, axis=1)

    def before(x: Array, y: Array) -> Array:
        """Exercise at the maturity is a matter of one point. Any other jump reads its line."""
        values = sample("the payoff", terminal, x, y)
        for jump in pointwise:
            values = np.maximum(values, sample("an operand", jump.operand.function, x, y))
        return values

    pointwise = [j for j in stop.jumps if isinstance(j, Action) and j.kind == AT_LEAST]
    if len(pointwise) < len(stop.jumps):
        whole = terminal if isinstance(terminal, Profile) else Profile(terminal)  # type: ignore[arg-type]
        lines = [crossed(on_line(stop, place), _on_line(whole, place), x, scheme) for place in y]
        return np.transpose(lines)
    return smoothed(before, x, y) if scheme.smoothing else before(x[:, None], y)
