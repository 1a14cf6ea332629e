"""A survey's table while it is read, which remembers the columns that were used."""

import re
from dataclasses import dataclass, field

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.notes import fact, first_few, guess
from gridsim.inputs.formats.numbers import MISSING, is_number
from gridsim.inputs.formats.tables import Table, simple_name
from gridsim.inputs.meanings.surveys.layouts import Layout
from gridsim.inputs.meanings.surveys.survey import SurveyFile

_SAYS_NOTHING = r"(global|object|f|feature|cell)?_?id|cell|.*_id|shape_.*|area.*|acres|hectares|superficie"


def words_of(name: str) -> list[str]:
    """ "MeanL2 (per branch)" gives mean, l2, per and branch."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[()]", " ", name).replace("%", " percent ").replace("/", " per ")
    return simple_name(spaced).split("_")


@dataclass
class Sheet:
    table: Table
    source: SurveyFile
    layout: Layout
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.used |= {
            self.table.require(name)
            for name in (*self.source.ignore, *(self.source.where or ()))
            if self.table.find(name)
        }

    def take(self, *names: str) -> str | None:
        """The first of these columns that it has, now counted as used."""
        if column := self.table.find(*names):
            self.used.add(column)
        return column

    def unused(self) -> list[str]:
        return [name for name in dict.fromkeys(self.table.names) if name not in self.used]

    def distinct(self, column: str) -> list[str]:
        place = self.table.header.index(column)
        return sorted(
            text for text in {row[place] for _, row in self.table.rows} if text.lower() not in MISSING
        )

    def refusal(self, column: str, cause: str) -> InputError:
        return InputError(f'{self.table.path}, column "{column}": {cause}')

    def keep(self, rows: np.ndarray) -> None:
        self.table = self.table.subset(rows)

    def name_the_rest(self) -> None:
        """Measurements and ids cannot be a pest, a year or a unit. All else that varies is named."""
        if unused := self.unused():
            fact(**{"not used": ", ".join(unused)})
        named = []
        for name in unused:
            values = self.distinct(name)
            is_measured = any(is_number(text) and not re.fullmatch(r"-?\d+", text) for text in values[:200])
            has_year = re.search(r"(19|20)\d\d", name)
            if has_year or (
                len(values) > 1 and not is_measured and not re.fullmatch(_SAYS_NOTHING, simple_name(name))
            ):
                named.append(
                    f'"{name}" ({first_few([text[:30] for text in values[:3]])}{", …" * (len(values) > 3)})'
                )
        if named:
            guess(
                f"these columns vary, and are not used: {'; '.join(named)}. List them under ignore if "
                "that is right."
            )
