"""The [weather] section."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from gridsim.core.curves import ByYear, height_at
from gridsim.core.settings import (
    Amount,
    Choice,
    KeyProblem,
    Number,
    Positive,
    Settings,
    Share,
    Span,
    Where,
    Whole,
    Year,
    check_course,
    check_number,
    located,
    names_a_file,
    setting,
)

CLASSES = ("poor", "average", "good")
POOR, AVERAGE, GOOD = range(3)


class Frequencies(Settings):
    """Relative weights, which need not sum to 1. A list of three will do."""

    poor: Amount = setting(1 / 3, description="Cool, wet summers.")
    average: Amount = setting(1 / 3, description="Summers that are neither poor nor good.")
    good: Amount = setting(1 / 3, description="Warm, dry summers.")

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, given: Any) -> Any:
        return (
            dict(zip(CLASSES, given, strict=True)) if isinstance(given, list) and len(given) == 3 else given
        )

    @model_validator(mode="after")
    def _not_all_zero(self) -> Self:
        if self.poor + self.average + self.good == 0:
            raise ValueError("the frequencies are all zero.")
        return self


class Columns(Settings):
    """Names for the columns that are not recognised."""

    date: str | None = setting(
        None, description="The column of dates, in a daily record.", otherwise="recognised by name"
    )
    year: str | None = setting(
        None, description="The column of years, in a yearly record.", otherwise="recognised by name"
    )
    temperature: str | None = setting(
        None,
        description="The column of temperatures, best the daily maximum.",
        otherwise="recognised by name",
    )
    rain: str | None = setting(None, description="Total precipitation.", otherwise="recognised by name")
    weather: str | None = setting(
        None, description="A column that already says poor, average or good.", otherwise="recognised by name"
    )


class Rule(Settings):
    """Summers are ranked by a weighted sum of their standardised temperature and rain."""

    months: list[Annotated[Whole, Field(ge=1, le=12)]] = setting(
        [6, 7], min_length=1, description="The summer, in a daily record."
    )
    temperature_weight: Number = setting(1.0, description="Warm summers are good.")
    rain_weight: Number = setting(-1.0, description="Wet summers are poor.")
    poor_share: Share = setting(1 / 3, description="The lowest-ranked share of the summers is poor.")
    good_share: Share = setting(1 / 3, description="The highest-ranked share is good.")
    least_coverage: Share = setting(0.8, description="A summer with fewer of its days recorded is missing.")

    @model_validator(mode="after")
    def _can_rank(self) -> Self:
        if self.poor_share + self.good_share > 1:
            raise KeyProblem("good_share", "together with poor_share it exceeds 1.")
        if not (self.temperature_weight or self.rain_weight):
            raise KeyProblem("rain_weight", "one of the two weights must not be 0.")
        return self


_RANDOM_KEYS = ("frequencies", "final_frequencies", "drift_start", "drift_end", "correlation_distance")
_FILE_KEYS = ("mode", "columns", "rule", "date_order", "first_year", "baseline", "sheet", "where")
DEGREES = (-30.0, 30.0)


def _files(given: Any, info: ValidationInfo) -> Any:
    if not isinstance(given, list):
        return located(given, info)
    if not given:
        raise ValueError("lists no file.")
    return [located(one, info) for one in given]


def _warming(given: Any, info: ValidationInfo) -> Any:
    is_number = isinstance(given, int | float) or (isinstance(given, str) and not names_a_file(given))
    return check_number(given, DEGREES) if is_number else check_course(given, DEGREES, info)


class Weather(Settings):
    frequencies: Frequencies | None = setting(
        None, description="How often each class is drawn.", otherwise="a third each"
    )
    final_frequencies: Frequencies | None = setting(
        None, description="The frequencies drift linearly to these.", otherwise="no drift"
    )
    drift_start: Year | None = setting(
        None, description="The last year of `frequencies`.", otherwise="the start of the run"
    )
    drift_end: Year | None = setting(
        None, description="The first year of `final_frequencies`.", otherwise="the end of the run"
    )
    correlation_distance: Positive | None = setting(
        None,
        description="Regional weather: km at which correlation falls to 1/e.",
        otherwise="all cells share a class",
    )
    sampling: Annotated[Literal["random", "even"], Choice] = setting(
        "random",
        description="random, or even: spread the summers evenly over the members, so fewer are needed.",
    )
    sequence: list[Annotated[Literal["poor", "average", "good"], Choice]] | None = setting(
        None,
        min_length=1,
        description="Classes from the first summer on, repeated as needed.",
        otherwise="random summers",
    )
    file: Annotated[Any, PlainValidator(_files)] = setting(
        None, description="A record of stations or a grid: a path, a pattern, a folder or a list."
    )
    sheet: str | Whole | None = setting(
        None, description="A workbook's sheet, by its name or its number from 1.", otherwise="the first"
    )
    where: Where | None = setting(None, description="Use only the rows or stations with these values.")
    baseline: Span | None = setting(
        None, description="[first, last] summers of the record that set the scale.", otherwise="all of them"
    )
    warming: Annotated[Any, PlainValidator(_warming)] = setting(
        None,
        description="°C added to every summer: a number, points [year, °C], or a yearly file.",
        otherwise="0",
    )
    mode: Annotated[Literal["replay", "resample"], Choice] | None = setting(
        None, description="replay the record, or resample its summers at random.", otherwise="replay"
    )
    first_year: Year | None = setting(
        None, description="The year of the record to replay as the first summer.", otherwise="the run's own"
    )
    known_until: Year | None = setting(
        None, description="When resampling, summers up to this one are the record's own where it has them."
    )
    rain_unit: Annotated[Literal["mm", "tenths-of-mm", "inches", "cm"], Choice] | None = setting(
        None,
        description="Of tables that state none: mm, tenths-of-mm, inches or cm.",
        otherwise="mm, or NOAA's",
    )
    date_order: Annotated[Literal["day-first", "month-first"], Choice] | None = setting(
        None, description="day-first or month-first, for dates that could be either.", otherwise="guessed"
    )
    columns: Columns | None = setting(
        None, description="Column names in the record.", otherwise="recognised by name"
    )
    rule: Rule | None = setting(
        None, description="How a summer of the record is classed.", otherwise="as below"
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is None:
            self.refuse(_FILE_KEYS, "applies only with weather.file.")
        else:
            self.refuse(["sequence", *_RANDOM_KEYS], "cannot be combined with weather.file.")
        if self.sequence is not None:
            self.refuse([*_RANDOM_KEYS, "warming"], "cannot be combined with weather.sequence.")
        if self.final_frequencies is None:
            self.refuse(["drift_start", "drift_end"], "applies only with weather.final_frequencies.")
        if self.mode == "resample":
            self.refuse(["first_year"], 'applies only to mode = "replay".')
        if self.drift_start and self.drift_end and self.drift_end < self.drift_start:
            raise KeyProblem("drift_end", "is before drift_start.")
        if self.warming is not None and self.rule and not self.rule.temperature_weight:
            raise KeyProblem("warming", "has no effect while rule.temperature_weight is 0.")
        return self

    @property
    def is_even(self) -> bool:
        return self.sampling == "even"

    @property
    def warming_is_mapped(self) -> bool:
        return isinstance(self.warming, ByYear) and self.warming.is_mapped

    def degrees_warmer(self, years: np.ndarray) -> np.ndarray:
        """By (year, cell or 1, member or 1)."""
        if isinstance(self.warming, ByYear):
            return self.warming.at(years)[..., None]
        if isinstance(self.warming, list):
            return height_at(self.warming, years[:, None, None])
        return np.zeros((len(years), 1, 1)) + (0 if self.warming is None else self.warming)

    def resolved(self, origin: int, last_year: int) -> Self:
        """`origin` is the year before the first summer, which a saved state hands on."""
        if self.file is not None:
            replay_from = None if self.mode == "resample" else origin + 1
            return self.filled(mode="replay", rule=Rule(), first_year=replay_from)
        if self.sequence is not None:
            return self
        drift = {"drift_start": origin, "drift_end": last_year} if self.final_frequencies else {}
        return self.filled(frequencies=Frequencies(), **drift)
