"""Take one PDE from its maturity back to today, stopping at each event."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.core.checks import fits_in_memory
from pdekit.core.loops import compiled_loop, scipy_loop
from pdekit.core.plan import plan_steps
from pdekit.core.problem import PDE, Event
from pdekit.core.profile import Profile, smoothed
from pdekit.core.setup import Setup
from pdekit.core.sheet import Sheet
from pdekit.core.stability import frozen_spectrum, require_stable
from pdekit.core.system import Assembly
from pdekit.core.timeline import SAME_TIME, Stretch, time_levels
from pdekit.kernels.jit import Array


class History(NamedTuple):
    """A solved PDE, in calendar order."""

    today: Sheet
    times: Array
    surface: Array | None


def _stops(pde: PDE) -> list[tuple[float, list[Event]]]:
    """Each τ to stop at, from 0 to the maturity, with its events in the order they are undone."""
    margin = SAME_TIME * pde.maturity
    stops: list[tuple[float, list[Event]]] = [(0.0, [])]
    for event in sorted([Event(0.0), *pde.events], key=lambda event: event.time)[::-1]:
        tau = pde.maturity - event.time
        if tau > stops[-1][0] + margin:
            stops.append((tau, []))
        if tau >= -margin and event.jump:
            stops[-1][1].append(event)
    stops[-1] = pde.maturity, stops[-1][1]
    return stops


def _just_before(profile: Profile, events: Sequence[Event], nodes: Array) -> Profile:
    for event in events:
        if event.jump:
            profile = event.jump(profile, nodes)
    return profile


def _through_todays_events(sheet: Sheet, undo: Callable[[Profile], Profile]) -> Sheet:
    values = undo(sheet.profile())(sheet.nodes)

    def rates() -> Array:
        moment = 1e-7 * sheet.pde.maturity
        later = evolve(sheet, values=sheet.values + moment * sheet.rates)
        return (undo(later.profile())(sheet.nodes) - values) / moment

    return evolve(sheet, values=values, given_rates=rates)


def march(
    pde: PDE, nodes: Array, setup: Setup, keep_surface: bool, allow_unstable: bool
) -> History:
    """Solve one PDE with the setup's parts."""
    operator, stepper = setup.operator, setup.stepper
    assembly = Assembly(pde.equation, (pde.lower, pde.upper), nodes, operator)
    stops = _stops(pde)
    levels = time_levels(setup.steps, [tau for tau, _ in stops])
    taus = np.concatenate([[0], *(stretch[1:] for stretch in levels)])
    if keep_surface:
        fits_in_memory("the surface", f"{taus.size} × {nodes.size}", 2 * taus.size * nodes.size)
    if not allow_unstable:
        moments = np.linspace(0, pde.maturity, 9 if pde.equation.varies_in_time else 1)
        require_stable(
            stepper,
            lambda: np.concatenate([frozen_spectrum(*assembly.interior(t)) for t in moments]),
            np.diff(taus).max(),
            taus.size - 1,
            pde.maturity,
        )
    loop = compiled_loop if assembly.is_tridiagonal else scipy_loop
    sheet, surface = None, []
    for (_, events), stretch in zip(stops, levels, strict=False):
        if sheet is None or events:
            profile = _just_before(sheet.profile() if sheet else pde.terminal, events, nodes)
            values = smoothed(profile, nodes, operator.order) if setup.smoothing else profile(nodes)
        if sheet is None:
            surface.append(profile(nodes)[None])
        span = Stretch(pde.maturity, stretch[0], stretch[-1])
        for block in loop(assembly, plan_steps(stepper, stretch), span, values, keep_surface):
            values = block[-1]
            if keep_surface:
                surface.append(block)
        if not allow_unstable and not np.isfinite(values).all():
            raise ArithmeticError(
                f"{operator!r} with {stepper!r} overflowed; try more steps, or another scheme"
            )
        sheet = Sheet(pde, nodes, values, float(span.calendar(stretch[-1])), operator.order + 2)
    assert sheet is not None
    if events := stops[-1][1]:
        sheet = _through_todays_events(sheet, lambda after: _just_before(after, events, nodes))
    kept = None
    if keep_surface:
        kept = np.concatenate(surface)[::-1]
        kept[0] = sheet.values
    return History(sheet, np.maximum(pde.maturity - taus[::-1], 0), kept)
