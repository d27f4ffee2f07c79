"""Look a PDE over for what steps or cells could skip. Two runs that both skip it would agree."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pdekit.core.boundary import Boundary
from pdekit.core.composite import equations_of
from pdekit.core.domain import Domain
from pdekit.core.engine.breaks import Break, Probed, Sampler, Search, find_breaks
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
FEWEST_NODES = 5  # within a domain, that make a grid to survey it on
BRIEFEST = 5  # space is also probed within this many of the shortest stretches
# Where a function is smaller than these, its roughness counts against them instead.
SLIGHT_MOVE = 0.3  # over the life, of the width of the grid's dense part
SLIGHT_RATE = 0.01  # over the life
SLIGHT_DATA = 1e-3  # of their largest value, if the problem has no scale
TINY = 1e-300  # the largest value of data that are all zero
# The fewest arguments of a function that can vary in space, and of one that can vary in time.
TAKES_X, TAKES_T = 1, 2


class Feature(NamedTuple):
    """A `Break`, at a place in the PDE's own variable."""

    x: float
    is_edge: bool  # a jump or a kink
    jump: float = 0.0  # as a share of the function's size
    is_in_terminal: bool = False

    @property
    def is_kink(self) -> bool:
        """Whether it is an edge of the terminal value, which is corrected and needs no nodes."""
        return self.is_edge and self.is_in_terminal


class _Axis:
    """Places from 0 to 1 along a grid: even about its middle, and logarithmic far from it."""

    def __init__(self, nodes: Array) -> None:
        quartiles = np.array([1, 2, 3]) * (nodes.size - 1) // 4
        left, self.centre, right = nodes[quartiles]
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
    """A payoff, a source or an end's value, as a function of the variable that is probed.

    Its roughness counts against the `scale`, or else against the largest value seen so far.
    """

    def __init__(self, function: Callable[[Array], Array], scale: float | None = None) -> None:
        self.function = function
        self.scale = scale
        self.largest = TINY

    def __call__(self, points: Array) -> Probed:
        values = self.function(points)
        self.largest = max(self.largest, float(abs(values).max()))
        return Probed(values, floor=self.scale or SLIGHT_DATA * self.largest)


def _within(domain: Domain, nodes: Array) -> Array:
    """The grid, cut to the domain. A domain that holds too few nodes gets even ones of its own."""
    is_inside = (nodes > domain.lower) & (nodes < domain.upper)
    if np.count_nonzero(is_inside) < FEWEST_NODES:
        return np.linspace(max(domain.lower, nodes[0]), min(domain.upper, nodes[-1]), FEWEST_NODES)
    return domain.cut(nodes)


def _coefficients(
    pde: PDE, axis: _Axis, x: Array, moments: _Moments, least_arity: int
) -> list[Probed]:
    """The values of those of a, b and c that take at least that many arguments."""
    slight_move = SLIGHT_MOVE * axis.width
    floors = {"diffusion": slight_move**2, "convection": slight_move, "reaction": SLIGHT_RATE}
    probed = []
    for equation in equations_of(pde.equation):
        for name, floor in floors.items():
            term = getattr(equation, name)
            arguments = arity(term)
            if arguments >= least_arity:
                duration = moments.durations if arguments >= TAKES_T else pde.maturity
                probed.append(Probed(evaluate(name, term, x, moments.times), floor / duration))
    return probed


def _sources(pde: PDE, least_arity: int) -> list[Coefficient]:
    """The sources that take at least that many arguments."""
    sources = [equation.source for equation in equations_of(pde.equation)]
    return [source for source in sources if arity(source) >= least_arity]


def _breaks(probe: Sampler, known: Iterable[float], search: Search) -> list[Break]:
    """`find_breaks`, with a warning if it gives up."""
    breaks = find_breaks(probe, known, search)
    if not breaks.is_complete:
        warnings.warn(
            f"a function in this problem has over {search.most} jumps, kinks or bumps, or is "
            "noisy, so `error` may be too small; pass a smoother function, or a curve or a table",
            AccuracyWarning,
            stacklevel=2,
        )
    return breaks.cuts


def pauses_of(pde: PDE, nodes: Array, scale: float | None) -> list[float]:
    """The calendar times at which to stop, besides the PDE's events."""
    declared = [float(time) for time in pde.knots.times if 0 < time < pde.maturity]
    stops = stops_of(pde, pasting=False, pauses=declared)
    nodes = _within(pde.domain, nodes)
    x = nodes[(ACROSS * (nodes.size - 1)).astype(int), None]
    data = _data_in_time(pde, nodes, x, scale)
    equations = equations_of(pde.equation)
    if not data and all(is_steady_between(equation, stops) for equation in equations):
        return declared
    axis = _Axis(nodes)

    def probe(places: Array) -> list[Probed]:
        t = places * pde.maturity
        coefficients = _coefficients(pde, axis, x, _Moments(t, pde.maturity), TAKES_T)
        return coefficients + [function(t) for function in data]

    known = [1 - stop.tau / pde.maturity for stop in stops]
    return declared + [cut.place * pde.maturity for cut in _breaks(probe, known, IN_TIME)]


def _data_in_time(pde: PDE, nodes: Array, x: Array, scale: float | None) -> list[_Data]:
    """The sources and the obstacle at x, and the ends' values, if they may vary in time."""
    data = [_Data(partial(evaluate, "source", source, x)) for source in _sources(pde, TAKES_T)]
    if pde.obstacle and arity(pde.obstacle.payoff) >= TAKES_T:
        data.append(_Data(partial(evaluate, "the obstacle", pde.obstacle.payoff, x), scale))
    lower_value = partial(_end_value, pde, pde.lower, nodes)
    upper_value = partial(_end_value, pde, pde.upper, nodes[::-1])
    for value, is_open in zip((lower_value, upper_value), open_ends(pde, nodes), strict=True):
        # A constant gives one value, however many times it is asked about.
        if not is_open and value(ALONG * pde.maturity).size > 1:
            data.append(_Data(value, scale))
    return data


def _end_value(pde: PDE, end: Boundary, inward: Array, t: Array) -> Array:
    """The data of an end's equation at calendar times t. The nodes run `inward` from it."""
    coefficients = equations_of(pde.equation)[0].at(t[:, None])
    edge = end.edge(inward[:3].tolist(), coefficients, t[:, None])
    return np.ravel(edge.data)


def features_of(
    pde: PDE, nodes: Array, scale: float | None, pauses: Sequence[float]
) -> list[Feature]:
    """The places at which the grid needs nodes, besides the terminal value's declared kinks."""
    survey = _SurveyInSpace(pde, nodes, scale, pauses)
    features = survey.at_knots()
    lower, upper = pde.domain.lower, pde.domain.upper
    if nodes[0] < lower < nodes[-1] and nodes[0] < upper < nodes[-1]:
        # The domain's two limits may be closer together than a few cells.
        features += [Feature(lower, is_edge=False), Feature(upper, is_edge=False)]
    features += survey.in_equation()
    features += survey.in_terminal()
    features += survey.in_obstacle()
    return features


class _SurveyInSpace:
    """Finds the features of each of a PDE's functions, on one grid."""

    def __init__(
        self, pde: PDE, nodes: Array, scale: float | None, pauses: Sequence[float]
    ) -> None:
        self.pde = pde
        self.scale = scale
        self.nodes = _within(pde.domain, nodes)
        self.axis = _Axis(self.nodes)
        self.moments = _moments(pde, pauses)

    def at_knots(self) -> list[Feature]:
        """The kinks that the PDE declares in its coefficients."""
        on_grid = [x for x in self.pde.knots.places if self.nodes[0] < x < self.nodes[-1]]
        return [Feature(float(x), is_edge=True) for x in on_grid]

    def in_equation(self) -> list[Feature]:
        """The other features of its coefficients and sources."""
        pde = self.pde
        sources = [_Data(self._at_moments("source", source)) for source in _sources(pde, TAKES_X)]

        def probe(places: Array) -> list[Probed]:
            x = self._x_of(places)
            coefficients = _coefficients(pde, self.axis, x, self.moments, TAKES_X)
            return coefficients + [source(x) for source in sources]

        return self._features(probe, pde.knots.places, IN_SPACE)

    def in_terminal(self) -> list[Feature]:
        """The features of its terminal value, besides the kinks that it declares."""
        terminal = self.pde.terminal
        search = IN_SPACE if terminal.kinks else FOR_KINKS
        features = self._features(self._probe_of(terminal), terminal.kinks, search)
        return [feature._replace(jump=0.0, is_in_terminal=True) for feature in features]

    def in_obstacle(self) -> list[Feature]:
        """The same of its obstacle, unless that is the terminal value again."""
        obstacle = self.pde.obstacle
        if not obstacle or obstacle.payoff is self.pde.terminal.function:
            return []
        kinks: list[float] = []
        for time in self.moments.times.ravel().tolist():
            kinks += obstacle.at(time).kinks
        floor = self._at_moments("the obstacle", obstacle.payoff)
        return self._features(self._probe_of(floor), kinks, IN_SPACE)

    def _x_of(self, places: Array) -> Array:
        return np.asarray(self.axis.x(places).clip(self.nodes[0], self.nodes[-1]))

    def _at_moments(self, name: str, function: Coefficient) -> Callable[[Array], Array]:
        return lambda x: evaluate(name, function, x, self.moments.times)

    def _probe_of(self, payoff: Callable[[Array], Array]) -> Sampler:
        data = _Data(payoff, self.scale)
        return lambda places: [data(self._x_of(places))]

    def _features(self, probe: Sampler, known: Sequence[float], search: Search) -> list[Feature]:
        """The probe's breaks, besides those at the `known` x."""
        features = []
        for cut in _breaks(probe, self.axis.places(known), search):
            x = float(self.axis.x(np.array(cut.place)))
            features.append(Feature(x, cut.is_edge, cut.jump))
        return features


def _moments(pde: PDE, pauses: Sequence[float]) -> _Moments:
    """When space is probed, as columns: along the life, and within the briefest stretches."""
    limits = np.unique([0.0, *pauses, pde.maturity])
    lengths = limits[1:] - limits[:-1]
    middles = limits[:-1] + lengths / 2
    briefest = lengths.argsort()[: min(BRIEFEST, lengths.size - 1)]
    times = np.append(ALONG * pde.maturity, middles[briefest])
    durations = np.append(np.full(ALONG.size, pde.maturity), lengths[briefest])
    return _Moments(times[:, None], durations[:, None])
