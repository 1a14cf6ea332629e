"""One variable of a result file, with its CF attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.declarations import Variable

MEMBER_AXES = ("realization", "mapped_realization")


@dataclass(frozen=True)
class Entry:
    name: str
    dimensions: tuple[str, ...]
    attributes: Mapping[str, Any]
    dtype: str = "f4"
    fill: Any = np.nan
    values: Any = None  # if known beforehand


def named(long_name: str, units: str = "", standard_name: str = "") -> dict[str, Any]:
    attributes = {"long_name": long_name, "units": units, "standard_name": standard_name}
    return {key: value for key, value in attributes.items() if value}


def exact_entry(name: str, dimension: str, long_name: str, values: Any, dtype: str = "f8") -> Entry:
    """Labels or weights along one dimension, of which none is missing."""
    return Entry(name, (dimension,), named(long_name, "1"), dtype, None, values)


def entry_for(
    name: str, dimensions: tuple[str, ...], variable: Variable, note: str = "", values: Any = None
) -> Entry:
    attributes = named(variable.description, variable.cf_units or variable.units) | {
        "units_in_words": variable.units
    }
    if note:
        attributes["comment"] = note
    if "time" in dimensions:
        summed = "time: sum (comment: over the years since the record before)"
        attributes["cell_methods"] = summed if variable.is_flow else "time: point"
    if "x" in dimensions:
        attributes |= {"grid_mapping": "crs", "coordinates": "latitude longitude"}
    return Entry(name, dimensions, attributes, values=values)


def letters_of(texts: Sequence[str]) -> np.ndarray:
    """By (text, letter), since HDF5 can crash when a file with variable-length strings is opened twice."""
    encoded = np.array([text.encode() for text in texts], bytes)
    return encoded.view("S1").reshape(len(encoded), encoded.itemsize)
