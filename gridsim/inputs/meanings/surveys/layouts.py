"""The known layouts of agencies' surveys, from layouts.toml."""

import functools
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import guess
from gridsim.inputs.formats.tables import Table
from gridsim.inputs.meanings.surveys.survey import SurveyFile


@dataclass(frozen=True)
class AgencyLayout:
    source: str = ""
    marks: Sequence[Sequence[str]] = ()
    year: Sequence[str] = ()
    value: Sequence[str] = ()
    pest: Sequence[str] = ()
    budworms: Mapping[str, str] = field(default_factory=dict)
    classes: Mapping[str, str] = field(default_factory=dict)
    other_classes: str | None = None
    refined_by: Sequence[str] = ()
    refinements: Mapping[str, str] = field(default_factory=dict)
    remarks: Mapping[str, str] = field(default_factory=dict)  # on any of these codes
    count: Sequence[str] = ()
    month_first: bool = False
    variable: str | None = None
    branches: float | None = None


@functools.cache
def layouts() -> dict[str, AgencyLayout]:
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    return {name: AgencyLayout(**keys) for name, keys in tomllib.loads(text).items()}


def named_layout(source: SurveyFile) -> AgencyLayout:
    if source.layout is not None and source.layout not in layouts():
        raise InputError(f'layout: "{source.layout}" is not known. {suggestion(source.layout, layouts())}')
    return layouts()[source.layout] if source.layout else AgencyLayout()


def layout_of(table: Table, source: SurveyFile) -> AgencyLayout:
    if source.layout is not None:
        return named_layout(source)
    for name, layout in layouts().items():
        if layout.marks and all(table.find(*names) for names in layout.marks):
            guess(f'its columns are those of layout = "{name}".')
            return layout
    return AgencyLayout()
