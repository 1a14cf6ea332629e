"""The annual cycle, and the stylised forest and outbreak of 1967."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.curves import first_reaching, height_at
from gridsim.core.declarations import POSITIVE, SHARE, Hidden, Parameter, Seen, Shares, Variable, declared
from gridsim.forest.ages import AGE_CLASSES, CLASS_AGES, check_host_shares, starting_ages
from gridsim.lanes import Lanes, lanes, minimum, process
from gridsim.models.contract import CellValues, LocalModel, Processes, Reader, Season
from gridsim.models.named import added_states
from gridsim.models.parts import Forest, Observable, Protection
from gridsim.models.walters_peterman import fitted, named, wood
from gridsim.models.walters_peterman.budworm import adults_of, larvae_of, lay_eggs, settle
from gridsim.models.walters_peterman.declarations import EGGS, ForestCell, Parameters
from gridsim.models.walters_peterman.fir import grow_fir, rates_of, stress_after, take_stock
from gridsim.models.walters_peterman.tending import tend
from gridsim.observing.observation import seen_directly


@process
def begin(cell: ForestCell, p: Parameters) -> None:
    for age in range(AGE_CLASSES):
        cell.fir_foliage[age] = cell.fir_area[age] * p.max_foliage[age]


@process
def recount(cell: ForestCell, p: Parameters) -> None:
    take_stock(cell, lanes(0) == 0)


@process
def feed(cell: ForestCell, p: Parameters, season: Season) -> None:
    cell.larval_density = larvae_of(cell, season, p)
    cell.defoliation = named.defoliation(cell, p, minimum(p.defoliation(cell.larval_density), 1))
    cell.stress = named.stress(cell, p, stress_after(cell.stress, cell.defoliation, p))


@process
def grow(cell: ForestCell, p: Parameters, season: Season) -> Lanes:
    cell.adult_density = adults = adults_of(cell, season, p)
    flying = lay_eggs(cell, adults, p)
    added_states(cell, p)
    return flying


@process
def grow_trees(cell: ForestCell, p: Parameters, season: Season) -> None:
    grow_fir(cell, p, rates_of(cell, p), season.cell_area)


@process
def grow_and_count(cell: ForestCell, p: Any, season: Season) -> tuple[Lanes, Lanes]:
    rates = rates_of(cell, p)
    at_risk = wood.volume_at_risk(cell, p, rates.natural_mortality)
    grow_fir(cell, p, rates, season.cell_area)
    return at_risk * rates.mortality, wood.volume(cell, p, None)


@process
def host_share(cell: ForestCell) -> Lanes:
    return cell.fir_share + cell.spruce_share


def hazard_for(defoliation: Any, kill: Any, parameters: Mapping[str, Any]) -> Any:
    larvae = first_reaching(parameters["defoliation"], defoliation) / np.maximum(1 - kill, 1e-9)
    return first_reaching(parameters["larvae"], larvae)


@dataclass(frozen=True, kw_only=True)
class WaltersPeterman(LocalModel):
    def processes(self) -> Processes:
        return Processes(begin, grow, settle, recount=recount, feed=feed, grow_trees=grow_trees)

    def implied_by(self, changes: CellValues, before: Reader, p: Mapping[str, Any]) -> CellValues:
        """A class whose area is set stays as green as it was. One that had no area is unharmed."""
        implied = super().implied_by(changes, before, p)
        if "fir_area" in changes and "fir_foliage" not in changes:
            old, new = before("fir_area"), changes["fir_area"]
            most = height_at(p["max_foliage"], np.array(CLASS_AGES)[:, None])
            scaled = before("fir_foliage") * (new / np.where(old > 0, old, np.float64(1)))
            implied["fir_foliage"] = np.where(old > 0, scaled, new * most[:, None])
        return implied

    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        check_host_shares({name: initial[name] for name in self.host_shares}, describe)
        state = {name: initial[name] for name in ("egg_density", "stress", "fir_share", "spruce_share")}
        return state | {
            "fir_area": initial["fir_share"] * starting_ages(initial, initial["fir_share"], describe)
        }


def _start(name: str, units: str, description: str, **details: tuple[float, float]) -> Parameter:
    return Parameter(fitted.INITIAL[name], units, description, source="fitted", **details)  # type: ignore[arg-type]


WALTERS_PETERMAN = WaltersPeterman(
    name="walters-peterman",
    description="The annual budworm and fir model of Walters & Peterman (1974)",
    parameters=declared(Parameters, Parameter),
    initial={
        "egg_density": _start("egg_density", EGGS, "eggs; the peak of 1,000 is published"),
        "stress": _start("stress", "1", "stress index"),
        "fir_share": _start("fir_share", "1", "share of land in fir", limits=SHARE, bounds=(0.4, 0.8)),
        "spruce_share": _start(
            "spruce_share", "1", "share of land in spruce", limits=SHARE, bounds=(0, 0.15)
        ),
        "stand_age": _start("stand_age", "years", "mean age of the fir", bounds=(35, 70)),
        "stand_age_spread": _start(
            "stand_age_spread", "years", "standard deviation of that age", limits=POSITIVE
        ),
        "age_composition": Shares(
            None, "1", "fir by age class, in place of the two above", length=AGE_CLASSES
        ),
    },
    variables=declared(ForestCell, Variable),
    outputs=(
        *("egg_density", "larval_density", "defoliation", "stress", "foliage", "mature_fir"),
        *("sprayed_area", "insecticide", "killed_area", "harvested_area"),
    ),
    named=tuple(named.YEAR),
    insects="egg_density",
    hazard="egg_density",
    forest_stock="mature_fir",
    edge_losses="eggs_lost_over_edge",
    outbreak_level=100.0,
    host_shares=("fir_share", "spruce_share"),
    stylised_start=("egg_density", "stress"),
    larval_mortality=fitted.LARVAL_MORTALITY,
    forest=Forest(("fir",), tend, wood.volume, grow_and_count, host_share),
    protection=Protection(("larvae", "defoliation"), ("larval_density", "defoliation"), hazard_for),
    observable=Observable(
        observations=seen_directly(
            {
                "egg_density": Seen("log", 0.5),
                "larval_density": Seen("log", 0.5),
                "defoliation": Seen("logit", 0.8, 0.05),
            }
        ),
        hidden={
            "egg_density": Hidden("log", spread=2.0, drift=0.4),
            "stress": Hidden("linear", limits=(0, math.inf)),
        },
        localisation=50.0,
    ),
)
