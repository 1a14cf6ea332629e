"""The [sensitivity], [calibration], [optimization] and [forecast] sections. A plain run ignores them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gridsim.core.settings import Choice, KeyProblem, Number, Positive, Settings, Share, Whole, setting


def _ranges(given: Any) -> Any:
    """A list of names means: each within its declared bounds."""
    if isinstance(given, list) and all(isinstance(name, str) for name in given):
        return {name: [] for name in given}
    if isinstance(given, Mapping):
        flat: dict[str, Any] = {}
        for key, value in given.items():
            nested = _ranges(value) if isinstance(value, Mapping) else {"": value}
            flat |= {f"{key}.{inner}".rstrip("."): bounds for inner, bounds in nested.items()}
        return flat
    return given


Ranges = Annotated[dict[str, list[Number]], BeforeValidator(_ranges)]
Count = Annotated[Whole, Field(ge=1, le=1_000_000)]
_RANGES_HELP = "By name or dotted key: [low, high], or [] for the declared bounds."


class Search(Settings):
    vary: Ranges = setting({}, description=_RANGES_HELP, otherwise="for sensitivity, all with bounds")

    @model_validator(mode="after")
    def _ranges_are_ordered(self) -> Self:
        for key, bounds in self.vary.items():
            if bounds and (len(bounds) != 2 or bounds[0] >= bounds[1]):
                raise KeyProblem(f"vary.{key}", "must be [low, high], with low below high.")
        return self


class Sensitivity(Search):
    metric: str = setting(
        "peak_density", description="An outbreak metric, or a variable, whose mean over time is used."
    )
    method: Annotated[Literal["sobol", "morris"], Choice] = setting("sobol", description="sobol or morris.")
    samples: Annotated[Count, Field(ge=4)] | None = setting(
        None,
        description="Sobol's base points or Morris's paths. More give narrower margins.",
        otherwise="512, or 64",
    )
    replicates: Annotated[Count, Field(ge=2)] = setting(
        16, description="How many runs of weather to try with each set of parameters."
    )


class Calibration(Search):
    variable: str | None = setting(None, description="What was observed.", otherwise="the model's insects")
    where: dict[str, str | float | int] = setting(
        {}, description="Use only the rows with these values, by column."
    )
    column: str | None = setting(None, description="The column of observed values, if it is not recognised.")
    sheet: str | Whole | None = setting(
        None, description="A workbook's sheet, by its name or its number from 1.", otherwise="the first"
    )
    scale: Positive | Literal["fit"] = setting(1.0, description='Observed units per model unit, or "fit".')
    errors: Annotated[Literal["log", "linear"], Choice] = setting(
        "log", description="Normal errors on the log or linear scale."
    )
    hold_out: Annotated[Whole, Field(ge=0)] = setting(
        0, description="Keep the last so many observed years out of the fit."
    )
    replicates: Count = setting(8, description="Weathers for each candidate. Their median is compared.")
    generations: Count = setting(100, description="The most rounds of the search for the best fit.")
    steps: Annotated[Count, Field(ge=20)] = setting(
        600, description="Steps of each chain that samples the uncertainty. The first half is dropped."
    )


class Optimization(Search):
    minimize: list[str] = setting([], description="Variables (their means over time) or outbreak metrics.")
    maximize: list[str] = setting(
        [], description="Outcomes of which more is better, named as for `minimize`."
    )
    bad_case: Share | None = setting(
        None,
        description="Score the outcome that this share of weathers beat.",
        otherwise="the mean is scored",
    )
    replicates: Count = setting(16, description="Weathers for each candidate.")
    population: Annotated[Count, Field(ge=4)] = setting(64, description="Candidates in a generation.")
    generations: Count = setting(64, description="Rounds of the search, which is NSGA-II.")
    rescore: Count = setting(256, description="Fresh weathers on which the front is scored again.")
    compare: list[str] = setting(
        [], description="Built-in scenarios whose management is marked in the figure."
    )


class Forecast(Settings):
    ahead: Annotated[Whole, Field(ge=1, le=100)] = setting(5, description="Years after the last survey.")
    learn: Annotated[Literal["auto", "none"], Choice] | list[str] = setting(
        "auto", description="The parameters to learn from the surveys: auto, none, or a list of names."
    )
    insect: Annotated[Literal["spruce-budworm", "other"], Choice] | None = setting(
        None,
        description="spruce-budworm starts from what is known of it, and other from wide ranges.",
        otherwise="spruce-budworm",
    )
    method: Annotated[Whole, Field(ge=1, le=2)] | None = setting(
        None, description="1 forecasts as versions 0.2 and 0.3 did.", otherwise="2; a stored forecast's own"
    )
    filters: Annotated[Whole, Field(ge=8, le=4096, multiple_of=8)] | None = setting(
        None,
        description="Draws of the parameters, of 16 members each.",
        otherwise="128, or fewer on many cells",
    )
    variable: str | None = setting(
        None, description="What is forecast.", otherwise="the first that the model lists among those surveyed"
    )
    threshold: Number | None = setting(
        None,
        description="The chance of passing it is mapped.",
        otherwise="0.5 for a share, and else the outbreak level",
    )
    quantiles: list[Share] = setting(
        [0.05, 0.25, 0.5, 0.75, 0.95], min_length=1, description="The quantiles of the forecast to map."
    )
    localisation: Positive | None = setting(
        None, description="km at which a survey's weight falls to 1/e.", otherwise="the model's"
    )
    error: Positive | None = setting(
        None,
        description="The standard deviation of one plot's error, on the variable's scale.",
        otherwise="the model's",
    )
    detection: Positive | None = setting(
        None, description="The value under which a survey reports 0.", otherwise="the model's"
    )
