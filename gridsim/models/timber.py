"""Any model with age classes, counting wood and money too. Compiled apart, it costs others nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridsim.core.curves import by_member, height_at
from gridsim.core.declarations import AMOUNT, SHARE, CurveParameter, Parameter, Variable, declare, declared
from gridsim.forest.ages import CLASS_AGES
from gridsim.forest.timber import SITES
from gridsim.lanes import Lanes, Mask, any_lane, process, where
from gridsim.management.forestry import Action
from gridsim.models.contract import CellValues, LocalModel, Processes, Reader, Season
from gridsim.models.parts import Forest

HECTARES = 100  # in a km²
_NUMBERS = ("price", "sawlog_premium", "harvest_cost", "salvage_value", "dead_wood_loss")
_ACCOUNTS = ("wood_volume", "revenue", "spraying_cost", "sawlog_volume", "killed_volume", "harvested_volume")
_YIELDS = ("poor_yields", "good_yields", "yields")  # by species and age; the last is the cell's own


def _volume(description: str, of_summer: bool = False, detail: bool = False) -> Any:
    return Variable(
        "m³", description, cf_units="m3", total=True, of_summer=of_summer, starts_at_zero=True, detail=detail
    )


def _money(description: str) -> Any:
    return Variable("dollars", description, cf_units="1", total=True, of_summer=True, starts_at_zero=True)


class TimberCell:
    wood_volume: Lanes = declare(_volume("standing live wood of the hosts"))
    killed_volume: Lanes = declare(_volume("wood killed by budworm this year", True))
    harvested_volume: Lanes = declare(_volume("wood harvested this year, salvage included", True))
    spraying_cost: Lanes = declare(_money("cost of this year's spraying"))
    removed_volume: Lanes = declare(
        _volume("live wood lost to a change of fir share or ages; negative if gained", True)
    )
    revenue: Lanes = declare(_money("value of this year's harvest, less its cost"))
    dead_volume: Lanes = declare(replace(_volume("killed wood that could still be salvaged"), limits=AMOUNT))
    sawlog_volume: Lanes = declare(_volume("standing wood that is sold as sawlogs; 0 without a sawlog_price"))
    grown_volume: Lanes = declare(_volume("this year's growth, less deaths of other causes", True, True))
    salvaged_volume: Lanes = declare(_volume("dead wood in this year's harvest", True, True))


@dataclass(frozen=True, kw_only=True)
class WithTimber(LocalModel):
    base: LocalModel

    def compiled_in(self) -> tuple[Any, ...]:
        return self.base.code_key, "with timber"

    def implied_by(self, changes: CellValues, before: Reader, p: Mapping[str, Any]) -> CellValues:
        return self.base.implied_by(changes, before, p)

    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        return self.base.starting_state(initial, describe)

    def parameter_rows(self, values: Mapping[str, Any]) -> list[np.ndarray]:
        assert self.forest is not None
        ages = np.array(CLASS_AGES)[:, None]
        poor, good = (
            by_member(
                row for name in self.forest.species for row in height_at(values[f"{name}_{site}_yield"], ages)
            )
            for site in SITES
        )
        curves = zip(_YIELDS, (poor, good, poor + values["site_quality"] * (good - poor)), strict=True)
        return super().parameter_rows({**values, **dict(curves)})

    def processes(self) -> Processes:
        assert self.forest is not None
        base, volume, grow_and_count = self.base.processes(), self.forest.volume, self.forest.grow_and_count
        settle_insects, count_sawlogs = base.settle, _sawlog_counter(volume)
        enter_site = _site_enterer(self.forest)

        @process
        def take_stock(cell: Any, p: Any, cell_area: float) -> None:
            enter_site(p)
            cell.wood_volume = volume(cell, p, None) * (HECTARES * cell_area)
            count_sawlogs(cell, p, cell_area)

        @process
        def grow_trees(cell: Any, p: Any, season: Season) -> None:
            enter_site(p)
            killed, standing = grow_and_count(cell, p, season)
            cell.killed_volume = killed = killed * (HECTARES * season.cell_area)
            before, cell.wood_volume = cell.wood_volume, standing * (HECTARES * season.cell_area)
            cell.grown_volume = cell.wood_volume - before + killed
            cell.dead_volume = cell.dead_volume * (1 - p.dead_wood_loss) + killed
            cell.spraying_cost = season.cost
            cell.harvested_volume = cell.removed_volume = cell.revenue = 0
            count_sawlogs(cell, p, season.cell_area)

        @process
        def settle(cell: Any, p: Any, arrivals: Lanes, lost_over_edge: Lanes) -> Lanes:
            cell.salvaged_volume = 0
            return settle_insects(cell, p, arrivals, lost_over_edge)

        return base._replace(take_stock=take_stock, grow_trees=grow_trees, settle=settle)


def _site_enterer(forest: Forest) -> Callable[[Any], None]:
    slots = len(CLASS_AGES) * len(forest.species)

    @process
    def enter_site(p: Any) -> None:
        """Where site quality is a map, each cell has yields of its own."""
        for slot in range(slots if any_lane(p.site_is_mapped > 0) else 0):
            p.yields[slot] = p.poor_yields[slot] + p.site_quality * (
                p.good_yields[slot] - p.poor_yields[slot]
            )

    return enter_site


def _sawlog_counter(volume: Callable[..., Lanes]) -> Callable[[Any, Any, float], None]:
    @process
    def count_sawlogs(cell: Any, p: Any, cell_area: float) -> None:
        has_price = abs(p.sawlog_premium) > 0
        cell.sawlog_volume = 0
        if any_lane(has_price):
            cell.sawlog_volume = where(has_price, volume(cell, p, p.sawlog_share) * (HECTARES * cell_area), 0)

    return count_sawlogs


@dataclass(frozen=True)
class _CountedForest(Forest):
    def tending(self) -> Callable[..., None]:
        tend_trees, volume, count_sawlogs = self.tend, self.volume, _sawlog_counter(self.volume)
        enter_site = _site_enterer(self)

        @process
        def tend(cell: Any, p: Any, action: Action, due: Mask, part: Lanes, cell_area: float) -> None:
            before, sawlogs, is_harvest = cell.wood_volume, cell.sawlog_volume, due & (action.share > 0)
            enter_site(p)
            tend_trees(cell, p, action, due, part, cell_area)
            changes_trees = is_harvest | (due & ((action.fir_share >= 0) | (action.age_composition[0] >= 0)))
            cell.wood_volume = where(changes_trees, volume(cell, p, None) * (HECTARES * cell_area), before)
            count_sawlogs(cell, p, cell_area)
            gone = before - cell.wood_volume
            cut = where(is_harvest & (gone > 0), gone, 0)
            salvaged = where(due, action.salvage * part * cell.dead_volume, 0)
            cell.removed_volume += gone - cut
            cell.dead_volume -= salvaged
            cell.salvaged_volume += salvaged
            cell.harvested_volume += cut + salvaged
            cell.revenue += p.price * (cut + p.salvage_value * salvaged) - p.harvest_cost * (cut + salvaged)
            cell.revenue += where(is_harvest, p.sawlog_premium * (sawlogs - cell.sawlog_volume), 0)

        return tend


def with_timber(base: LocalModel) -> LocalModel:
    assert base.forest is not None
    parameters = dict.fromkeys(_NUMBERS, Parameter(0.0)) | {
        "site_quality": Parameter(0.5, "1", "site quality, from poor to good", limits=SHARE),
        "sawlog_share": CurveParameter(None, sampled_at=CLASS_AGES),
        "site_is_mapped": Parameter(0.0),
        **dict.fromkeys(_YIELDS, CurveParameter(None, sampled_at=CLASS_AGES * len(base.forest.species))),
    }
    variables, areas = declared(TimberCell, Variable), tuple(f"{name}_area" for name in base.forest.species)
    variables |= {name: replace(variables[name], follows=areas) for name in ("wood_volume", "sawlog_volume")}
    changes: dict[str, Any] = {
        "parameters": base.parameters | parameters,
        "variables": base.variables | variables,
        "outputs": (*base.outputs, *list(variables)[:5]),
        "forest": _CountedForest(**vars(base.forest)),
        "timber": _ACCOUNTS,
    }
    return WithTimber(
        base=base, **{field.name: getattr(base, field.name) for field in fields(LocalModel)} | changes
    )
