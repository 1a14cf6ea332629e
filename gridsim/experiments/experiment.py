"""The plan of a run, a search or a forecast. Nothing is computed before it stands."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.keys import key_of, plain, short_name
from gridsim.core.notes import first_few
from gridsim.core.settings import tidy
from gridsim.engine.batch import summers_of
from gridsim.engine.cells import SUMMED
from gridsim.engine.layout import Layout
from gridsim.engine.setup import Members, Setup, Wanted
from gridsim.experiments.cautions import cautions, changes_since
from gridsim.experiments.design import Design
from gridsim.experiments.sources import Sources
from gridsim.experiments.varying import with_varied
from gridsim.management.settings import Blocks
from gridsim.results.contents import Contents
from gridsim.results.metrics import series_for_metrics
from gridsim.results.saved_state import HeldState, SavedState, open_saved_state
from gridsim.scenario.ensemble_section import DEFAULT_MEMBERS, Ensemble
from gridsim.scenario.scenario import Scenario, as_toml, checksums_of, naming, sections_of
from gridsim.scenario.schema import DEFAULT_START_YEAR, Sections
from gridsim.version import __version__


class Experiment:
    """`searched` holds the least and greatest value of each key that a search will set.

    `start` stands in for a saved state that is not yet in its file, and `blocks` for a spray plan.
    """

    def __init__(
        self,
        scenario: Scenario,
        searched: Mapping[str, Iterable[float]] | None = None,
        start: SavedState | None = None,
        blocks: Blocks | None = None,
    ) -> None:
        self._blocks = blocks
        self.scenario, self.sources, given = scenario, Sources(checksums_of(scenario)), sections_of(scenario)
        with naming(scenario):
            self.model, self.grid = given.definition, self.sources.grid(given.landscape)
            self.saved = start or self._saved_state(given)
            self.start_year = self.saved.year if self.saved else given.start_year or DEFAULT_START_YEAR
            self.origin = self.saved.origin_year if self.saved else self.start_year
            self.sections = self._resolve(given)
            default_members = self.saved.members if self.saved else DEFAULT_MEMBERS
            self.design = Design(given.ensemble, self.sources, default_members, searched or ())
            self._check_saved_members()
            ends = {key: np.array(list(pair)) for key, pair in (searched or {}).items()}
            ends = self.design.extremes() | ends
            self._learned = self._learned_values(ends)
            learned = {key: np.array([values.min(), values.max()]) for key, values in self._learned.items()}
            self.setup = self._setup(ends | learned)
            self.layout = Layout(self.setup)
            if self.saved and start is None:
                for text in changes_since(self.saved.path, self.settings):
                    self.sources.warn(text)

    @property
    def members(self) -> int:
        return self.design.members

    def _saved_state(self, given: Sections) -> SavedState | None:
        if "from" not in given.initial:
            return None
        with self.sources.reading("initial.from", given.initial["from"], is_continued=True):
            saved = open_saved_state(given.initial["from"], self.model, self.grid, given.forecast is not None)
        if given.start_year not in (None, saved.origin_year, saved.year):
            raise InputError(f"start_year: the saved state is of {saved.year}. Leave start_year out.")
        return saved

    def _learned_values(self, varied: Iterable[str]) -> dict[str, np.ndarray]:
        """A forecast's members keep their parameters, unless the scenario sets or varies them."""
        given, own = sections_of(self.scenario), set(map(tidy, varied))
        taken = {f"model.parameters.{name}" for name in (*given.model.parameters, *given.model.yearly)}
        taken |= {f"dispersal.{key}" for key in given.dispersal.model_fields_set}
        values = self.saved.values if self.saved else {}
        if isinstance(self.saved, HeldState):
            return values
        if changed := [key for key in values if key in taken]:
            self.sources.warn(
                f"initial.from: {first_few(changed)} were learned, and this run sets them for all members."
            )
        return {key: column for key, column in values.items() if key not in taken and tidy(key) not in own}

    def _check_saved_members(self) -> None:
        saved = self.saved
        if saved is None or saved.members == 1:
            return
        needed = self.members if saved.has_design else self.design.replicates
        if needed > saved.members or (saved.has_design and needed != saved.members):
            unit = "members" if needed == self.members else "replicates"
            raise InputError(
                f"initial.from: {saved.path} holds {saved.members:,} members, and this run has "
                f"{needed:,} {unit}."
            )

    def _resolve(self, sections: Sections) -> Sections:
        resolved = sections.resolved(self.grid, self.origin, self.start_year)
        return resolved.filled(title=Path(self.scenario.name).stem)

    def _wanted(self) -> Wanted:
        output, outputs = self.sections.output, self.sections.recorded()
        if output.stride > 1:
            outputs = [name + SUMMED * self.model.variables[name].is_flow for name in outputs]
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
            kept_members=min(output.member_maps, self.members),
            stride=output.stride,
            regions={
                name: np.flatnonzero(self.grid.select(zone, f"output.regions.{name}"))
                for name, zone in zones.items()
            },
            final_state=output.save_state,
        )

    def _setup(self, extremes: dict[str, np.ndarray]) -> Setup:
        wanted, given = self._wanted(), sections_of(self.scenario)
        sections, varied = with_varied(self.scenario, extremes, self._resolve)
        output = sections.output.model_copy(update={"regions": {}})
        sections = sections.model_copy(update={"ensemble": Ensemble(), "output": output})
        record = self.sources.record(sections.weather, self.grid)
        sections = self.sources.with_blocks(
            self.sources.with_maps(sections, self.model, self.grid, given=given), self.grid, self._blocks
        )
        seed = self.sections.ensemble.seed
        chosen = {*given.initial, *(steps[-1] for steps, _ in varied.values() if steps[0] == "initial")}
        unset_hosts = tuple(name for name in self.model.host_shares if name not in chosen)
        setup = Setup(
            sections,
            self.model,
            self.grid,
            record,
            self.origin,
            self.start_year,
            seed,
            wanted,
            varied,
            extremes,
            unset_hosts,
        )
        if setup.hosts_give_way:
            self.sources.warn(
                f"initial: {', '.join(unset_hosts)} are not set, and their defaults do not fit beside the "
                "hosts that are. They are cut to the land that is left. Set them, to 0 if there is none."
            )
        for text in cautions(given, setup.with_values(extremes)[0], self.grid):
            self.sources.warn(text)
        return setup

    def record_only(self, wanted: Wanted) -> None:
        """For what needs no result file."""
        self.setup = replace(self.setup, wanted=wanted)
        self.layout = Layout(self.setup)

    def members_at(
        self, first: int, points: np.ndarray, replicates: np.ndarray, of_replicates: int
    ) -> Members:
        state, values = None, self.design.values(points, replicates, of_replicates)
        if saved := self.saved:
            numbers = points * self.design.replicates + replicates if saved.has_design else replicates
            state = saved.read(numbers % saved.members)
            values |= {key: column[numbers % saved.members] for key, column in self._learned.items()}
        return Members(first, replicates, values, state)

    def members_from(self, first: int, count: int | None = None) -> Members:
        """By default a batch of them."""
        numbers = np.arange(first, min(first + (count or self.layout.batch_members), self.members))
        points, replicates = np.divmod(numbers, self.design.replicates)
        return self.members_at(first, points, replicates, self.design.replicates)

    def rehearse(self) -> None:
        """Meet now the faults that a late batch or span would."""
        setup = self.setup
        sections = setup.with_values(setup.extremes)[0]
        with naming(self.scenario):
            if setup.record is not None and sections.weather.first_year is not None:
                shifts = summers_of(setup, 0, setup.years)[:, None] - self.origin - 1
                setup.record.places((shifts + sections.weather.first_year).astype(int))
            for section in ("spraying", "forestry"):
                for index, treatment in enumerate(getattr(sections, section)):
                    self.grid.select(treatment.cells, f"{section}[{index}].cells")
            if self.saved is None and self.sections.ensemble.table is None:
                setup.starting_state(sections)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """With every default written out."""
        ensemble = self.sections.ensemble.model_copy(update={"members": self.members})
        settings = plain(self.sections.model_copy(update={"ensemble": ensemble}), defaults_too=True)
        for key in self._learned:  # each member has its own
            *sections, name = key.split(".")
            reduce(dict.__getitem__, sections, settings).pop(name, None)
        for name in self.setup.unset_hosts if self.setup.hosts_give_way else ():  # or a repeat would set them
            settings["initial"].pop(name)
        return settings

    @cached_property
    def contents(self) -> Contents:
        attributes: dict[str, Any] = {
            "title": self.sections.title,
            "scenario": as_toml(self.settings),
            "seed": str(self.setup.seed),
            "model": self.model.name,
            "insects": self.model.insects,
            "origin_year": np.int32(self.origin),
            "inputs": json.dumps([asdict(one) for one in self.sources.readings.values()], ensure_ascii=False),
            "assumptions": "\n".join(self.sources.notices()) or "none",
        }
        attributes |= {"learned_parameters": " ".join(self._learned)} if self._learned else {}
        keys = [key_of(steps) for steps, _ in self.setup.varied.values()]
        return Contents(
            self.setup,
            self.sections.recorded(),
            self.members,
            {short_name(key): key for key in keys},
            attributes,
        )

    def checksums(self) -> dict[str, dict[str, str]]:
        return {key: record.checksums for key, record in self.sources.readings.items()}

    def identity(self) -> dict[str, Any]:
        """What must be unchanged for a run to resume."""
        code = hashlib.sha256(self.model.code_key().encode()).hexdigest()[:16]
        versions = {"the gridsim version": __version__, "the checksum of the equations": code}
        return self.settings | {"checksums": self.checksums()} | versions
