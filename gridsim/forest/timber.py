"""The [timber] section."""

import math
from typing import Annotated, Any

from pydantic import Field, PlainValidator, ValidationInfo

from gridsim.core.settings import (
    Amount,
    MapFile,
    Settings,
    Share,
    check_curve,
    check_number,
    names_a_file,
    setting,
)

SITES = ("poor", "good")
_AGES = (0, 10, 20, 30, 40, 50, 60, 70, 80, 100)
YieldCurve = Annotated[list[list[float]], PlainValidator(lambda points: check_curve(points, (0, math.inf)))]


def _generic(*volumes: int) -> list[list[float]]:
    """Quebec's generic yields begin at 20 years. That a stand has none at 10 is assumed."""
    return [[float(age), float(volume)] for age, volume in zip(_AGES, (0, 0, *volumes), strict=True)]


class Yield(Settings):
    poor: YieldCurve = setting(
        _generic(15, 26, 43, 69, 98, 126, 142, 142), description="Points [age, m³ a hectare] on a poor site."
    )
    good: YieldCurve = setting(
        _generic(40, 70, 125, 180, 212, 235, 250, 210), description="And on a good one."
    )


class Yields(Settings):
    fir: Yield = Field(default_factory=Yield)
    white_spruce: Yield = Field(default_factory=Yield)
    red_spruce: Yield = Field(default_factory=Yield)
    black_spruce: Yield = Field(default_factory=Yield)


def _quality(given: Any, info: ValidationInfo) -> Any:
    return (
        MapFile.model_validate(given, context=info.context)
        if names_a_file(given)
        else check_number(given, (0, 1))
    )


class Timber(Settings):
    """Every default is an illustration. Give your own."""

    yields: Yields = Field(default_factory=Yields)
    site_quality: Annotated[Any, PlainValidator(_quality)] = setting(
        0.5, description="From 0 for the poor yield curve to 1 for the good one. A number or a map."
    )
    price: Amount = setting(7.59, description="Dollars a m³: New Brunswick's highest royalty on pulpwood.")
    harvest_cost: Amount = setting(0.0, description="Dollars a m³, which a royalty already allows for.")
    salvage_value: Share = setting(
        0.5, description="The price of dead wood, as a share of that of live wood."
    )
    dead_wood_loss: Share = setting(
        0.25, description="The share of killed wood that becomes useless each year."
    )
    spray_cost: Amount = setting(
        38.5, description="Dollars a hectare for a dose of 1, as in a Btk trial in Quebec."
    )
    discount_rate: Share = setting(0.04, description="A year.")

    def parameter_values(self) -> dict[str, Any]:
        curves = {
            f"{species}_{site}_yield": getattr(own, site) for species, own in self.yields for site in SITES
        }
        return curves | {key: value for key, value in self if key != "yields"}
