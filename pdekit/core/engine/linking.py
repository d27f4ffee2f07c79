"""Solve a PDE after those that it rests on."""

import math
from collections.abc import Callable, Sequence
from typing import Any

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
        run = self.history.run
        gaps = abs(run.timeline.taus - (run.pde.maturity - t))
        index = int(gaps.argmin())
        if gaps[index] > 2 * SAME_TIME * run.pde.maturity:
            raise ValueError(f"t is {t:g}, which is no stop of the linked PDE; add Event({t:g})")
        value = self.history.after_stop(index)
        if before_events:
            value = run.stops[index].before(value, run.nodes)
        if self.history.beyond is None:
            return value
        beyond = _Solved(self.history.beyond).at(t, before_events)
        lower, upper, _ = run.pde.domain
        return Profile(
            lambda x: np.where((x <= lower) | (x >= upper), beyond(x), value(x)),
            [*value.kinks, *beyond.kinks],
        )

    def along(self, x: float) -> Callable[[Any], Array]:
        """Between two steps it is straight. A stop appears twice, since V may jump there."""
        run = self.history.run
        Number(at_least=run.nodes[0], at_most=run.nodes[-1]).check("the place to read along", x)
        count = min(self.history.reader.stencil, run.nodes.size)
        first = int(np.clip(run.nodes.searchsorted(x) - count // 2, 0, run.nodes.size - count))
        around = slice(first, first + count)
        weights = difference_weights(run.nodes[around].tolist(), x, 0)
        taus: list[float] = []
        values: list[float] = []
        for j, steps in enumerate(self.history.by_stretch):
            stop = run.stops[j]
            is_continuous = j > 0 and not stop.jumps
            values.append(
                values[-1]
                if is_continuous
                else float(self.at(run.pde.maturity - stop.tau)(np.array(x)))
            )
            values.extend(steps[:, around] @ weights)
            taus.extend(stop.tau + run.timeline.time_units[j] * run.timeline.plans[j].levels)
        return lambda t: np.asarray(np.interp(run.pde.maturity - t, taus, values))


def _longer(steps: Steps | Counts, own: Sequence[Stop], longer: Sequence[Stop]) -> Steps | Counts:
    """The same steps, and more for the stretches that lie beyond the maturity.

    Their count grows with the root of their length, as any stretch's does. Given times are
    followed by as many again.
    """
    taus, further = [stop.tau for stop in own], len(longer) - len(own)
    divided = steps if isinstance(steps, Counts) else divide_steps(steps, taus)
    if not isinstance(divided, Counts):
        times = np.asarray(steps, float)
        beyond = np.linspace(taus[-1], longer[-1].tau, times.size)[1:]
        return np.concatenate([times, beyond]) if further else times
    longest = int(np.argmax(np.diff(taus)))
    ratios = np.diff([stop.tau for stop in longer[: further + 1]]) / np.diff(taus)[longest]
    # Whole multiples, which every run of a ladder halves alike.
    counts = [divided.steps[longest] * math.ceil(math.sqrt(ratio)) for ratio in ratios]
    return Counts([*counts, *divided.steps], divided.power)


def _check_link(pde: PDE) -> None:
    assert pde.link
    for each in (pde, *pde.link.underlyings):
        if isinstance(each.equation, Coupled) and len(each.equation.equations) > 1:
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
    """As `solve_pde`, for any PDE. `pauses` are those of its underlying ones."""
    if pde.link is None:
        return solve_pde(pde, stops, scheme, planner, cases, allow_unstable)
    _check_link(pde)
    times = [*pauses, *(pde.maturity - stop.tau for stop in stops)]
    solved = []
    for each in pde.link.underlyings:
        its_stops = stops_of(each, scheme.pastes, times)
        its_cases = [Case(c.nodes, _longer(c.steps, stops, its_stops), Keep.SURFACE) for c in cases]
        solved.append(
            solve_linked(each, its_stops, scheme, planner, its_cases, allow_unstable, times)
        )
    found = []
    for case, underlyings in zip(cases, zip(*solved, strict=True), strict=True):
        own = pde.link.pose(*map(_Solved, underlyings))
        own_stops = stops_of(own, scheme.pastes, times)
        (history,) = solve_pde(own, own_stops, scheme, planner, [case], allow_unstable)
        found.append(
            evolve(history, beyond=underlyings[0]) if pde.link.first_holds_outside else history
        )
    return found
