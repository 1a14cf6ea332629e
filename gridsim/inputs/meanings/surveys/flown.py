"""The land that was flown. It is clear only in the years whose damage was given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gridsim.core.notes import guess
from gridsim.core.settings import MapFile
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.rule import years_of_rows
from gridsim.inputs.formats.tables import YEAR_COLUMNS, Table
from gridsim.inputs.formats.vectors import Polygons
from gridsim.inputs.meanings.surveys.aerial import Mapped
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.years import only_year_in
from gridsim.inputs.meanings.zones import ZONE, year_column, zone_shares
from gridsim.inputs.placing.areas import shares_covered
from gridsim.inputs.placing.layers import Layer, flagged_rows, open_layer, some_of, table_of
from gridsim.inputs.placing.places import usual_for
from gridsim.landscape.grid import Grid
from gridsim.weather.record import year_ranges


@dataclass
class Flown:
    shares: dict[int | None, np.ndarray] = field(default_factory=dict)  # of each cell. None is any year.
    is_named: bool = False  # its one year comes from its name alone


def _shares(layer: Layer, source: MapFile, grid: Grid) -> np.ndarray:
    if not isinstance(layer, Polygons):
        return zone_shares(layer, source, grid)
    shapes, numbers = layer.near(grid)
    inside = shapes[flagged_rows(layer.table, source, None)[numbers]]
    return shares_covered(inside, np.zeros(len(inside), int), grid).sum(axis=1)


def _year_column(table: Table, source: SurveyFile) -> str | None:
    return table.find(*filter(None, [source.year_column]), *YEAR_COLUMNS) or year_column(table)


def read_flown(paths: list[Path], source: SurveyFile, grid: Grid) -> Flown:
    assert source.flown is not None
    flown, is_one = Flown(), source.flown.layer in [name for path in paths for name in (path.stem, path.name)]
    for files in [paths] if is_one else [[path] for path in paths]:
        with open_layer(files, source.flown, ZONE, "flown", usual_for(grid)) as (layer, own):
            parts: dict[int | None, Layer]
            if not isinstance(layer, Raster) and (column := _year_column(table_of(layer), source)):
                years = years_of_rows(table_of(layer), column)
                parts = {year: some_of(layer, years == year) for year in np.unique(years).tolist()}
            else:
                parts = {only_year_in(Path(str(own.file)).name): layer}
                flown.is_named = None not in parts and (is_one or len(paths) == 1)
            for year, part in parts.items():
                flown.shares[year] = (flown.shares.get(year, 0) + _shares(part, own, grid)).clip(0, 1)
    return flown


def with_flown(parts: Sequence[Mapped], empty: Sequence[Mapped], flown: Flown) -> Iterator[Mapped]:
    """`empty` are the years whose damage was given, and was none."""
    shares, given = flown.shares, {part.year for part in (*parts, *empty)}
    if flown.is_named and not given & shares.keys():
        guess("its map of flown land is named after a year with no survey, so it is taken for every year.")
        shares = {None: next(iter(shares.values()))}
    for part in parts:
        if (cover := shares.get(part.year, shares.get(None))) is None and shares:
            guess(f"its map of flown land has nothing for {part.year}.")
        yield replace(part, flown=cover)
    for part in empty:
        if (cover := shares.get(part.year, shares.get(None))) is None and part.source.fill is None:
            guess(
                f"has no budworm in {part.year}. That year is unknown until flown or fill = 0 says what was "
                "flown."
            )
        else:
            guess(f"has no budworm in {part.year}, so the land that was flown then is clear.")
            yield replace(part, flown=cover)
    if idle := sorted(filter(None, shares.keys() - given)):
        guess(
            f"land was flown in {year_ranges(np.array(idle))}, but no map of damage is given for then, so "
            "it is not used. List under clear_years any year that had no damage."
        )
