"""Look a PDE over for what steps or cells could skip. Two runs that both skip it would agree."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pdekit.core.composite import equations_of
from pdekit.core.engine.breaks import Break, Lines, Probe, find_breaks
from pdekit.core.engine.cutoff import open_ends
from pdekit.core.engine.schedule import is_steady_between, stops_of
from pdekit.core.errors import AccuracyWarning
from pdekit.core.functions import arity, evaluate
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array

# The shares of the life and of the grid that even the coarsest runs resolve.
VISIBLE_IN_TIME, VISIBLE_IN_SPACE = 1 / 8, 1 / 32
MOST_IN_TIME, MOST_IN_SPACE = 4000, 400  # breaks: thirty years of weekends, or 10⁵ nodes
ACROSS = np.array([0.35, 0.5, 0.65])  # shares of the nodes, at which time is probed
ALONG = np.array([0.05, 0.5, 0.95])  # shares of the life, at which space is probed
BRIEFEST = 5  # space is also probed within this many of the shortest stretches
# Where a function is smaller than these, its roughness counts against them instead.
SLIGHT_MOVE = 0.1  # over the life, of the width of the grid's dense part
SLIGHT_RATE = 0.01  # over the life
SLIGHT_DATA = 1e-3  # of their largest value, if the problem has no scale


class Feature(NamedTuple):
    """A `Break`, at a place in the PDE's own variable."""

    x: float
    is_edge: bool
    jump: float = 0.0


class _Axis:
    """Places from 0 to 1 along a grid: even about its middle, and logarithmic far from it."""

    def __init__(self, nodes: Array) -> None:
        left, self.centre, right = nodes[np.array([1, 2, 3]) * (nodes.size - 1) // 4]
        self.width = min(self.centre - left, right - self.centre) or nodes[-1] - nodes[0]
        self.first, last = np.arcsinh((nodes[[0, -1]] - self.centre) / self.width)
        self.span = last - self.first

    def x(self, places: Array) -> Array:
        return np.asarray(self.centre + self.width * np.sinh(self.first + self.span * places))

    def places(self, x: Sequence[float]) -> Array:
        stretched = np.arcsinh((np.array(x, float) - self.centre) / self.width)
        return np.asarray((stretched - self.first) / self.span)


class _Data:
    """A payoff, a source or an end's value along the axis that is probed."""

    def __init__(self, function: Callable[[Array], Array], scale: float | None) -> None:
        self.function = function
        self.scale = scale
        self.largest = 1e-300

    def __call__(self, points: Array) -> Lines:
        values = self.function(points)
        self.largest = max(self.largest, float(abs(values).max()))
        return Lines(values, np.asarray(self.scale or SLIGHT_DATA * self.largest))


def _coefficients(pde: PDE, axis: _Axis, x: Array, t: Array, least_arity: int) -> Iterable[Lines]:
    """Those of a, b and c that vary."""
    slight = SLIGHT_MOVE * axis.width
    floors = {"diffusion": slight**2, "convection": slight, "reaction": SLIGHT_RATE}
    for equation in equations_of(pde.equation):
        for name, floor in floors.items():
            if arity(term := getattr(equation, name)) >= least_arity:
                yield Lines(evaluate(name, term, x, t), np.asarray(floor / pde.maturity))


def _stacked(several: Iterable[Lines], count: int) -> Lines:
    """As one, without those that do not vary along the `count` places."""
    values, floors = [np.empty((0, count))], [np.empty((0, count))]
    for lines in several:
        if lines.values.shape[-1:] == (count,):
            values.append(np.atleast_2d(lines.values))
            floors.append(np.empty(values[-1].shape))
            floors[-1][...] = lines.floor
    return Lines(np.concatenate(values), np.concatenate(floors))


def _sources(pde: PDE, least_arity: int) -> list[Callable[[Array, Array], Array]]:
    return [
        lambda x, t, source=each.source: evaluate("source", source, x, t)  # type: ignore[misc]
        for each in equations_of(pde.equation)
        if arity(each.source) >= least_arity
    ]


def _breaks(
    probe: Probe, known: Iterable[float], visible: float, most: int, axis: str
) -> list[Break]:
    breaks = find_breaks(probe, [place for place in known if 0 < place < 1], visible, most)
    if not breaks.is_complete:
        warnings.warn(
            f"a function of {axis} in this problem has over {most} jumps, kinks or bumps, or is "
            "noisy, so `error` may be too small; pass a smoother function, or a curve or a table",
            AccuracyWarning,
            stacklevel=2,
        )
    return breaks.found


def _data_in_time(pde: PDE, nodes: Array, x: Array, scale: float | None) -> list[_Data]:
    """The sources, the obstacle and the ends' values, as far as they may vary."""
    data = [_Data(lambda t, f=f: f(x, t), None) for f in _sources(pde, 2)]  # type: ignore[misc]
    obstacle, equation = pde.obstacle, equations_of(pde.equation)[0]
    if obstacle and arity(obstacle.payoff) > 1:
        data.append(_Data(lambda t: evaluate("the obstacle", obstacle.payoff, x, t), scale))
    ends = (pde.lower, nodes[:3].tolist()), (pde.upper, nodes[:-4:-1].tolist())
    for (end, inward), is_open in zip(ends, open_ends(pde, nodes), strict=True):

        def value(t: Array, end=end, inward=inward) -> Array:  # type: ignore[no-untyped-def]
            return np.ravel(end.edge(inward, equation.at(t[:, None]), t[:, None]).data)

        if not is_open and value(ALONG * pde.maturity).size > 1:
            data.append(_Data(value, scale))
    return data


def pauses_of(pde: PDE, nodes: Array, scale: float | None) -> list[float]:
    """The calendar times at which to stop, besides the PDE's events."""
    declared = [float(time) for time in pde.knots.times if 0 < time < pde.maturity]
    stops, nodes = stops_of(pde, pasting=False, pauses=declared), pde.domain.cut(nodes)
    axis, x = _Axis(nodes), nodes[(ACROSS * (nodes.size - 1)).astype(int), None]
    data = _data_in_time(pde, nodes, x, scale)
    if not data and all(is_steady_between(each, stops) for each in equations_of(pde.equation)):
        return declared

    def probe(places: Array) -> Lines:
        t = places * pde.maturity
        return _stacked([*_coefficients(pde, axis, x, t, 2), *(each(t) for each in data)], t.size)

    known = (1 - stop.tau / pde.maturity for stop in stops)
    found = _breaks(probe, known, VISIBLE_IN_TIME, MOST_IN_TIME, "time")
    return [*declared, *(each.place * pde.maturity for each in found)]


def _moments(pde: PDE, pauses: Sequence[float]) -> Array:
    """The calendar times at which space is probed, as a column."""
    times = np.unique([0.0, *pauses, pde.maturity])
    lengths = times[1:] - times[:-1]
    briefest = lengths.argsort()[: min(BRIEFEST, lengths.size - 1)]
    return np.concatenate([ALONG * pde.maturity, (times[:-1] + lengths / 2)[briefest]])[:, None]


def features_of(
    pde: PDE, nodes: Array, scale: float | None, pauses: Sequence[float]
) -> list[Feature]:
    """The places at which the grid needs nodes, besides the terminal value's declared kinks."""
    nodes = pde.domain.cut(nodes)
    axis, t = _Axis(nodes), _moments(pde, pauses)
    data = [_Data(lambda x, f=f: f(x, t), None) for f in _sources(pde, 1)]  # type: ignore[misc]

    def on_grid(places: Array) -> Array:
        return np.minimum(np.maximum(axis.x(places), nodes[0]), nodes[-1])

    def equation(places: Array) -> Lines:
        x = on_grid(places)
        terms = _coefficients(pde, axis, x, t, 1)
        return _stacked([*terms, *(each(x) for each in data)], x.size)

    def payoff(function: Callable[[Array], Array]) -> Probe:
        values = _Data(function, scale)
        return lambda places: _stacked([values(on_grid(places))], places.size)

    probes = [(equation, pde.knots.places), (payoff(pde.terminal), pde.terminal.kinks)]
    if pde.obstacle and arity(pde.obstacle.payoff) == 1:
        floor = pde.obstacle.at(0.0)
        if floor != pde.terminal:
            probes.append((payoff(floor), floor.kinks))
    features = [Feature(float(x), True) for x in pde.knots.places if nodes[0] < x < nodes[-1]]
    for probe, known in probes:
        found = _breaks(probe, axis.places(known), VISIBLE_IN_SPACE, MOST_IN_SPACE, "the spot")
        features += [
            Feature(float(axis.x(np.array(each.place))), each.is_edge, each.jump) for each in found
        ]
    return features
