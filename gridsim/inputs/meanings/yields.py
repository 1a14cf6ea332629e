"""A yield table in long form, as wood-supply models write it: a row for each species, site and age."""

import re
from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, first_few, guess
from gridsim.core.settings import MapFile
from gridsim.forest.timber import SITES, Yield, Yields
from gridsim.inputs.formats.files import one_of
from gridsim.inputs.formats.headers import read_table
from gridsim.inputs.formats.tables import Table, simple_name

_SPECIES = {
    "fir": "(balsam_)?fir|bf|fb|sab|sapin(_baumier)?",
    "white_spruce": "white_spruce|ws|sw|epb|epinette_blanche",
    "red_spruce": "red_spruce|rs|sr|epr|epinette_rouge",
    "black_spruce": "black_spruce|bs|sb|epn|epinette_noire",
}


def _sites(table: Table, volume: str) -> list[Table]:
    """The rows of the poor curve and of the good one."""
    column = table.find("site", "site_class", "site_quality", "site_index", "si")
    if column is None or len(set(table.text(column))) == 1:
        return [table, table]
    ranks = table.numbers(column, complete=True) if table.is_numeric(column) else None
    if ranks is None:
        names = np.array([simple_name(text) for text in table.text(column)])
        if not set(SITES) <= set(names):
            raise InputError(f'{table.path}: column "{column}" needs the sites poor and good, or numbers.')
        ranks = np.select([names == "poor", names == "good"], [0, 2], 1)
    volumes = table.numbers(volume)
    ends = sorted((ranks == ranks.min(), ranks == ranks.max()), key=lambda rows: np.nanmean(volumes[rows]))
    if len(set(ranks.tolist())) > 2:
        guess("only its poorest and best sites are used. timber.site_quality places a cell between them.")
    return [table.subset(rows) for rows in ends]


def read_yields(paths: list[Path], source: MapFile) -> Yields:
    table = read_table(one_of(paths), source.sheet).where(source.where)
    age, kind = table.require("age", "stand_age", "age_years"), table.find("species", "sp", "spp", "essence")
    volume = table.require(
        *(
            [source.column]
            if source.column
            else ["volume", "vol", "yield", "m3_ha", "merch_vol", "volume_m3_ha"]
        )
    )
    if re.search(r"acre|cord|ft", volume.lower()) and not source.scale:
        raise InputError(f'{table.path}: column "{volume}" is not in m³ a hectare. Set scale to convert it.')
    names = [simple_name(text) for text in table.text(kind)] if kind else []
    curves = {}
    for species, pattern in _SPECIES.items():
        own = table.subset([bool(re.fullmatch(pattern, name)) for name in names]) if kind else table
        if not own.rows:
            guess(f"has no {species.replace('_', ' ')}, which keeps our illustrative curves.")
            continue
        points = {}
        for site, rows in zip(SITES, _sites(own, volume), strict=True):
            ages, volumes = (rows.numbers(name, complete=True) for name in (age, volume))
            rows.refuse_repeats(ages, age, "age (choose one curve with where)")
            for index in np.flatnonzero((ages < 0) | (volumes < 0))[:1]:
                raise rows.fault(index, volume if volumes[index] < 0 else age, "is negative.")
            points[site] = np.column_stack([ages, volumes * (source.scale or 1)])[ages.argsort()].tolist()
        curves[species] = Yield.model_construct(None, **points)
    if others := sorted({name for name in names if not re.fullmatch("|".join(_SPECIES.values()), name)}):
        guess(f"the species {first_few(others)} are no hosts, and are not used.")
    if not curves:
        raise InputError(f"{table.path}: names none of the hosts: {', '.join(_SPECIES)}.")
    fact(curves=", ".join(curves))
    return Yields.model_construct(None, **curves)
