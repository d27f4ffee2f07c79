"""Which stretches run side by side.

A round costs its widest stretch's nodes times its longest one's stages, in every lane. So the jobs
advance together, and the stretches that have equally many after them are sorted by their cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pdekit.kernels.jit import Array, Indices, Record, Records, hot, leaf
from pdekit.kernels.tables import NOTHING

PARKED_NODES, PARKED_VALUES = 0, 1  # the rows of `Crew.parked`


class Crew(NamedTuple):
    """The stretches in the order to take them, and what each lane is doing.

    Between two of its stretches, a job's nodes and values wait in `parked`, from its `berth` on.
    """

    order: Indices
    owner: Indices  # the job of each of those
    berth: Indices  # for each job
    parked: Array
    # For each lane.
    job: Indices
    running: Indices  # its stretch, or NOTHING
    nodes: Array
    values: Array


def _ranks(values: Indices) -> NDArray[np.int16]:
    """Keys that sort the values from the greatest down, one apart for each distinct value.

    They are short integers, which sort in linear time.
    """
    occurs = np.sign(np.bincount(values))
    distinct_so_far = occurs.cumsum()
    return np.asarray(-distinct_so_far[values], dtype=np.int16)


def _by_cost(stretches: Records, order: Indices, to_go: Indices) -> Indices:
    """The permutation of `order` that puts stretches which run well together side by side.

    They go by how many stretches their jobs have `to_go`, then by how they are swept, and then by
    size. Within one size the numbers of stages fall, and within the next they rise again. Lone
    stretches have many sizes and few numbers of stages, so for them those two keys change places.
    """
    major = _ranks(stretches["size"][order])
    minor = _ranks(stretches["stop"][order])
    if to_go.max() == 1:
        major, minor = minor, major
    to_and_fro = np.where(major % 2, minor, -minor)
    sweep = np.where(stretches["obstacle"] == NOTHING, 0, stretches["way"]).astype(np.int16)
    return np.lexsort((to_and_fro, major, sweep[order], _ranks(to_go)))  # the last key comes first


def crew_for(jobs: Records, stretches: Records, width: int, size: int) -> Crew:
    """The crew for that many lanes, and stretches of up to that many nodes."""
    counts = jobs["stop_stretch"] - jobs["first_stretch"]
    owner = np.arange(len(jobs)).repeat(counts)
    ends = counts.cumsum()
    to_go = ends[owner] - np.arange(owner.size)  # the job's stretches from this one on
    order = jobs["stop_stretch"][owner] - to_go
    if width == 1:  # one lane finishes each job before the next, so they share a berth
        berth = np.zeros(len(jobs), np.int64)
        room = size
    else:
        parked_sizes = np.where(to_go > 1, stretches["size"][order], 0)
        berth_sizes = np.maximum.reduceat(parked_sizes, ends - counts)
        berth = berth_sizes.cumsum() - berth_sizes
        room = berth_sizes.sum()
        by_cost = _by_cost(stretches, order, to_go)
        order, owner = order[by_cost], owner[by_cost]
    return Crew(
        order,
        owner,
        berth,
        parked=np.empty((2, room)),
        job=np.empty(width, np.int64),
        running=np.empty(width, np.int64),
        nodes=np.empty((width, size)),
        values=np.empty((width, size)),
    )


@hot
def _run_together(first: Record, second: Record) -> bool:
    """Whether two stretches begin at the same stage, and are solved in the same way."""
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
            stretch = crew.order[taken]
            job = crew.owner[taken]
            is_ready = jobs[job].stop_stretch - stretch == to_go
            if is_ready and _run_together(stretches[lead], stretches[stretch]):
                crew.running[lane] = stretch
                crew.job[lane] = job
                taken += 1
    return taken
