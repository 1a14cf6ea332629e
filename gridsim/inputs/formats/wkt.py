"""Places as well-known text in a column of a table: POINT (-66.5 46.5), or POLYGON ((…))."""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from gridsim.core.notes import fact
from gridsim.core.settings import BufferedFile, MapFile
from gridsim.inputs.formats.numbers import MISSING, is_wkt
from gridsim.inputs.formats.rasters import Usual
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.vectors import Polygons, features_of
from gridsim.landscape.projections import fits_the_globe, parse_projection

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_POINT = re.compile(
    rf"(?:multi)?point\s*z?m?\s*\(+\s*({_NUMBER})\s+({_NUMBER})(?:\s+{_NUMBER}){{0,2}}\s*\)+", re.IGNORECASE
)
_SRID = re.compile(r"^srid=(\d+);\s*", re.IGNORECASE)


def _wkt_column(table: Table) -> str | None:
    for place, name in enumerate(table.header):
        texts = (row[place] for _, row in table.rows if row[place].lower() not in MISSING)
        if name and any(map(is_wkt, islice(texts, 10))):
            return name
    return None


def _points(table: Table, column: str, texts: list[str]) -> np.ndarray:
    """These need no GIS library."""
    points = np.full((2, len(texts)), np.nan)
    for index, text in enumerate(texts):
        if match := _POINT.fullmatch(text):
            points[:, index] = float(match[1]), float(match[2])
        elif text:
            raise table.fault(index, column, f'"{text[:40]}" is not one point, such as POINT (-66.5 46.5).')
    return points


def with_wkt(table: Table, source: MapFile | None, usual: Usual, has_places: bool) -> Table | Polygons:
    """Points become ordinary columns, unless it `has_places` already."""
    if (column := _wkt_column(table)) is None:
        return table
    given, crs = table.text(column), source.crs if source else None
    codes = {match[1] for match in map(_SRID.match, given) if match}
    if len(codes) > 1:
        raise table.refusal(column, f"mixes the projections {' and '.join(sorted(codes))}.")
    stated = parse_projection(f"EPSG:{codes.pop()}", str(table.path)) if codes and not crs else None
    texts = [
        "" if text.lower() in MISSING or text.upper().endswith("EMPTY") else _SRID.sub("", text)
        for text in given
    ]
    kinds = re.compile("POLYGON|LINE" if isinstance(source, BufferedFile) else "POLYGON", re.IGNORECASE)
    if any(kinds.search(text[:40]) for text in texts) and not (table.find("row") and has_places):
        import shapely

        shapes = shapely.force_2d(shapely.from_wkt([text or None for text in texts], on_invalid="ignore"))
        for index in np.flatnonzero(shapely.is_missing(shapes) & np.array(texts, object).astype(bool))[:1]:
            raise table.fault(
                index, column, "is no sound polygon. A spreadsheet may have cut its text short."
            )
        return features_of(table.without([column]), shapes, source, lambda: stated, usual)
    if has_places:
        return table
    x, y = _points(table, column, texts)
    fact(places=f'column "{column}"')
    known = np.isfinite(x)
    in_degrees = known.any() and fits_the_globe(
        (x[known].min(), y[known].min(), x[known].max(), y[known].max())
    )
    if in_degrees and not (crs or stated or usual.near_origin):
        return table.placed(x, y, None, ("longitude", "latitude"))
    return replace(table.placed(x, y, None), stated_crs=stated)
