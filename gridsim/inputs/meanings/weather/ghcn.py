"""GHCN-Daily's two layouts without a header, as ordinary tables."""

import calendar
import re
from collections.abc import Iterator
from pathlib import Path

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.netcdf import first_bytes
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.text import read_text

_ELEMENTS = {"TMAX": "TMAX (tenths of °C)", "TAVG": "TAVG (tenths of °C)", "PRCP": "PRCP (tenths of mm)"}
_START = re.compile(rb"(\xef\xbb\xbf)?(ID,DATE,ELEMENT,|[A-Z]{2}\w{9}(\d{6}[A-Z]\w{3}|,\d{8},[A-Z]\w{3},))")


def is_ghcn(path: Path) -> bool:
    return bool(_START.match(first_bytes(path, 40)))


def _values(line: str) -> Iterator[tuple[str, str, str, str]]:
    """Station, date, element and value. A value that failed a quality check is left empty."""
    if line[11:12] == ",":
        station, date, element, value, _, quality, *_ = (*line.split(","), "", "")
        yield station, date, element, "" if quality.strip() else value
        return
    for day in range(calendar.monthrange(int(line[11:15]), int(line[15:17]))[1]):
        entry = line.ljust(269)[21 + 8 * day : 29 + 8 * day]
        value = "" if entry[6].strip() or entry[:5] == "-9999" else entry[:5].strip()
        yield line[:11], f"{line[11:17]}{day + 1:02d}", line[17:21], value


def read_ghcn(path: Path) -> Table:
    days: dict[tuple[str, str], tuple[int, dict[str, str]]] = {}
    for number, line in enumerate(read_text(path, limits.TABLE_BYTES).split("\n"), start=1):
        try:
            for station, date, element, value in _values(line) if line.strip() and line[:3] != "ID," else ():
                days.setdefault((station, date), (number, {}))[1][element] = value
        except ValueError:
            raise InputError(f"{path}, line {number}: is not a line of a GHCN-Daily file.") from None
    present = [name for name in _ELEMENTS if any(name in values for _, values in days.values())]
    rows = [
        (line, [*key, *(values.get(name, "") for name in present)]) for key, (line, values) in days.items()
    ]
    return Table(path, ["station", "date", *map(_ELEMENTS.__getitem__, present)], rows, ",", "line")
