"""Which stretches run side by side.

A round costs its widest stretch's nodes times its longest one's stages, in every lane. So the jobs
advance together, and the stretches that have equally many after them are sorted by their cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdekit.kernels.jit import Array, Indices, Record, Records, hot, leaf
from pdekit.kernels.tables import NOTHING


class Crew(NamedTuple):
    """The stretches in the order to take them, and what each lane is doing.

    Between two of its stretches, a job's nodes and values wait in `parked`, from its `berth` on.
    """

    order: Indices
    owner: Indices  # the job of each of those
    berth: Indices
    parked: Array  # as (nodes, values) × place
    job: Indices  # for each lane
    running: Indices  # its stretch, or NOTHING
    nodes: Array
    values: Array


def _ranks(values: Indices) -> NDArray[np.int16]:
    """Among the distinct ones, from the greatest down. Short integers sort in linear time."""
    return np.asarray(-np.sign(np.bincount(values)).cumsum()[values], dtype=np.int16)


def _by_cost(stretches: Records, order: Indices, to_go: Indices) -> Indices:
    """Within each size the numbers of stages fall, and within the next they rise again.

    Lone stretches have many sizes and few numbers of stages, so for them it is the other way round.
    """
    major, minor = _ranks(stretches["size"][order]), _ranks(stretches["stop"][order])
    if to_go.max() == 1:
        major, minor = minor, major
    sweep = np.where(stretches["obstacle"] == NOTHING, 0, stretches["way"]).astype(np.int16)
    return np.lexsort((np.where(major % 2, minor, -minor), major, sweep[order], _ranks(to_go)))


def crew_for(jobs: Records, stretches: Records, width: int, size: int) -> Crew:
    """For that many lanes, and stretches of up to that many nodes."""
    counts = jobs["stop_stretch"] - jobs["first_stretch"]
    owner = np.arange(len(jobs)).repeat(counts)
    ends = counts.cumsum()
    to_go = ends[owner] - np.arange(owner.size)
    order = jobs["stop_stretch"][owner] - to_go
    berth, room = np.zeros(len(jobs), np.int64), size  # one lane finishes each job before the next
    if width > 1:
        needs = np.maximum.reduceat(np.where(to_go > 1, stretches["size"][order], 0), ends - counts)
        berth, room = needs.cumsum() - needs, needs.sum()
        by_cost = _by_cost(stretches, order, to_go)
        order, owner = order[by_cost], owner[by_cost]
    job, running = np.empty((2, width), np.int64)
    nodes, values = np.empty((2, width, size))
    return Crew(order, owner, berth, np.empty((2, room)), job, running, nodes, values)


@hot
def _run_together(first: Record, second: Record) -> bool:
    return bool(
        first.first == second.first
        and first.way == second.way
        and (first.obstacle == NOTHING) == (second.obstacle == NOTHING)
    )


@leaf
def fill_lanes(jobs: Records, stretches: Records, crew: Crew, taken: int) -> int:
    """Give the lanes the next stretches, as far as they can run with the first of them.

    Returns how many have now been taken.
    """
    lead = crew.order[taken]
    to_go = jobs[crew.owner[taken]].stop_stretch - lead
    for lane in range(len(crew.running)):
        crew.running[lane] = NOTHING
        if taken < len(crew.order):
            stretch, job = crew.order[taken], crew.owner[taken]
            is_ready = jobs[job].stop_stretch - stretch == to_go
            if is_ready and _run_together(stretches[lead], stretches[stretch]):
                crew.running[lane], crew.job[lane] = stretch, job
                taken += 1
    return taken
