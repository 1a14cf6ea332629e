"""The [landscape] and [dispersal] sections."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from gridsim.core import limits
from gridsim.core.declarations import Flight
from gridsim.core.errors import InputError, suggestion
from gridsim.core.settings import (
    Choice,
    KeyProblem,
    MapFile,
    Number,
    Positive,
    Settings,
    ShareCurve,
    Whole,
    names_a_file,
    setting,
    tidy,
)
from gridsim.landscape import new_brunswick
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.projections import metric_projection

GRIDS = ("new-brunswick", "new-brunswick-full", "single-cell", "rectangle")
# Drawn so that about one moth in eight flies 48 km or more (Anderson & Sturtevant 2011).
FLIGHT_TABLE = [[0.0, 1.0], [10.0, 0.7], [20.0, 0.47], [35.0, 0.25], [48.0, 0.12], [60.0, 0.0]]
CellSize = Annotated[float, Field(ge=0.001, le=1000)]


def _grid(given: Any, info: ValidationInfo) -> str | MapFile:
    if isinstance(given, str) and not names_a_file(given):
        if tidy(given) not in GRIDS:
            raise ValueError(f'"{given}" is no file and no built-in grid. {suggestion(given, GRIDS)}')
        return tidy(given)
    return MapFile.model_validate(given, context=info.context)


class Landscape(Settings):
    grid: Annotated[Any, PlainValidator(_grid)] = setting(
        "new-brunswick",
        description=f"{', '.join(GRIDS)}, polygons, or a map that is not zero inside the landscape.",
    )
    rows: Whole | None = setting(None, ge=1, description="How many rows a rectangle has.")
    columns: Whole | None = setting(None, ge=1, description="How many columns a rectangle has.")
    cell_width: CellSize | None = setting(
        None, description="km east-west.", otherwise="6 miles, or the map's own"
    )
    cell_height: CellSize | None = setting(
        None, description="km north-south.", otherwise="9 miles, or the map's own"
    )
    crs: str | None = setting(
        None, description="A projection in metres.", otherwise="EPSG:2953, or the map's own"
    )
    west: Number | None = setting(
        None,
        description="The x of the western edge, in metres.",
        otherwise="in New Brunswick, or the map's own",
    )
    north: Number | None = setting(
        None,
        description="The y of the northern edge, in metres.",
        otherwise="in New Brunswick, or the map's own",
    )

    @model_validator(mode="after")
    def _fits_the_grid(self) -> Self:
        if self.grid != "rectangle":
            self.refuse(["rows", "columns"], 'applies only to grid = "rectangle".')
        elif self.rows is None or self.columns is None:
            raise KeyProblem("columns" if self.rows else "rows", "a rectangle needs rows and columns.")
        elif self.rows * self.columns > limits.CELLS:
            raise KeyProblem(
                "rows", f"{self.rows:,} × {self.columns:,} is over the limit of {limits.CELLS:,} cells."
            )
        if self.grid in GRIDS[:2]:
            self.refuse(["crs", "west", "north"], f"is fixed for {self.grid}.")
        if self.grid == GRIDS[0]:
            self.refuse(["cell_width", "cell_height"], f"is fixed for {GRIDS[0]}. Use {GRIDS[1]}.")
        return self

    def projection(self) -> str:
        return new_brunswick.CRS if self.crs is None else metric_projection(self.crs, "landscape.crs")

    def cell_size(self, default: tuple[float, float] | None = None) -> tuple[float, float]:
        """Width and height in metres."""
        width, height = default or (new_brunswick.CELL_WIDTH, new_brunswick.CELL_HEIGHT)
        width = self.cell_width * KM if self.cell_width else width
        return width, self.cell_height * KM if self.cell_height else height

    def built_in_grid(self) -> Grid:
        if self.grid == GRIDS[1] and (side := self.cell_width or self.cell_height):
            return new_brunswick.province_on(*self.cell_size((side * KM, side * KM)))
        if self.grid in GRIDS[:2]:
            return new_brunswick.province(full=self.grid == "new-brunswick-full")
        return self.placed(np.ones((self.rows or 1, self.columns or 1), bool))

    def placed(self, mask: np.ndarray) -> Grid:
        """A mask that has no coordinates of its own lies around the middle of New Brunswick."""
        rows, columns = mask.shape
        width, height = self.cell_size()
        west = new_brunswick.ORIGIN[0] - columns * width / 2 if self.west is None else self.west
        north = new_brunswick.ORIGIN[1] + rows * height / 2 if self.north is None else self.north
        return Grid(mask, west, north, width, height, self.projection())


class Dispersal(Settings):
    kernel: Annotated[Literal["table", "exponential", "gaussian", "fat-tailed", "none"], Choice] = setting(
        "table",
        description="table, exponential, gaussian, fat-tailed or none. natural-enemies has its own "
        "exponential.",
    )
    table: ShareCurve | None = setting(
        None,
        description="Points [km, share that flies farther], from 1 down to 0.",
        otherwise="the 1974 model's flight",
    )
    mean_distance: Positive | None = setting(
        None, description="km, before any cut. It stretches a table.", otherwise="24, or the model's own"
    )
    max_distance: Positive | None = setting(
        None,
        description="km at which flights are cut off.",
        otherwise="a table's end, or else 99.5% of flights, up to 200 km",
    )
    wind_east: Number = setting(0.0, description="km that every flight drifts to the east.")
    wind_north: Number = setting(0.0, description="km that every flight drifts to the north.")
    method: Annotated[Literal["auto", "exact"], Choice] = setting(
        "auto",
        description="auto sends long flights over coarser grids on a large landscape. exact never does.",
    )
    edges: Annotated[Literal["absorbing", "continuing", "reflecting", "periodic"], Choice] | None = setting(
        None,
        description=(
            "absorbing, continuing (the land outside is like the land inside), reflecting "
            "(leavers return to their cell) or periodic."
        ),
        otherwise="absorbing; reflecting for one cell",
    )
    species: dict[str, "Dispersal"] | None = setting(
        None,
        description="These same keys, by the name of any other state that flies in a model of your own.",
        otherwise="as the model declares, with these edges",
    )

    @model_validator(mode="after")
    def _fits_the_kernel(self) -> Self:
        if self.kernel != "table":
            self.refuse(["table"], 'applies only to kernel = "table".')
        for name in (name for name, one in (self.species or {}).items() if one.species is not None):
            raise KeyProblem(f"species.{name}.species", "has no meaning.")
        if self.table is not None:
            shares = [share for _, share in self.table]
            if self.table[0] != [0, 1] or shares[-1] != 0 or shares != sorted(shares, reverse=True):
                raise KeyProblem("table", "the share that flies farther must fall from [0, 1] to 0.")
        return self

    def resolved(self, grid: Grid, key: str = "dispersal") -> Self:
        if self.edges == "periodic" and not grid.mask.all():
            raise InputError(f'{key}.edges: "periodic" needs a full rectangle.')
        own = self.with_shape().filled(edges="reflecting" if grid.cells == 1 else "absorbing")
        species = {
            name: one.filled(edges=own.edges).resolved(grid, f"{key}.species.{name}")
            for name, one in (self.species or {}).items()
        }
        return own.with_(species=species) if species else own

    def with_species(self, flights: Mapping[str, Flight]) -> Self:
        """Each takes what its model declares, unless the scenario says otherwise."""
        given = self.species or {}
        species = {
            name: given.get(name, Dispersal()).with_defaults(
                {"kernel": tidy(one.kernel), "mean_distance": float(one.mean_distance)}
            )
            for name, one in flights.items()
        }
        return self.with_(species=given | species) if species else self

    def with_defaults(self, flight: dict[str, Any]) -> Self:
        """A model's own flight. Another shape still takes the model's own mean distance."""
        given = self.model_fields_set
        if "table" in given or ("kernel" in given and self.kernel == "none"):
            return self
        return self.model_copy(update={key: value for key, value in flight.items() if key not in given})

    def with_shape(self) -> Self:
        return self.filled(table=FLIGHT_TABLE) if self.kernel == "table" else self.filled(mean_distance=24.0)
