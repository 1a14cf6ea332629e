"""The field model without its trees, at a tenth of the memory. A forecast learns its parameters with it."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

from gridsim.core.declarations import Hidden
from gridsim.lanes import process
from gridsim.models.contract import CellValues, LocalModel, Processes, Season, nothing_to_do
from gridsim.models.natural_enemies.budworm import settle
from gridsim.models.natural_enemies.declarations import FieldCell, Parameters
from gridsim.models.natural_enemies.summer import breed, feed_larvae

_FROM_FOREST = (
    "stress",
    "mature_hosts",
    "fir_share",
    "white_spruce_share",
    "red_spruce_share",
    "black_spruce_share",
)


@process
def _feed(cell: FieldCell, p: Parameters, season: Season) -> None:
    cell.defoliation = feed_larvae(cell, p, season)


@dataclass(frozen=True, kw_only=True)
class InsectsAlone(LocalModel):
    def processes(self) -> Processes:
        return Processes(nothing_to_do, breed, settle, feed=_feed)

    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        return {name: values for name, values in initial.items() if name in self.variables}


def with_insects_alone(model: LocalModel) -> LocalModel:
    assert model.observable is not None
    of_trees = ("mature_fir", "killed_area", "harvested_area")
    carried = {name: one for name, one in model.variables.items() if not (one.classes or one.detail)}
    variables = {name: one for name, one in carried.items() if name not in of_trees}
    observable = replace(
        model.observable, hidden=model.observable.hidden | {"site_visibility": Hidden("linear", spread=1.0)}
    )
    own: dict[str, Any] = {field.name: getattr(model, field.name) for field in fields(LocalModel)}
    own.update(variables=variables, forest=None, forest_stock=None, hidden={}, observable=observable)
    alone = InsectsAlone(**own)
    return replace(model, observable=replace(model.observable, insects_alone=alone, from_forest=_FROM_FOREST))
