"""A record of one summer's spraying, as [[spraying]] entries of one dose and one product each."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.keys import plain
from gridsim.core.netcdf import is_netcdf
from gridsim.core.opening import attribute_of
from gridsim.core.settings import MapFile, tidy
from gridsim.experiments.sources import Sources
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.formats.rule import years_of_rows
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.meanings.zones import ZONE, year_column
from gridsim.inputs.placing.layers import open_layer, table_of
from gridsim.inputs.placing.places import usual_for
from gridsim.management.products import BUILT_IN, NO_PRODUCT
from gridsim.management.settings import Spraying
from gridsim.scenario.schema import Sections
from gridsim.weather.record import year_ranges


def entry_for(given: Any, summer: int, dose: float | None, product: str | None) -> dict[str, Any]:
    """A map's own years still choose its features."""
    is_path = isinstance(given, str | os.PathLike) and os.path.isfile(given)
    if is_path and is_netcdf(Path(given)) and attribute_of(Path(given), "plan_year"):
        return {"file": given, "dose": dose, "product": product}
    is_tactic = isinstance(given, dict) and "cells" in map(tidy, given)
    own = given if is_tactic else {"cells": given}
    return {"dose": dose, "product": product} | ({} if "year" in own else {"last_year": summer}) | own


def _of_summer(table: Table, tactic: Spraying, summer: int) -> Table:
    if (column := year_column(table)) is None:
        return table
    years = years_of_rows(table, column)
    if summer in years:
        return table.subset(years == summer)
    if tactic.year is None:
        raise InputError(
            f"sprayed: {table.path.name} holds no spraying of {summer}, the summer after the forecast's last "
            f'survey: its column "{column}" gives {year_ranges(np.unique(years))}. If all of it was '
            f'sprayed in {summer}, set ignore = ["{column}"].'
        )
    return table


def _by_treatment(table: Table, entry: dict[str, Any], products: set[str]) -> Iterator[dict[str, Any]]:
    """A column named dose is not read, since it may be in litres a hectare."""
    stated: dict[tuple[str, str], list[Any]] = {}
    if "dose" not in entry and (column := table.find("applications")):
        stated["dose", column] = table.numbers(column, complete=True).tolist()
    column = table.find("product")
    if "product" not in entry and column and table.distinct(column):
        stated["product", column] = names = list(table.text(column))
        for index in np.flatnonzero([tidy(name) not in products for name in names])[:1]:
            cause = f'"{names[index]}" is no product of the scenario.' if names[index] else "has no value."
            raise table.fault(index, column, f"{cause} Correct it, or set product for the whole map.")
    if not stated:
        yield entry
    for values in sorted(set(zip(*stated.values(), strict=True))):
        where = {column: value for (_, column), value in zip(stated, values, strict=True)}
        keys = {
            key: value
            for (key, _), value in zip(stated, values, strict=True)
            if tidy(str(value)) != tidy(NO_PRODUCT)
        }
        yield entry | keys | {"cells": entry["cells"] | {"where": entry["cells"].get("where", {}) | where}}


def as_recorded(given: Sections, summer: int) -> Iterator[dict[str, Any]]:
    """Its entries, with the applications and products that their maps give where they give none."""
    products = set(map(tidy, [*BUILT_IN, *given.insecticide.products, NO_PRODUCT]))
    sources = Sources({})  # its guesses are dropped, since the run tells them
    usual = usual_for(sources.grid(given.landscape))
    for tactic in given.spraying:
        if not isinstance(source := tactic.cells, MapFile):
            yield plain(tactic)
            continue
        with (
            sources.reading("sprayed", source.file) as paths,
            open_layer(paths, source, ZONE, "zone", usual) as (layer, _),
        ):
            if isinstance(layer, Raster):
                entries = [plain(tactic)]
            else:
                table = _of_summer(table_of(layer), tactic, summer)
                entries = list(_by_treatment(table, plain(tactic), products))
        yield from entries


def assumed_of(entries: list[dict[str, Any]]) -> Iterator[str]:
    maps = [one for one in entries if "cells" in one]
    if any("dose" not in one for one in maps):
        yield "sprayed: no number of applications is given, so one is assumed. Set dose if that is wrong."
    if any("product" not in one for one in maps):
        yield (
            "sprayed: no product is given, so the scenario's own kill and cost are assumed. "
            "Set product if that is wrong."
        )
