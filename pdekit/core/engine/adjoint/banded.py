"""Banded matrices, as band × row: with r bands on each side, band k holds column row + k − r.

That is LAPACK's storage of the transpose. Matrices that lie end to end along the rows make one
that is block diagonal, since no row reaches beyond its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from pdekit.kernels.jit import Array
from pdekit.kernels.tridiagonal import DIAGONAL, LOWER, UPPER


def transposed_product(bands: Array, x: Array) -> Array:
    """Bᵀ x."""
    reach = len(bands) // 2
    terms = bands * x
    product = terms[reach].copy()
    for k in range(1, reach + 1):
        product[k:] += terms[reach + k, :-k]
        product[:-k] += terms[reach - k, k:]
    return np.asarray(product)


def transposed_solve(bands: Array, rhs: Array) -> Array:
    """B⁻ᵀ rhs."""
    reach = len(bands) // 2
    if reach == 1:  # as below, with a third of the overhead
        # The band above B's diagonal lies below that of Bᵀ.
        *_, solution, _ = scipy.linalg.lapack.dgtsv(
            bands[UPPER, :-1], bands[DIAGONAL], bands[LOWER, 1:], rhs
        )
        return np.asarray(solution)
    return np.asarray(scipy.linalg.solve_banded((reach, reach), bands, rhs, check_finite=False))


def widened(bands: Array, reach: int) -> Array:
    """A copy, padded with zeros to `reach` bands on each side. `bands` may have leading axes."""
    *leading, count, rows = bands.shape
    padding = reach - count // 2
    wide = np.zeros((*leading, 2 * reach + 1, rows))
    wide[..., padding : padding + count, :] = bands
    return wide


def from_sparse(matrices: Sequence[scipy.sparse.csr_array]) -> Array:
    """The matrices' bands, as matrix × band × row, with at least one on each side."""
    as_entries = [matrix.tocoo() for matrix in matrices]
    reach = max(int(abs(entries.col - entries.row).max(initial=1)) for entries in as_entries)
    bands = np.zeros((len(matrices), 2 * reach + 1, matrices[0].shape[0]))
    for n, entries in enumerate(as_entries):
        bands[n, reach + entries.col - entries.row, entries.row] = entries.data
    return bands
