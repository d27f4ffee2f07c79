"""What the time loop is given. A job is data: a run of stretches, each begun by a stop.

An offset points into `Batch.numbers`, or where it says so into `Batch.exchange`. Stage s of a
stretch reads at offset + (s − origin) · stride, so a stride of 0 means that it does not vary.
"""

from typing import NamedTuple

import numpy as np

from pdekit.kernels.jit import Array, Records, record
from pdekit.kernels.tables import NOTHING, Tables

# Stage s solves (M − w A) Y = M Σ αⱼ Yⱼ + Σ βⱼ Fⱼ + w g, where Yⱼ was found j stages ago and its
# slope is Fⱼ = A Yⱼ + g. Its times, and w and β, are in the stretch's `time_unit`.
STAGE = record(
    implicit_weight=np.float64,  # w
    elapsed=np.float64,  # from the start of the stretch to Y
    since=np.float64,  # from the last stage's Y to this one
    repeats=np.bool_,  # whether its weights are the last stage's
    keeps_slope=np.bool_,  # whether a later stage needs its F
    ends_step=np.bool_,
)


class Stretch(NamedTuple):
    """The work from one stop to the next. `STRETCH` is its record."""

    # The stop before it, as a range of `Batch.actions`.
    first_action: int = 0
    stop_action: int = 0
    # Its nodes: an offset, or with NOTHING, first_node · ratioⁱ.
    size: int = 0
    nodes: int = NOTHING
    first_node: float = 0.0
    ratio: float = 0.0
    # At time s into it, node x stands for x · exp(−dilation · s) and holds V · exp(growth · s).
    dilation: float = 0.0
    growth: float = 0.0
    time_unit: float = 0.0  # the time that is 1 in its plan: its length, if the plan scales
    # Its stages are `first` to `stop` of the plan that begins at row `plan`.
    plan: int = 0
    first: int = 0
    stop: int = 0
    origin: int = 0  # the stage that its offsets point at
    # M and then A, each as 3 bands and 2 corners, for each of the choices. If the interior rows
    # are `alike`, a band has only three entries: the first row's, theirs, and the last row's.
    rows: int = 0
    rows_stride: int = 0
    alike: bool = False
    load: int = NOTHING  # g, for each of the choices
    load_stride: int = 0
    # A constrained end has its weights in M, none in A, and the equation M Y = its datum.
    low_constrained: bool = False
    high_constrained: bool = False
    ends: int = 0  # the two data
    ends_stride: int = 0
    obstacle: int = NOTHING  # a table, which holds as the stretch ends
    obstacle_rows: int = NOTHING  # if it changes, its values for each stage from origin − 1 on
    way: int = 1  # of elimination: 1 if contact lies high or nowhere, and −1 if it lies low
    # The ceiling's values for each stage. Only one lane takes it, and none that pastes.
    ceiling: int = NOTHING
    ceiling_stride: int = 0
    # Offsets in `exchange`.
    source: int = NOTHING  # f, where g gains M f
    resume: int = NOTHING  # a ring of past stages to go on from, in place of the stop
    keep: int = NOTHING  # where to leave that ring
    surface: int = NOTHING  # where to leave the values after each step


STRETCH = record(**Stretch.__annotations__)


class Job(NamedTuple):
    """Some consecutive stretches. `JOB` is its record."""

    terminal: int  # the table that the first stop acts on
    first_stretch: int
    stop_stretch: int
    points: int = 0  # the offset of the x at which to read the result
    readings: int = 0  # the first of `Batch.readings` to fill


JOB = record(**Job.__annotations__)


class Plans(NamedTuple):
    """The stages of some plans, one after another. Stage s leaves its Y in slot s + 1 of a ring."""

    stages: Records
    value_weights: Array  # αⱼ, with a row for each stage, in column j − 1
    slope_weights: Array  # βⱼ, likewise


class Rules(NamedTuple):
    """What all the jobs of a batch share."""

    smoothing_order: int  # the order that the correction at a kink keeps, or 0 for none
    corner_width: int  # how many entries an end's row has outside the three bands
    points: int  # to read for each job
    # With several choices, each row of A and g is the one that makes sense · F greatest.
    choices: int = 1
    sense: float = 1.0
    typical: float = 1.0  # the size that small values are judged against
    # Above an obstacle, a stage is swept. Unless that `pastes`, the solver at address `solver`
    # takes over where the sweep leaves a residual, or always, if `sweeps` are not to be trusted.
    sweeps: bool = True
    pastes: bool = True
    solver: int = 0


class Batch(NamedTuple):
    """Jobs, and the tables that they share."""

    jobs: Records
    stretches: Records
    actions: Records
    tables: Tables  # its last samples, and its pieces from `spare_pieces` on, are the loop's own
    spare_pieces: int
    plans: Plans
    numbers: Array
    rules: Rules
    solver_settings: Array  # as `kernels.complementarity` describes them
    exchange: Array  # memory for rings, sources and steps, which the caller also reads or writes
    readings: Records  # the results at the jobs' points
