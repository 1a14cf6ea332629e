"""A user's own design: a column for each key, and a row for each point."""

from pathlib import Path

import numpy as np

from gridsim.core.embedded import Embedded
from gridsim.core.keys import key_of, steps_of
from gridsim.core.notes import guess
from gridsim.core.settings import tidy
from gridsim.experiments.sources import Sources
from gridsim.experiments.words import word_in_table
from gridsim.inputs.formats.files import one_of
from gridsim.inputs.formats.rule import opened_table
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.formats.units import looks_like_a_unit
from gridsim.scenario.ensemble_section import CAN_VARY, Ensemble, check_takes_words

_KEY = rf"(?i)({'|'.join(sorted(CAN_VARY))})(\[\d+\])?\.[\w.\[\] -]+"


def _words_in(table: Table, name: str, source: Path | Embedded) -> np.ndarray:
    try:
        check_takes_words(name)
    except ValueError as error:
        raise table.refusal(name, str(error)) from None
    texts, folder = table.text(name), source.parent if isinstance(source, Path) else Path()
    if "" in texts:
        raise table.fault(texts.index(""), name, "is empty.")
    words = {text: word_in_table(text, folder) for text in set(texts)}
    return np.array([words[text] for text in texts], object)


def design_table(ensemble: Ensemble, sources: Sources) -> dict[str, np.ndarray] | None:
    if ensemble.table is None:
        return None
    columns = {}
    with (
        sources.reading("ensemble.table", ensemble.table) as paths,
        opened_table(one_of(paths), heading=_KEY) as table,
    ):
        for name in table.names:
            if "." not in name and not table.is_numeric(name):
                table.used.add(name)
                guess(f'column "{name}" holds no numbers, and is left out.')
            elif not table.is_numeric(name):
                columns[key_of(steps_of(name))] = _words_in(table, name, ensemble.table)
            elif stated := [text for text in [table.units.get(name, "")] if looks_like_a_unit(text)]:
                raise table.refusal(
                    name,
                    f'has the unit "{stated[0]}" under it. Give the values as a scenario would, with none.',
                )
            else:
                key = key_of(steps_of(name if "." in name else f"model.parameters.{name}"))
                columns[key] = table.numbers(name, complete=True)
    return dict(sorted(columns.items(), key=lambda column: tidy(column[0])))
