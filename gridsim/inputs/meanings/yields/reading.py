"""A yield table as a poor and a good curve for each host."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, first_few, guess
from gridsim.core.settings import listed
from gridsim.forest.timber import SITES, Yield, YieldFile, Yields
from gridsim.inputs.formats import woodstock
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.rasters import without_codes
from gridsim.inputs.formats.rule import (
    FORMS,
    TABLE,
    Purpose,
    accounted_for,
    cannot_obey,
    check_keys,
    chosen_rows,
    in_units,
)
from gridsim.inputs.formats.tables import Table, words_of
from gridsim.inputs.formats.vocabulary import ANY_SPRUCE, HOSTS
from gridsim.inputs.meanings.yields import columns
from gridsim.inputs.placing.layers import chosen_file, named_column

_YIELDS = Purpose("a yield table", dict.fromkeys(("sheet", "scale", "nodata", "period"), FORMS))
_UNIT_IN_TITLE = r"(?i)(m\^?[3³]|ft\^?[3³]|cu\.? ?ft|cubic \w+|cords?|mbf) ?(/|per) ?(hectare|ha|acre|ac)\b"
_PERIOD_IN_TITLE = r"(?i)(\d+)[ -]?(?:years?|yrs?) (?:period|age class)|periods?\D{1,20}(\d+)[ -]?(?:year|yr)"
_LEAST_STEP, _OLD = 5, 80  # ages that step so far, or run so high, cannot be periods


class Point(NamedTuple):
    row: int
    age: float
    volume: float


Curves = dict[str | None, dict[str | None, list[Point]]]  # by host and site. None stands for any.


def _period(table: Table, column: str, ages: np.ndarray) -> float:
    """The years in one of a column's steps, where it may count periods or classes."""
    distinct, header = np.unique(ages), re.search(_PERIOD_IN_TITLE, column)
    if header:
        guess(f'column "{column}" counts periods of {header[1] or header[2]} years.')
        return float(header[1] or header[2])
    if np.diff(distinct).min(initial=_OLD) >= _LEAST_STEP or distinct[-1] >= _OLD:
        guess(f'the ages in column "{column}" are taken for years. Set period if they count periods.')
        return 1.0
    if len(stated := {"".join(found) for found in re.findall(_PERIOD_IN_TITLE, table.title)}) != 1:
        raise table.refusal(column, "counts periods, and does not say how long one is. Set period, in years.")
    guess(f"a period is taken for {min(stated)} years, as its comments say. Set period if it is not.")
    return float(min(stated))


def _ages(table: Table, column: str, source: YieldFile) -> np.ndarray:
    ages = table.numbers(column, complete=True)
    for index in np.flatnonzero(ages < 0)[:1]:
        raise table.fault(index, column, "is negative.")
    is_counted = column == woodstock.AGE or {"class", "period", "periods", "periode"} & set(words_of(column))
    if is_counted and source.period is None:
        return ages * _period(table, column, ages)
    return in_units(table, column, ages, "years", source.period, mend="Set period to the years in one.")


def _volumes(table: Table, column: str, source: YieldFile, may_have_gaps: bool) -> np.ndarray:
    if not table.unit_texts(column) and (stated := re.search(_UNIT_IN_TITLE, table.title)):
        table = replace(table, units={column: stated[0]})
    volumes = without_codes(table.numbers(column, complete=not may_have_gaps), source.nodata, may_have_gaps)
    for index in np.flatnonzero(volumes < 0)[:1]:
        raise table.fault(index, column, "is negative. If it marks a gap, set nodata.")
    if np.isnan(volumes).any() and table.noun != "line":  # Woodstock's blocks each have their own curves
        guess(f'column "{column}" has gaps, so its curves run straight between the other ages.')
    return in_units(table, column, volumes, "m³/ha", source.scale, same=("m3", "per ha", "ha"))


def _hosts_by_row(whole: Table, table: Table, column: str | None, is_chosen: bool) -> list[str | None]:
    """An empty name is that of a tree that is no host."""
    if column is None:
        return [None] * len(table.rows)
    texts, known = table.text(column), columns.hosts_in(whole, column)
    others = sorted(set(texts) - known.keys() - {woodstock.ANY})
    if len(others) == len(set(texts)) == 1 and is_chosen:
        return [None] * len(texts)
    if len(others) == len(set(texts)):
        raise table.refusal(
            column,
            f"names none of the hosts: {', '.join(HOSTS)}. To give all of them the curves of one species or "
            f'type, choose it with where = {{ "{column}" = "…" }}: {first_few(others)}.',
        )
    if others:
        guess(
            f"the species {first_few([text or 'unnamed' for text in others])} are no hosts, and are not used."
        )
    return [None if text == woodstock.ANY else known.get(text, "") for text in texts]


def _curves(whole: Table, table: Table, source: YieldFile) -> tuple[Curves, str]:
    """And the column at which to point for a fault of ages."""
    named = named_column(table, source)
    table.used.update(
        filter(None, [named, age := columns.age_column(table), kind := columns.species_column(whole)])
    )
    is_chosen = kind in map(table.find, source.where or ())
    hosts = _hosts_by_row(whole, table, kind, is_chosen)
    site = columns.site_column(table)
    sites = (
        [None if text == woodstock.ANY else columns.site_of(text) for text in table.text(site)]
        if site
        else []
    )
    found, ages = columns.volume_columns(table, named, age), _ages(table, age, source) if age else None
    if kind and any(one.host for one in found):
        guess("has species in its rows and in its columns. Each host takes its own column of its own rows.")
    curves: Curves = defaultdict(lambda: defaultdict(list))
    for one in found:
        volumes = _volumes(table, one.column, source, len(found) > 1 or age == woodstock.AGE)
        for row in np.flatnonzero(np.isfinite(volumes)).tolist():
            if hosts[row] != "" and (not (one.host and hosts[row]) or one.host == hosts[row]):
                years = (one.age or 0) * (source.period or 1) if ages is None else ages[row]
                own_site = one.site or (sites[row] if site else None)
                curves[one.host or hosts[row]][own_site].append(Point(row, years, volumes[row]))
    return curves, age or found[0].column


def _first_block(table: Table, points: list[Point]) -> list[Point]:
    """Of Woodstock's blocks that could all fit one stand, the first counts."""
    masks = [table.rows[point.row][1][: table.header.index(woodstock.AGE)] for point in points]
    if all(len(set(codes) - {woodstock.ANY}) < 2 for codes in zip(*masks, strict=True)):
        return [point for point, mask in zip(points, masks, strict=True) if mask == masks[0]]
    return points


def _curve(table: Table, points: list[Point], column: str) -> np.ndarray:
    """Rows of age and volume."""
    points = _first_block(table, points) if table.noun == "line" else points
    rows = replace(table, rows=[table.rows[point.row] for point in points])
    differing = [name for name in rows.unused() if 1 < len(rows.distinct(name)) < len(points)]
    choice = f"where: they differ in {first_few(differing)}" if differing else "where or column"
    curve = np.array([point[1:] for point in points])
    rows.refuse_repeats(curve[:, 0], column, f"age (choose one curve with {choice})")
    if not curve[:, 0].any():
        raise rows.fault(
            0, column, "its curve needs a point past age 0, since a stand of that age has no wood."
        )
    return curve[curve[:, 0].argsort()]


def _poor_and_good(by_site: dict[str | None, np.ndarray]) -> list[np.ndarray]:
    if len(by_site.keys() - {None}) > 1:
        by_site.pop(None, None)
    if len(by_site) > 2:
        guess("only its poorest and best sites are used. timber.site_quality places a cell between them.")
    ends = [by_site[site] for site in SITES] if by_site.keys() >= set(SITES) else list(by_site.values())
    ages = np.unique(np.concatenate([curve[:, 0] for curve in ends]))
    ends.sort(key=lambda curve: np.interp(ages, curve[:, 0], curve[:, 1], left=0).mean())
    return [ends[0], ends[-1]]


def _yields(table: Table, curves: Curves, column: str) -> Yields:
    found, shared = {}, defaultdict(list)
    for host in HOSTS:
        keys = [key for key in (host, ANY_SPRUCE if host != "fir" else host, None) if key in curves]
        if not keys:
            guess(f"has no {host.replace('_', ' ')}, which keeps our illustrative curves.")
            continue
        shared[keys[0]].append(host.replace("_", " "))
        poor, good = _poor_and_good(
            {site: _curve(table, own, column) for site, own in curves[keys[0]].items()}
        )
        found[host] = Yield.model_construct(None, poor=poor.tolist(), good=good.tolist())
    if not found:
        raise InputError(f"{table.path}: has no volume for any of the hosts: {', '.join(HOSTS)}.")
    for key, said in ((None, "curves that name no species"), (ANY_SPRUCE, "curves of spruce")):
        if key in shared:
            guess(f"its {said} are given to these hosts alike: {', '.join(shared[key])}.")
    fact(curves=", ".join(found))
    return Yields.model_construct(None, **found)


def _with_wildcards(whole: Table, source: YieldFile) -> dict[str, list[object]]:
    """A mask's ? fits any code that `where` chooses."""
    return {
        column: [*listed(codes), *[woodstock.ANY] * (woodstock.ANY in whole.distinct(whole.require(column)))]
        for column, codes in (source.where or {}).items()
    }


def read_yields(paths: list[Path], source: YieldFile) -> Yields:
    path, source = chosen_file(paths, source)
    check_keys(source, _YIELDS, TABLE)
    if not woodstock.is_woodstock(path):
        whole = read_table(path, source.sheet)
    else:
        whole = woodstock.read_woodstock(path)
        if source.sheet is not None:
            cannot_obey(path, "sheet", "the file is no workbook")
    with accounted_for(chosen_rows(whole, _with_wildcards(whole, source), source.ignore)) as table:
        return _yields(table, *_curves(whole.without(source.ignore), table, source))
