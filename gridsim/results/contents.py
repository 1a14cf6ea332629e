"""The variables of a result file, worked out before any is computed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridsim.core.declarations import FOREST_AGES, Variable
from gridsim.core.keys import short_name
from gridsim.engine.setup import Setup, variable_of
from gridsim.forest.ages import AGE_CLASSES, CLASS_YEARS
from gridsim.results.coordinates import BOUNDS, place_entries, time_entries
from gridsim.results.entries import Entry, entry_for, exact_entry, letters_of, named
from gridsim.results.metrics import budget_metrics, least_values, metrics_of
from gridsim.results.names import AT_LEAST, BY_REGION, EVENTS, TIME_MEAN
from gridsim.weather.settings import CLASSES

NO_WEATHER = -1
_WHOLE_YEARS = (*EVENTS, "years_in_outbreak")
_TEXT = {"_Encoding": "utf-8"}


def _of_members(setup: Setup, name: str, variable: Variable, note: str = "") -> Iterator[Entry]:
    storage: dict[str, Any] = {"dtype": "f8"} if name.endswith(TIME_MEAN) else {}
    if not setup.wanted.member_series and (name in _WHOLE_YEARS or name.endswith(AT_LEAST)):
        storage = {
            "dtype": "i1" if setup.years < 127 else "i2",
            "fill": -1,
        }  # such a result is mostly metrics
    yield replace(entry_for(name, ("realization",), variable, note), **storage)
    if setup.wanted.regions:
        yield replace(entry_for(name + BY_REGION, ("region", "realization"), variable, note), **storage)


def _of_output(setup: Setup, name: str) -> Iterator[Entry]:
    variable, wanted = setup.model.variables[name], setup.wanted
    over = "total" if variable.total else "mean"
    if wanted.member_series:
        yield entry_for(name, ("time", "realization"), variable, f"landscape {over}")
    else:
        yield entry_for(name, ("time",), variable, f"landscape {over}, as a mean across members")
    yield entry_for(f"{name}_mean", ("time", "y", "x"), variable, "mean across members")
    yield entry_for(f"{name}_sd", ("time", "y", "x"), variable, "standard deviation across members")
    if wanted.regions and wanted.member_series:
        yield entry_for(name + BY_REGION, ("time", "region", "realization"), variable, f"regional {over}")
    if name in wanted.averaged:
        yield from _of_members(setup, name + TIME_MEAN, variable, "over every year, whatever the stride")
    if wanted.sketched:
        note = "quantiles across members, within 0.8% of the exact ones"
        yield entry_for(f"{name}_quantile", ("time", "quantile", "y", "x"), variable, note)
    if name in setup.sections.output.levels:
        passing = Variable("1", f"share of members in which {name} is over the level")
        yield entry_for(f"{name}_exceedance", ("time", f"{name}_level", "y", "x"), passing, "mean of 0 or 1")


def _member_maps(setup: Setup, entry: str, name: str, leading: tuple[str, ...], note: str) -> Entry:
    variable = (setup.model.variables | setup.model.hidden)[name]
    return entry_for(
        entry, (*leading, *[variable.class_axis] * bool(variable.classes), "y", "x"), variable, note
    )


def _recorded(setup: Setup) -> Iterator[Entry]:
    if setup.wanted.member_series:
        flags = {"flag_values": np.arange(len(CLASSES), dtype="i1"), "flag_meanings": " ".join(CLASSES)}
        weather = named("weather class of most cells") | flags
        yield Entry("weather", ("time", "realization"), weather, "i1", NO_WEATHER)
    for name in map(variable_of, setup.wanted.outputs):
        yield from _of_output(setup, name)
    outbreaks = Variable("1", "share of members above the outbreak level")
    yield entry_for("outbreak_probability", ("time", "y", "x"), outbreaks)
    for name, metric in (metrics_of(setup.model) | least_values(setup.model)).items():
        yield from _of_members(setup, name, metric)
    for name, metric in budget_metrics(setup.sections).items():
        yield entry_for(name, ("realization",), metric)
    for name in map(variable_of, setup.wanted.kept):
        yield _member_maps(setup, f"{name}_map", name, ("time", "mapped_realization"), "kept members")
    for name in setup.model.state if setup.wanted.final_state else ():
        yield _member_maps(setup, f"final_{name}", name, ("realization",), "saved state")


@dataclass(frozen=True)
class Contents:
    """A sweep of words has several setups, which share their landscape, years and kind of output."""

    setups: Sequence[Setup]
    members: int
    kept: np.ndarray  # the numbers of the members with full maps
    words: Mapping[str, Sequence[str]]  # the labels of each key that takes words
    attributes: dict[str, Any] = field(default_factory=dict)

    @property
    def setup(self) -> Setup:
        return self.setups[0]

    @property
    def outputs(self) -> list[str]:
        return [*map(variable_of, self.setup.wanted.outputs)]

    @cached_property
    def _labels(self) -> dict[str, Entry]:
        """Along each dimension but time, place and the members."""
        regions, output = list(self.setup.wanted.regions), self.setup.sections.output
        entries = [
            exact_entry(
                "mapped_realization", "mapped_realization", "ensemble member with full maps", self.kept, "i4"
            ),
            Entry(
                "age_class",
                ("age_class",),
                named("youngest age in the class", "year"),
                "i4",
                None,
                np.arange(AGE_CLASSES) * CLASS_YEARS,
            ),
            exact_entry("region", "region", "region number", np.arange(len(regions)), "i4"),
            Entry(
                "region_name", ("region", "letter"), named("region") | _TEXT, "S1", None, letters_of(regions)
            ),
            exact_entry("quantile", "quantile", "share of members below", np.array(output.quantiles)),
        ]
        for setup in self.setups:
            for one in (one for one in setup.model.variables.values() if one.class_axis != FOREST_AGES):
                axis, numbers = one.class_axis, np.arange(one.classes)
                entries.append(exact_entry(axis, axis, "age class, from 0 for the youngest", numbers, "i4"))
            for name, levels in setup.sections.output.levels.items():
                own = entry_for(f"{name}_level", (f"{name}_level",), setup.model.variables[name])
                entries.append(replace(own, dtype="f8", fill=None, values=np.array(levels)))
        used = {dimension for entry in self.data() for dimension in entry.dimensions}
        return {entry.name: entry for entry in entries if entry.dimensions[0] in used}

    def sizes(self) -> dict[str, int]:
        sizes = {"time": len(self.setup.mapped_steps), "realization": self.members}
        sizes |= dict(zip("yx", self.setup.grid.mask.shape, strict=True))
        sizes |= {f"{short_name(key)}_letter": letters_of(own).shape[1] for key, own in self.words.items()}
        return sizes | {name: len(entry.values) for name, entry in self._labels.items()}

    def bytes(self) -> int:
        """Uncompressed."""
        sizes = self.sizes()
        return 80 * self.setup.grid.mask.size + sum(
            math.prod(sizes[d] for d in e.dimensions) * np.dtype(e.dtype).itemsize for e in self.data()
        )

    @cached_property
    def _design(self) -> list[Entry]:
        entries = []
        for one in self.setup.varied.values():
            attributes = {"long_name": "factor on " * one.is_factor + one.key, "scenario_key": one.key}
            attributes |= {"design_range": one.extremes.astype(float)}  # type: ignore[dict-item]
            entries.append(Entry(one.name, ("realization",), attributes, "f8", None))
        for key in self.words:
            name, attributes = short_name(key), {"long_name": key, "scenario_key": key} | _TEXT
            entries.append(Entry(name, ("realization", f"{name}_letter"), attributes, "S1", None))
        return entries

    @cached_property
    def _by_name(self) -> dict[str, list[tuple[Entry, str]]]:
        found: dict[str, list[tuple[Entry, str]]] = {}
        for setup in self.setups:
            for entry in _recorded(setup):
                found.setdefault(entry.name, []).append((entry, setup.model.name))
        return found

    def unlike(self) -> list[str]:
        """What has one name and several units, and so is left out."""
        units = {
            name: {entry.attributes.get("units_in_words") for entry, _ in own}
            for name, own in self._by_name.items()
        }
        return [name for name, own in units.items() if len(own) > 1]

    def data(self) -> Iterator[Entry]:
        yield Entry("realization", ("realization",), named("ensemble member", "1", "realization"), "i4", None)
        yield exact_entry(
            "replicate", "realization", "members of one replicate share their weather", None, "i4"
        )
        yield from self._design
        models, unlike = {setup.model.name for setup in self.setups}, self.unlike()
        for name, ((entry, _), *_) in self._by_name.items():
            own = sorted({model for _, model in self._by_name[name]})
            only = {"only_in_models": ", ".join(own)} if len(own) < len(models) else {}
            if name not in unlike:
                yield replace(entry, attributes={**entry.attributes, **only})

    def coordinates(self) -> Iterator[Entry]:
        yield from time_entries(self.setup)
        yield from place_entries(self.setup.grid)
        yield from self._labels.values()

    def labels(self) -> list[str]:
        """The variables that xarray should take as coordinates."""
        design = [entry.name for entry in self._design]
        return ["year", "elapsed", "replicate", *design, *{"region_name"} & {*self._labels}, *BOUNDS]
