"""A survey's table, with all that is known of how to read it."""

from collections.abc import Mapping
from dataclasses import dataclass

from gridsim.inputs.formats.tables import Table
from gridsim.inputs.meanings.surveys.layouts import AgencyLayout
from gridsim.inputs.meanings.surveys.survey import SurveyFile


@dataclass(frozen=True)
class Sheet:
    table: Table
    source: SurveyFile
    layout: AgencyLayout
    units: Mapping[str, str]  # of the model's variables
