"""Numbers and tables as people read them."""

import math
from collections.abc import Iterable, Sequence


def figures(value: float | None) -> str:
    """Three significant figures, with thousands marked."""
    return "-" if value is None else f"{float(f'{value:.3g}'):,.10g}"


def _at_place(value: float, place: int) -> str:
    return f"{rounded:,.{max(-place, 0)}f}" if (rounded := round(value, -place)) else "0"


def _place(value: float, count: int) -> int:
    """The power of ten of its last figure."""
    return math.floor(math.log10(abs(value))) - count + 1 if value else 0


def in_figures(value: float, count: int) -> str:
    return _at_place(float(value), _place(value, count))


def estimate(mean: float, low: float, high: float, *others: float) -> list[str]:
    """All are rounded where the interval's half-width has two figures. The mean keeps one to three."""
    place = _place((high - low) / 2, 2) if high > low else _place(mean, 3)
    place = max(place, _place(mean, 3)) if mean else place
    own = max(min(place, _place(mean, 1)), place - 1) if mean else place
    return [
        _at_place(float(mean), own),
        *(_at_place(float(one), place) for one in (low, high)),
        *(_at_place(float(one), own) for one in others),
    ]


def chance_in_words(chance: float) -> str:
    """A share of some hundred outcomes proves no certainty."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def size_in_words(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:.1f} MB"


def time_in_words(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
