"""Numbers and tables as people read them."""

from collections.abc import Iterable, Sequence


def figures(value: float | None) -> str:
    """Three significant figures, with thousands marked."""
    return "-" if value is None else f"{float(f'{value:.3g}'):,.10g}"


def size_in_words(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:.1f} MB"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
