"""The CSV downloads of Daymet and Open-Meteo, which give the place above the table."""

import csv
import re
from dataclasses import replace
from pathlib import Path

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.netcdf import first_bytes
from gridsim.inputs.formats.headers import table_in
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.text import read_text

_DAYMET = re.compile(r"Latitude:\s*(-?[\d.]+)\s+Longitude:\s*(-?[\d.]+)")
_OPEN_METEO = re.compile(r"(location_id.)?latitude.longitude.elevation.utc_offset")


def is_download(path: Path) -> bool:
    head = first_bytes(path, 200).replace(b"\0", b"").decode("ascii", "ignore").replace('"', "")
    return bool(_DAYMET.match(head) or _OPEN_METEO.match(head))


def read_download(path: Path) -> Table:
    text = read_text(path, limits.TABLE_BYTES)
    headers = list(re.finditer(r'^"?(year"?\W+yday|(location_id\W+)?time"?[,;\t])', text, re.MULTILINE))
    if not headers:
        raise InputError(f"{path}: has a place, but no table of days under it.")
    table = table_in(path, text[headers[-1].start() :])  # Open-Meteo puts the days after the hours
    if daymet := _DAYMET.search(text[:200]):
        places = {"": {"latitude": daymet[1], "longitude": daymet[2]}}
    else:
        above = csv.DictReader(text[: headers[0].start()].strip().split("\n"), delimiter=table.delimiter)
        places = {row.get("location_id", ""): row for row in above}
    ids = table.text("location_id") if table.find("location_id") else [""] * len(table.rows)
    if not set(ids) <= places.keys():
        raise InputError(f"{path}: a location_id has no place above the table.")
    names = {key: f"{place['latitude']} {place['longitude']}" for key, place in places.items()}
    if len(set(names.values())) < len(names):  # two places in one cell of its grid
        names = {key: f"{name} (location {key})" for key, name in names.items()}
    ends = {key: [place["latitude"], place["longitude"], names[key]] for key, place in places.items()}
    rows = [(line, [*cells, *ends[key]]) for (line, cells), key in zip(table.rows, ids, strict=True)]
    return replace(table, header=[*table.header, "latitude", "longitude", "station"], rows=rows)
