"""Look a PDE over for what steps or cells could skip. Two runs that both skip it would agree."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdekit.core.boundary import Boundary
from pdekit.core.composite import equations_of
from pdekit.core.domain import Domain
from pdekit.core.engine.breaks import Break, Lines, Probe, Search, find_breaks
from pdekit.core.engine.cutoff import open_ends
from pdekit.core.engine.schedule import is_steady_between, stops_of
from pdekit.core.errors import AccuracyWarning
from pdekit.core.functions import Coefficient, arity, evaluate
from pdekit.core.problem import PDE
from pdekit.kernels.jit import Array

# Even the coarsest runs resolve what is `visible`. The probes are about an hour apart in a year,
# and some fifteen to a cell. The most breaks are thirty years of weekends, or some 10⁵ nodes.
IN_TIME = Search(probes=8192, visible=1 / 8, most=4000)
IN_SPACE = Search(probes=4096, visible=1 / 64, most=400)
# Two kinks that are taken for one cost the area between them, all of it near the spot.
FOR_KINKS = IN_SPACE._replace(negligible=1e-8)
ACROSS = np.array([0.35, 0.5, 0.65])  # shares of the nodes, at which time is probed
ALONG = np.array([0.05, 0.5, 0.95])  # shares of the life, at which space is probed
FEWEST_NODES = 5
BRIEFEST = 5  # space is also probed within this many of the shortest stretches
# Where a function is smaller than these, its roughness counts against them instead.
SLIGHT_MOVE = 0.3  # over the life, of the width of the grid's dense part
SLIGHT_RATE = 0.01  # over the life
SLIGHT_DATA = 1e-3  # of their largest value, if the problem has no scale


class Feature(NamedTuple):
    """A `Break`, at a place in the PDE's own variable."""

    x: float
    is_edge: bool
    jump: float = 0.0
    is_in_terminal: bool = False

    @property
    def is_kink(self) -> bool:
        """Of the terminal value, which is corrected there and needs no more nodes."""
        return self.is_edge and self.is_in_terminal


class _Axis:
    """Places from 0 to 1 along a grid: even about its middle, and logarithmic far from it."""

    def __init__(self, nodes: Array) -> None:
        left, self.centre, right = nodes[np.array([1, 2, 3]) * (nodes.size - 1) // 4]
        self.width = min(self.centre - left, right - self.centre)
        self.first, last = np.arcsinh((nodes[[0, -1]] - self.centre) / self.width)
        self.span = last - self.first

    def x(self, places: Array) -> Array:
        return np.asarray(self.centre + self.width * np.sinh(self.first + self.span * places))

    def places(self, x: Sequence[float]) -> Array:
        stretched = np.arcsinh((np.array(x, float) - self.centre) / self.width)
        return np.asarray((stretched - self.first) / self.span)


class _Moments(NamedTuple):
    """Calendar times, and how long what is seen at each may last."""

    times: Array
    durations: Array | float


class _Data:
    """A payoff, a source or an end's value along the axis that is probed."""

    def __init__(self, function: Callable[[Array], Array], scale: float | None) -> None:
        self.function = function
        self.scale = scale
        self.largest = 1e-300

    def __call__(self, points: Array) -> Lines:
        values = self.function(points)
        self.largest = max(self.largest, float(abs(values).max()))
        return Lines(values, self.scale or SLIGHT_DATA * self.largest)


def _within(domain: Domain, nodes: Array) -> Array:
    """The grid, cut to the domain. One that is too narrow for it has not been gathered at yet."""
    if np.count_nonzero((nodes > domain.lower) & (nodes < domain.upper)) < FEWEST_NODES:
        return np.linspace(max(domain.lower, nodes[0]), min(domain.upper, nodes[-1]), FEWEST_NODES)
    return domain.cut(nodes)


def _coefficients(
    pde: PDE, axis: _Axis, x: Array, moments: _Moments, least_arity: int
) -> Iterable[Lines]:
    """Those of a, b and c that vary."""
    slight = SLIGHT_MOVE * axis.width
    floors = {"diffusion": slight**2, "convection": slight, "reaction": SLIGHT_RATE}
    for equation in equations_of(pde.equation):
        for name, floor in floors.items():
            if arity(term := getattr(equation, name)) >= least_arity:
                duration = moments.durations if arity(term) > 1 else pde.maturity
                yield Lines(evaluate(name, term, x, moments.times), floor / duration)


def _sources(pde: PDE, least_arity: int) -> list[Coefficient]:
    sources = (each.source for each in equations_of(pde.equation))
    return [source for source in sources if arity(source) >= least_arity]


def _at_moments(name: str, function: Coefficient, t: Array, x: Array) -> Array:
    return evaluate(name, function, x, t)


def _end_value(pde: PDE, end: Boundary, inward: Array, t: Array) -> Array:
    equation = equations_of(pde.equation)[0].at(t[:, None])
    return np.ravel(end.edge(inward[:3].tolist(), equation, t[:, None]).data)


def _breaks(probe: Probe, known: Iterable[float], search: Search) -> list[Break]:
    breaks = find_breaks(probe, known, search)
    if not breaks.is_complete:
        warnings.warn(
            f"a function in this problem has over {search.most} jumps, kinks or bumps, or is "
            "noisy, so `error` may be too small; pass a smoother function, or a curve or a table",
            AccuracyWarning,
            stacklevel=2,
        )
    return breaks.found


def _data_in_time(pde: PDE, nodes: Array, x: Array, scale: float | None) -> list[_Data]:
    """The sources, the obstacle and the ends' values, as far as they may vary."""
    data = [_Data(partial(evaluate, "source", each, x), None) for each in _sources(pde, 2)]
    if pde.obstacle and arity(pde.obstacle.payoff) > 1:
        data.append(_Data(partial(evaluate, "the obstacle", pde.obstacle.payoff, x), scale))
    ends = (pde.lower, nodes), (pde.upper, nodes[::-1])
    for (end, inward), is_open in zip(ends, open_ends(pde, nodes), strict=True):
        value = partial(_end_value, pde, end, inward)
        if not is_open and value(ALONG * pde.maturity).size > 1:
            data.append(_Data(value, scale))
    return data


def pauses_of(pde: PDE, nodes: Array, scale: float | None) -> list[float]:
    """The calendar times at which to stop, besides the PDE's events."""
    declared = [float(time) for time in pde.knots.times if 0 < time < pde.maturity]
    stops, nodes = stops_of(pde, pasting=False, pauses=declared), _within(pde.domain, nodes)
    axis, x = _Axis(nodes), nodes[(ACROSS * (nodes.size - 1)).astype(int), None]
    data = _data_in_time(pde, nodes, x, scale)
    if not data and all(is_steady_between(each, stops) for each in equations_of(pde.equation)):
        return declared

    def probe(places: Array) -> list[Lines]:
        t = places * pde.maturity
        terms = _coefficients(pde, axis, x, _Moments(t, pde.maturity), 2)
        return [*terms, *(each(t) for each in data)]

    known = (1 - stop.tau / pde.maturity for stop in stops)
    found = _breaks(probe, known, IN_TIME)
    return [*declared, *(each.place * pde.maturity for each in found)]


def _moments(pde: PDE, pauses: Sequence[float]) -> _Moments:
    """At which space is probed, as columns."""
    times = np.unique([0.0, *pauses, pde.maturity])
    lengths = times[1:] - times[:-1]
    briefest = lengths.argsort()[: min(BRIEFEST, lengths.size - 1)]
    middles = times[:-1] + lengths / 2
    return _Moments(
        np.append(ALONG * pde.maturity, middles[briefest])[:, None],
        np.append(np.full(ALONG.size, pde.maturity), lengths[briefest])[:, None],
    )


def features_of(
    pde: PDE, nodes: Array, scale: float | None, pauses: Sequence[float]
) -> list[Feature]:
    """The places at which the grid needs nodes, besides the terminal value's declared kinks."""
    limits = [x for x in (pde.domain.lower, pde.domain.upper) if nodes[0] < x < nodes[-1]]
    nodes = _within(pde.domain, nodes)
    axis, moments = _Axis(nodes), _moments(pde, pauses)
    t = moments.times
    data = [_Data(partial(_at_moments, "source", each, t), None) for each in _sources(pde, 1)]

    def on_grid(places: Array) -> Array:
        return np.asarray(axis.x(places).clip(nodes[0], nodes[-1]))

    def equation(places: Array) -> list[Lines]:
        x = on_grid(places)
        return [*_coefficients(pde, axis, x, moments, 1), *(each(x) for each in data)]

    def payoff(function: Callable[[Array], Array]) -> Probe:
        values = _Data(function, scale)
        return lambda places: [values(on_grid(places))]

    def found(probe: Probe, known: Sequence[float], search: Search = IN_SPACE) -> list[Feature]:
        breaks = _breaks(probe, axis.places(known), search)
        return [Feature(float(axis.x(np.array(b.place))), b.is_edge, b.jump) for b in breaks]

    features = [Feature(float(x), True) for x in pde.knots.places if nodes[0] < x < nodes[-1]]
    if len(limits) == 2:  # they may be closer together than a few cells
        features += [Feature(x, is_edge=False) for x in limits]
    features += found(equation, pde.knots.places)
    search = IN_SPACE if pde.terminal.kinks else FOR_KINKS
    features += [
        each._replace(jump=0.0, is_in_terminal=True)
        for each in found(payoff(pde.terminal), pde.terminal.kinks, search)
    ]
    if pde.obstacle and pde.obstacle.payoff is not pde.terminal.function:
        floor = partial(_at_moments, "the obstacle", pde.obstacle.payoff, t)
        kinks = [kink for time in t.ravel().tolist() for kink in pde.obstacle.at(time).kinks]
        features += found(payoff(floor), kinks)
    return features
