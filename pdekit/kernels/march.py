"""The compiled time loop. Stage s solves

    (M − w A) Y = Σⱼ [αⱼ M Yⱼ + βⱼ (A Yⱼ + g)] + w g

for Y, from earlier vectors Yⱼ kept in a ring. A stepper is a table of α, β and w.
"""

from typing import Any, NamedTuple

import numpy as np

from pdekit.kernels.banded import factor, row_product, substitute, workspace
from pdekit.kernels.jit import FLOOR, Array, Indices, Mask, compiled, hot, leaf


class Stages(NamedTuple):
    """One row for each stage, one column for each of its terms."""

    back: Indices  # how many stages ago Yⱼ was computed; 0 marks an unused column
    value_weight: Array  # αⱼ
    slope_weight: Array  # βⱼ
    implicit_weight: Array  # w
    moment: Indices  # where in the tables to read each βⱼ's A and g, then w's, then M
    ends_step: Mask


class Tables(NamedTuple):
    """The system at each moment. A table that does not vary has one entry; no source has none."""

    mass: Array  # moment × band × node
    stiffness: Array
    corners: Array  # moment × end × column, of the stiffness
    load: Array  # moment × node
    end_load: Array  # moment × end
    constrained: Mask  # an end whose row is 0 = A V + g, held at each stage's own time


@hot
def entry(table: Array, moment: int) -> int:
    """The index of a moment in a table that may be constant."""
    return min(moment, table.shape[0] - 1)


@compiled
def add_term(
    value: float, mass: Array, slope: float, stiffness: Array, x: Array, out: Array
) -> None:
    """out += (value · M + slope · A) x on the interior rows."""
    if slope == 0.0:
        for i in range(x.size - 2):
            out[i + 1] += value * _interior(mass, x, i)
    else:
        for i in range(x.size - 2):
            out[i + 1] += value * _interior(mass, x, i) + slope * _interior(stiffness, x, i)


@hot
def _interior(bands: Array, x: Array, i: int) -> float:
    # Row i + 1: indices that cannot be negative let the loops above vectorise.
    total: float = bands[0, i + 1] * x[i] + bands[1, i + 1] * x[i + 1] + bands[2, i + 1] * x[i + 2]
    return total


@leaf
def right_hand_side(
    stages: Stages, tables: Tables, s: int, ring: Array, slot: int, rhs: Array
) -> None:
    """The known side of stage s, whose result will go to `ring[slot]`."""
    terms, last = stages.back.shape[1], rhs.size - 1
    mass = tables.mass[entry(tables.mass, stages.moment[s, terms + 1])]
    for i in range(rhs.size):
        rhs[i] = FLOOR
    for j in range(terms + 1):
        moment = stages.moment[s, j]
        slope = stages.slope_weight[s, j] if j < terms else stages.implicit_weight[s]
        if j < terms and stages.back[s, j]:
            known = ring[(slot - stages.back[s, j]) % ring.shape[0]]
            value = stages.value_weight[s, j]
            at = entry(tables.stiffness, moment)
            add_term(value, mass, slope, tables.stiffness[at], known, rhs)
            for i in (0, last):
                rate = row_product(tables.stiffness[at], tables.corners[at], known, i)
                rhs[i] += value * known[i] + slope * rate
        if slope != 0.0 and tables.load.shape[0]:
            load = tables.load[entry(tables.load, moment)]
            for i in range(1, last):
                rhs[i] += slope * load[i]
        for end in range(2):
            data = tables.end_load[entry(tables.end_load, moment), end]
            rhs[end * last] = data if tables.constrained[end] else rhs[end * last] + slope * data


@leaf
def left_hand_side(
    tables: Tables, mass_at: int, at: int, weight: float, bands: Array, corners: Array
) -> None:
    """M − w A, with a constrained end's row left as −A."""
    mass, stiffness, last = tables.mass[mass_at], tables.stiffness[at], bands.shape[1] - 1
    for band in range(3):
        for i in range(last + 1):
            bands[band, i] = mass[band, i] - weight * stiffness[band, i]
    for end in range(2):
        scale = 1.0 if tables.constrained[end] else weight
        for band in range(3):
            bands[band, end * last] = mass[band, end * last] - scale * stiffness[band, end * last]
        for j in range(corners.shape[1]):
            corners[end, j] = -scale * tables.corners[at, end, j]


@compiled
def march(
    stages: Stages,
    tables: Tables,
    ring: Array,
    slot: int,
    record: Array,
    obstacle: Array,
    solver: Any,
    settings: Array,
) -> int:
    """Run the stages, the first into `ring[slot]`. Returns −1, or the stage where `solver` failed.

    `record`, unless empty, receives the values after each whole step. With a `solver`, each
    stage is a complementarity problem above `obstacle`.
    """
    nodes, terms, width = ring.shape[1], stages.back.shape[1], tables.corners.shape[2]
    bands, corners, rhs = np.empty((3, nodes)), np.empty((2, width)), np.empty(nodes)
    factors, fill = workspace(nodes, width)
    held_mass, held_stiffness, held_weight, recorded = -1, -1, 0.0, 0
    for s in range(stages.back.shape[0]):
        weight, moment = stages.implicit_weight[s], stages.moment[s, terms]
        mass_at, at = (
            entry(tables.mass, stages.moment[s, terms + 1]),
            entry(tables.stiffness, moment),
        )
        if (
            mass_at != held_mass
            or at != held_stiffness
            or abs(weight - held_weight) > 1e-13 * weight
        ):
            held_mass, held_stiffness, held_weight = mass_at, at, weight
            left_hand_side(tables, mass_at, at, weight, bands, corners)
            if solver is None:
                factor(bands, corners, factors, fill)
        right_hand_side(stages, tables, s, ring, slot, rhs)
        new = ring[slot]
        if solver is None:
            substitute(factors, fill, corners, rhs, new)
        else:
            for i in range(nodes):
                new[i] = ring[slot - 1, i]
            if not solver(bands, corners, rhs, obstacle[entry(obstacle, moment)], new, settings):
                return s
        if stages.ends_step[s] and record.shape[0]:
            for i in range(nodes):
                record[recorded, i] = new[i]
            recorded += 1
        slot = (slot + 1) % ring.shape[0]
    return -1
