"""Confirm from the assembly that the batched kernel's arithmetic is in vector registers."""

import collections
import re

import numba
import numpy as np

from pdekit.kernels import jit, lane_step
from pdekit.kernels.lanes import WIDTH

# x86 names packed and scalar doubles pd and sd; ARM marks vector operands .2d and scalars d0….
ARITHMETIC = re.compile(
    r"^\s*(v?(?:f?n?m?(?:add|sub)|mul|div)\d*[ps]d|f(?:add|sub|mul|div|ml[as]|n?madd))(\.2d)?\s+(.*)$",
    re.M,
)


def assembly():
    """Of one time step."""
    step = numba.njit(**jit.FUSED)(lane_step.step.py_func)
    step.compile((*[numba.typeof(np.empty((1, WIDTH)))] * 7, numba.int64, numba.int64))
    return step.inspect_asm(step.signatures[0])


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
