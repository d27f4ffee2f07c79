"""The time loop for V_τ = max (or min) over a few operators, by policy iteration."""

from typing import Any

from pdekit.kernels.jit import Array, compiled, leaf
from pdekit.kernels.march import Stages, Tables, march

MOST_ITERATIONS = 200


@leaf
def _choose(
    options: Array, moment: int, sense: float, typical: float, x: Array, chosen: Array
) -> bool:
    """Give each interior row the option that is best for x. Returns whether any row improved."""
    improved = False
    for option in range(options.shape[0]):
        rival = options[option, min(moment, options.shape[1] - 1)]
        for i in range(x.size - 2):
            gain = 0.0
            for band in range(3):
                gain += (rival[band, i + 1] - chosen[band, i + 1]) * x[i + band]
            if sense * gain > 1e-13 * abs(chosen[1, i + 1]) * (abs(x[i + 1]) + typical):
                improved = True
                for band in range(3):
                    chosen[band, i + 1] = rival[band, i + 1]
    return improved


@compiled
def march_controlled(
    stages: Stages,
    tables: Tables,
    options: Array,
    sense: float,
    typical: float,
    ring: Array,
    slot: int,
    record: Array,
    obstacle: Array,
    solver: Any,
    settings: Array,
) -> int:
    """`march`, with each row of A chosen among `options`, which is option × moment × band × node.

    `tables.stiffness` has an entry for every moment, and receives the choices.
    """
    terms, recorded = stages.back.shape[1], 0
    for s in range(stages.back.shape[0]):
        one = Stages(
            stages.back[s : s + 1],
            stages.value_weight[s : s + 1],
            stages.slope_weight[s : s + 1],
            stages.implicit_weight[s : s + 1],
            stages.moment[s : s + 1],
            stages.ends_step[s : s + 1],
        )
        for j in range(terms + 1):
            if j == terms or stages.slope_weight[s, j]:
                known = ring[(slot - (stages.back[s, j] if j < terms else 1)) % ring.shape[0]]
                _choose(
                    options,
                    stages.moment[s, j],
                    sense,
                    typical,
                    known,
                    tables.stiffness[stages.moment[s, j]],
                )
        moment = stages.moment[s, terms]
        for iteration in range(MOST_ITERATIONS + 1):
            if (
                iteration == MOST_ITERATIONS
                or march(one, tables, ring, slot, record[recorded:], obstacle, solver, settings)
                >= 0
            ):
                return s
            if not _choose(options, moment, sense, typical, ring[slot], tables.stiffness[moment]):
                break
        recorded += stages.ends_step[s]
        slot = (slot + 1) % ring.shape[0]
    return -1
