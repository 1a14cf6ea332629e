"""A figure as a page prints it, with its unit."""

import math
from typing import NamedTuple

from gridsim.plots.pages import number

_SHARE = "share "


class Amount(NamedTuple):
    figure: str
    unit: str = ""
    interval: str = ""


def _figure(value: float, units: str, signed: bool) -> str:
    if units.startswith(_SHARE):
        return number(100 * value, signed) + "%"
    text = number(value, signed)
    return text[: (digit := text[0] in "+-")] + "$" + text[digit:] if units == "dollars" else text


def _interval(low: float, high: float, units: str) -> str:
    """With enough figures to tell its ends apart."""
    if not math.isfinite(low) or math.isclose(low, high, rel_tol=1e-6):
        return ""
    scale, mark = (100, "%") if units.startswith(_SHARE) else (1, "")
    low, high = scale * low, scale * high
    longer = ((f"{low:,.{figures}g}", f"{high:,.{figures}g}") for figures in range(4, 9))
    first, last = number(low), number(high)
    if first == last and abs(low) <= 1e3:
        first, last = next(ends for ends in longer if ends[0] != ends[1])
    if first.partition(" ")[2] == last.partition(" ")[2]:  # "million" need stand only once
        first = first.partition(" ")[0]
    return f"{first} to {last}{mark}"


def amount(
    value: float, units: str, low: float = math.nan, high: float = math.nan, *, signed: bool = False
) -> Amount:
    """`units` are those of `units_of`. A share of land of 0.0135 becomes 1.35% of land."""
    if not math.isfinite(value):
        return Amount("–")
    unit = {"dollars": "", "no units": "(no units)"}.get(units, units.removeprefix(_SHARE))
    return Amount(_figure(value, units, signed), unit, _interval(low, high, units))
