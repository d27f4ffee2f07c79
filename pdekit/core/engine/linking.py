"""Solve a PDE after those that it rests on."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from attrs import evolve, frozen

from pdekit.core.checks import Number
from pdekit.core.composite import Coupled
from pdekit.core.engine.driver import Case, solve_pde
from pdekit.core.engine.history import History
from pdekit.core.engine.planner import Planner
from pdekit.core.engine.run import Keep, Scheme
from pdekit.core.engine.schedule import Stop, stops_of
from pdekit.core.operator import difference_weights
from pdekit.core.problem import PDE
from pdekit.core.profile import Profile
from pdekit.core.timeline import SAME_TIME, Counts, Steps, divide_steps
from pdekit.kernels.jit import Array


@frozen(eq=False, slots=False)
class _Solved:
    """The `Surface` of a run that kept its steps."""

    history: History

    def at(self, t: float, before_events: bool = True) -> Profile:
        """V at a calendar time that is one of the run's stops."""
        run = self.history.run
        index = self._stop_at(t)
        value = self.history.after_stop(index)
        if before_events:
            value = run.stops[index].before(value, run.nodes)
        if self.history.beyond is None:
            return value
        beyond = _Solved(self.history.beyond).at(t, before_events)
        domain = run.pde.domain

        def patched(x: Array) -> Array:
            return np.where((x <= domain.lower) | (x >= domain.upper), beyond(x), value(x))

        return Profile(patched, [*value.kinks, *beyond.kinks])

    def _stop_at(self, t: float) -> int:
        run = self.history.run
        gaps = abs(run.timeline.taus - (run.pde.maturity - t))
        index = int(gaps.argmin())
        if gaps[index] > 2 * SAME_TIME * run.pde.maturity:
            raise ValueError(f"t is {t:g}, which is no stop of the linked PDE; add Event({t:g})")
        return index

    def along(self, x: float) -> Callable[[Array | float], Array]:
        """V at x, as a function of calendar time that is straight between two steps."""
        run = self.history.run
        maturity = run.pde.maturity
        Number(at_least=run.nodes[0], at_most=run.nodes[-1]).check("the place to read along", x)
        around = _nodes_around(x, run.nodes, self.history.reader.stencil)
        weights = difference_weights(run.nodes[around].tolist(), x, 0)

        # A stop appears twice in this table, since V may jump there.
        taus: list[float] = []
        values: list[float] = []
        for j, steps in enumerate(self.history.by_stretch):
            stop = run.stops[j]
            if j > 0 and not stop.jumps:
                at_start = values[-1]
            else:
                before_stop = self.at(maturity - stop.tau)
                at_start = float(before_stop(np.array(x)))
            values.append(at_start)
            values.extend(steps[:, around] @ weights)
            taus.extend(stop.tau + run.timeline.time_units[j] * run.timeline.plans[j].levels)
        return lambda t: np.asarray(np.interp(maturity - t, taus, values))


def _nodes_around(x: float, nodes: Array, stencil: int) -> slice:
    """That many nodes, as nearly centred on x as the grid allows."""
    count = min(stencil, nodes.size)
    first = int(np.clip(nodes.searchsorted(x) - count // 2, 0, nodes.size - count))
    return slice(first, first + count)


def _underlying_steps(
    steps: Steps | Counts, stops: Sequence[Stop], underlying_stops: Sequence[Stop]
) -> Steps | Counts:
    """A PDE's steps, with more for the stretches by which an underlying one outlasts it.

    Their count grows with the root of their length, as any stretch's does. Given times are
    followed by as many again.
    """
    taus = [stop.tau for stop in stops]
    extra_stretches = len(underlying_stops) - len(stops)
    divided = steps if isinstance(steps, Counts) else divide_steps(steps, taus)
    if not isinstance(divided, Counts):
        times = np.asarray(steps, float)
        if not extra_stretches:
            return times
        later_times = np.linspace(taus[-1], underlying_stops[-1].tau, times.size)[1:]
        return np.concatenate([times, later_times])

    lengths = np.diff(taus)
    longest = int(np.argmax(lengths))
    extra_lengths = np.diff([stop.tau for stop in underlying_stops[: extra_stretches + 1]])
    # Whole multiples of the longest stretch's count, which every run of a ladder halves alike.
    multiples = [math.ceil(math.sqrt(length / lengths[longest])) for length in extra_lengths]
    extra_counts = [divided.steps[longest] * multiple for multiple in multiples]
    return Counts([*extra_counts, *divided.steps], divided.power)


def _check_link(pde: PDE) -> None:
    """Raise for a coupled equation that a link cannot serve."""
    assert pde.link
    for member in (pde, *pde.link.underlyings):
        if isinstance(member.equation, Coupled) and len(member.equation.equations) > 1:
            raise ValueError(
                "the contract rests on another's value, and the model has several unknowns, "
                "such as regimes; pass a model with one"
            )
    if pde.link.first_holds_outside and isinstance(pde.equation, Coupled):
        raise ValueError(
            "the contract turns into another at a level that the model may jump over; watch the "
            "level on dates, or pass a model without jumps"
        )


def solve_linked(
    pde: PDE,
    stops: Sequence[Stop],
    scheme: Scheme,
    planner: Planner,
    cases: Sequence[Case],
    allow_unstable: bool = False,
    pauses: Sequence[float] = (),
) -> list[History]:
    """As `solve_pde`, for any PDE. Its underlying ones also stop at the calendar times `pauses`."""
    if pde.link is None:
        return solve_pde(pde, stops, scheme, planner, cases, allow_unstable)
    _check_link(pde)
    times = [*pauses, *(pde.maturity - stop.tau for stop in stops)]

    solved = []  # underlying × case
    for underlying in pde.link.underlyings:
        its_stops = stops_of(underlying, scheme.pastes, times)
        its_cases = [
            Case(case.nodes, _underlying_steps(case.steps, stops, its_stops), Keep.SURFACE)
            for case in cases
        ]
        solved.append(
            solve_linked(underlying, its_stops, scheme, planner, its_cases, allow_unstable, times)
        )

    histories = []
    for n, case in enumerate(cases):
        surfaces = [_Solved(by_case[n]) for by_case in solved]
        linked = pde.link.pose(*surfaces)
        linked_stops = stops_of(linked, scheme.pastes, times)
        (history,) = solve_pde(linked, linked_stops, scheme, planner, [case], allow_unstable)
        if pde.link.first_holds_outside:
            history = evolve(history, beyond=surfaces[0].history)
        histories.append(history)
    return histories
