"""A whole scenario, section by section."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, Self, TypedDict

from pydantic import Field, ValidationInfo, field_validator, model_validator

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.settings import Focus, KeyProblem, MapFile, Settings, Whole, Year, match_keys, setting, tidy
from gridsim.forest.timber import Timber
from gridsim.landscape.grid import Grid
from gridsim.landscape.settings import Dispersal, Landscape
from gridsim.management.settings import Forestry, Insecticide, Spraying
from gridsim.models.contract import LocalModel
from gridsim.models.timber import with_timber
from gridsim.scenario.ensemble_section import Ensemble, Output
from gridsim.scenario.model_section import Model, checked_initial, checked_species
from gridsim.scenario.problems import within
from gridsim.scenario.search_sections import Calibration, Forecast, Optimization, Sensitivity
from gridsim.weather.settings import Weather

DEFAULT_START_YEAR = 1967


class NewSections(TypedDict, total=False):
    """Those that a variant of an experiment can replace."""

    years: int
    start_year: int | None
    initial: dict[str, Any]
    weather: Weather
    spraying: list[Spraying]
    insecticide: Insecticide
    forestry: list[Forestry]
    timber: Timber | None
    ensemble: Ensemble
    output: Output
    forecast: Forecast


class Sections(Settings):
    title: str | None = setting(
        None, description="Shown in figures and reports.", otherwise="the file's name"
    )
    start_year: Year | None = setting(
        None,
        description="The year of the starting state. The first summer follows it.",
        otherwise="1967, or a saved state's",
    )
    years: Whole = setting(60, ge=1, le=limits.YEARS, description="Summers to simulate.")
    landscape: Landscape = Field(default_factory=Landscape)
    model: Model = Field(default_factory=Model)
    initial: dict[str, Any] = setting(
        {},
        description='Starting values by name: a number, a map or a focus. Or `from = "result.nc"`.',
        otherwise="the model's",
    )
    dispersal: Dispersal = Field(default_factory=Dispersal)
    weather: Weather = Field(default_factory=Weather)
    spraying: list[Spraying] = setting([], max_length=1000)
    insecticide: Insecticide = Field(default_factory=Insecticide)
    forestry: list[Forestry] = setting([], max_length=1000)
    timber: Timber | None = None
    ensemble: Ensemble = Field(default_factory=Ensemble)
    output: Output = Field(default_factory=Output)
    sensitivity: Sensitivity | None = None
    calibration: Calibration | None = None
    optimization: Optimization | None = None
    forecast: Forecast | None = None

    @field_validator("initial")
    @classmethod
    def _are_states(cls, given: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return checked_initial(info.data["model"].definition, given, info) if "model" in info.data else given

    @field_validator("dispersal")
    @classmethod
    def _can_fly(cls, given: Dispersal, info: ValidationInfo) -> Dispersal:
        if not (given.species and "model" in info.data):
            return given
        with within("species"):
            return given.with_(species=checked_species(info.data["model"].definition, given.species, info))

    @model_validator(mode="after")
    def _fits_the_model(self) -> Self:
        model = self.model.definition
        meaningless = f"has no meaning for the {model.name} model"
        for key in ("forestry", "timber"):
            if getattr(self, key) and not model.forest:
                raise KeyProblem(key, f"{meaningless}, which has no age classes.")
        for index, action in enumerate(self.forestry):
            if action.action == "salvage" and self.timber is None:
                raise KeyProblem(
                    f"forestry[{index}].action", "salvage needs a [timber] section, which may be empty."
                )
        if self.output.age_classes and not any(one.classes for one in model.variables.values()):
            raise KeyProblem("output.age_classes", f"{meaningless}.")
        if self.output.samples_per_year > 1 and not model.integration:
            raise KeyProblem("output.samples_per_year", f"{meaningless}, which steps by whole years.")
        if self.output.samples_per_year > 1 and self.output.stride > 1:
            raise KeyProblem("output.stride", "cannot be combined with samples_per_year.")
        for index, tactic in enumerate(self.spraying):
            for variable in ("stress", "defoliation"):
                if getattr(tactic, f"min_{variable}") is not None and variable not in model.variables:
                    raise KeyProblem(f"spraying[{index}].min_{variable}", f"{meaningless}.")
            self._check_tactic(tactic, f"spraying[{index}].tactic")
            if tactic.product is not None:
                with within(f"spraying[{index}].product"):
                    self.insecticide.product(tactic.product)
        for key, owner in (
            ("insecticide", self.insecticide),
            *((f"spraying[{n}]", one) for n, one in enumerate(self.spraying)),
        ):
            if owner.budget_dollars is not None and self.timber is None:
                cause = "needs a [timber] section, which holds the price of spraying. It may be empty."
                raise KeyProblem(f"{key}.budget_dollars", cause)
        with within("output.variables"):
            self.recorded()
        with within("output.levels"):
            self.levels()
        return self

    def _check_tactic(self, tactic: Spraying, key: str) -> None:
        model = self.model.definition
        if tactic.kind == "early-intervention" and model.hazard != "l2_density":
            raise KeyProblem(
                key, f'needs second instars, which {model.name} lacks. Use "hazard" with a threshold.'
            )
        if tactic.kind != "foliage-protection":
            return
        if not model.protection:
            raise KeyProblem(key, f"has no meaning for the {model.name} model, which has no defoliation.")
        for name in model.protection.reads:
            if name in self.model.yearly or isinstance(self.model.parameters.get(name), MapFile | Focus):
                raise KeyProblem(key, f"needs model.parameters.{name} to be the same in every cell and year.")

    def refuse_what_only_runs_do(self, job: str, but: Collection[str] = ()) -> None:
        """Other jobs choose their own members, and take their margins from independent ones."""
        given = {
            "ensemble.precision": (self.ensemble.precision, "Leave it out."),
            "weather.sampling": (self.weather.is_even, 'Set it to "random".'),
            "ensemble.sweep of words": (
                any(one[1:] for one in self.ensemble.words.values()),
                "Choose one of each with --set.",
            ),
            "output.member_series": (not self.output.member_series, "Leave it out."),
        }
        for key, (is_given, advice) in given.items():
            if is_given and key not in but:
                raise InputError(f"{key}: applies to a run, and not to {job}. {advice}")

    @property
    def definition(self) -> LocalModel:
        return self.model.definition if self.timber is None else with_timber(self.model.definition)

    @property
    def saved_file(self) -> Path | None:
        """The result whose state this scenario starts from."""
        return self.initial.get("from")

    def recorded(self) -> list[str]:
        model = self.definition
        known = [name for name, variable in model.variables.items() if not variable.classes]
        given = self.output.variables or (*model.outputs, *["outbreak"] * self.ensemble.sweeps_models)
        if {tidy(name) for name in model.variables if name not in known} & set(map(tidy, given)):
            raise ValueError("for the age classes, set output.age_classes = true.")
        return list(self._matched(dict.fromkeys(given), known)) or ["outbreak"]

    def _matched(self, given: dict[str, Any], known: list[str]) -> dict[str, Any]:
        """In a sweep of models, each takes the names that it has."""
        if self.ensemble.sweeps_models:
            given = {name: one for name, one in given.items() if tidy(name) in map(tidy, known)}
        return match_keys(given, known, f"variable for the {self.model.name} model")

    def levels(self) -> dict[str, list[float]]:
        levels = self._matched(self.output.levels, list(self.definition.variables))
        for name in levels.keys() - self.recorded():
            raise KeyProblem(name, "is not recorded. Add it to output.variables.")
        return levels

    def with_model_defaults(self) -> Self:
        model = self.model.definition
        return self.with_(
            model=self.model.resolved(),
            initial=self.model.resolved_initial(self.initial),
            dispersal=self.dispersal.with_defaults(model.flight).with_species(model.flights),
            insecticide=self.insecticide.filled(larval_mortality=model.larval_mortality),
        )

    def parameter_values(self) -> dict[str, Any]:
        """All that the model's processes find in `p`, once resolved."""
        tolerance, season = self.model.tolerance, self.model.shortest_season
        steps = {"tolerance": 0 if tolerance is None else tolerance}
        steps |= {"_longest_step": 1 if season is None else season}
        return self.model.parameters | steps | (self.timber.parameter_values() if self.timber else {})

    def resolved(self, grid: Grid, origin: int, start_year: int) -> Self:
        """With every default written out, so that a later release repeats the same run."""
        level = self.model.preset_values.get("outbreak_level", self.model.definition.outbreak_level)
        output = self.output.filled(outbreak_level=level).with_(
            variables=self.recorded(), levels=self.levels()
        )
        filled = self.with_model_defaults()
        return filled.with_(
            start_year=start_year,
            dispersal=filled.dispersal.resolved(grid),
            weather=self.weather.resolved(origin, start_year + self.years),
            spraying=[tactic.resolved(origin, level) for tactic in self.spraying],
            forestry=[action.resolved(origin) for action in self.forestry],
            output=output,
        )
