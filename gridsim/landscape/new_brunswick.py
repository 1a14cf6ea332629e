"""The province on cells of 6 × 9 miles, computed from the Natural Earth 1:50m outline.

Each marked cell has its centre inside the outline. The 265 marked # lie deepest inside it. They
are a stylised map: the 1974 paper's own cells are not known to us.
"""

import math
from pathlib import Path

import numpy as np

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.landscape.grid import MILE, Grid

CRS = "EPSG:2953"
ORIGIN = (2_500_000.0, 7_500_000.0)  # the projection's own, at 46.5° N 66.5° W
CELL_WIDTH, CELL_HEIGHT = 6 * MILE, 9 * MILE
_WEST, _NORTH = ORIGIN[0] - 19 * CELL_WIDTH, ORIGIN[1] + 12 * CELL_HEIGHT
_MAP = """
.......+++......+++++.............+.....
....+++++++++++++++++++++........+......
....++++#+++++++++##+++++...+++++.......
....+++####++##########+++++++++........
...++++++###############++++++++........
++++..++++#################++++.........
.......++++##############+++++..........
.........+++#############++++.++........
.........+++##############++++++........
.........+++################++++........
.........+++#################++++.......
.........+++##################+++.......
.........+++###################+++......
.........+++###################++++.....
.........+++####################++++++++
.........+++###################++++++++.
.........+++###################++++++...
.........+++++###############+++++......
..........+++++######+++##+++++++.......
...........++++####+++++++++++..........
...........++++++#++++.+++++............
...........+++++++++++.++...............
................++++....................
........................................
........................................
................+.......................
"""


def province(full: bool) -> Grid:
    mask = np.isin([list(row) for row in _MAP.split()], ["#", "+"] if full else ["#"])
    rows, columns = np.nonzero(mask)
    cropped = mask[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1].copy()
    west, north = _WEST + columns.min() * CELL_WIDTH, _NORTH - rows.min() * CELL_HEIGHT
    return Grid(cropped, float(west), float(north), CELL_WIDTH, CELL_HEIGHT, CRS)


def outline() -> Grid:
    """As a mask of 250 m."""
    with np.load(Path(__file__).with_suffix(".npz")) as stored:
        west, north, side = stored["place"].tolist()
        return Grid(stored["mask"], west, north, side, side, CRS)


def province_on(width: float, height: float) -> Grid:
    """The cells of any size whose centres lie in the outline."""
    drawn = outline()
    fine, west, north, side = drawn.mask, drawn.west, drawn.north, drawn.cell_width
    shape = math.ceil(fine.shape[0] * side / height), math.ceil(fine.shape[1] * side / width)
    if math.prod(shape) > limits.CELLS:
        raise InputError(
            f"landscape.cell_width: {shape[0]:,} × {shape[1]:,} cells are over the limit of {limits.CELLS:,}."
        )
    rows, columns = (
        ((np.arange(n) + 0.5) * size / side).astype(int)
        for n, size in zip(shape, (height, width), strict=True)
    )
    mask = np.pad(fine, (0, 1))[np.ix_(rows.clip(max=fine.shape[0]), columns.clip(max=fine.shape[1]))]
    if not mask.any():
        raise InputError("landscape.cell_width: no cell of this size has its centre in the province.")
    return Grid(mask, float(west), float(north), width, height, CRS)
