"""The YIELDS section of a Woodstock model, as a table with a row for each mask and age.

`*Y` and a mask of theme codes head each block. Under it is a table headed `_AGE`, or a line for each curve:
its name, its first age, and its values. Ages count the model's periods, whose length the file does not hold.
"""

import re
from pathlib import Path

from gridsim.core import limits
from gridsim.core.errors import InputError
from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.numbers import is_number
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.text import read_text
from gridsim.inputs.formats.workbooks import is_workbook

AGE, ANY = "_AGE", "?"
_COMMENT = re.compile(r"\{[^}]*\}|;.*")


def is_woodstock(path: Path) -> bool:
    return not is_workbook(path) and bool(
        re.search(r"(?im)^\s*\*Y[CT]?\s", read_text(path, limits.TABLE_BYTES))
    )


def read_woodstock(path: Path) -> Table:
    """Its columns are theme1, theme2 and so on, the age, and the curves. Its comments are the title."""
    text = read_text(path, limits.TABLE_BYTES)
    bare = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    points: dict[tuple[tuple[str, ...], float], tuple[int, dict[str, str]]] = {}
    mask: tuple[str, ...] | None = None
    heads: list[str] = []  # of the table that is being read
    curve, age, skipped, names = "", 0.0, list[int](), dict[str, str]()

    def add(line: int, age: float, name: str, value: str) -> None:
        assert mask is not None
        name = names.setdefault(name.lower(), name)
        points.setdefault((mask, age), (line, {}))[1].setdefault(name, value)  # the first counts, as there

    for line, words in enumerate(map(str.split, bare.split("\n")), start=1):
        first = words[0].upper() if words else ""
        if first.startswith("*"):
            mask, heads, curve = tuple(words[1:]) if first == "*Y" else None, [], ""
            skipped += [line] * (mask is None)
        elif mask is None or not words:
            continue
        elif first == AGE:
            heads = words[1:]
        elif heads and first.isdecimal() and len(words) == len(heads) + 1:
            for name, value in zip(heads, words[1:], strict=True):
                add(line, float(first), name, value)
        elif not is_number(first) and len(words) > 2 and words[1].isdecimal():
            heads, curve, age = [], words[0], float(words[1])
            for value in words[2:]:
                add(line, age, curve, value)
                age += 1
        elif curve and not heads and is_number(first):
            for value in words:
                add(line, age, curve, value)
                age += 1
        else:
            raise InputError(f"{path}, line {line}: is neither a curve nor a row of the _AGE table above it.")
    themes = {len(own) for own, _ in points}
    if len(themes) != 1:
        raise InputError(f"{path}: needs *Y blocks of yields by age, whose masks all have the same themes.")
    if skipped:
        guess(f"only *Y blocks are read, and not those on line {first_few(skipped)}.")
    header = [*(f"theme{number + 1}" for number in range(themes.pop())), AGE, *names.values()]
    rows = [
        (line, [*own, f"{age:g}", *(values.get(name, "") for name in names.values())])
        for (own, age), (line, values) in points.items()
    ]
    return Table(path, header, rows, ",", "line", title=" ".join(_COMMENT.findall(text)))
