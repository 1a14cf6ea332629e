"""Which rows of a survey are of the budworm."""

import re

import numpy as np

from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.numbers import MISSING
from gridsim.inputs.formats.tables import simple_name
from gridsim.inputs.meanings.surveys.layouts import layouts
from gridsim.inputs.meanings.surveys.sheet import Sheet, words_of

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
_ANY_PEST = re.compile(
    "budworm|budmoth|tordeuse|caterpillar|beetle|looper|moth|sawfly|adelgid|borer|miner|livree|arpenteuse|"
    "spongieuse|choristoneura|malacosoma|lymantria|dendroctonus|^(e?sbw|tbe|ftc|jpbw?|mpb)$"
)
_BUDWORM = re.compile(
    r"((eastern|western)_)?spruce_budworm|budworm|[ew]?sbw|tbe|(c|choristoneura)_fumiferana|"
    r"tordeuse_des_bourgeons_de_l_?epinette"
)
_REMARKS = {"comment", "comments", "note", "notes", "remarks", "remarque", "commentaire"}


def _names_pests(sheet: Sheet, column: str) -> bool:
    words, values = set(words_of(column)), sheet.distinct(column)
    if words & _REMARKS or words & {"severity", "sever", "year", "count", "density", "area", "class"}:
        return False
    named = sum(bool(_ANY_PEST.search(simple_name(text))) for text in values[:200])
    is_coded = bool(words & _COLUMN_WORDS) and not any("." in text for text in values[:200])
    return is_coded or (named > 0 and len(values) <= 200)


def budworm_rows(sheet: Sheet) -> np.ndarray:
    """A file settles it when just one of its pests is a spruce budworm."""
    table, kept = sheet.table, np.ones(len(sheet.table.rows), bool)
    columns = [name for name in dict.fromkeys(table.names) if _names_pests(sheet, name)]
    is_chosen = any(table.find(key) in columns for key in sheet.source.where or ())
    columns = [name for name in columns if name not in sheet.used]
    sheet.used |= set(columns)
    if is_chosen or not columns:
        return kept
    codes = {code.lower() for layout in layouts().values() for code in layout.budworms}
    found = {name: sheet.distinct(name) for name in columns}
    ours = {
        name: [text for text in values if text.lower() in codes or _BUDWORM.fullmatch(simple_name(text))]
        for name, values in found.items()
    }
    column = next((name for name in columns if ours[name]), max(columns, key=lambda name: len(found[name])))
    values, kinds = found[column], {simple_name(text) for text in ours[column]}
    if len({simple_name(text) for text in values}) < 2:
        if values and not kinds:
            guess(
                f'column "{column}" says {values[0]} throughout. It is forecast as if it were spruce budworm.'
            )
        return kept
    if len(kinds) != 1:
        raise sheet.refusal(
            column,
            f'holds several pests: {first_few(values)}. Choose with where = {{ "{column}" = '
            f'"{(ours[column] or values)[0]}" }}, or set ignore = ["{column}"] if all should count.',
        )
    texts = np.array(table.text(column))
    unnamed = np.isin(texts, [text for text in set(texts.tolist()) if text.lower() in MISSING])
    kept = np.isin(texts, ours[column])
    guess(
        f'column "{column}" holds several pests. Only {ours[column][0]} is used, and not '
        f"{first_few([text for text in values if text not in ours[column]])}"
        + f", nor {unnamed.sum():,} {table.noun}s that name none" * bool(unnamed.any())
        + "."
    )
    return kept
