"""Forecasts that need no model. Series are by (year, cell), with NaN where a cell was not surveyed."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit

from gridsim.landscape.grid import KM, Grid

NEIGHBOURHOOD = 50.0  # km
_NODES = 4  # along the neighbourhood's radius: finer cells are first pooled, so the cost stays linear


def last_known(series: np.ndarray) -> np.ndarray:
    """Each year, the latest value so far."""
    latest = np.maximum.accumulate(np.where(np.isnan(series), 0, np.arange(len(series))[:, None]), axis=0)
    return np.take_along_axis(series, latest, axis=0)


def neighbourhood_means(series: np.ndarray, grid: Grid) -> np.ndarray:
    from scipy import sparse

    places = np.column_stack([grid.x[grid.columns], grid.y[grid.rows]]) / KM
    side = NEIGHBOURHOOD / _NODES
    if max(grid.cell_width, grid.cell_height) < side * KM:
        places = np.round(places / side) * side
    nodes, owners = np.unique(places, axis=0, return_inverse=True)
    pooling = sparse.csr_array((np.ones(grid.cells), (owners.ravel(), np.arange(grid.cells))))
    pairs = KDTree(nodes).query_pairs(NEIGHBOURHOOD * 1.001, output_type="ndarray").T
    near = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(nodes),) * 2)
    near = near + near.T + sparse.eye_array(len(nodes))
    sums, counts = (
        pooling.T @ (near @ (pooling @ part.T)) for part in (np.nan_to_num(series), 1.0 * ~np.isnan(series))
    )
    return (sums / np.where(counts > 0, counts, np.nan)).T


def regression_terms(series: np.ndarray, grid: Grid) -> np.ndarray:
    """By (year, cell, term): the cell and its neighbourhood, this year and last. The first year has none."""
    known = last_known(series)
    now = np.stack([known, neighbourhood_means(known, grid)], axis=-1)
    before = np.concatenate([np.full_like(now[:1], np.nan), now[:-1]])
    return np.concatenate([np.ones_like(now[..., :1]), now, before], axis=-1)


def logistic_forecast(terms: np.ndarray, outcomes: np.ndarray, lead: int, trained_on: int) -> np.ndarray:
    """By (origin, cell). Fitted by Newton's method to the outcomes of the first `trained_on` years."""
    x, y = terms[: max(trained_on - lead, 0)].reshape(-1, terms.shape[-1]), outcomes[lead:trained_on].ravel()
    usable = np.isfinite(x.sum(axis=1) + y)
    x, y, weights = x[usable], y[usable], np.zeros(terms.shape[-1])
    if len(y) < 10 * len(weights):
        return np.full(terms.shape[:2], np.nan)
    for _ in range(25):
        fitted = expit(x @ weights)
        curvature = (x.T * (fitted * (1 - fitted))) @ x + 1e-3 * np.eye(len(weights))
        weights += np.linalg.solve(curvature, x.T @ (y - fitted) - 1e-3 * weights)
    return expit(terms @ weights)
