"""Split a wide stencil into short ones on grids coarser by 2, 4, 8 and so on.

Each level keeps the flights within its radius of the wind's drift, and hands the rest on through a smooth
window. Linear transfers between the grids blur what is handed on, so it is sharpened first. No weight is
negative, and all sum to 1.
"""

import numpy as np

_RADII = (6, 9, 18, 26)  # in each level's own cells; coarse levels are cheap, so they reach further
_MOST_EXACT_TAPS = 450
_SHARPENINGS = 12
_WIDENINGS = ((1, 1), (1, 1.8), (1.5, 3), (2.5, 5), (16, 5))  # of the finest radius, and of the others
# The root of the summed squared error of the stencil. On a patchy field, about 4 times that is misplaced.
_MOST_ERROR = 0.0014


def _blurred(values: np.ndarray, side: float) -> np.ndarray:
    for _ in range(2):
        padded = np.pad(values, ((1, 1), (0, 0)))
        values = ((1 - 2 * side) * values + side * (padded[2:] + padded[:-2])).T
    return values


def _coarser(stencil: np.ndarray) -> np.ndarray:
    """Sharpened by Richardson-Lucy steps, which keep the sum and the signs."""
    even = np.pad(stencil, [(size // 2 % 2,) * 2 for size in stencil.shape])
    sharp = blunt = 4 * _blurred(even, 1 / 4)[::2, ::2]
    for _ in range(_SHARPENINGS):
        sharp = sharp * _blurred(blunt / np.maximum(_blurred(sharp, 6 / 32), 1e-300), 6 / 32)
    return sharp * (stencil.sum() / sharp.sum())


def _split(shares: np.ndarray, drift: tuple[float, float], widening: tuple[float, float]) -> list[np.ndarray]:
    levels: list[np.ndarray] = []
    while True:
        radius = widening[bool(levels)] * _RADII[min(len(levels), len(_RADII) - 1)]
        rows, columns = (
            np.arange(size) - size // 2 - offset / 2 ** len(levels)
            for size, offset in zip(shares.shape, drift, strict=True)
        )
        outward = np.clip((np.hypot(rows[:, None], columns) / radius - 0.3) / 0.7, 0, None)
        if not shares[outward > 1.25].any():
            return [*levels, shares]
        far = shares * np.sin(np.minimum(outward, 1) * np.pi / 2) ** 2
        levels.append(shares - far)
        shares = _coarser(far)


def _centred(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return np.pad(values, [((size - own) // 2,) * 2 for size, own in zip(shape, values.shape, strict=True)])


def _error(levels: list[np.ndarray], shares: np.ndarray) -> float:
    """For a source in an average place among the coarse nodes."""
    total = levels[-1]
    for level in levels[-2::-1]:
        finer = np.zeros((2 * total.shape[0] + 3, 2 * total.shape[1] + 3))
        finer[2:-2:2, 2:-2:2] = total
        total = _blurred(_blurred(finer, 1 / 4), 1 / 4) + _centred(level, finer.shape)
    return float(np.sqrt(((total - _centred(shares, total.shape)) ** 2).sum()))


def levels_of(shares: np.ndarray, drift: tuple[float, float]) -> list[np.ndarray]:
    """Stencils with the source in the middle, finest first. `drift` is in rows and columns."""
    if np.count_nonzero(shares) <= _MOST_EXACT_TAPS:
        return [shares]
    for widening in _WIDENINGS:
        levels = _split(shares, drift, widening)
        if _error(levels, shares) < _MOST_ERROR:
            break
    return levels
