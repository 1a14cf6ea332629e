"""Read all the surveys that a user names, and join them."""

import copy
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import fact, noting
from gridsim.core.opening import attribute_of
from gridsim.experiments.sources import Sources
from gridsim.inputs.meanings.surveys.aerial import Mapped, as_maps, survey_of
from gridsim.inputs.meanings.surveys.classes import UNKNOWN
from gridsim.inputs.meanings.surveys.flown import Flown, read_flown
from gridsim.inputs.meanings.surveys.pests import NO_BUDWORM, Census
from gridsim.inputs.meanings.surveys.reading import Reader, read_surveys
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.years import LONGEST_GAP, ODD_GAP
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import Survey
from gridsim.scenario.problems import problems

Surveys: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | Any"
_PEST = "pest"


@dataclass(frozen=True)
class Earlier:
    """The forecast that new surveys continue. They are checked against it as against one more file."""

    name: str
    year: int
    pest: str | None


def earlier_forecast(path: Path, year: int) -> Earlier | None:
    if (surveys := attribute_of(path, "surveys")) is None:
        return None
    pests = [record["facts"].get(_PEST) for record in json.loads(surveys)]
    return Earlier(path.name, year, next(filter(None, pests), None))


def _files(given: Any) -> list[SurveyFile]:
    try:
        return [
            SurveyFile.model_validate(os.fspath(one) if isinstance(one, os.PathLike) else one)
            for one in (given if isinstance(given, list | tuple) else [given])
        ]
    except ValidationError as error:
        raise InputError("; ".join(f"surveys: {key}: {text}" for key, text in problems(error))) from None


def _joined(surveys: list[Survey], grid: Grid, sources: Sources) -> list[Survey]:
    """Files overlap when this year's download holds last year's too, and that is no new evidence."""
    kept: list[Survey] = []
    repeated, differing = 0, list[str]()
    for survey in surveys:
        is_new = np.ones(len(survey.cells), bool)
        for earlier in (one for one in kept if (one.year, one.variable) == (survey.year, survey.variable)):
            cells, own, other = np.intersect1d(survey.cells, earlier.cells, return_indices=True)
            agree = np.isclose(survey.values[own], earlier.values[other])
            is_new[own[agree & np.isclose(survey.plots[own], earlier.plots[other])]] = False
            differing += [f"{grid.describe(cell)} in {survey.year}" for cell in cells[~agree]]
        repeated += int((~is_new).sum())
        if is_new.any():
            kept.append(survey.only(is_new))
    if repeated:
        sources.keep_warning(f"surveys: {repeated:,} values are given twice, and count once.")
    if differing:
        sources.keep_warning(
            f"surveys: files differ on {len(differing):,} values, first for {differing[0]}. Both count, "
            "as separate samples. If one corrects the other, leave the old one out."
        )
    return kept


def _check_gaps(files: Mapping[int, str], sources: Sources) -> None:
    """`files` names a file of each year."""
    for before, after in pairwise(sorted(files)):
        if after - before > ODD_GAP and files[before] != files[after]:
            doubt = (
                f"surveys: {files[before]} has the year {before} and {files[after]} has {after}, with "
                "no survey between. Is one mistyped?"
            )
            if after - before > LONGEST_GAP:
                raise InputError(doubt)
            sources.keep_warning(doubt)


def _read(files: list[SurveyFile], reader: Reader, sources: Sources) -> list[tuple[str, Survey | Mapped]]:
    """Each part with the key of its file."""
    parts, census = list[tuple[str, Survey | Mapped]](), copy.deepcopy(reader.census)
    for number, source in enumerate(files):
        key, flown = f"surveys[{number}]", Flown()
        if source.flown is not None:
            with sources.reading(f"{key}.flown", source.flown.file) as paths:
                flown = read_flown(paths, source, reader.grid)
        with sources.reading(key, source.file) as paths:
            parts += [
                (key, part) for part in read_surveys(paths, source, flown, replace(reader, census=census))
            ]
            fact(**{_PEST: ", ".join(census.read)} if census.read else {})
    if census.has_misread:
        return _read(files, replace(reader, census=replace(reader.census, named=census.named)), sources)
    census.check()
    return parts


def all_surveys(
    given: Surveys,
    grid: Grid,
    seen: Mapping[str, Seen],
    sources: Sources,
    units: Mapping[str, str] = {},
    earlier: Earlier | None = None,
) -> list[Survey]:
    """In order of year. Every guess goes to `sources`."""
    if not (files := _files(given)):
        raise InputError("surveys: none was given.")
    pests = {earlier.pest: earlier.name} if earlier and earlier.pest else {}
    read = _read(files, Reader(grid, seen, units, Census(pests, set(pests))), sources)
    if not read and (absent := (first := sources.readings["surveys[0]"]).facts.get(NO_BUDWORM)):
        raise InputError(
            f"{first.name}: has no budworm, but only {absent}. If it is a map, say which land was flown with "
            "flown or fill = 0. To forecast another insect, choose it with where."
        )
    keys = {id(part): key for key, part in read}
    found = [(key, part) for key, part in read if isinstance(part, Survey)]
    maps = [part for _, part in read if isinstance(part, Mapped)]
    with noting(sources.readings[keys[id(maps[0])] if maps else "surveys[0]"]):
        groups = list(as_maps(maps))
    for parts in groups:
        with noting(sources.readings[key := keys[id(parts[0])]]):
            found += [(key, survey) for survey in [survey_of(parts, grid)] if survey]
    useful = {key for key, _ in found} | {
        keys[id(part)] for parts in groups if len(parts) > 1 for part in parts
    }
    for number in range(len(files)):
        record = sources.readings[key := f"surveys[{number}]"]
        if not found or (key not in useful and not record.facts.get(NO_BUDWORM)):
            unknown = record.facts.get(UNKNOWN)
            mend = (
                f"Its classes that are {unknown} leave their land unknown."
                if unknown
                else "Check its projection."
            )
            raise InputError(f"{record.name}: holds no value inside the landscape. {mend}")
    names = {survey.year: sources.readings[key].name for key, survey in found}
    _check_gaps(names | ({earlier.year: earlier.name} if earlier else {}), sources)
    years = sorted({survey.year for _, survey in found})
    for before, after in pairwise(years):
        if after - before > LONGEST_GAP:
            raise InputError(
                f"surveys: the years {before} and {after} have no survey between. Is one mistyped?"
            )
    return sorted(_joined([survey for _, survey in found], grid, sources), key=lambda survey: survey.year)
