"""Take one PDE from its maturity back to today, stopping at each event."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve

from pdekit.core.checks import fits_in_memory
from pdekit.core.contact import ExerciseBoundary, edges
from pdekit.core.loops import Leg, compiled_loop, scipy_loop
from pdekit.core.plan import plan_steps
from pdekit.core.problem import PDE, Domain, Event
from pdekit.core.profile import Profile, smoothed
from pdekit.core.setup import Setup
from pdekit.core.sheet import Sheet
from pdekit.core.stability import frozen_spectrum, require_stable
from pdekit.core.system import Assembly
from pdekit.core.timeline import SAME_TIME, Stretch, time_levels
from pdekit.kernels.jit import Array, Mask


class History(NamedTuple):
    """A solved PDE, in calendar order."""

    today: Sheet
    times: Array
    surface: Array | None
    exercise_boundary: ExerciseBoundary


def _stops(pde: PDE) -> list[tuple[float, list[Event]]]:
    """Each τ to stop at, from 0 to the maturity, with its events in the order they are undone."""
    margin = SAME_TIME * pde.maturity
    stops: list[tuple[float, list[Event]]] = [(0.0, [])]
    starts = [Event(0.0), Event(pde.obstacle.start if pde.obstacle else 0.0)]
    for event in sorted([*starts, *pde.events], key=lambda event: event.time)[::-1]:
        tau = pde.maturity - event.time
        if tau > stops[-1][0] + margin:
            stops.append((tau, []))
        if tau >= -margin and event.jump:
            stops[-1][1].append(event)
    stops[-1] = pde.maturity, stops[-1][1]
    return stops


def _just_before(pde: PDE, profile: Profile, events: Sequence[Event], nodes: Array) -> Profile:
    for event in events:
        profile = event.jump(profile, nodes) if event.jump else profile
    if events and pde.obstacle and pde.obstacle.start <= events[0].time + SAME_TIME * pde.maturity:
        profile = profile.maximum(pde.obstacle.at(min(events[0].time, pde.maturity)), nodes)
    return profile


def _terminal(pde: PDE, events: Sequence[Event]) -> Profile:
    """A dividend at maturity can carry the stock out of the domain."""
    lower, upper, outside = pde.domain
    if not events or pde.domain == Domain():
        return pde.terminal
    kinks = [*pde.terminal.kinks, *filter(np.isfinite, (lower, upper))]
    return Profile(lambda x: np.where((x < lower) | (x > upper), outside, pde.terminal(x)), kinks)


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
    operator, stepper, nodes = setup.operator, setup.stepper, pde.domain.cut(nodes)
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
    contacts: list[tuple[Array, Array, Mask]] = [(np.empty(0), np.empty(0), np.empty(0, bool))]
    for (_, events), stretch in zip(stops, levels, strict=False):
        if sheet is None or events:
            profile = _just_before(
                pde, sheet.profile() if sheet else _terminal(pde, events), events, nodes
            )
            values = smoothed(profile, nodes, operator.order) if setup.smoothing else profile(nodes)
        if sheet is None:
            surface.append(profile(nodes)[None])
        span = Stretch(pde.maturity, stretch[0], stretch[-1])
        binds = pde.obstacle and pde.obstacle.start <= span.calendar(stretch.mean())
        leg = Leg(
            assembly,
            plan_steps(stepper, stretch),
            span,
            pde.obstacle if binds else None,
            setup.complementarity,
        )
        times, exact_times = span.calendar(stretch[1:]), np.maximum(pde.maturity - stretch[1:], 0)
        for block in loop(leg, values, keep_surface or bool(binds)):
            values = block[-1]
            if keep_surface:
                surface.append(block)
            if binds:
                rows, places, below = edges(nodes, block, leg.floor(times[: len(block)]))
                contacts.append((exact_times[rows], places, below))
                times, exact_times = times[len(block) :], exact_times[len(block) :]
        if not allow_unstable and not np.isfinite(values).all():
            raise ArithmeticError(
                f"{operator!r} with {stepper!r} overflowed; try more steps, or another scheme"
            )
        sheet = Sheet(pde, nodes, values, float(span.calendar(stretch[-1])), operator.order + 2)
    assert sheet is not None
    if events := stops[-1][1]:
        sheet = _through_todays_events(sheet, lambda after: _just_before(pde, after, events, nodes))
    kept = None
    if keep_surface:
        kept = np.concatenate(surface)[::-1]
        kept[0] = sheet.values
    when, where, below = (np.concatenate(column)[::-1] for column in zip(*contacts, strict=True))
    return History(
        sheet, np.maximum(pde.maturity - taus[::-1], 0), kept, ExerciseBoundary(when, where, below)
    )
