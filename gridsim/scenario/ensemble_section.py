"""The [ensemble] and [output] sections."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from gridsim.core import limits
from gridsim.core.distributions import Distribution
from gridsim.core.keys import key_of, steps_of
from gridsim.core.settings import (
    LARGEST,
    Amount,
    Choice,
    FilePath,
    Number,
    Settings,
    Share,
    Whole,
    Zone,
    check_number,
    listed,
    setting,
    tidy,
)
from gridsim.scenario.problems import within

DEFAULT_MEMBERS = 256
MOST_FOR_A_PRECISION = 100_000
CAN_VARY = {"initial", "dispersal", "weather", "spraying", "insecticide", "forestry", "timber", "model"}


class Range(Settings):
    """Evenly spaced values for a sweep."""

    low: Number = Field(description="The first value.")
    high: Number = Field(description="The last value.")
    count: Whole = Field(ge=2, le=limits.SWEEP_POINTS, description="How many values.")
    log: bool = setting(False, description="Space them by equal factors.")

    def __len__(self) -> int:
        return self.count

    def values(self) -> np.ndarray:
        spaced = np.geomspace if self.log else np.linspace
        return spaced(self.low, self.high, self.count)


def _by_dotted_key(
    given: Mapping[str, Any], leaf_keys: set[str], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """TOML nests a dotted key that has no quotes. This flattens it again."""
    for key, value in given.items():
        if isinstance(value, Mapping) and value and not leaf_keys & {name.lower() for name in value}:
            yield from _by_dotted_key(value, leaf_keys, f"{prefix}{key}.")
        else:
            yield key_of(steps_of(prefix + key)), value


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(one, int | float) and not isinstance(one, bool) for one in values)


def check_takes_words(key: str) -> None:
    steps = [*map(tidy, steps_of(key))]
    if steps[0] not in CAN_VARY or steps[:2] == ["initial", "from"]:
        raise ValueError(
            "cannot differ by member. The model, its starting values, dispersal, weather, management "
            "and timber can. Make a run of each, and compare them."
        )


def _seed(given: Any) -> Any:
    """TOML integers stop at 2^63, so a larger seed comes as text."""
    return int(given) if isinstance(given, str) and given.strip().isdecimal() else given


class Ensemble(Settings):
    members: Whole | None = setting(
        None,
        ge=1,
        le=limits.MEMBERS,
        description="With a design, rounded up to whole replicates. With a precision, the most.",
        otherwise="256; with a precision, 100,000; in a forecast, 128 to 512",
    )
    seed: Annotated[Whole, BeforeValidator(_seed)] = setting(
        1, ge=0, description="The same seed gives the same random weather, and so the same result."
    )
    replicates: Whole | None = setting(
        None,
        ge=1,
        le=limits.MEMBERS,
        description="Members at each design point. Replicate r has the same weather at all.",
    )
    sweep: dict[str, Any] = setting(
        {}, description="By dotted key: a list of numbers, words or files, or a range. All combinations run."
    )
    sample: dict[str, Any] = setting({}, description="By dotted key: a distribution.")
    sampling: Annotated[Literal["random", "latin-hypercube", "sobol"], Choice] = setting(
        "random", description="random, latin-hypercube or sobol."
    )
    table: FilePath | None = setting(
        None, description="A CSV with a column for each dotted key and a row for each point."
    )

    precision: dict[str, Annotated[Number, Field(gt=0, lt=1)]] = setting(
        {}, description="By outcome: add members until its 95% margin is this share of its mean."
    )

    @property
    def words(self) -> dict[str, list[Any]]:
        """The axes of the sweep that are not numbers. Each of their values is a run of its own."""
        return {
            key: one for key, one in self.sweep.items() if isinstance(one, list) and not _are_numbers(one)
        }

    @property
    def sweeps_models(self) -> bool:
        return bool({"model", "model.name"} & set(map(tidy, self.words)))

    @field_validator("sweep")
    @classmethod
    def _axes(cls, given: dict[str, Any]) -> dict[str, Any]:
        axes: dict[str, Any] = {}
        for key, values in _by_dotted_key(given, set(Range.model_fields)):
            with within(key):
                if isinstance(values, Mapping):
                    axes[key] = span = Range.model_validate(values)
                    if span.low >= span.high or (span.log and span.low <= 0):
                        raise ValueError("low must be below high, and above 0 with log = true.")
                elif isinstance(values, list) and not _are_numbers(values):
                    check_takes_words(key)
                    axes[key] = values
                elif isinstance(values, list) and values:
                    axes[key] = [check_number(value, (-LARGEST, LARGEST)) for value in values]
                    if len(set(values)) < len(values):
                        raise ValueError("lists a value twice. Use replicates to repeat a point.")
                else:
                    raise ValueError("must be a list of numbers or words, or {low = …, high = …, count = …}.")
        return dict(sorted(axes.items()))  # TOML writers reorder keys, and the order numbers the members

    @field_validator("sample")
    @classmethod
    def _distributions(cls, given: dict[str, Any]) -> dict[str, Any]:
        distributions = {}
        for key, value in _by_dotted_key(given, set(Distribution.model_fields)):
            with within(key):
                distributions[key] = Distribution.model_validate(value)
        return dict(sorted(distributions.items()))


def _rising(numbers: list[float]) -> list[float]:
    return sorted(set(numbers))


_AS_LIST = BeforeValidator(listed), AfterValidator(_rising)


class Output(Settings):
    variables: list[str] | None = setting(
        None, min_length=1, description="What to record.", otherwise="the model's usual ones"
    )
    stride: Whole = setting(
        1, ge=1, le=limits.YEARS, description="Years between time steps. The last is always kept."
    )
    samples_per_year: Whole = setting(
        1, ge=1, le=365, description="Differential equations: time steps within a year."
    )
    member_maps: Whole = setting(
        4, ge=0, le=limits.MEMBERS, description="Keep full maps for so many members."
    )
    age_classes: bool = setting(False, description="Keep their variables by age class too, such as fir area.")
    member_series: bool = setting(
        True, description="Keep each member's yearly series. With false, only its metrics are kept."
    )
    quantiles: Annotated[list[Share], *_AS_LIST] = setting(
        [], description="Map these quantiles of each variable, from all the members."
    )
    levels: dict[str, Annotated[list[Number], Field(min_length=1), *_AS_LIST]] = setting(
        {}, description="By variable: map the share of members over each of these values."
    )
    regions: dict[str, Zone] = setting(
        {}, description="Named zones, each with series and metrics of its own."
    )
    outbreak_level: Amount | None = setting(
        None, description="A cell is in outbreak above this hazard.", otherwise="the model's"
    )
    compression: Whole = setting(
        0, ge=0, le=9, description="zlib level. It can cost more than the simulation."
    )
    save_state: bool = setting(False, description="Keep every member's final state, for `initial.from`.")
