"""The points of a sweep in an open result, and members chosen by conditions such as "dose=2"."""

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import first_few
from gridsim.core.settings import tidy
from gridsim.results.selections import settings_of, varied_names
from gridsim.results.series import by_member, outcome_names

Conditions: TypeAlias = "str | Sequence[str] | Mapping[str, Any]"

_SIGNS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_NAME = r"[\w.\[\] -]+?"
_CONDITION = re.compile(rf"\s*({_NAME})\s*(<=|>=|!=|==|<|>|=)\s*(.+?)\s*")
_BETWEEN = re.compile(rf"(?:,| and )(?=\s*{_NAME}\s*[<>=!])")


def brief(name: str) -> str:
    return name.removeprefix("spraying_0_")


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}"


def sampled_names(result: xr.Dataset) -> list[str]:
    """The varied values that were drawn or learned, and not chosen."""
    keys = [*settings_of(result).get("ensemble", {}).get("sample", {})]
    keys += result.attrs.get("learned_parameters", "").split()
    return [
        name for name in varied_names(result) if tidy(result[name].attrs["scenario_key"]) in map(tidy, keys)
    ]


@dataclass(frozen=True)
class Policies:
    """In the design's order. A result that is no sweep has one, with no levers."""

    levers: pd.DataFrame  # a row for each, and a column for each swept value that differs among them
    members: list[np.ndarray]

    def __len__(self) -> int:
        return len(self.members)

    @property
    def labels(self) -> list[str]:
        """Each is also the condition that selects it."""
        names = [*map(brief, self.levers)]
        rows = self.levers.itertuples(index=False) if names else [()]
        return [", ".join(map("{}={}".format, names, map(value_text, row))) for row in rows]


def policies_of(result: xr.Dataset) -> Policies:
    sampled = sampled_names(result)
    columns = {name: result[name].values for name in varied_names(result) if name not in sampled}
    swept = pd.DataFrame({name: own for name, own in columns.items() if (own != own[0]).any()})
    if swept.empty:
        return Policies(pd.DataFrame(index=[0]), [np.arange(result.sizes.get("realization", 1))])
    owners = swept.groupby(list(swept), sort=False).ngroup().to_numpy()
    # A table may list a point twice, and its twins are the same members.
    places = np.flatnonzero(~swept.assign(_=result["replicate"].values).duplicated())
    order = places[owners[places].argsort(kind="stable")]
    members = np.split(order, np.cumsum(np.bincount(owners[places]))[:-1])
    return Policies(swept.iloc[[own[0] for own in members]].reset_index(drop=True), members)


def _parsed(conditions: Conditions) -> list[tuple[str, str, str]]:
    if isinstance(conditions, Mapping):
        return [(str(name), "=", str(value)) for name, value in conditions.items()]
    texts = [conditions] if isinstance(conditions, str) else conditions
    parsed = []
    for text in (part for one in texts for part in _BETWEEN.split(str(one))):
        if not (found := _CONDITION.fullmatch(text)):
            raise InputError(f'"{text}" is not a condition. Write one like dose=2 or least_mature_fir<0.2.')
        parsed.append((found[1], found[2].replace("==", "="), found[3].strip("\"'")))
    return parsed


def named_in(result: xr.Dataset, word: str) -> str:
    """A varied value, by its name or its key, or an outcome."""
    names = [*varied_names(result), "replicate", "realization", *outcome_names(result)]
    spellings = {tidy(name): name for name in names} | {"member": "realization"}
    keys = {name: result[name].attrs["scenario_key"] for name in varied_names(result)}
    endings = [key.rpartition(".")[2] for key in keys.values()]
    for (name, key), ending in zip(keys.items(), endings, strict=True):
        for other in (key, brief(name), ending if endings.count(ending) == 1 else key):
            spellings.setdefault(tidy(other), name)
    if tidy(word) not in spellings:
        mend = suggestion(word, map(brief, names))
        raise InputError(f'"{word}" is neither varied in this result nor one of its outcomes. {mend}')
    return spellings[tidy(word)]


def outcomes_in(result: xr.Dataset, conditions: Conditions) -> list[str]:
    return [name for word, *_ in _parsed(conditions) if (name := named_in(result, word)) not in result.coords]


def _meets(values: np.ndarray, sign: str, text: str, place: str) -> np.ndarray:
    if values.dtype.kind in "OU":
        if sign in _SIGNS:
            raise InputError(f"{place}: its values are words, so use = or !=.")
        words = {word: tidy(word) == tidy(text) or text.endswith(f"/{word}") for word in set(values)}
        exact = {word: word == text for word in words}
        return pd.Series(values).map(exact if text in words else words).to_numpy() == (sign == "=")
    try:
        number = float(text)
    except ValueError:
        raise InputError(f'{place}: "{text}" is not a number, nor min or max.') from None
    if sign in _SIGNS:
        return _SIGNS[sign](values, number)
    gaps = np.nan_to_num(abs(values - number), nan=np.inf)  # a label has six figures
    tolerance = 1e-5 * abs(number) * (values.dtype.kind == "f")
    return ((gaps == gaps.min()) & (gaps <= tolerance)) == (sign == "=")


def meeting(
    result: xr.Dataset, conditions: Conditions, less: xr.Dataset | None = None, may_be_none: bool = False
) -> np.ndarray:
    """Which members meet them all. `less` has a twin of each, whose outcomes are subtracted.

    "=min" and "=max" choose among those that meet the rest, and of an outcome they choose one member.
    """
    kept = np.ones(result.sizes["realization"], bool)
    for word, sign, text in sorted(_parsed(conditions), key=lambda one: one[2] in ("min", "max")):
        name, place = named_in(result, word), f"{word}{sign}{text}"
        values = result[name].values if name in result.coords else by_member(result, name)
        if less is not None and name not in result.coords:
            values = values - by_member(less, name)
        among = values[kept]
        if text in ("min", "max") and sign == "=" and values.dtype.kind not in "OU":
            first = np.flatnonzero(kept)[(np.nanargmin if text == "min" else np.nanargmax)(among)]
            kept &= values == values[first] if name in result.coords else np.arange(len(kept)) == first
        else:
            kept &= _meets(values, sign, text, place)
        if not (kept.any() or may_be_none):
            distinct = [*map(value_text, np.unique(among))]
            told = (
                first_few(distinct)
                if len(distinct) <= 5 or among.dtype.kind in "OU"
                else f"{distinct[0]} to {distinct[-1]}"
            )
            raise InputError(f"the selection is empty: no member has {place}. {brief(name)} is {told}.")
    return kept


def selected(result: xr.Dataset, conditions: "Conditions | None") -> xr.Dataset:
    return result.isel(realization=np.flatnonzero(meeting(result, conditions))) if conditions else result


def heading(result: xr.Dataset) -> str:
    return ": ".join(filter(None, (result.attrs["title"], told(result))))


def told(result: xr.Dataset) -> str:
    """In words, the swept values that all of a selection's members share."""
    sampled, parts = sampled_names(result), []
    for name in (name for name in varied_names(result) if name not in sampled):
        if ((values := np.ravel(result[name].values)) == values[0]).all():
            parts.append(f"{brief(name)}={value_text(values[0])}")
    return ", ".join(parts)
