"""Which columns of a yield table hold species, sites, ages and volumes, whether it is long or wide."""

import re
from typing import NamedTuple

from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.tables import Table, simple_name, words_of
from gridsim.inputs.formats.vocabulary import FIA_CODES, SPECIES_WORD, host_of

_VOLUMES = ("volume", "vol", "yield", "m3_ha", "merch_vol", "volume_m3_ha")
_VOLUME_WORD = (
    r"(tot|net|gross|merch|y|t|m)?(vol|volumes?)|yields?|rendement|[gn][mt]v|vmb|m3(ha|ac)?|ft3(ac)?"
)
_FILLER = (
    rf"{_VOLUME_WORD}|[vy]|total|net|gross|merch(antable)?|per|ha|ac|acre|hectare|site|curve|cu|ft|cords?|"
)
_SITES = {
    "poor": "poor|low|pauvre|p",
    "medium": "medium|average|moderate|fair|moyen|moyenne|m",
    "good": "good|high|rich|riche|bon|bonne|g",
}
_SITE_INDEX = r"(?:^|_)(?:si|site|site_index|site_class|iqs)_?(\d+)(?=_|$)"
_LEADS = {"leading", "lead", "primary", "dominant", "main", "1", "sp1", "spp1"}


class Volumes(NamedTuple):
    """A column of volumes, and what its name says of them."""

    column: str
    host: str | None = None
    site: str | None = None
    age: float | None = None


def site_of(text: str) -> str:
    name = simple_name(text)
    return next((site for site, words in _SITES.items() if re.fullmatch(rf"({words})(_site)?", name)), text)


def hosts_in(table: Table, column: str) -> dict[str, str]:
    """By spelling. Beside HW for hardwood, SW is softwood and not white spruce."""
    values = table.distinct(column)
    softwood = "sw" if "hw" in map(str.lower, values) else None
    found = {
        text: host_of(text) or FIA_CODES.get(text.lstrip("0")) for text in values if text.lower() != softwood
    }
    return {text: host for text, host in found.items() if host}


def species_column(table: Table) -> str | None:
    if column := table.find("species", "sp", "spp", "essence"):
        return column
    named = [name for name in table.names if any(re.fullmatch(SPECIES_WORD, word) for word in words_of(name))]
    named = [name for name in named if not table.is_numeric(name) or hosts_in(table, name)]
    # Two letters alone could be anything, but fir's could not.
    by_values = [
        name
        for name in table.names
        if any(
            (len(text) > 2 or host == "fir") and not text.isdecimal()
            for text, host in hosts_in(table, name).items()
        )
    ]
    ranked = sorted(
        named or by_values, key=lambda name: (not hosts_in(table, name), not _LEADS & set(words_of(name)))
    )
    for column in ranked[:1]:
        guess(f'column "{column}" is taken for the species.')
    return next(iter(ranked), None)


def site_column(table: Table) -> str | None:
    if column := table.find("site", "site_class", "site_quality", "site_index", "si", "iqs"):
        return column
    for name in table.unused():
        is_named = {"site", "si", "iqs"} & set(words_of(name)) and len(table.distinct(name)) < len(
            table.rows
        ) / 2
        if {"poor", "good"} <= set(map(site_of, table.distinct(name))) or (
            is_named and not re.search(_SITE_INDEX, simple_name(name)) and "id" not in words_of(name)
        ):
            guess(f'column "{name}" is taken for the site.')
            return name
    return None


def age_column(table: Table) -> str | None:
    worded = [name for name in table.unused() if "age" in words_of(name) and not re.search(r"\d", name)]
    named = table.find("age", "stand_age", "age_years")
    return named or (worded[0] if len(worded) == 1 else table.find("period", "periode"))


def _heading(name: str) -> Volumes | None:
    """As "BF good (m3/ha)", "vol_fir" or "SI_18" say it. Any other word could make it something else."""
    bare = simple_name(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\w\w)(?=v(ol)?$)", " ", name))
    index = re.search(_SITE_INDEX, bare)
    words = [word for word in re.sub(_SITE_INDEX, "", bare).split("_") if not re.fullmatch(_FILLER, word)]
    sites = [word for word in words if len(word) > 1 and site_of(word) in _SITES]
    rest = "_".join(word for word in words if word not in sites)
    site, host = index[1] if index else site_of(sites[0]) if sites else None, host_of(rest)
    return Volumes(name, host, site) if host or (site and not rest) else None


def _described(one: Volumes) -> str:
    host = (one.host or "any species").replace("_", " ")
    return f'"{one.column}" for {host}' + f" on site {one.site}" * bool(one.site)


def _by_age(table: Table) -> list[Volumes]:
    pattern = r"(?:age|a|v|y|yr|vol|volume|yield|year)?_?(\d{1,3})(?:_?(?:years|yrs?|ans|y))?"
    found = [(name, re.fullmatch(pattern, simple_name(name))) for name in table.unused()]
    if len(columns := [Volumes(name, age=float(match[1])) for name, match in found if match]) < 2:
        table.require("age")
    guess("has a column for each age.")
    return columns


def volume_columns(table: Table, named: str | None, age: str | None) -> list[Volumes]:
    if age is None and named is None:
        return _by_age(table)
    if age is None:
        table.require("age")
    if column := named or table.find(*_VOLUMES):
        return [Volumes(column)]
    numeric = [name for name in table.unused() if name != age and table.is_numeric(name)]
    if wide := list(filter(None, map(_heading, numeric))):
        guess(f"has a column for each curve: {'; '.join(map(_described, wide))}.")
        if others := [name for name in numeric if name not in (one.column for one in wide)]:
            table.used.update(others)
            guess(f"these columns name no host and no site, and are not used: {first_few(others)}.")
        return wide
    worded = [name for name in numeric if any(re.fullmatch(_VOLUME_WORD, word) for word in words_of(name))]
    if len(worded) != 1:
        raise table.lacks_values("volume", numeric)
    guess(f'column "{worded[0]}" is taken for the volume. Set column for another.')
    return [Volumes(worded[0])]
