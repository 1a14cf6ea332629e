"""Reading large maps: memory, growth with size, and how soon too much is refused."""

import tempfile
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import geopandas
import numpy as np
import rasterio.warp
import shapely
from rasterio.windows import Window

import gridsim
from gridsim.bench.timing import run_command, seconds
from gridsim.cli.options import print_table
from gridsim.core import limits
from gridsim.core.settings import MapFile
from gridsim.inputs.meanings.maps import Quantity, read_map
from gridsim.landscape.settings import Landscape

GRID = Landscape(grid="new-brunswick-full", cell_width=4).built_in_grid()


def raster(path: Path, metres: float, crs: str, written: bool = True) -> int:
    west, south, east, north = rasterio.warp.transform_bounds(GRID.crs, crs, *GRID.bounds)
    width, height = int((east - west) / metres) + 1, int((north - south) / metres) + 1
    place = rasterio.Affine(metres, 0, west, 0, -metres, north)
    options = {"tiled": True, "compress": "deflate", "sparse_ok": True, "bigtiff": "yes"}
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, place, "uint8", **options) as file:
        strip = np.random.default_rng(0).integers(0, 90, (256, width // 8 + 1), "u1").repeat(8, 1)[:, :width]
        for top in range(0, height * written, 256):
            rows = min(256, height - top)
            file.write(strip[:rows], 1, Window(0, top, width, rows))
    return width * height


def polygons(path: Path, side: int) -> None:
    west, south, east, north = GRID.bounds
    x, y = np.meshgrid(np.linspace(west, east, side + 1), np.linspace(south, north, side + 1))
    boxes = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    values = np.random.default_rng(0).integers(0, 90, len(boxes))
    geopandas.GeoDataFrame({"fir_share": values}, geometry=boxes, crs=GRID.crs).to_file(path)


def read(path: Path) -> None:
    source = MapFile(file=path, scale=0.01, fill=0.0)
    read_map([([path], source)], GRID, Quantity("fir_share", (0, 1), "1"))


def refusal_seconds(path: Path) -> float:
    def refused() -> None:
        try:
            gridsim.run({"landscape": {"grid": "new-brunswick-full"}, "initial": {"fir_share": str(path)}})
        except gridsim.InputError as error:
            assert "over the limit" in str(error), error
        else:
            raise AssertionError(f"{path} was not refused")

    return seconds(refused)


def rows(folder: Path) -> Iterator[tuple[str, str]]:
    for crs in (GRID.crs, "EPSG:32619"):
        raster(folder / "coarse.tif", 30 * 10**0.5, crs)
        pixels = raster(folder / "fine.tif", 30, crs)
        source = f'initial.fir_share={{file="{folder / "fine.tif"}", scale=0.01, fill=0}}'
        _, peak = run_command(
            ["check", "no-spraying", "--set", "landscape.grid=new-brunswick-full", "--set", source]
        )
        coarse, fine = (seconds(partial(read, folder / name)) for name in ("coarse.tif", "fine.tif"))
        yield f"30 m in {crs}, {pixels / 1e6:.0f} million pixels", f"{fine:.1f} s, {peak:.0f} MB"
        yield "  against a tenth of the pixels", f"{fine / coarse:.1f}"
    polygons(folder / "few.gpkg", 100), polygons(folder / "many.gpkg", 316)
    few, many = (seconds(partial(read, folder / name)) for name in ("few.gpkg", "many.gpkg"))
    yield "100,000 polygons against 10,000", f"{many / few:.1f} ({many:.1f} s)"
    raster(folder / "huge.tif", 5, GRID.crs, written=False)
    with (
        zipfile.ZipFile(folder / "huge.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("map.tif", "w", force_zip64=True) as member,
    ):
        for _ in range(limits.UNPACKED_BYTES // 2**24 + 1):
            member.write(bytes(2**24))
    for name in ("huge.tif", "huge.zip"):
        yield f"Refusing {name}", f"{refusal_seconds(folder / name):.2f} s"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Measure", "Result"], list(rows(Path(folder))), markdown=True)
