"""A scenario once it has been read: typed values, from which a run, a search or a forecast is worked out."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property, reduce
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from gridsim.core.errors import InputError, naming
from gridsim.core.keys import Places, plain, steps_of, with_places
from gridsim.core.notes import Reading, first_few, warn
from gridsim.core.settings import KeyProblem, match_keys, tidy
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Setup, Sum, Tracked, Values, Wanted, variable_of
from gridsim.experiments.cautions import cautions, changes_since, idle_treatments
from gridsim.experiments.climate import climate_cautions, refuse_gaps_in_climate
from gridsim.experiments.design import Design
from gridsim.experiments.design_table import design_table
from gridsim.experiments.identity import Identity, fingerprint, refuse_changed_code
from gridsim.experiments.selection import Block, Listed, Selection
from gridsim.experiments.sources import Sources, reads_alike
from gridsim.experiments.varying import implied_by_varying, varied_in
from gridsim.management.sides import side_by_side
from gridsim.models.contract import LocalModel
from gridsim.results.metrics import budget_metrics, metrics_of, series_for_metrics
from gridsim.results.saved_state import HeldState, SavedState
from gridsim.scenario.ensemble_section import DEFAULT_MEMBERS, MOST_FOR_A_PRECISION, Ensemble
from gridsim.scenario.scenario import Scenario, checksums_of, notices_of, sections_of, was_set, with_values
from gridsim.scenario.schema import DEFAULT_START_YEAR, NewSections, Sections
from gridsim.scenario.stored import OF_MODELS
from gridsim.weather.record import Record

SAVED = ("initial", "from")


class Changes(NewSections, total=False):
    """With the experiment's own fields. None may name a new file, or reorder treatments."""

    saved: SavedState
    searched: Values
    regions: dict[str, np.ndarray]
    maps: Places
    readings: dict[str, Reading]
    policies_act: bool
    records_only: Wanted
    only: Selection


class Experiment:
    """The one place where a scenario's files are read. It never changes, and its variants read nothing.

    `searched` holds the extremes of each key that a search will set. `known` values stand in for files.
    It runs one word of each key. A `Study` has an experiment for each `variant` of them.
    """

    def __init__(
        self,
        scenario: Scenario,
        searched: Mapping[str, Iterable[float]] | None = None,
        known: Places | None = None,
        variant: int | None = None,
    ) -> None:
        self.name, self.given, sources = scenario.name, sections_of(scenario), Sources(checksums_of(scenario))
        self.variant = variant or 0
        self.pinned, known = notices_of(scenario), dict(known or {})
        self.searched = {key: np.array(list(pair)) for key, pair in (searched or {}).items()}
        self.policies_act = True
        self.records_only: Wanted | None = None  # for what needs no result file
        self.only: Selection | None = None
        with naming(self.name):
            refuse_changed_code(checksums_of(scenario).get(OF_MODELS, {}))
            self.grid = sources.grid(self.given.landscape)
            self.saved: SavedState | None = known.pop(SAVED, None) or sources.saved_state(
                self.given, self.grid
            )
            self.table = design_table(self.given.ensemble, sources)
            self.regions = sources.regions(self.given.output, self.grid)
            for key in (key for key in self.table or () if was_set(scenario, key)):
                raise InputError(f"{key}: is a column of ensemble.table, so it cannot also be set.")
            if self.design.variants > 1 and variant is None:
                key = next(key for key, words in self.design.words.items() if words[1:])
                raise InputError(f"{key}: only a run can sweep words or files. Choose one with --set.")
            if self.design.variants > 1:
                sources.expected = {}  # a result holds those of all its variants, so the study checks them
            if self.design.words:
                scenario = with_values(scenario, self.design.words_of(self.variant))
                self.given = sections_of(scenario)
            self._read_the_rest(scenario, sources, known, None)

    def _read_the_rest(
        self, scenario: Scenario, sources: Sources, known: Places, record: Record | None
    ) -> None:
        self.given = self.given.with_(model=self.given.model.as_defined_now())
        self.implied = implied_by_varying(scenario, self.extremes)
        sections = self._implied_sections()
        self.record = record or sources.record(sections.weather, self.grid)
        self.maps, self.readings = sources.maps(self.given, sections, self.grid, known), sources.readings
        _ = self.layout, self.precision  # so that a fault shows now

    def changed_to(self, scenario: Scenario) -> "Experiment":
        """One with the same landscape, start, design and output. Only new files are read."""
        twin, sources = self.with_(), Sources({})
        twin.given, sources.readings = sections_of(scenario), dict(self.readings)
        known = {place: one for place, one in self.maps.items() if reads_alike(self.given, twin.given, place)}
        record = self.record if reads_alike(self.given, twin.given, ("weather",)) else None
        with naming(self.name):
            twin._read_the_rest(scenario, sources, known, record)
        return twin

    def with_(self, **changes: Unpack[Changes]) -> "Experiment":
        twin = object.__new__(Experiment)
        own = {
            name: changes.get(name, one) for name, one in vars(self).items() if not hasattr(Experiment, name)
        }
        vars(twin).update(own)  # all but what is cached
        twin.given = self.given.with_(**{name: one for name, one in changes.items() if name not in own})
        return twin

    def for_years(self, years: int) -> "Experiment":
        """Each year stays as it was, since a drift of the weather keeps its end."""
        return self.with_(
            years=years, weather=self.given.weather.filled(drift_end=self.sections.weather.drift_end)
        )

    def starting_from(self, saved: SavedState) -> "Experiment":
        maps = {place: values for place, values in self.maps.items() if place[0] != "initial"}
        readings = {key: one for key, one in self.readings.items() if steps_of(key)[0] != "initial"}
        return self.with_(
            start_year=None, initial={"from": saved.path}, saved=saved, maps=maps, readings=readings
        )

    @cached_property
    def model(self) -> LocalModel:
        return self.given.definition

    @property
    def start_year(self) -> int:
        return self.saved.year if self.saved else self.given.start_year or DEFAULT_START_YEAR

    @property
    def origin(self) -> int:
        return self.saved.origin_year if self.saved else self.start_year

    @property
    def selection(self) -> Selection:
        return (
            Block(range(self.design.points), range(self.design.replicates))
            if self.only is None
            else self.only
        )

    @property
    def members(self) -> int:
        return len(self.selection)

    @cached_property
    def precision(self) -> dict[str, float]:
        """The margin that is asked of each outcome, as a share of its mean."""
        if not (asked := self.given.ensemble.precision):
            return {}
        series = self.sections.recorded() if self.given.output.member_series else []
        known = [*metrics_of(self.model), *budget_metrics(self.sections), *series]
        try:
            return match_keys(asked, known, "outcome of this run")
        except KeyProblem as error:
            raise InputError(f"ensemble.precision.{error.key}: {error}") from None

    def _resolved(self, sections: Sections) -> Sections:
        return sections.resolved(self.grid, self.origin, self.start_year).filled(title=Path(self.name).stem)

    @cached_property
    def sections(self) -> Sections:
        """With every default written out, as a result records them."""
        return self._resolved(self.given)

    def _implied_sections(self) -> Sections:
        return self._resolved(with_places(self.given, self.implied))

    @cached_property
    def design(self) -> Design:
        saved = self.saved
        ensemble, has_starts = self.given.ensemble, bool(saved and saved.members > 1)
        usual = saved.members if saved else DEFAULT_MEMBERS
        usual = MOST_FOR_A_PRECISION if ensemble.precision and not has_starts else usual
        design = Design(ensemble, self.table, usual, self.searched, self.given.weather.is_even)
        if ensemble.precision and saved and saved.has_design:
            raise InputError(f"ensemble.precision: {saved.path} holds a design, which fixes the members.")
        needed = design.members if saved and saved.has_design else design.replicates
        if (
            saved
            and saved.members > 1
            and (needed != saved.members if saved.has_design else needed > saved.members)
        ):
            unit = "members" if needed == design.members else "replicates"
            raise InputError(
                f"initial.from: {saved.path} holds {saved.members:,} members, and this run has "
                f"{needed:,} {unit}."
            )
        return design

    def _no_longer_learned(self) -> list[str]:
        given = self.given
        taken = {f"model.parameters.{name}" for name in (*given.model.parameters, *given.model.yearly)}
        taken |= {f"dispersal.{key}" for key in given.dispersal.model_fields_set}
        return (
            [key for key in self.saved.values if key in taken] if self.saved and self.saved.made_with else []
        )

    @cached_property
    def learned(self) -> Values:
        """A forecast's members keep their parameters, unless the scenario sets or varies them."""
        if self.saved is None or isinstance(self.saved, HeldState):
            return self.saved.values if self.saved else {}
        taken = set(map(tidy, [*self._no_longer_learned(), *self.design.extremes(), *self.searched]))
        return {key: values for key, values in self.saved.values.items() if tidy(key) not in taken}

    @property
    def extremes(self) -> Values:
        learned = {key: np.array([values.min(), values.max()]) for key, values in self.learned.items()}
        return self.design.extremes() | self.searched | learned

    def _wanted(self) -> Wanted:
        output, variables = self.sections.output, self.model.variables
        summed = {name for name, one in variables.items() if one.is_flow and output.stride > 1}
        outputs: list[Tracked] = [Sum(name) if name in summed else name for name in self.sections.recorded()]
        mapped = list(dict.fromkeys([*outputs, "outbreak"]))
        by_age = [name for name, variable in variables.items() if variable.classes and output.age_classes]
        if by_age and not output.member_maps:
            raise InputError("output.age_classes: they are kept only with member_maps above 0.")
        return Wanted(
            series=tuple(
                dict.fromkeys([*mapped, *series_for_metrics(self.model), *map(variable_of, outputs)])
            ),
            outputs=tuple(outputs),
            mapped=len(mapped),
            kept=(*outputs, *by_age) if output.member_maps else (),
            kept_members=min(output.member_maps, self.members),
            stride=output.stride,
            regions=self.regions,
            final_state=output.save_state,
            member_series=output.member_series,
            sketched=tuple(outputs) if output.quantiles else (),
            levels=tuple(
                (one, level) for one in outputs for level in output.levels.get(variable_of(one), ())
            ),
        )

    @cached_property
    def setup(self) -> Setup:
        sections = self._implied_sections()
        varied = varied_in(sections, self.extremes)
        chosen = {*self.given.initial, *(one.steps[1] for one in varied.values() if one.section == "initial")}
        sections = sections.with_(ensemble=Ensemble(), output=sections.output.with_(regions={}))
        read = with_places(sections, self.maps)
        redated = {one.steps[1] for one in varied.values() if one.section == "spraying" and one.is_whole}
        return Setup(
            read.with_(spraying=side_by_side(read.spraying, redated, self.grid)),
            self.model,
            self.grid,
            self.record,
            self.origin,
            self.start_year,
            self.given.ensemble.seed,
            self.records_only or self._wanted(),
            varied,
            tuple(name for name in self.model.host_shares if name not in chosen),
            self.policies_act,
        )

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.setup)

    def members_at(
        self, first: int, points: np.ndarray, replicates: np.ndarray, of_replicates: int
    ) -> Members:
        state = self.saved.read(self._starts_of(points, replicates)) if self.saved else None
        return Members(first, replicates, self._values_at(points, replicates, of_replicates), state)

    def _values_at(self, points: np.ndarray, replicates: np.ndarray, of_replicates: int) -> Values:
        learned = {key: one[self._starts_of(points, replicates)] for key, one in self.learned.items()}
        return self.design.values(points, replicates, of_replicates) | learned

    def _starts_of(self, points: np.ndarray, replicates: np.ndarray) -> np.ndarray:
        assert self.saved is not None
        numbers = points * self.design.replicates + replicates if self.saved.has_design else replicates
        return numbers % self.saved.members

    def members_from(self, first: int, count: int | None = None) -> Members:
        """By default a batch of them."""
        own = self.selection
        places = np.arange(first, min(first + (count or self.layout.batch_members), len(own)))
        points, replicates = own.at(places)
        if not isinstance(own, Listed):
            return self.members_at(first, points, replicates, own.replicates.stop)
        values = {key: own.values[one.name][places] for key, one in self.setup.varied.items()}
        state = self.saved.read(self._starts_of(points, replicates)) if self.saved else None
        return Members(first, replicates, values, state)

    def values_of_all(self) -> Values:
        """Of the varied keys, with no state read."""
        points, replicates = self.selection.at(np.arange(self.members))
        return self._values_at(points, replicates, self.design.replicates)

    def labels_at(self, places: np.ndarray) -> dict[str, np.ndarray]:
        """Who some members are, which the engine need not know."""
        points, replicates = self.selection.at(places)
        return {
            "realization": self.selection.numbers_at(places),
            "replicate": replicates,
        } | self.design.letters(points)

    def rehearse(self) -> None:
        """Meet now the faults that a late batch or span would."""
        with naming(self.name):
            setup, sections = self.setup, self.setup.extreme_sections
            refuse_gaps_in_climate(setup)
            if setup.record is not None and sections.weather.first_year is not None:
                shifts = setup.summers(0, setup.years)[:, None] - self.origin - 1
                setup.record.places((shifts + sections.weather.first_year).astype(int))
            for section, treatments in (("spraying", sections.spraying), ("forestry", sections.forestry)):
                for index, treatment in enumerate(treatments):
                    self.grid.select(treatment.cells, f"{section}[{index}].cells")
            if self.saved is None and self.table is None:
                setup.starting_state(sections)

    def warnings(self) -> Iterator[str]:
        setup, first = self.setup, self.start_year + 1
        yield from (*self.pinned, *self.design.notices)
        if changed := self._no_longer_learned():
            yield f"initial.from: {first_few(changed)} were learned, and this run sets them for all members."
        if setup.hosts_give_way:
            yield (
                f"initial: {', '.join(setup.unset_hosts)} are not set, and their defaults do not fit beside "
                "the hosts that are. They are cut to the land that is left. Set them, to 0 if there is none."
            )
        if self.policies_act:  # or else the years to come are not among its own
            yield from idle_treatments(setup.extreme_sections, first, first + setup.years - 1)
        yield from cautions(with_places(self.given, self.implied), setup.extreme_sections, self.grid)
        yield from climate_cautions(with_places(self.given, self.implied), setup)
        if self.saved:
            yield from changes_since(self.saved, self.settings, self.model)

    @cached_property
    def notices(self) -> list[str]:
        guesses = (text for reading in self.readings.values() for text in reading.notices())
        return [*guesses, *self.warnings()]

    def announce(self) -> None:
        warn(*self.notices)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """With every default written out."""
        ensemble = self.sections.ensemble.with_(members=self.design.members)
        settings = plain(self.sections.with_(ensemble=ensemble), defaults_too=True)
        for key in self.learned:  # each member has its own
            *sections, name = key.split(".")
            reduce(dict.__getitem__, sections, settings).pop(name, None)
        for name in self.setup.unset_hosts if self.setup.hosts_give_way else ():  # or a repeat would set them
            settings["initial"].pop(name)
        return settings

    def identity(self, others: Mapping[str, Reading] = {}) -> Identity:
        """`others` are the files that the job itself read."""
        code = fingerprint(self.model.own.arithmetic if self.model.own else self.model.name)[:16]
        checksums = {key: one.checksums for key, one in {**self.readings, **others}.items()}
        return Identity(self.settings, checksums).plus({"the checksum of the equations": code})
