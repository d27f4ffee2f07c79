"""Confirm from the assembly that the time loop's arithmetic is in vector registers."""

import collections
import re

import numba
import numpy as np

from pdekit.kernels import jit, step, tridiagonal
from pdekit.kernels.complementarity import sweep
from pdekit.kernels.lanes import WIDTH
from pdekit.kernels.views import view_of
from pdekit.kernels.work import FACTORS, RHS, RING, SYSTEM, Shape, factors_at, matrix_at

# x86 names packed and scalar doubles pd and sd; ARM marks vector operands .2d and scalars d0….
ARITHMETIC = re.compile(
    r"^\s*(v?(?:f?n?m?(?:add|sub)|mul|div)\d*[ps]d|f(?:add|sub|mul|div|ml[as]|n?madd))(\.2d)?\s+(.*)$",
    re.M,
)


@numba.njit(**jit.OPTIONS)
def stage(memory, shape, way):
    """The arithmetic of one stage above an obstacle. It is compiled, and never run."""
    work = view_of(memory)
    system, factors = matrix_at(work, SYSTEM, shape), factors_at(work, FACTORS)
    floor = tridiagonal.Floor(work[0], work[1], work[2:], work[5, 0], work[5, 1])
    step.form_system(work, shape)
    step.known_side(work, shape, way, way > 0)
    sweep(system, way, factors, way > 0, work[RHS], floor, work[RING], factors, work[RING + 1])


def assembly():
    """Of one stage."""
    stage.compile(tuple(map(numba.typeof, (np.empty((1, 1, WIDTH)), Shape(0, 0, 0, 0, 0), 1))))
    return stage.inspect_asm(stage.signatures[0])


def census():
    """How many arithmetic instructions work on each kind of register."""
    counts = collections.Counter()
    for name, lanes, operands in ARITHMETIC.findall(assembly()):
        is_vector = name.endswith("pd") or lanes or ".2d" in operands
        counts[
            next(iter(re.findall("[xyz]mm", operands)), "vector") if is_vector else "scalar"
        ] += 1
    return counts


if __name__ == "__main__":
    print(dict(census()))
