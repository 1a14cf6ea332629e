"""Smooth random fields, as moving averages of independent numbers on a lattice."""

from typing import Any

import numpy as np

TAPS = 6


def smoothing_along(cells: int, cell_km: float, distance: float) -> tuple[np.ndarray, np.ndarray]:
    """For each cell of one axis, its first node and TAPS weights. They give exp(-(d / distance)²).

    The nodes lie half the distance apart whatever the cells' size, unless the cells are larger than that.
    """
    spacing = max(distance, cell_km) / 2
    along = (np.arange(cells) + 0.5) * (cell_km / spacing)
    first = np.floor(along + 1e-9)
    gaps = (first[:, None] + np.arange(TAPS) - (TAPS // 2 - 1) - along[:, None]) * (spacing / distance)
    weights = np.exp(-2 * (gaps**2 - (gaps**2).min(axis=1, keepdims=True)))
    return first.astype(np.int32), weights / np.linalg.norm(weights, axis=1, keepdims=True)


def matrix_along(cells: int, cell_km: float, distance: float) -> Any:
    """The same weights as a sparse matrix, by (cell, node)."""
    from scipy import sparse

    first, weights = smoothing_along(cells, cell_km, distance)
    places = (np.arange(cells).repeat(TAPS), (first[:, None] + np.arange(TAPS)).ravel())
    return sparse.csr_array((weights.ravel(), places))
