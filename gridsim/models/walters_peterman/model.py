"""The annual cycle, and the stylised forest and outbreak of 1967."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from gridsim import fitted
from gridsim.core.declarations import POSITIVE, SHARE, Parameter, Shares, Variable, declared
from gridsim.core.errors import InputError
from gridsim.lanes import Lanes, lanes, minimum, process
from gridsim.management.settings import AGE_CLASSES, CLASS_YEARS
from gridsim.models.contract import LocalModel, Processes, Season
from gridsim.models.walters_peterman.budworm import adults_from, larvae_from, lay_eggs, settle
from gridsim.models.walters_peterman.fir import grow_fir, stress_after, take_stock
from gridsim.models.walters_peterman.records import EGGS, ForestCell, Parameters
from gridsim.models.walters_peterman.tending import tend


@process
def begin(cell: ForestCell, p: Parameters) -> None:
    for age in range(AGE_CLASSES):
        cell.fir_foliage[age] = cell.fir_area[age] * p.max_foliage[age]
    take_stock(cell, lanes(0) == 0)


@process
def grow(cell: ForestCell, p: Parameters, season: Season) -> Lanes:
    cell.larval_density = larvae_from(cell.egg_density, season, p)
    adults = adults_from(cell.larval_density, season, p)
    cell.adult_density = adults
    emigrants = lay_eggs(cell, adults, p)

    cell.defoliation = minimum(p.defoliation(cell.larval_density), 1)
    cell.stress = stress_after(cell.stress, cell.defoliation, p)
    grow_fir(cell, p, season.cell_area)
    cell.harvested_area = 0
    return emigrants


def bell_of_ages(stand_age: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """A logistic distribution of ages over the classes. The first and last take its tails."""
    boundaries = np.arange(1, AGE_CLASSES)[:, None, None] * CLASS_YEARS
    younger = (1 + np.tanh((boundaries - stand_age) / spread * np.pi / np.sqrt(12))) / 2
    return np.diff(younger, axis=0, prepend=0, append=1)


@dataclass(frozen=True, kw_only=True)
class WaltersPeterman(LocalModel):
    def processes(self) -> Processes:
        return Processes(begin, grow, settle, tend)

    def starting_state(
        self, initial: Mapping[str, np.ndarray], describe: Callable[[int], str]
    ) -> dict[str, np.ndarray]:
        forest = initial["fir_share"] + initial["spruce_share"]
        if forest.max() > 1 + 1e-6:
            cell = int(forest.max(axis=1).argmax())
            raise InputError(
                f"initial.fir_share: with spruce_share it is {forest.max():.4g} of the land in "
                f"{describe(cell)}. The two cannot exceed 1."
            )
        ages = initial.get("age_composition")
        if ages is None:
            ages = bell_of_ages(initial["stand_age"], initial["stand_age_spread"])
        totals = ages.sum(axis=0)
        ageless = (totals == 0) & (initial["fir_share"] > 0)
        if ageless.any():
            cell = int(ageless.any(axis=1).argmax())
            raise InputError(f"initial.age_composition: all zero in {describe(cell)}, which has fir.")
        state = {name: initial[name] for name in ("egg_density", "stress", "fir_share", "spruce_share")}
        return state | {"fir_area": initial["fir_share"] * (ages / np.where(totals > 0, totals, 1))}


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
    insects="egg_density",
    hazard="egg_density",
    outbreak_level=100.0,
    stylised_start=("egg_density", "stress"),
    has_forestry=True,
)
