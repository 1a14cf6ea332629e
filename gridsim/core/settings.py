"""What all scenario sections share: strict keys, forgiving spelling, maps, zones and curves."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from gridsim.core import limits
from gridsim.core.embedded import BUILT_IN_MAPS, Embedded, embedded, is_data
from gridsim.core.errors import suggestion

LARGEST = 1e30  # leaves room in float32


class KeyProblem(ValueError):
    """A fault in one key of the section that is being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def tidy(word: Any) -> Any:
    """A choice as people type it, in the spelling that gridsim uses."""
    return "-".join(word.lower().replace("_", " ").split()) if isinstance(word, str) else word


def match_keys(given: Mapping[str, Any], known: Iterable[str], noun: str = "key") -> dict[str, Any]:
    """Respell keys as they are known, whatever their case and spacing, and refuse the others."""
    names = list(known)
    spellings = {tidy(name): name for name in names}
    matched: dict[str, Any] = {}
    for key, value in given.items():
        name = key if key in names else spellings.get(tidy(key))
        if name is None:
            raise KeyProblem(str(key), f"unknown {noun}. {suggestion(str(key), names)}")
        if name in matched:
            raise KeyProblem(str(key), "is given twice.")
        matched[name] = value
    return matched


def setting(default: Any, otherwise: str = "", **details: Any) -> Any:
    """An optional key. `otherwise` says what applies where the default is empty.

    Type checkers see a default here, as they do not in Field(default).
    """
    return Field(default, json_schema_extra={"otherwise": otherwise}, **details)


def if_left_out(field: Any) -> str:
    return (field.json_schema_extra or {}).get("otherwise", "")


class Settings(BaseModel):
    """One table of a scenario."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False, defer_build=True)
    shorthand: ClassVar[str] = ""  # the key that a bare string stands for

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, given: Any) -> Any:
        if cls.shorthand and (isinstance(given, str) or is_data(given)):
            given = {cls.shorthand: given}
        if not isinstance(given, Mapping):
            return given
        return match_keys(given, (field.alias or name for name, field in cls.model_fields.items()))

    def refuse(self, keys: Iterable[str], reason: str) -> None:
        """Refuse any of these keys that was given."""
        for key in keys:
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise KeyProblem(key, reason)

    def with_(self, **values: Any) -> Self:
        """A copy with these values, unchecked."""
        return self.model_copy(update=values)

    def filled(self, **defaults: Any) -> Self:
        """A copy with these values wherever none was given."""
        return self.model_copy(update={k: v for k, v in defaults.items() if getattr(self, k) is None})


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def located(value: Any, info: ValidationInfo) -> Path | Embedded:
    if is_data(value):
        return embedded(value)
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError("must be a file name in quotes.")
    folder = (info.context or {}).get("folder", Path.cwd())
    return (folder / Path(str(value).strip()).expanduser()).resolve()


def check_number(value: Any, allowed: tuple[float, float]) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {value!r}.")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be finite, not {value}.")
    if abs(value) > LARGEST:
        raise ValueError(f"is larger than {LARGEST:g}.")
    if not allowed[0] <= value <= allowed[1]:
        raise ValueError(f"{value:g} is {outside(allowed)}.")
    return float(value)


def outside(allowed: tuple[float, float]) -> str:
    low, high = allowed
    return f"below {low:g}" if high == math.inf else f"outside {low:g} to {high:g}"


def check_curve(
    points: Any, heights: tuple[float, float], most: int = limits.CURVE_POINTS
) -> list[list[float]]:
    points = points.tolist() if isinstance(points, np.ndarray) else points
    if not isinstance(points, list) or not all(isinstance(p, list) and len(p) == 2 for p in points):
        raise ValueError("must be a curve: a list of [x, y] points, such as [[0, 0], [10, 1]].")
    if not 1 <= len(points) <= most:
        raise ValueError(f"has {len(points)} points. A curve takes 1 to {most:,}.")
    checked = []
    for index, (x, y) in enumerate(points):
        try:
            checked.append([check_number(x, (0, math.inf)), check_number(y, heights)])
        except ValueError as error:
            raise KeyProblem(f"[{index}]", str(error)) from None
    for index, ((before, _), (x, _)) in enumerate(pairwise(checked), start=1):
        if x <= before * (1 + 1e-6) + 1e-20:
            raise KeyProblem(f"[{index}]", f"x = {x:g} follows x = {before:g}. Sort the points by rising x.")
    return checked


def check_shares(shares: Any, length: int) -> list[float]:
    if not isinstance(shares, list) or len(shares) != length:
        raise ValueError(f"must be a list of {length} shares, youngest class first.")
    checked = [check_number(share, (0, math.inf)) for share in shares]
    if not any(checked):
        raise ValueError("the shares are all zero.")
    return checked


def _choices(where: dict[str, Any]) -> dict[str, Any]:
    for key, value in where.items():
        values = value if isinstance(value, list) else [value]
        if not values or not all(isinstance(one, str | int | float) for one in values):
            raise KeyProblem(key, "must be text, a number, or a list of them.")
    return where


def names_a_file(given: Any) -> bool:
    if isinstance(given, Mapping) and not is_data(given):
        return "file" in map(tidy, given)
    return is_data(given) or (isinstance(given, str) and "." in given)


Choice = BeforeValidator(tidy)
Whole = Annotated[int, BeforeValidator(_whole)]
Year = Annotated[Whole, Field(ge=1, le=100_000)]
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Share = Annotated[float, Field(ge=0, le=1)]
FilePath = Annotated[Path | Embedded, PlainValidator(located)]
Where = Annotated[dict[str, Any], AfterValidator(_choices)]
ShareCurve = Annotated[list[list[float]], PlainValidator(lambda points: check_curve(points, (0, 1)))]


def listed(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


class MapFile(Settings):
    """A map in a file. A bare file name will do."""

    shorthand = "file"

    file: FilePath = Field(
        description="A raster, polygons, points or a table. In Python, also the data itself."
    )
    layer: str | Whole | None = setting(
        None,
        description="The column, attribute, variable or band (from 1), or one of a file's several layers.",
    )
    column: str | None = setting(None, description="The attribute, where `layer` already names a layer.")
    sheet: str | Whole | None = setting(
        None,
        description="A workbook's sheet, by its name or its number from 1.",
        otherwise="the first with a table",
    )
    where: Where | None = setting(None, description="Use only the features or rows with these values.")
    ignore: Annotated[list[str], BeforeValidator(listed)] = setting(
        [], description="Columns to leave out without a word."
    )
    read_as: Annotated[Literal["raster", "points"], Choice] | None = setting(
        None,
        description="What a table's places are: raster or points.",
        otherwise="a raster if x and y are evenly spaced",
    )
    crs: str | None = setting(
        None,
        description='The projection, in place of any that the file states: "EPSG:2953".',
        otherwise="the file's",
    )
    scale: Positive | None = setting(
        None, description="Multiplies every value: 0.01 for percentages.", otherwise="1"
    )
    nodata: Number | None = setting(
        None, description="A value that marks a gap, if the file does not say so."
    )
    fill: Number | None = setting(
        None, description="The value for cells with no data.", otherwise="they are refused"
    )
    times: "MapFile | None" = setting(
        None, description="Another map to multiply by. Without a `file`, it is a band of the same one."
    )
    reach: Positive = setting(50.0, description="Survey points: km within which a point informs a cell.")

    @model_validator(mode="before")
    @classmethod
    def _same_file_by_default(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and isinstance(given.get("times"), Mapping) and "file" in given:
            return {**given, "times": {"file": given["file"], **given["times"]}}
        return given

    def factors(self) -> list["MapFile"]:
        return [self, *(self.times.factors() if self.times else ())]

    @model_validator(mode="after")
    def _knows_built_in_maps(self) -> Self:
        if isinstance(self.file, Embedded) and self.file.url in BUILT_IN_MAPS:
            return self.filled(crs=BUILT_IN_MAPS[self.file.url], read_as="raster")
        return self


class BufferedFile(MapFile):
    """Polygons, or with a buffer also lines and points."""

    buffer: Annotated[float, Field(ge=0, le=1e6)] | None = setting(
        None, description="Metres around each feature."
    )


class CostFile(MapFile):
    """Dollars a hectare, which differ from place to place."""


@dataclass(frozen=True, eq=False)
class CostByCell:
    """A `CostFile` once it has been read. A bare array would be taken for a value by member."""

    dollars: np.ndarray


def _cost(given: Any, info: ValidationInfo) -> Any:
    if names_a_file(given) and not re.fullmatch(r"[\s$\d.,]+", given if isinstance(given, str) else ""):
        return CostFile.model_validate(given, context=info.context)
    return check_number(given, (0, math.inf))


Cost = Annotated[Any, PlainValidator(_cost)]


class YearlyFile(MapFile):
    """A table with a column of years, or netCDF with a value or a map for each. It takes a map's keys."""

    baseline: "Span | None" = setting(
        None, description="[first, last] years whose mean is taken away, cell by cell, to leave the change."
    )
    offset: Number | None = setting(None, description="Added to every value, last of all.", otherwise="0")


def check_course(given: Any, allowed: tuple[float, float], info: ValidationInfo) -> Any:
    """What a value follows from year to year: points, or a file."""
    if type(given).__name__ == "Series":  # of pandas, whose index holds the years
        given = given.rename_axis("year").to_frame(given.name or "value")
    if not isinstance(given, list) and names_a_file(given):
        return YearlyFile.model_validate(given, context=info.context)
    return check_curve(given, allowed, limits.SERIES_POINTS)


class Focus(Settings):
    """A bell-shaped map around one spot."""

    peak: Number = Field(description="The value at the spot.")
    background: Number = setting(0.0, description="The value far from it.")
    radius: Positive = setting(50.0, description="km to the north at which the excess falls to 1/e.")
    elongation: Positive = setting(1.0, description="The east-west radius as a multiple of `radius`.")
    east: Number = setting(0.0, description="km from the middle of the landscape to the spot.")
    north: Number = setting(0.0, description="km from the middle of the landscape to the spot.")


def _ordered(span: list[int]) -> list[int]:
    if span[0] > span[1]:
        raise ValueError("must be [first, last], in that order.")
    return span


Pair = Annotated[list[Annotated[Whole, Field(ge=0, le=limits.CELLS)]], Field(min_length=2, max_length=2)]
Span = Annotated[Pair, AfterValidator(_ordered)]


class Box(Settings):
    """A rectangle of cells. Rows count from 0 in the north, columns from 0 in the west."""

    rows: Span | None = setting(None, description="[first, last].", otherwise="all")
    columns: Span | None = setting(None, description="[first, last].", otherwise="all")


class _Listed(Settings):
    cells: list[Pair] = Field(min_length=1)


THIRDS = ("north", "centre", "south")


def _zone(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, list):
        try:
            return _Listed(cells=given).cells
        except ValueError:
            raise ValueError("must list cells as [row, column] pairs, such as [[3, 4], [3, 5]].") from None
    if isinstance(given, str) and not names_a_file(given):
        name = tidy(given).replace("center", "centre")
        if name not in THIRDS:
            raise ValueError(f'"{given}" is no file and no part of the map. {suggestion(given, THIRDS)}')
        return name
    is_box = isinstance(given, Mapping) and not names_a_file(given)
    return (Box if is_box else MapFile).model_validate(given, context=info.context)


Zone = Annotated[Any, PlainValidator(_zone)]
ZONE_HELP = '"north", "centre", "south", [row, column] pairs, a box, or a map that is not zero there'
