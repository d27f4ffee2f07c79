"""Take one PDE from its maturity back to today, stopping at each event."""

import bisect
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.checks import fits_in_memory
from pdekit.core.composite import Controlled, Coupled, Coupling, equations_of
from pdekit.core.contact import ExerciseBoundary, edges
from pdekit.core.domain import Domain
from pdekit.core.equation import Equation
from pdekit.core.iterated import controlled_loop, coupled_loop
from pdekit.core.loops import Leg, compiled_loop, scipy_loop
from pdekit.core.plan import plan_steps
from pdekit.core.problem import PDE, Event
from pdekit.core.profile import Profile, smoothed
from pdekit.core.setup import Setup
from pdekit.core.sheet import JumpedSheet, Sheet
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
    taus, starts = [0.0], (0.0, pde.obstacle.start if pde.obstacle else 0.0)
    for time in sorted([*starts, *(event.time for event in pde.events)], reverse=True):
        if pde.maturity - time > taus[-1] + margin:
            taus.append(pde.maturity - time)
    taus[-1] = pde.maturity
    stops: list[tuple[float, list[Event]]] = [(tau, []) for tau in taus]
    # Times that differ by rounding are one, so only the listing orders their events.
    for event in reversed(pde.events):
        if event.jump and event.time <= pde.maturity + margin:
            stops[bisect.bisect_left(taus, pde.maturity - event.time - margin)][1].append(event)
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


def _steps(
    pde: PDE,
    leg: Leg,
    assemblies: Sequence[Assembly],
    coupling: Coupling | None,
    values: Array,
    record: bool,
) -> Iterator[Array]:
    """The loop that suits the equation. It leaves the last values, unknown × node, in `values`."""
    if coupling:
        yield from coupled_loop(leg, assemblies, coupling, values)
        return
    if isinstance(pde.equation, Controlled):
        blocks = controlled_loop(leg, assemblies, pde.equation.choose, values[0].copy())
    else:
        blocks = (compiled_loop if leg.assembly.is_tridiagonal else scipy_loop)(
            leg, values[0].copy(), record
        )
    for block in blocks:
        values[0] = block[-1]
        yield block


def _rates(sheet: Sheet, values: Array, coupling: Coupling | None) -> Array:
    """∂V/∂t at the nodes, from the equation."""
    (value, slope, curvature), x, dynamics = sheet.jet(sheet.nodes), sheet.nodes, sheet.pde.equation
    sides = [
        now.diffusion(x) * curvature
        + now.convection(x) * slope
        + now.reaction(x) * value
        + now.source(x)
        for now in (equation.at(sheet.time) for equation in equations_of(dynamics))
    ]
    if isinstance(dynamics, Controlled):
        return -np.asarray(getattr(np, dynamics.choose)(sides, axis=0))
    return -np.asarray(sides[0] + (coupling(values)[0] if coupling else 0))


def _check(
    pde: PDE, setup: Setup, assemblies: Sequence[Assembly], taus: Array, allow_unstable: bool
) -> None:
    if not isinstance(pde.equation, Equation) and (
        setup.operator.stepper or not assemblies[0].is_tridiagonal
    ):
        raise ValueError(
            f"operator is {setup.operator!r}; a coupled or controlled equation needs a "
            "plain tridiagonal one"
        )

    def spectrum() -> Array:
        return np.concatenate(
            [
                frozen_spectrum(*assembly.interior(t))
                for assembly in assemblies
                for t in np.linspace(0, pde.maturity, 9 if assembly.equation.varies_in_time else 1)
            ]
        )

    if not allow_unstable:
        require_stable(setup.stepper, spectrum, np.diff(taus).max(), taus.size - 1, pde.maturity)


def march(
    pde: PDE, nodes: Array, setup: Setup, keep_surface: bool, allow_unstable: bool
) -> History:
    """Solve one PDE with the setup's parts."""
    operator, stepper, nodes, stops = (
        setup.operator,
        setup.stepper,
        pde.domain.cut(nodes),
        _stops(pde),
    )
    assemblies = [
        Assembly(e, (pde.lower, pde.upper), nodes, operator) for e in equations_of(pde.equation)
    ]
    levels = time_levels(setup.steps, [tau for tau, _ in stops])
    taus = np.concatenate([[0], *(stretch[1:] for stretch in levels)])
    if keep_surface:
        fits_in_memory("the surface", f"{taus.size} × {nodes.size}", 2 * taus.size * nodes.size)
    _check(pde, setup, assemblies, taus, allow_unstable)
    coupling = (
        pde.equation.coupling(nodes, pde.domain) if isinstance(pde.equation, Coupled) else None
    )
    afterwards = [_terminal(pde, stops[0][1])] * (len(assemblies) if coupling else 1)
    surface: list[Array] = []
    contacts: list[tuple[Array, Array, Mask]] = [(np.empty(0), np.empty(0), np.empty(0, bool))]
    for (_, events), stretch in zip(stops, levels, strict=False):
        if events or not surface:
            profiles = [_just_before(pde, after, events, nodes) for after in afterwards]
            values = np.array(
                [
                    smoothed(p, nodes, operator.order) if setup.smoothing else p(nodes)
                    for p in profiles
                ]
            )
            surface = surface or [profiles[0](nodes)[None]]
        span = Stretch(pde.maturity, stretch[0], stretch[-1])
        binds = pde.obstacle is not None and pde.obstacle.start <= span.calendar(stretch.mean())
        leg = Leg(
            assemblies[0],
            plan_steps(stepper, stretch),
            span,
            pde.obstacle if binds else None,
            setup.complementarity,
        )
        reached = stretch[1:]
        for block in _steps(pde, leg, assemblies, coupling, values, keep_surface or binds):
            surface += [block] * keep_surface
            if binds:
                rows, places, below = edges(
                    nodes, block, leg.floor(span.calendar(reached[: len(block)]))
                )
                contacts.append((np.maximum(pde.maturity - reached[rows], 0), places, below))
                reached = reached[len(block) :]
        if not allow_unstable and not np.isfinite(values).all():
            raise ArithmeticError(
                f"{operator!r} with {stepper!r} overflowed; try more steps, or another scheme"
            )
        rates = functools.partial(_rates, values=values, coupling=coupling)
        sheets = [
            Sheet(pde, nodes, row, float(span.calendar(stretch[-1])), operator.order + 2, rates)
            for row in values
        ]
        afterwards = [sheet.profile() for sheet in sheets]
    today, kept = sheets[0], None
    if events := stops[-1][1]:
        today = JumpedSheet.before(today, lambda after: _just_before(pde, after, events, nodes))
    if keep_surface:
        kept = np.concatenate([*surface])[::-1]
        kept[0] = today.values
    when, where, below = (np.concatenate(column)[::-1] for column in zip(*contacts, strict=True))
    return History(
        today, np.maximum(pde.maturity - taus[::-1], 0), kept, ExerciseBoundary(when, where, below)
    )
