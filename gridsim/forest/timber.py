"""The [timber] section."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainValidator, ValidationInfo

from gridsim.core.settings import (
    Amount,
    Choice,
    Cost,
    MapFile,
    Positive,
    Settings,
    Share,
    ShareCurve,
    check_curve,
    check_number,
    names_a_file,
    setting,
)

SITES = ("poor", "good")
_AGES = (0, 10, 20, 30, 40, 50, 60, 70, 80, 100)


def _yield_curve(given: Any) -> list[list[float]]:
    points = check_curve(given, (0, math.inf))
    if points[-1][0] == 0:
        raise ValueError("needs a point past age 0, since a stand of that age has no wood.")
    return points


YieldCurve = Annotated[list[list[float]], PlainValidator(_yield_curve)]


def _from_nothing(points: list[list[Any]]) -> list[list[Any]]:
    return [[0.0, 0.0], *points[bool(np.all(np.equal(points[0][0], 0))) :]]


def _generic(*volumes: int) -> list[list[float]]:
    """Quebec's generic yields begin at 20 years. That a stand has none at 10 is assumed."""
    return [[float(age), float(volume)] for age, volume in zip(_AGES, (0, 0, *volumes), strict=True)]


class Yield(Settings):
    poor: YieldCurve = setting(
        _generic(15, 26, 43, 69, 98, 126, 142, 142), description="Points [age, m³ a hectare] on a poor site."
    )
    good: YieldCurve = setting(
        _generic(40, 70, 125, 180, 212, 235, 250, 210),
        description="Points [age, m³ a hectare] on a good site.",
    )


class Yields(Settings):
    fir: Yield = Field(default_factory=Yield)
    white_spruce: Yield = Field(default_factory=Yield)
    red_spruce: Yield = Field(default_factory=Yield)
    black_spruce: Yield = Field(default_factory=Yield)


class YieldFile(MapFile):
    """Beside `file`, it takes a map's `column`, `sheet`, `where`, `ignore`, `scale` and `nodata`."""

    period: Positive | None = setting(
        None, description="The years in one step of its ages, as in Woodstock.", otherwise="ages are years"
    )


def _quality(given: Any, info: ValidationInfo) -> Any:
    if names_a_file(given):
        return MapFile.model_validate(given, context=info.context)
    return check_number(given, (0, 1))


def _yields(given: Any, info: ValidationInfo) -> Any:
    return (YieldFile if names_a_file(given) else Yields).model_validate(given, context=info.context)


class Timber(Settings):
    """Every default is an illustration. Give your own."""

    yields: Annotated[Any, PlainValidator(_yields)] = Field(
        default_factory=Yields, description="Curves by species and site, or a file of them."
    )
    site_quality: Annotated[Any, PlainValidator(_quality)] = setting(
        0.5, description="From 0 for the poor yield curve to 1 for the good one. A number or a map."
    )
    price: Amount = setting(7.59, description="Dollars a m³: New Brunswick's highest royalty on pulpwood.")
    sawlog_price: Amount | None = setting(
        None,
        description="Dollars a m³ of sawlogs; 31.09 in New Brunswick in 2021.",
        otherwise="all wood has `price`",
    )
    sawlog_share: ShareCurve = setting(
        [[30.0, 0.0], [70.0, 0.6]], description="Points [age, share of the wood that is sawlogs]. Assumed."
    )
    harvest_cost: Amount = setting(0.0, description="Dollars a m³, which a royalty already allows for.")
    salvage_value: Share = setting(
        0.5, description="The price of dead wood, as a share of that of live wood."
    )
    dead_wood_loss: Share = setting(
        0.25, description="The share of killed wood that becomes useless each year."
    )
    spray_cost: Cost = setting(
        38.5, description="Dollars a hectare for a dose of 1, as in a Btk trial in Quebec. A number or a map."
    )
    billed_on: Annotated[Literal["host", "land"], Choice] = setting(
        "host", description="Spraying is paid for the host forest that it treats, or for all the land."
    )
    discount_rate: Share = setting(0.04, description="The yearly rate at which later dollars are discounted.")

    @property
    def sawlog_premium(self) -> Any:
        return 0.0 if self.sawlog_price is None else self.sawlog_price - self.price

    def parameter_values(self) -> dict[str, Any]:
        curves = {
            f"{species}_{site}_yield": _from_nothing(getattr(own, site))
            for species, own in self.yields
            for site in SITES
        }
        derived = {"sawlog_premium": self.sawlog_premium}
        return curves | derived | {key: value for key, value in self if key != "yields"}
