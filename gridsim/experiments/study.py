"""All that goes into one result: an experiment for each combination of swept words, and which members."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, NamedInputError, naming, suggestion
from gridsim.core.keys import Places, plain
from gridsim.core.notes import Reading, first_few
from gridsim.core.settings import tidy
from gridsim.experiments.alike import alike_notices
from gridsim.experiments.design import Design
from gridsim.experiments.experiment import Experiment
from gridsim.experiments.identity import Identity
from gridsim.experiments.selection import Selection
from gridsim.experiments.sources import reads_alike, refuse_changed
from gridsim.results.contents import Contents
from gridsim.scenario.scenario import Scenario, as_toml, checksums_of, sections_of, with_values
from gridsim.scenario.stored import as_attribute


def _shared(values: Sequence[Any], given: Any) -> Any:
    """The settings that every variant has, defaults too. Where they differ, only what was `given`."""
    first = values[0]
    if all(one == first for one in values):
        return first
    if all(isinstance(one, dict) for one in values):
        own = given if isinstance(given, dict) else {}
        parts = {key: _shared([one.get(key) for one in values], own.get(key)) for key in first | own}
        return {key: part for key, part in parts.items() if part is not None}
    is_listed = all(isinstance(one, list) and len(one) == len(first) for one in (*values, given))
    if is_listed and all(isinstance(part, dict) for part in first):
        return [_shared(parts, own) for *parts, own in zip(*values, given, strict=True)]
    return given


def _variants(scenario: Scenario, first: Experiment) -> list[Experiment]:
    """Each reads only the files that an earlier one of its model has not."""
    made = [first]
    for number in range(1, first.design.variants):
        try:
            own = with_values(scenario, first.design.words_of(number))
            sections = sections_of(own)
            kin = [one for one in made if one.given.model.name == sections.model.name]
            kin.sort(key=lambda one: not reads_alike(one.given, sections, ("weather",)))
            made.append(kin[0].changed_to(own) if kin else Experiment(own, variant=number))
            made[-1].variant = number
            made[-1].rehearse()
            if sections.weather.is_even != first.given.weather.is_even:
                raise InputError("weather.sampling: cannot differ by member, since all share their futures.")
        except InputError as error:
            raise type(error)(f"{error} (Where {first.design.variant_label(number)}.)") from None
    return made


@dataclass(frozen=True)
class Study:
    variants: Sequence[Experiment]
    only: Selection | None = None  # in place of the first variant's members
    attributes: dict[str, Any] = field(default_factory=dict)  # of the result, beside the usual ones

    @classmethod
    def read(cls, scenario: Scenario, known: Places | None = None) -> "Study":
        first = Experiment(scenario, known=known, variant=0)
        if not first.design.words:
            return cls([first])
        study = cls(_variants(scenario, first))
        with naming(scenario.name):
            for key, before in checksums_of(scenario).items():
                if key in study.readings:
                    refuse_changed(key, before, study.readings[key].checksums)
        study._refuse_unknown_outputs()
        return study

    def _refuse_unknown_outputs(self) -> None:
        """In a sweep of models, each records those that it has."""
        output = self.first.given.output
        known = [name for one in self.variants for name in one.model.variables]
        for name in (*(output.variables or ()), *output.levels):
            if tidy(name) not in map(tidy, known):
                mend = suggestion(name, dict.fromkeys(known))
                raise NamedInputError(f'{self.first.name}: output: no swept model has "{name}". {mend}')

    @property
    def first(self) -> Experiment:
        """For what all the variants share."""
        return self.variants[0]

    @property
    def design(self) -> Design:
        return self.first.design

    @property
    def selection(self) -> Selection:
        return self.first.selection if self.only is None else self.only

    def of(self, selection: Selection) -> "Study":
        return replace(self, only=selection)

    @cached_property
    def parts(self) -> list[Experiment]:
        """The variants that have members, each with its own."""
        if len(self.variants) == 1:
            return [self.first if self.only is None else self.first.with_(only=self.only)]
        shares = (
            self.selection.among(partial(self.design.is_of_variant, number))
            for number in range(len(self.variants))
        )
        return [one.with_(only=own) for one, own in zip(self.variants, shares, strict=True) if len(own)]

    @cached_property
    def readings(self) -> dict[str, Reading]:
        """Where a key names several files, one record holds them all."""
        readings: dict[str, Reading] = {}
        for key, own in (pair for one in self.variants for pair in one.readings.items()):
            before = readings.setdefault(key, own)
            if (both := before.checksums | own.checksums) != before.checksums:
                guesses = list(dict.fromkeys(before.guesses + own.guesses))
                readings[key] = Reading(key, f"{before.name}; {own.name}", both, {}, guesses)
        return readings

    @property
    def _count_alike(self) -> bool:
        """Whether all its models count their insects in the same way, as a variant and its base do."""
        models = [one.model for one in self.parts]
        return len({(one.insects, one.hazard, one.variables[one.hazard].units) for one in models}) == 1

    def _of_unlike_models(self) -> list[str]:
        if len({one.model.name for one in self.parts}) == 1:
            return []
        every = self.bare_contents.unlike()
        unlike = [name for name in every if not any(name.startswith(f"{other}_") for other in every)]
        texts = [
            f"{first_few(unlike)}: not kept, since the models' units differ. gridsim rerun gives one model's."
        ]
        texts *= bool(unlike)
        given = self.first.given
        levels = {f"spraying[{number}].threshold": one.threshold for number, one in enumerate(given.spraying)}
        for key, value in (levels | {"output.outbreak_level": given.output.outbreak_level}).items():
            is_set = value is not None or tidy(key) in map(tidy, self.design.extremes())
            if is_set and not self._count_alike:
                texts.append(
                    f"{key}: each model takes it in its own units. Leave it out to use each one's own level."
                )
        return texts

    def _gathered(self, texts_of: Callable[[Experiment], Iterable[str]]) -> list[str]:
        """Each once. One that is true of only some variants says which."""
        owners: dict[str, list[str]] = {}
        for one in self.parts:
            for text in dict.fromkeys(texts_of(one)):
                owners.setdefault(text, []).append(self.design.variant_label(one.variant))
        told = (
            text + f" (Where {first_few(own)}.)" * (len(own) < len(self.parts))
            for text, own in owners.items()
        )
        return [*told, *self._of_unlike_models()]

    def warnings(self) -> list[str]:
        """Without the guesses about files."""
        return self._gathered(lambda one: (*one.warnings(), *alike_notices(one)))

    @property
    def notices(self) -> list[str]:
        return self._gathered(lambda one: (*one.notices, *alike_notices(one)))

    @cached_property
    def settings(self) -> dict[str, Any]:
        return _shared([one.settings for one in self.variants], plain(self.first.given))

    @cached_property
    def bare_contents(self) -> Contents:
        places = np.arange(min(self.first.sections.output.member_maps, len(self.selection)))
        setups = [one.setup for one in self.parts]
        return Contents(setups, len(self.selection), self.selection.numbers_at(places), self.design.labels)

    @cached_property
    def contents(self) -> Contents:
        first, models = self.first, list(dict.fromkeys(one.model.name for one in self.parts))
        attributes: dict[str, Any] = {
            "title": first.sections.title,
            "scenario": as_toml(self.settings),
            "seed": str(first.setup.seed),
            "model": ", ".join(models),
            "insects": self.parts[0].model.insects if self._count_alike else "outbreak",
            "origin_year": np.int32(first.origin),
            "inputs": json.dumps([asdict(one) for one in self.readings.values()], ensure_ascii=False),
            "assumptions": "\n".join(self._gathered(lambda one: one.notices)) or "none",
        }
        attributes |= as_attribute(
            {one.model.name: own.arithmetic for one in self.variants if (own := one.model.own)}
        )
        attributes |= {"learned_parameters": " ".join(first.learned)} if first.learned else {}
        return replace(self.bare_contents, attributes=attributes | self.attributes)

    def identity(self) -> Identity:
        if len(self.variants) == 1:
            return self.first.identity()
        own = Identity(self.settings, {key: one.checksums for key, one in self.readings.items()})
        return own.plus(
            {"the checksum of the variants": [one.identity().fingerprint for one in self.variants]}
        )
