"""Which rows of a survey are of the budworm. All the surveys of one forecast must be of one insect."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, first_few, guess
from gridsim.core.settings import listed
from gridsim.inputs.formats.numbers import MISSING
from gridsim.inputs.formats.tables import Table, simple_name, words_of
from gridsim.inputs.meanings.surveys.layouts import layouts
from gridsim.inputs.meanings.surveys.sheet import Sheet

BUDWORM = "spruce budworm"
NO_BUDWORM = "other pests only"  # a fact about a file
_COLUMN_WORDS = {
    "pest",
    "pests",
    "insect",
    "insecte",
    "agent",
    "ravageur",
    "dca",
    "fhf",
    "defoliator",
    "cause",
}
_OTHER_WORDS = {
    *("comment", "comments", "note", "notes", "remarks", "remarque", "commentaire"),
    *("severity", "sever", "year", "count", "density", "area", "class"),
}
_ANY_PEST = re.compile(
    "budworm|budmoth|tordeuse|caterpillar|beetle|looper|moth|sawfly|adelgid|borer|miner|livree|arpenteuse|"
    "spongieuse|choristoneura|malacosoma|lymantria|dendroctonus|^([ew]?sbw|tbe|ftc|jpbw?|mpb)$"
)
_BUDWORMS = {
    BUDWORM: r"(eastern_)?spruce_budworm|budworm|e?sbw|tbe|(c|choristoneura)_fumiferana|"
    r"tordeuse_des_bourgeons_de_l_?epinette",
    "western spruce budworm": r"western_spruce_budworm|wsbw",
}
_COULD_BE_OURS = r"spruce.*budworm|budworm.*spruce|tordeuse.*epinette|fumiferana|sbw|(^|_)tbe(_|$)"


@dataclass
class Census:
    """The pests that the files have named so far."""

    read: dict[str, str] = field(default_factory=dict)  # each insect that was read, and a file of it
    named: set[str] = field(default_factory=set)
    stand_ins: set[str] = field(default_factory=set)  # read in the budworm's place, for want of any other
    doubts: list[InputError] = field(default_factory=list)  # they stand unless some file has the insect
    has_chosen: bool = False  # some file has the pest that `where` asks for

    @property
    def has_misread(self) -> bool:
        """Whether a later file showed that the surveys are of several pests after all."""
        return bool(self.stand_ins) and len(self.named) > 1

    def check(self) -> None:
        if self.doubts and not (self.read or self.has_chosen):
            raise self.doubts[0]
        if len(self.read) > 1:
            (one, first), (other, second), *_ = self.read.items()
            raise InputError(
                f"surveys: {first} is of {one}, and {second} of {other}. Choose one pest for all with where."
            )


def _budworm(text: str) -> str | None:
    codes = {code.lower(): name for layout in layouts().values() for code, name in layout.budworms.items()}
    named = (name for name, spellings in _BUDWORMS.items() if re.fullmatch(spellings, simple_name(text)))
    return codes.get(text.lower()) or next(named, None)


def _insect(text: str) -> str:
    return _budworm(text) or simple_name(text).replace("_", " ")


def _names_pests(column: str, values: list[str]) -> bool:
    if (words := set(words_of(column))) & _OTHER_WORDS:
        return False
    is_coded = bool(words & _COLUMN_WORDS) and not any("." in text for text in values[:200])
    return is_coded or (len(values) <= 200 and any(_ANY_PEST.search(simple_name(text)) for text in values))


def pest_choices(where: Mapping[str, Any] | None) -> dict[str, Any]:
    """The part of `where` that chooses a pest, which some year's file may well lack."""
    return {
        key: values
        for key, values in (where or {}).items()
        if _names_pests(key, list(map(str, listed(values))))
    }


def _chosen_rows(table: Table, choices: Mapping[str, Any], census: Census) -> np.ndarray:
    kept, asked = np.ones(len(table.rows), bool), list(map(str, listed(next(iter(choices.values())))))
    for key, values in choices.items():
        fits, lines = np.zeros(len(kept), bool), [line for line, _ in table.rows]
        for value in listed(values):
            try:
                fits |= np.isin(lines, [line for line, _ in table.where({key: value}).rows])
            except InputError as error:
                census.doubts += [] if _budworm(str(value)) else [error]
                guess(f"no {table.noun} has {key} = {value}.")
        kept &= fits
    if not kept.any():
        fact(**{NO_BUDWORM: first_few(table.distinct(table.require(next(iter(choices)))))})
    census.has_chosen |= bool(kept.any())
    if kept.any() and len(asked) == 1 and (insect := _budworm(asked[0])):
        census.named.add(insect)
        census.read.setdefault(insect, table.path.name)
    return kept


def _without_budworm(sheet: Sheet, column: str, census: Census) -> bool:
    """Whether its pests are read all the same."""
    table, values = sheet.table, sheet.table.distinct(column)
    names, is_agencys = set(map(_insect, values)), column in map(table.find, sheet.layout.pest)
    is_doubtful = any(re.search(_COULD_BE_OURS, simple_name(text)) for text in values)
    several = table.refusal(
        column,
        f'holds several pests: {first_few(values)}. Choose with where = {{ "{column}" = "…" }}, or set '
        f'ignore = ["{column}"] if all should count.',
    )
    if is_doubtful and len(names) > 1:
        raise several
    census.named |= set() if is_doubtful else names
    if is_doubtful or (census.named == names and len(names) == 1 and not is_agencys):
        guess(f'column "{column}" says {values[0]} throughout. It is forecast as if it were spruce budworm.')
        if not is_doubtful:
            census.stand_ins |= names
            census.read.setdefault(min(names), table.path.name)
        return True
    if not is_agencys and not all(_ANY_PEST.search(simple_name(text)) for text in values):
        census.doubts.append(several)
    guess(f'column "{column}" names no spruce budworm, but only {first_few(values)}. None of them is used.')
    fact(**{NO_BUDWORM: first_few(values)})
    return False


def budworm_rows(sheet: Sheet, choices: Mapping[str, Any], census: Census) -> np.ndarray:
    """A file settles it when just one of its pests is a spruce budworm."""
    table, everyone = sheet.table, np.ones(len(sheet.table.rows), bool)
    found = {name: values for name in table.unused() if _names_pests(name, values := table.distinct(name))}
    table.used.update(found)
    if choices:
        return _chosen_rows(table, choices, census)
    if not any(found.values()):
        return everyone
    ours = {name: list(filter(_budworm, values)) for name, values in found.items()}
    column = max(found, key=lambda name: (bool(ours[name]), 0 if ours[name] else len(found[name])))
    values, kinds = found[column], set(map(_insect, ours[column]))
    if not kinds:
        return everyone & _without_budworm(sheet, column, census)
    if len(kinds) > 1:
        raise table.refusal(
            column,
            f'holds several pests: {first_few(values)}. Choose with where = {{ "{column}" = '
            f'"{ours[column][0]}" }}, or set ignore = ["{column}"] if all should count.',
        )
    census.named |= kinds
    census.read.setdefault(min(kinds), table.path.name)
    if len(ours[column]) == len(values):
        return everyone
    texts = np.array(table.text(column))
    unnamed = np.isin(texts, [text for text in set(texts.tolist()) if text.lower() in MISSING])
    guess(
        f'column "{column}" holds several pests. Only {ours[column][0]} is used, and not '
        f"{first_few([text for text in values if text not in ours[column]])}"
        + f", nor {unnamed.sum():,} {table.noun}s that name none" * bool(unnamed.any())
        + "."
    )
    return np.isin(texts, ours[column])
