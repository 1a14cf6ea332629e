"""Read all the surveys that a user names, and join them."""

import os
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from pydantic import ValidationError

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import noting
from gridsim.inputs.meanings.surveys.aerial import Mapped, as_maps, survey_of
from gridsim.inputs.meanings.surveys.reading import read_flown, read_surveys
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.meanings.surveys.years import LONGEST_GAP, ODD_GAP
from gridsim.landscape.grid import Grid
from gridsim.observing.survey import Survey
from gridsim.planning.sources import Sources
from gridsim.scenario.problems import problems

Surveys: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Sequence[Any] | Any"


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
        sources.warn(f"surveys: {repeated:,} values are given twice, and count once.")
    if differing:
        sources.warn(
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
                "no survey "
                "between. Is one mistyped?"
            )
            if after - before > LONGEST_GAP:
                raise InputError(doubt)
            sources.warn(doubt)


def all_surveys(given: Surveys, grid: Grid, seen: Mapping[str, Seen], sources: Sources) -> list[Survey]:
    """In order of year. Every guess goes to `sources`."""
    found: list[tuple[str, Survey]] = []
    maps: list[Mapped] = []
    keys: dict[int, str] = {}
    if not (files := _files(given)):
        raise InputError("surveys: none was given.")
    for number, source in enumerate(files):
        key, flown = f"surveys[{number}]", dict[Any, Any]()
        if source.flown is not None:
            with sources.reading(f"{key}.flown", source.flown.file) as paths:
                flown = dict(read_flown(paths, source, grid))
        with sources.reading(key, source.file) as paths:
            for part in read_surveys(paths, source, grid, seen, flown):
                keys[id(part)] = key
                maps.append(part) if isinstance(part, Mapped) else found.append((key, part))
    with noting(sources.readings[keys[id(maps[0])] if maps else key]):
        groups = list(as_maps(maps))
    for parts in groups:
        with noting(sources.readings[key := keys[id(parts[0])]]):
            found += [(key, survey) for survey in [survey_of(parts, grid)] if survey]
    useful = {key for key, _ in found} | {
        keys[id(part)] for parts in groups if len(parts) > 1 for part in parts
    }
    for number in range(len(files)):
        if not found or f"surveys[{number}]" not in useful:
            name = sources.readings[f"surveys[{number}]"].name
            raise InputError(f"{name}: holds no value inside the landscape. Check its projection.")
    _check_gaps({survey.year: sources.readings[key].name for key, survey in found}, sources)
    years = sorted({survey.year for _, survey in found})
    for before, after in pairwise(years):
        if after - before > LONGEST_GAP:
            raise InputError(
                f"surveys: the years {before} and {after} have no survey between. Is one mistyped?"
            )
    return sorted(_joined([survey for _, survey in found], grid, sources), key=lambda survey: survey.year)
