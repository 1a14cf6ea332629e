"""The [[spraying]], [insecticide] and [[forestry]] sections."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainValidator, model_validator

from gridsim.core.errors import suggestion
from gridsim.core.settings import (
    ZONE_HELP,
    Amount,
    Choice,
    FilePath,
    KeyProblem,
    Number,
    Positive,
    Settings,
    Share,
    ShareCurve,
    Whole,
    Year,
    Zone,
    check_shares,
    setting,
)
from gridsim.forest.ages import AGE_CLASSES, OLDEST_CLASS_AGE
from gridsim.management.products import BUILT_IN, Product


class Treatment(Settings):
    """The keys that spraying and forestry share."""

    cells: Zone = setting(None, description=f"Where: {ZONE_HELP}.", otherwise="everywhere")
    whole_cells: bool = setting(
        False,
        description="Treat the cells that are at least half inside the map of `cells`, whole, and no others.",
    )
    year: Year | None = setting(None, description="The one calendar year in which to act.")
    first_year: Year | None = setting(
        None, description="The first summer in which to act.", otherwise="the run's first"
    )
    last_year: Year | None = setting(None, description="The last summer in which to act.", otherwise="no end")
    every: Whole = setting(1, ge=1, le=100_000, description="Years between treatments, from `first_year`.")

    @model_validator(mode="after")
    def _dates_agree(self) -> Self:
        if self.year is not None:
            self.refuse(["first_year", "last_year"], "cannot be combined with `year`.")
        if self.first_year and self.last_year and self.last_year < self.first_year:
            raise KeyProblem("last_year", f"{self.last_year} is before first_year, {self.first_year}.")
        return self

    @property
    def acts_on_shares(self) -> bool:
        return not self.whole_cells

    def dated(self, origin: int) -> Self:
        return self if self.year is not None else self.filled(first_year=origin + 1)

    def dates(self) -> dict[str, Any]:
        if self.year is not None:
            return {"first_year": self.year, "last_year": self.year, "every": 1}
        last_year = 1e9 if self.last_year is None else self.last_year
        return {"first_year": self.first_year, "last_year": last_year, "every": self.every}

    def only_in(self, year: int) -> Self:
        """It acts in this year if it was due then, and in no other."""
        first, last, every = self.dates().values()
        is_due = (first <= year) & (year <= last) & ((year - first) % every == 0)
        dates = {"year": None, "first_year": year, "last_year": np.where(is_due, year, 0), "every": 1}
        return self.model_copy(update=dates)


TacticName = Literal[
    "hazard", "early-intervention", "foliage-protection", "bands", "everywhere", "cells", "prescribed"
]
EARLY_THRESHOLD = 6.5  # second instars a branch, above which New Brunswick treats
_HAZARD_KEYS = ("threshold", "min_stress", "min_defoliation")
_BAND_KEYS = ("band_width", "band_spacing", "band_offset", "band_shift", "band_direction")
_BY_DENSITY = ("hazard", "early-intervention")
TACTICS_OF: dict[str, tuple[str, ...]] = {  # the keys that only some tactics take
    "threshold": _BY_DENSITY,
    **dict.fromkeys(("min_stress", "min_defoliation", "survey"), (*_BY_DENSITY, "foliage-protection")),
    "max_defoliation": ("foliage-protection",),
    **dict.fromkeys(_BAND_KEYS, ("bands",)),
}


def _no_currency(given: Any) -> Any:
    if isinstance(given, str) and re.search(r"[$€£]|dollar|cad|usd", given.lower()):
        raise ValueError(f'is an area in km², and "{given}" is money. Set budget_dollars, as a plain number.')
    return given


Area = Annotated[Amount, BeforeValidator(_no_currency)]


@dataclass(frozen=True)
class Blocks:
    """A plan of gridsim prescribe, by cell."""

    shares: np.ndarray
    doses: np.ndarray


class Plots(Settings):
    """A tactic with a `survey` sees only these counts, which are made in the autumn before it sprays."""

    plots: Amount = setting(
        1900.0,
        description="Spread evenly over the tactic's cells. A cell with none takes a near plot's count.",
    )
    branches: Positive = setting(3.0, description="Counted on each plot.")
    plot_cost: Amount = setting(
        150.0, description="Dollars a plot and year. They count in spraying_cost, but in no budget. Assumed."
    )
    plot_error: Amount = setting(
        0.7, description="How much plots in one cell differ, as a coefficient of variation. Assumed."
    )


class _Budgeted(Settings):
    budget: Area | None = setting(
        None, description="km² of land a year, spent on the highest hazard first.", otherwise="no limit"
    )
    budget_dollars: Amount | None = setting(
        None,
        description="Dollars of spraying a year, spent in the same way, with no plots. It needs [timber].",
        otherwise="no limit",
    )

    @property
    def has_budget(self) -> bool:
        return self.budget is not None or self.budget_dollars is not None


class Spraying(_Budgeted, Treatment):
    """One tactic. Where several reach a cell at the same stage, the highest dose is used."""

    tactic: Annotated[TacticName, Choice] | None = setting(
        None,
        description="hazard, early-intervention, foliage-protection, bands, everywhere, cells or prescribed.",
        otherwise="hazard; cells if only `cells` is given",
    )
    stage: Annotated[Literal["larval", "adult"], Choice] = setting("larval", description="larval or adult.")
    dose: Amount = setting(
        1.0, description="1 is one application. For foliage-protection, the most that a cell gets."
    )
    threshold: Amount | None = setting(
        None,
        description="Spray above this density of the model's hazard variable.",
        otherwise="its outbreak level; 6.5 for early-intervention",
    )
    min_stress: Amount | None = setting(None, description="Spray only at this stress or more.", otherwise="0")
    min_defoliation: Share | None = setting(
        None, description="Spray only after this defoliation or more.", otherwise="0"
    )
    max_defoliation: Share | None = setting(
        None, description="What foliage-protection aims to stay under.", otherwise="0.5"
    )
    band_width: Amount | None = setting(None, description="km across each band.", otherwise="30")
    band_spacing: Positive | None = setting(
        None, description="km from one band's edge to the next one's.", otherwise="90"
    )
    band_offset: Number | None = setting(
        None, description="km from the northern or western edge.", otherwise="0"
    )
    band_shift: Number | None = setting(
        None, description="km that the bands move south or east each year.", otherwise="0"
    )
    band_direction: Annotated[Literal["east-west", "north-south"], Choice] | None = setting(
        None, description="The way that a band runs: east-west or north-south.", otherwise="east-west"
    )
    product: Annotated[str, Choice] | None = setting(
        None,
        description="btk, tebufenozide, or one of [insecticide.products].",
        otherwise="that of [insecticide]",
    )
    policy: bool | None = setting(
        None,
        description="In a forecast, it acts only after the last survey.",
        otherwise="true if it has no start and has not ended",
    )
    survey: Plots | None = setting(
        None, description="The plots by which it decides.", otherwise="it sees the truth"
    )
    file: FilePath | None = setting(None, description="For prescribed: a plan that gridsim prescribe wrote.")

    @property
    def blocks(self) -> Blocks | None:
        """Once the file has been read."""
        return self.file if isinstance(self.file, Blocks) else None

    @property
    def kind(self) -> str:
        only_cells = self.cells is not None and all(getattr(self, key) is None for key in _HAZARD_KEYS)
        if self.tactic is None and self.max_defoliation is not None:
            return "foliage-protection"
        return self.tactic or ("prescribed" if self.file else "cells" if only_cells else "hazard")

    @model_validator(mode="after")
    def _fits_the_tactic(self) -> Self:
        for key, tactics in TACTICS_OF.items():
            if self.kind not in tactics:
                self.refuse([key], 'applies only to tactic = "{}".'.format('" or "'.join(tactics)))
        if self.kind == "foliage-protection" and self.stage == "adult":
            raise KeyProblem("stage", "adults have already fed, so spraying them protects no foliage.")
        if (self.kind == "prescribed") != (self.file is not None):
            raise KeyProblem("file", 'goes with tactic = "prescribed", and that tactic needs it.')
        if self.kind == "prescribed" and self.dose != 1:
            raise KeyProblem("dose", "is given for each block by the plan's file.")
        if self.kind == "everywhere":
            self.refuse(["cells"], 'contradicts tactic = "everywhere". Use tactic = "cells".')
        if self.kind == "cells" and self.cells is None:
            raise KeyProblem("cells", 'is missing, and tactic = "cells" needs it.')
        return self

    def only_in(self, year: int) -> Self:
        own = super().only_in(year)
        if self.kind != "bands":
            return own
        moved = self.band_shift * (year - self.dates()["first_year"])
        return own.model_copy(update={"band_offset": self.band_offset + moved})

    def resolved(self, origin: int, outbreak_level: float) -> Self:
        defaults: dict[str, dict[str, Any]] = {
            "hazard": {"threshold": outbreak_level},
            "early-intervention": {"threshold": EARLY_THRESHOLD},
            "foliage-protection": {"max_defoliation": 0.5},
            "bands": dict(zip(_BAND_KEYS, (30.0, 90.0, 0.0, 0.0, "east-west"), strict=True)),
        }
        dated = self if self.kind == "prescribed" else self.dated(origin)  # a plan knows its own year
        return dated.filled(tactic=self.kind, **defaults.get(self.kind, {}))


class Insecticide(_Budgeted):
    """Its budgets are for all tactics together."""

    larval_mortality: ShareCurve | None = setting(
        None, description="Points [dose, share killed].", otherwise="the model's own"
    )
    adult_mortality: ShareCurve = setting(
        [[0.0, 0.0], [0.5, 0.35], [1.0, 0.55], [2.0, 0.75], [4.0, 0.85]],
        description="Points [dose, share killed]. Assumed.",
    )
    resistance_gain: Share = setting(0.0, description="Resistance gained, as a share of the kill, each year.")
    resistance_loss: Share = setting(
        0.0, description="The share of a cell's resistance that fades each year."
    )
    whole_cells: bool = setting(
        False, description="A budget of km² buys only whole cells, and the rest is not spent."
    )
    products: dict[Annotated[str, Choice], Product] = setting(
        {}, description="Your own by name, or changes to the built-in ones."
    )

    def product(self, name: str) -> Product:
        if name not in self.products and name not in BUILT_IN:
            raise ValueError(f'"{name}" is no product. {suggestion(name, [*BUILT_IN, *self.products])}')
        product = self.products.get(name, Product()).filled(**BUILT_IN.get(name, {}))
        if product.cost is None or product.larval_mortality is None:
            raise ValueError(f"insecticide.products.{name} needs both a cost and a larval_mortality.")
        return product

    def effect_of(self, tactic: Spraying, usual_cost: Any) -> tuple[Any, Any]:
        """The curve of kill against dose, and the dollars a hectare of one application."""
        if tactic.product is None:
            return getattr(self, f"{tactic.stage}_mortality"), usual_cost
        product = self.product(tactic.product)
        return (product.larval_mortality if tactic.stage == "larval" else self.adult_mortality), product.cost

    @model_validator(mode="after")
    def _no_dose_no_kill(self) -> Self:
        for key in ("larval_mortality", "adult_mortality"):
            if getattr(self, key) and getattr(self, key)[0] != [0, 0]:
                raise KeyProblem(key, "must start at [0, 0]: no dose kills nothing.")
        return self


_ACTION_KEYS = {
    "harvest": ("above_age", "share"),
    "set-fir-share": ("fir_share",),
    "set-ages": ("age_composition",),
}
AgeComposition = Annotated[list[float], PlainValidator(lambda shares: check_shares(shares, AGE_CLASSES))]


class Forestry(Treatment):
    """One action, taken at the end of a year. Several act in the order given."""

    action: Annotated[Literal["harvest", "salvage", "set-fir-share", "set-ages"], Choice] = setting(
        "harvest", description="harvest, salvage, set-fir-share or set-ages."
    )
    above_age: float | None = setting(
        None,
        ge=0,
        le=OLDEST_CLASS_AGE,
        description="Harvest stands older than so many years.",
        otherwise="60",
    )
    share: Share | None = setting(
        None,
        description="The share of those stands, or of the dead wood, that is cut each time.",
        otherwise="1",
    )
    fir_share: Share | None = setting(
        None, description="The new share of land in fir. Added land starts young, and displaces spruce last."
    )
    age_composition: AgeComposition | None = setting(None, description="25 relative shares, youngest first.")

    @model_validator(mode="after")
    def _fits_the_action(self) -> Self:
        for action, keys in _ACTION_KEYS.items():
            if action != self.action:
                self.refuse(
                    set(keys) - ({"share"} if self.action == "salvage" else set()),
                    f'applies only to action = "{action}".',
                )
            elif action != "harvest" and getattr(self, keys[0]) is None:
                raise KeyProblem(keys[0], f'is missing, and action = "{action}" needs it.')
        if self.action == "set-ages" and self.year is None and self.first_year is None:
            raise KeyProblem("year", "is missing. Without it the forest would be reset every year.")
        return self

    @property
    def acts_on_shares(self) -> bool:
        """A cell has one forest, so a part of it cannot be given another."""
        return not self.whole_cells and self.action in ("harvest", "salvage")

    def resolved(self, origin: int) -> Self:
        dated = self.dated(origin)
        if self.action == "salvage":
            return dated.filled(share=1.0)
        return dated.filled(above_age=60.0, share=1.0) if self.action == "harvest" else dated
