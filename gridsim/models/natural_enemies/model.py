"""The year of the field model, its start, and what a survey can see of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridsim.core.declarations import POSITIVE, SHARE, Noise, Parameter, Shares, Variable, declared
from gridsim.forest.ages import AGE_CLASSES, check_host_shares, starting_ages
from gridsim.forest.damage import MEMORY
from gridsim.lanes import Lanes, lanes, process
from gridsim.models.contract import CellValues, LocalModel, Processes, Reader, Season, nothing_to_do
from gridsim.models.natural_enemies import fitted, hosts, named
from gridsim.models.natural_enemies.budworm import host_share, settle
from gridsim.models.natural_enemies.declarations import L2, FieldCell, Parameters
from gridsim.models.natural_enemies.insects_alone import with_insects_alone
from gridsim.models.natural_enemies.observed import OBSERVABLE
from gridsim.models.natural_enemies.summer import breed, feed_larvae
from gridsim.models.natural_enemies.tending import tend
from gridsim.models.parts import Forest, Protection

SPECIES = {"fir": 0.3, "white_spruce": 0.05, "red_spruce": 0.05, "black_spruce": 0.2}  # with usual shares


@process
def recount(cell: FieldCell, p: Parameters) -> None:
    hosts.take_stock(cell, p, lanes(0) == 0)


@process
def feed(cell: FieldCell, p: Parameters, season: Season) -> None:
    hosts.defoliate(cell, feed_larvae(cell, p, season), p)
    cell.harvested_area = 0


@process
def grow_trees(cell: FieldCell, p: Parameters, season: Season) -> None:
    hosts.grow_hosts(cell, p, season.cell_area, cell.fir_area)  # any yields do: the compiler drops the wood


@process
def grow_and_count(cell: FieldCell, p: Any, season: Season) -> tuple[Lanes, Lanes]:
    return hosts.grow_hosts(cell, p, season.cell_area, p.yields)


def hazard_for(defoliation: Any, kill: Any, parameters: Mapping[str, Any]) -> Any:
    larvae = -parameters["feeding_density"] * np.log(np.maximum(1 - defoliation, 1e-30))
    return larvae / np.maximum(1 - kill, 1e-9)


@dataclass(frozen=True, kw_only=True)
class NaturalEnemies(LocalModel):
    def processes(self) -> Processes:
        return Processes(nothing_to_do, breed, settle, recount=recount, feed=feed, grow_trees=grow_trees)

    def implied_by(self, changes: CellValues, before: Reader, p: Mapping[str, Any]) -> CellValues:
        """Stress is a weighted sum of the last years' defoliation."""
        implied = super().implied_by(changes, before, p)
        weights = zip(("defoliation", *self.hidden), MEMORY, strict=False)
        shifts = [weight * (changes[name] - before(name)) for name, weight in weights if name in changes]
        if shifts and "stress" not in changes:
            implied["stress"] = np.maximum(before("stress") + sum(shifts), 0)
        return implied

    def starting_state(self, initial: CellValues, describe: Callable[[int], str]) -> CellValues:
        shares = {name: initial[name] for name in self.host_shares}
        check_host_shares(shares, describe)
        wooded = np.asarray(sum(shares.values()))
        ages = starting_ages(initial, wooded, describe)
        areas = {f"{species}_area": shares[f"{species}_share"] * ages for species in SPECIES}
        insects = {"l2_density": initial["l2_density"] * (wooded > 0), "enemies": initial["enemies"]}
        return insects | shares | areas


_MODEL = NaturalEnemies(
    name="natural-enemies",
    description="Budworm, natural enemies and four hosts, fitted to Quebec's surveys",
    parameters=declared(Parameters, Parameter),
    noise=declared(Parameters, Noise),
    noise_scales=("provincial_sd", "regional_sd", "district_sd", "local_sd", "site_sd"),
    initial={
        "l2_density": Parameter(
            fitted.VALUES["l2_density"],
            L2,
            "budworm at the start; by default as in Quebec in 1967",
            bounds=(0.01, 1),
            source="fitted",
        ),
        "enemies": Parameter(
            fitted.VALUES["enemies"],
            "1",
            "pressure of natural enemies at the start; by default as in Quebec in 1967",
            limits=SHARE,
            bounds=(0.02, 0.4),
            source="fitted",
        ),
        **{
            f"{species}_share": Parameter(
                share, "1", f"share of land in {species.replace('_', ' ')}", limits=SHARE
            )
            for species, share in SPECIES.items()
        },
        "stand_age": Parameter(60.0, "years", "mean age of the hosts", bounds=(35, 90)),
        "stand_age_spread": Parameter(25.0, "years", "standard deviation of that age", limits=POSITIVE),
        "age_composition": Shares(
            None, "1", "hosts by age class, in place of the two above", length=AGE_CLASSES
        ),
    },
    variables=declared(FieldCell, Variable),
    outputs=(
        *("l2_density", "parasitism", "defoliation", "defoliated_share", "mature_fir"),
        *("sprayed_area", "insecticide", "killed_area", "harvested_area"),
    ),
    hidden={f"defoliation_{n}": Variable("1", f"defoliation {n}", limits=SHARE) for n in range(1, 5)},
    named=tuple(named.YEAR),
    insects="l2_density",
    host_shares=tuple(f"{species}_share" for species in SPECIES),
    hazard="l2_density",
    forest_stock="mature_fir",
    outbreak_level=6.5,
    presets={
        "mating-threshold": {},
        "no-mating-threshold": {"least_mating": 1.0, **fitted.WITHOUT_THRESHOLD},
    },
    larval_mortality=[[0.0, 0.0], [1.0, 0.55], [2.0, 0.78], [3.0, 0.87]],
    flight={"kernel": "exponential", "mean_distance": fitted.VALUES["mean_distance"]},
    climate="degree_days",
    forest=Forest(tuple(SPECIES), tend, hosts.volume, grow_and_count, host_share),
    protection=Protection(("feeding_density",), ("spring_density", "defoliation"), hazard_for),
    observable=OBSERVABLE,
)
NATURAL_ENEMIES = with_insects_alone(_MODEL)
