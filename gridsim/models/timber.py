"""Any model with age classes, counting wood and money too. Compiled apart, it costs others nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridsim.core.declarations import SHARE, CurveParameter, Parameter, Variable, declare, declared
from gridsim.forest.ages import CLASS_AGES
from gridsim.forest.timber import SITES
from gridsim.lanes import Lanes, Mask, process, where
from gridsim.management.forestry import Action
from gridsim.models.contract import LocalModel, Processes, Season
from gridsim.models.parts import Accounts, Forest

HECTARES = 100  # in a km²
_NUMBERS = ("price", "harvest_cost", "salvage_value", "dead_wood_loss", "spray_cost")


def _volume(description: str, of_summer: bool = False) -> Any:
    return Variable("m³", description, cf_units="m3", total=True, of_summer=of_summer, starts_at_zero=True)


def _money(description: str) -> Any:
    return Variable("dollars", description, cf_units="1", total=True, of_summer=True, starts_at_zero=True)


class TimberCell:
    wood_volume: Lanes = declare(_volume("standing live wood of the hosts"))
    killed_volume: Lanes = declare(_volume("wood killed by budworm this year", True))
    harvested_volume: Lanes = declare(_volume("wood harvested this year, salvage included", True))
    spraying_cost: Lanes = declare(_money("cost of this year's spraying"))
    revenue: Lanes = declare(_money("value of this year's harvest, less its cost"))
    dead_volume: Lanes = declare(_volume("killed wood that could still be salvaged"))


@dataclass(frozen=True, kw_only=True)
class WithTimber(LocalModel):
    base: LocalModel

    def code_key(self) -> str:
        return f"{self.base.code_key()} with timber"

    def hidden_state(self) -> tuple[str, ...]:
        return self.base.hidden_state()

    def starting_state(
        self, initial: Mapping[str, np.ndarray], describe: Callable[[int], str]
    ) -> dict[str, np.ndarray]:
        return self.base.starting_state(initial, describe)

    def processes(self) -> Processes:
        assert self.forest is not None
        begin, _, settle, _ = self.base.processes()
        volume, grow_and_count = self.forest.volume, self.forest.grow_and_count

        @process
        def take_stock(cell: Any, p: Any, cell_area: float) -> None:
            cell.wood_volume = volume(cell, p) * (HECTARES * cell_area)

        @process
        def grow(cell: Any, p: Any, season: Season) -> Lanes:
            emigrants, killed, standing = grow_and_count(cell, p, season)
            cell.killed_volume = killed * (HECTARES * season.cell_area)
            cell.dead_volume = cell.dead_volume * (1 - p.dead_wood_loss) + cell.killed_volume
            cell.spraying_cost = cell.insecticide * HECTARES * p.spray_cost
            cell.harvested_volume = cell.revenue = 0
            cell.wood_volume = standing * (HECTARES * season.cell_area)
            return emigrants

        return Processes(begin, grow, settle, take_stock)


@dataclass(frozen=True)
class _CountedForest(Forest):
    def tending(self) -> Callable[..., None]:
        tend_trees, volume = self.tend, self.volume

        @process
        def tend(cell: Any, p: Any, action: Action, due: Mask, cell_area: float) -> None:
            before, area_before = cell.wood_volume, cell.harvested_area
            tend_trees(cell, p, action, due, cell_area)
            after = volume(cell, p) * (HECTARES * cell_area)
            cell.wood_volume = where(due, after, cell.wood_volume)
            cut = where((cell.harvested_area > area_before) & (before > after), before - after, 0)
            salvaged = where(due, action.salvage * cell.dead_volume, 0)
            cell.dead_volume -= salvaged
            cell.harvested_volume += cut + salvaged
            cell.revenue += p.price * (cut + p.salvage_value * salvaged) - p.harvest_cost * (cut + salvaged)

        return tend


def with_timber(base: LocalModel) -> LocalModel:
    assert base.forest is not None
    parameters = dict.fromkeys(_NUMBERS, Parameter(0.0)) | {
        "site_quality": Parameter(0.5, "1", "site quality, from poor to good", limits=SHARE),
        **{
            f"{species}_{site}_yield": CurveParameter(None, sampled_at=CLASS_AGES)
            for species in base.forest.species
            for site in SITES
        },
    }
    variables = declared(TimberCell, Variable)
    changes: dict[str, Any] = {
        "parameters": base.parameters | parameters,
        "variables": base.variables | variables,
        "outputs": (*base.outputs, *list(variables)[:4]),
        "forest": _CountedForest(**vars(base.forest)),
        "timber": Accounts("wood_volume", "revenue", "spraying_cost"),
    }
    return WithTimber(
        base=base, **{field.name: getattr(base, field.name) for field in fields(LocalModel)} | changes
    )
