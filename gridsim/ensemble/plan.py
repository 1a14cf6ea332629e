"""From a scenario to a plan: files read, defaults filled in and every check made, before any computing."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.settings import Focus, MapFile
from gridsim.engine.recording import Wanted
from gridsim.landscape.grid import Grid
from gridsim.landscape.kernels import reach_in_cells
from gridsim.models.contract import LocalModel
from gridsim.results.metrics import series_for_metrics
from gridsim.results.saved_state import SavedState, open_saved_state
from gridsim.scenario.cautions import cautions
from gridsim.scenario.ensemble_section import Ensemble
from gridsim.scenario.keys import Steps, key_of, locate, steps_of, substituted
from gridsim.scenario.scenario import Scenario, checksums_of, sections_of
from gridsim.scenario.schema import DEFAULT_START_YEAR, Sections
from gridsim.scenario.sources import Sources
from gridsim.weather.record import Record

_CAN_VARY = (
    "model.parameters.",
    "model.tolerance",
    "initial.",
    "dispersal.",
    "weather.",
    "spraying[",
    "insecticide.",
    "forestry[",
)
_FIXED_STEPS = {"cells", "months", "least_coverage", "baseline", "where", "sheet"}


@dataclass(frozen=True)
class Plan:
    """All that a worker needs. It holds arrays in place of files, so workers share no disk."""

    sections: Sections
    model: LocalModel
    grid: Grid
    record: Record | None
    origin: int  # the start year of the first run in a chain of saved states
    start_year: int
    seed: int
    wanted: Wanted
    varied: dict[str, tuple[Steps, bool]]  # each varied key's place, and whether it takes whole numbers

    def with_values(self, values: Mapping[str, np.ndarray]) -> tuple[Sections, dict[str, np.ndarray]]:
        """The sections with an array over members at each varied key, and those arrays by key."""
        sections, used = self.sections, {}
        for key, (steps, whole) in self.varied.items():
            used[key_of(steps)] = column = np.round(values[key]) if whole else values[key]
            sections = substituted(sections, steps, column)
        return sections, used


@contextmanager
def naming(scenario: Scenario) -> Iterator[None]:
    """Put the scenario's name in front of a complaint about one of its keys."""
    try:
        yield
    except InputError as error:
        named = str(error).startswith(f"{scenario.name}: ")
        raise (error if named else InputError(f"{scenario.name}: {error}")) from None


class Setting:
    """The landscape, dates and saved state of a scenario: what does not depend on the design."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, given = scenario, sections_of(scenario)
        self.model = given.model.definition
        self.sources = Sources(checksums_of(scenario))
        self.grid = self.sources.grid(given.landscape)
        self.origin = self.start_year = given.start_year or DEFAULT_START_YEAR
        self.saved: SavedState | None = None
        if "from" in given.initial:
            with self.sources.reading("initial.from", given.initial["from"]):
                self.saved = saved = open_saved_state(given.initial["from"], self.model, self.grid)
            if given.start_year not in (None, saved.origin_year, saved.year):
                raise InputError(f"start_year: the saved state is of {saved.year}. Leave start_year out.")
            self.origin, self.start_year = saved.origin_year, saved.year
        self.resolved = self._resolve(given)

    def _resolve(self, sections: Sections) -> Sections:
        return sections.resolved(self.grid, self.origin, self.start_year).filled(
            title=Path(self.scenario.name).stem
        )

    def wanted(self, members: int) -> Wanted:
        output = self.resolved.output
        outputs = self.resolved.recorded()
        mapped = list(dict.fromkeys([*outputs, "outbreak"]))
        by_age = [
            name for name, variable in self.model.variables.items() if variable.classes and output.age_classes
        ]
        if by_age and not output.member_maps:
            raise InputError("output.age_classes: they are kept only with member_maps above 0.")
        zones = self.sources.with_maps(output.regions, self.model, self.grid, ("output", "regions"))
        return Wanted(
            series=tuple(dict.fromkeys([*mapped, *series_for_metrics(self.model)])),
            mapped=len(mapped),
            kept=(*outputs, *by_age) if output.member_maps else (),
            kept_members=min(output.member_maps, members),
            stride=output.stride,
            regions={
                name: np.flatnonzero(self.grid.select(zone, f"output.regions.{name}"))
                for name, zone in zones.items()
            },
            final_state=output.save_state,
        )

    def plan(self, extremes: Mapping[str, np.ndarray], wanted: Wanted) -> Plan:
        """`extremes` are the least and greatest values of each key that will differ by member."""
        sections, varied = self._with_varied(extremes)
        sections = sections.model_copy(
            update={"ensemble": Ensemble(), "output": sections.output.model_copy(update={"regions": {}})}
        )
        record = self.sources.record(sections.weather, self.grid)
        seed = self.resolved.ensemble.seed
        plan = Plan(
            self.sources.with_maps(sections, self.model, self.grid),
            self.model,
            self.grid,
            record,
            self.origin,
            self.start_year,
            seed,
            wanted,
            varied,
        )
        reach_in_cells(plan.with_values(extremes)[0].dispersal, self.grid)
        for text in cautions(sections_of(self.scenario), plan.with_values(extremes)[0], self.grid):
            self.sources.warn(text)
        return plan

    def _with_varied(
        self, extremes: Mapping[str, np.ndarray]
    ) -> tuple[Sections, dict[str, tuple[Steps, bool]]]:
        """Check both extremes as ordinary settings. That also creates any key that was left out."""
        given = sections_of(self.scenario)
        for key in extremes:
            _check_can_vary(given, key)
        sections = self.resolved
        varied: dict[str, tuple[Steps, bool]] = {}
        for end in (1, 0) if extremes else ():
            ends = {key: float(values[end]) for key, values in extremes.items()}
            ends |= {key: round(value) for key, value in ends.items() if _takes_whole_numbers(key)}
            try:
                sections = self._resolve(sections_of(self.scenario.with_settings(ends)))
            except InputError as error:
                raise InputError(f"{error} (The ensemble varies it that far.)") from None
        for key in extremes:
            steps, value = locate(sections, steps_of(key))
            if not isinstance(value, int | float):
                raise InputError(f"{key}: has no effect here, so it cannot be varied.")
            varied[key] = (steps, _takes_whole_numbers(key))
        return sections, varied


def _takes_whole_numbers(key: str) -> bool:
    steps = steps_of(key.lower())
    dated = steps[0] in ("spraying", "forestry", "weather")
    return dated and steps[-1] in ("year", "first_year", "last_year", "every", "drift_start", "drift_end")


def _check_can_vary(given: Sections, key: str) -> None:
    steps, value = locate(given, steps_of(key))
    if not key_of(steps).startswith(_CAN_VARY) or _FIXED_STEPS & set(steps):
        raise InputError(
            f"{key}: cannot differ by member. Numbers of the model, its start, dispersal, "
            "weather and management can."
        )
    if isinstance(value, Focus):
        raise InputError(f"{key}: is a focus. Vary one of its numbers, such as {key}.peak.")
    if isinstance(value, MapFile) or isinstance(locate(given, steps[:-1])[1], MapFile):
        raise InputError(f"{key}: is a map, so it cannot also differ by member.")
    if steps[:2] == ["model", "parameters"] and len(steps) > 3 and isinstance(steps[3], str):
        raise InputError(f"{key}: a parameter can differ by cell or by member, not both.")
    if steps[:2] == ["model", "parameters"] and steps[-1] in given.model.yearly:
        raise InputError(f"{key}: model.yearly sets it, so it cannot also differ by member.")
