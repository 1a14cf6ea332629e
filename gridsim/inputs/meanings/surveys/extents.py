"""How much of a mapped area was hit, where the US Forest Service's columns say so."""

import re

import numpy as np

from gridsim.core.notes import guess
from gridsim.inputs.formats.numbers import MISSING, parse_number
from gridsim.inputs.formats.tables import Table

_MIDDLE, _CODES = "PERCENT_MID", ("PERCENT_AFFECTED_CODE", "PERCENT_AFFECTED", "PCT_AFFECTED")
_BY_CODE = {1: 2, 2: 7, 3: 20, 4: 40, 5: 75}  # per cent: the middles of 1-3, 4-10, 11-29, 30-50 and over 50
_WORDS = ("very light", "light", "moderate", "severe", "very severe")
_NONE = -1


def extent_columns(table: Table) -> list[str]:
    """Best first. A shapefile cuts the second of two like names to PERCENT__1."""
    found = [table.find(name) for name in (_MIDDLE, *_CODES)]
    twin = table.find("PERCENT__1") if any(found) else None
    return list(dict.fromkeys(filter(None, [*found, twin])))


def _per_cent(text: str, is_coded: bool) -> float | None:
    """NaN where the file gives none, and None for what is not understood."""
    number = None if text.endswith("%") else parse_number(text, ".")
    if text.lower() in (*MISSING, "no data") or number == _NONE:
        return np.nan
    if number is not None:
        return _BY_CODE.get(int(number)) if is_coded else number
    if ends := [float(end) for end in re.findall(r"\d+(?:\.\d+)?", text)][-2:]:
        return float(np.mean([*ends, *[100] * (">" in text), *[0] * ("<" in text)]))
    return _BY_CODE[_WORDS.index(text.lower()) + 1] if text.lower() in _WORDS else None


def extents_in(table: Table) -> np.ndarray | None:
    """The share of each row's area."""
    if not (columns := extent_columns(table)):
        return None
    shares = np.full(len(table.rows), np.nan)
    for column in columns:
        texts, numbers = table.text(column), {parse_number(text, ".") for text in table.distinct(column)}
        is_coded = column != table.find(_MIDDLE) and numbers <= {*_BY_CODE, _NONE, None}
        known = {text: _per_cent(text, is_coded) for text in set(texts)}
        for text, value in known.items():
            if value is None or value < 0 or value > 100:
                raise table.fault(
                    texts.index(text), column, f'"{text}" is no percentage, and no code from 1 to 5.'
                )
        own = np.array([known[text] for text in texts], float) / 100
        if (np.isnan(shares) & np.isfinite(own)).any():
            said = "codes 1 to 5 for 2, 7, 20, 40 and 75%" if is_coded and numbers - {None} else "per cent"
            guess(f'damage counts by the share of the trees that column "{column}" gives, as {said}.')
        shares = np.where(np.isnan(shares), own, shares)
    if (lacking := int(np.isnan(shares).sum())) and lacking < len(shares):
        guess(f"{lacking:,} {table.noun}s give no share of the trees, and count as wholly damaged.")
    return np.nan_to_num(shares, nan=1)
