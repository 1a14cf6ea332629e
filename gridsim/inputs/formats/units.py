"""The unit that a header states, as foresters write it: (m³/ha), [%], volume_ft3_ac, per 3 branches."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

_FOOT, _ACRE = 0.3048, 0.40468564224
# Each spelling's size and dimension. Land is apart from length, since an m² of a count is foliage.
_UNITS: dict[str, tuple[float, str]] = {
    "%|percent(age)?s?|pct|pourcent(age)?": (0.01, ""),
    "share|fraction|proportion": (1, ""),
    "thousands?": (1000, ""),
    "m|met(er|re)s?": (1, "length"),
    "cm": (0.01, "length"),
    "mm": (0.001, "length"),
    "km|kilomet(er|re)s?": (1000, "length"),
    "ft|f(oo|ee)t|pi|pieds?": (_FOOT, "length"),
    "mi|miles?": (5280 * _FOOT, "length"),
    "ha|hectares?": (1, "land"),
    "ac|acres?": (_ACRE, "land"),
    "a|yrs?|years?|ans?|annees?": (1, "time"),
    "decades?": (10, "time"),
    "months?|mois": (1 / 12, "time"),
    "d|days?|jours?": (1 / 365, "time"),
    "°c|degc|°|degrees?|degres?|k": (1, "warmth"),
    "°f|degf": (1, "Fahrenheit"),
    "branch(es?)?": (1, "branch"),
    "plots?|placettes?": (1, "plot"),
    "trees?|arbres?": (1, "tree"),
    "periods?|periodes?": (1, "period"),
    "cords?|cordes?": (1, "cord"),  # its solid wood depends on the logs
    "m?bf|fbm|pmp": (1, "board foot"),
    "kg|t|tonnes?|tons?|lbs?": (1, "mass"),
    r"\$|dollars?": (1, "money"),
    "log|log10|ln": (1, "logarithm"),
}
_SAYS_NO_UNIT = (
    r"l2s?|second|instars?|larvae?|larves?|eggs?|oeufs?|adults?|n|no|number|count|nombre|of|de|mean|avg|"
    r"average|total|net|gross|merch(antable)?|mid|crown|sample|cell|stand|female|old|foliage"
)
_TAIL_STARTS = (
    r"per|par|(m|ft|km)[23](ha|ac)?|km|ha|hectares?|ac|acres?|miles?|feet|ft|cu|cuft|cubic|cords?|mbf|"
    r"tonnes?|months|decades|periods?"
)
_SHORTHANDS = {
    r"per ?cent": "%",
    r"\b0 ?(-|to) ?100\b": "%",
    r"\b0 ?(-|to) ?1\b": "share",
    r"\b(sq|square)\.? ?(\w+)": r"\g<2>2",
    r"\b(cubic|cu)\.? ?(f\w+|m\w*)": r"\g<2>3",
    r"\b(m3|ft3)(ha|ac)\b": r"\1 \2",
    r"\b(g?dd)\b": "°c days",
    r"\bdegrees?[ -]?([cf])\b": r"°\1",
    r" a year": " per year",
}


@dataclass(frozen=True)
class Unit:
    size: float
    dimensions: frozenset[tuple[str, int]]


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("º", "°")).lower().replace("−", "-").replace("^", "")
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter)).replace("_", " ")
    for pattern, longhand in _SHORTHANDS.items():
        letters = re.sub(pattern, longhand, letters)
    return letters.strip()


def _factor(word: str) -> tuple[float, str, int] | None:
    """Its size, dimension and power."""
    name, power = re.fullmatch(r"(log10|.*?)(-?\d)?", word).groups()  # type: ignore[union-attr]
    if name == "km" and power in ("2", "-2"):
        return 100, "land", int(power) // 2
    found = next((unit for spellings, unit in _UNITS.items() if re.fullmatch(spellings, name)), None)
    return found and (*found, int(power or 1))


def parse_unit(text: str) -> Unit | None:
    """None if any of it is not understood."""
    size, powers, sign = 1.0, Counter[str](), 1
    for word in re.findall(r"\d+(?:\.\d+)?|[a-z°]+(?:10|-?\d)?|[^\s·.*-]", _plain(text)):
        if word in ("/", "per", "par"):
            sign = -1
        elif word[0].isdigit():
            if not float(word) or (sign > 0 and not re.fullmatch(r"10*|0\.0*1", word)):
                return None  # a year, a height or the like
            size *= float(word) ** sign
        elif not re.fullmatch(_SAYS_NO_UNIT, word):
            if (factor := _factor(word)) is None:
                return None
            is_yield = factor[1:] == ("land", 1) and powers["length"] == 3  # m3_ha has lost its stroke
            power = factor[2] * (-1 if is_yield else sign)
            size *= factor[0] ** power
            powers[factor[1]] += power
    return Unit(size, frozenset((name, power) for name, power in powers.items() if name and power))


def says_nothing(text: str) -> bool:
    """As "(mean)", "(2019)" and netCDF's "1" do."""
    return all(
        re.fullmatch(rf"{_SAYS_NO_UNIT}|1|\d{{4}}(?<!000)", word)
        for word in re.findall(r"[^\s,-]+", _plain(text))
    )


def looks_like_a_unit(text: str) -> bool:
    """Even if it is not understood."""
    return not says_nothing(text) and bool(
        parse_unit(text) or re.search(r"/|\bp[ae]r\b|[x×] ?10|\d0{3}s", _plain(text))
    )


def in_brackets(name: str) -> list[str]:
    return [text.strip() for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name) if not text.isdecimal()]


def in_words(words: list[str]) -> str | None:
    """Of a name without brackets, such as volume_m3_ac or fir_pct."""
    if {"percent", "pct", "percentage", "pourcent"} & set(words) or "per cent" in " ".join(words):
        return "%"
    words = [word for word in words if not re.fullmatch(r"(19|20)\d\d", word)]
    for first, word in enumerate(words):
        if re.fullmatch(_TAIL_STARTS, word):
            tails = [" ".join(words[first:last]) for last in range(len(words), first, -1)]
            known = (tail for tail in tails if (unit := parse_unit(tail)) and unit.dimensions)
            return next(known, tails[0] if word in ("per", "par") else None)
    return None


def conversion(stated: str, wanted: str) -> float | None:
    """What turns one into the other, if anything does."""
    if _plain(stated) == _plain(wanted):
        return 1.0
    ours, theirs = parse_unit(wanted), parse_unit(stated)
    if ours is None or theirs is None or ours.dimensions != theirs.dimensions:
        return None
    return float(f"{theirs.size / ours.size:.12g}")
