"""Functions of S that know where they are not smooth, and how they reach the nodes."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from attrs import field, frozen

from pdekit.core.checks import finite_array
from pdekit.core.functions import sample
from pdekit.kernels.interpolation import jets, kink_correction
from pdekit.kernels.jit import Array


def _kinks(kinks: Iterable[float]) -> tuple[float, ...]:
    return tuple(np.unique(finite_array("kinks", kinks)).tolist())


@frozen
class Profile:
    """A function of S, with the `kinks` where it or its slope jumps."""

    function: Callable[[Any], Any]
    kinks: tuple[float, ...] = field(default=(), converter=_kinks)

    def __call__(self, spot: Any) -> Array:
        return sample("the payoff", self.function, spot)

    def maximum(self, other: "Profile", nodes: Array) -> "Profile":
        """The greater of two profiles, with a kink wherever they cross among the nodes."""
        points = np.union1d(
            nodes, [k for k in self.kinks + other.kinks if nodes[0] < k < nodes[-1]]
        )
        first, second = self(points), other(points)
        noise = (
            1e-10 * (abs(first) + abs(second))
            + 1e-12 * np.median(abs(first))
            + 1e-14 * abs(second).max()
        )
        side = np.sign(first - second) * (abs(first - second) > noise)
        cells = np.flatnonzero(side[:-1] * side[1:] < 0)
        left, right = points[cells], points[cells + 1]
        for _ in range(4 if cells.size else 0):  # 64-fold sections of all the cells at once
            trial = np.linspace(left, right, 65)
            beyond = np.argmax(np.sign(self(trial) - other(trial)) != side[cells], axis=0)
            left, right = (
                trial[np.maximum(beyond, 1) - back, np.arange(cells.size)] for back in (1, 0)
            )
        touching = points[1:-1][(side[1:-1] == 0) & (side[:-2] * side[2:] < 0)]
        visible = [k for p, q in ((self, other), (other, self)) for k in p.kinks if _shows(p, q, k)]
        return Profile(
            lambda s: np.maximum(self(s), other(s)), [*(left + right) / 2, *touching, *visible]
        )


def _shows(profile: Profile, rival: Profile, kink: float) -> bool:
    around = kink + np.array([-1e-9, 1e-9]) * (abs(kink) or 1)
    return bool((profile(around) >= rival(around)).any())


def local_polynomial(nodes: Array, values: Array, x: Array, points: int) -> Array:
    """Value, slope and curvature at x, from the `points` nodes around each x."""
    count = min(points, nodes.size)
    first = np.clip(np.searchsorted(nodes, x) - count // 2, 0, nodes.size - count)
    return jets(nodes, values, first, np.full(x.size, count), x)


def smoothed(profile: Profile, nodes: Array, order: int) -> Array:
    """The profile at the nodes, corrected beside each kink so that a scheme keeps its order.

    Up to second order the node nearest a kink takes its cell's average, which adds no new
    extremum. Above that, three nodes take the Euler–Maclaurin correction.
    """
    values = profile(nodes)
    kinks = np.array([kink for kink in profile.kinks if nodes[0] < kink < nodes[-1]])
    if not kinks.size:
        return values
    if order <= 2:
        return _cell_averages(profile, nodes, kinks, values)
    # Work in node numbers, in which any smooth grid is uniform.
    numbers = np.arange(nodes.size, dtype=float)
    places = np.interp(kinks, nodes, numbers)
    for _ in range(3):
        position, spacing, _ = local_polynomial(numbers, nodes, places, 6)
        places -= (position - kinks) / spacing
    rough = ~(abs(places - np.interp(kinks, nodes, numbers)) < 0.5)
    if rough.any():  # so uneven a grid has no high order to keep
        return _cell_averages(profile, nodes, kinks, values)
    gaps = np.diff(np.concatenate([[0], places, [nodes.size - 1]]))
    corrections = np.zeros_like(values)
    for place, room in zip(places, np.minimum(gaps[:-1], gaps[1:]), strict=True):
        if room < 1e-6:
            return _cell_averages(profile, nodes, kinks, values)
        branches = []
        for side in (-1, 1):
            probes = place + side * min(room, 1) * np.arange(1, 6) / 8
            heights = profile(local_polynomial(numbers, nodes, probes, 6)[0])
            branches.append(
                jets(probes, heights, np.array([0]), np.array([5]), np.array([place]))[:, 0]
            )
        after = int(np.ceil(place - 1e-6))
        gap = max(after - place, 0.0)
        if gap < 1e-6:  # a node on the kink belongs to the right branch
            values[after] = branches[1][0]
        middle = after if gap < 0.5 else after - 1
        for node, change in enumerate(
            kink_correction(gap, *(branches[1] - branches[0])), middle - 1
        ):
            if 0 < node < nodes.size - 1:
                corrections[node] += change
    return values + corrections


def _cell_averages(profile: Profile, nodes: Array, kinks: Array, values: Array) -> Array:
    faces = (nodes[:-1] + nodes[1:]) / 2
    abscissae, weights = np.polynomial.legendre.leggauss(3)
    for node in np.unique(np.searchsorted(faces, kinks)):
        if 0 < node < nodes.size - 1:
            # Centred on the node, so that a straight line keeps its value.
            half = (faces[node] - faces[node - 1]) / 2
            ends = nodes[node] - half, nodes[node] + half
            cuts = np.unique(np.clip([*ends, *kinks], *ends))
            lengths = np.diff(cuts)[:, None]
            heights = profile(cuts[:-1, None] + lengths * (abscissae + 1) / 2)
            values[node] = (heights * weights * lengths).sum() / (4 * half)
    return values
