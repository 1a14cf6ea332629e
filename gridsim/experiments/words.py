"""Swept values that are not numbers, such as a kernel, a product or a file, and what a result calls them."""

from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

from gridsim.core.embedded import abbreviated
from gridsim.core.settings import tidy

_LONGEST = 60  # letters of a label


def _inline(value: Any, depth: int) -> str:
    """A path keeps its last `depth` parts."""
    if isinstance(value, dict):
        if list(value) in (["file"], ["name"]):
            return _inline(*value.values(), depth=depth)  # type: ignore[call-overload,misc]
        return " ".join(f"{key}:{_inline(part, depth)}" for key, part in value.items()) or "defaults"
    if isinstance(value, list):
        parts = [f"({text})" if " " in text else text for text in (_inline(one, depth) for one in value)]
        return _inline(value[0], depth) if len(value) == 1 else " ".join(parts) or "none"
    if isinstance(value, str):
        is_path = PurePath(value).is_absolute()
        return "/".join(PurePath(value).parts[1:][-depth:]) if is_path else abbreviated(value)
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"


def labels_of(values: Sequence[Any]) -> list[str]:
    """As short as tells them apart, and the same wherever the files lie."""
    for depth in (1, 2, 3):
        labels = [_inline(value, depth) for value in values]
        is_brief = all(isinstance(one, str) for one in values) or max(map(len, labels)) <= _LONGEST
        if len(set(labels)) == len(labels) and is_brief:
            return labels
    return [f"option {number + 1}" for number in range(len(values))]


def word_in_table(text: str, folder: Path) -> Any:
    """A file is found from the table's own folder."""
    if Path(text).suffix[1:] and not text.startswith("gridsim:"):
        return str((folder / Path(text).expanduser()).resolve())
    return {"true": True, "false": False}.get(tidy(text), tidy(text))
