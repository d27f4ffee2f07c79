"""Banded matrices, as band × row: with r bands on each side, band k holds column row + k − r.

That is LAPACK's storage of the transpose. Matrices that lie end to end along the rows make one
that is block diagonal, since no row reaches beyond its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from pdekit.kernels.jit import Array


def transposed_product(bands: Array, x: Array) -> Array:
    """Bᵀ x."""
    reach, terms = len(bands) // 2, bands * x
    product = terms[reach].copy()
    for k in range(1, reach + 1):
        product[k:] += terms[reach + k, :-k]
        product[:-k] += terms[reach - k, k:]
    return np.asarray(product)


def transposed_solve(bands: Array, rhs: Array) -> Array:
    """B⁻ᵀ rhs."""
    reach = len(bands) // 2
    if reach == 1:  # as below, with a third of the overhead
        return np.asarray(scipy.linalg.lapack.dgtsv(bands[2, :-1], bands[1], bands[0, 1:], rhs)[3])
    return np.asarray(scipy.linalg.solve_banded((reach, reach), bands, rhs, check_finite=False))


def widened(bands: Array, reach: int) -> Array:
    """A copy with that many bands on each side. It may have leading axes."""
    more = reach - bands.shape[-2] // 2
    wide = np.zeros((*bands.shape[:-2], 2 * reach + 1, bands.shape[-1]))
    wide[..., more : 2 * reach + 1 - more, :] = bands
    return wide


def from_sparse(matrices: Sequence[scipy.sparse.csr_array]) -> Array:
    """As matrix × band × row."""
    entries = [matrix.tocoo() for matrix in matrices]
    reach = max(int(abs(each.col - each.row).max(initial=1)) for each in entries)
    bands = np.zeros((len(entries), 2 * reach + 1, entries[0].shape[0]))
    for own, each in zip(bands, entries, strict=True):
        own[reach + each.col - each.row, each.row] = each.data
    return bands
