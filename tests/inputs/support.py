"""One small landscape, and ways to write a map of it."""

from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

from tests.support import rectangle, setup_of, write

rasterio = pytest.importorskip("rasterio")

WEST, NORTH = 2_480_000, 7_520_000
LANDSCAPE = rectangle(2, 3, cell_width=10, cell_height=10, west=WEST, north=NORTH)
SHARES = np.array([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]])
X, Y = WEST + np.array([5000, 15_000, 25_000]), NORTH - np.array([5000, 15_000])
TO_DEGREES = Transformer.from_crs(2953, 4326, always_xy=True)


def tiff(values, size=10_000, west=WEST, north=NORTH, crs="EPSG:2953", up=False, **more):
    values = np.array(values, ndmin=3)
    place = rasterio.Affine(size, 0, west, 0, size if up else -size, north)
    with rasterio.open(
        "layer.tif", "w", "GTiff", *values.shape[::-1], crs, place, values.dtype, **more
    ) as file:
        file.write(values)
    return "layer.tif"


def netcdf(layer, **others):
    Path("layer.nc").unlink(missing_ok=True)
    layer.to_dataset(name="anything").assign(others).to_netcdf("layer.nc")
    return "layer.nc"


def csv(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*map(np.ravel, columns), strict=True))
    return write("layer.csv", "\n".join([header, *rows]))


def fir_share(source, landscape=LANDSCAPE):
    initial = {"fir_share": source, "spruce_share": 0}
    return setup_of(landscape=landscape, initial=initial).sections.initial["fir_share"]
