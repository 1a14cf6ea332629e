"""One page that says what a spray plan costs, what it buys, and what that rests on."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.files import write_text
from gridsim.core.formatting import chance_in_words, estimate, in_figures
from gridsim.management.products import ORIGINS
from gridsim.plots.pages import picture_of, rendered
from gridsim.prescribing import words
from gridsim.prescribing.blocks import most_sets
from gridsim.prescribing.land import Land
from gridsim.prescribing.pictures import curves_of, map_of
from gridsim.results.likeness import illustrative
from gridsim.results.selections import settings_of

_LISTED = 6  # blocks


def _zones(zones: list[dict[str, Any]]) -> str:
    return "; ".join(
        one["name"] + (f", and {one['buffer_m']:g} m around it" if one["buffer_m"] else "") for one in zones
    )


def _limits(given: dict[str, Any], land: Land) -> Iterator[str]:
    area = f" and {given['area_km2']:,.6g} km²" if given["area_km2"] is not None else ""
    yield f"At most ${given['dollars']:,.0f}{area}."
    if given["smallest_block_km2"]:
        yield f"No block is under {given['smallest_block_km2']:,.6g} km²."
    yield from (
        f"{word}: {_zones(given[key])}."
        for key, word in (("exclude", "Excluded"), ("include", "Always sprayed"))
        if given[key]
    )
    if land.has_coast:
        yield "Blocks end at the landscape's own outline."


def _row(block: dict[str, Any]) -> dict[str, Any]:
    saved = estimate(block["saved_m3"], block["saved_m3_low"], block["saved_m3_high"])
    return block | {
        "saved": saved,
        "worth": in_figures(block["m3_per_dollar"], 2),
        "hectares": f"{block['treated_ha']:,.{int(block['treated_ha'] < 10)}f}",
    }


def _cost(settings: dict[str, Any], product: str | None) -> str:
    own = settings["insecticide"].get("products", {}).get(product, {})
    cost = own.get("cost") if product else settings["timber"]["spray_cost"]
    billed = (
        "Only host forest is" if settings["timber"]["billed_on"] == "host" else "All the land in a block is"
    )
    name = (
        "a map" if not isinstance(cost, dict) or cost["file"].startswith("data:") else Path(cost["file"]).name
    )
    price = f", at the costs of {name}" if isinstance(cost, dict) else ""
    if not product:
        kill = "The share killed by each dose is the scenario's, which by default is assumed."
        return f"{billed} paid for{price}. {kill}"
    return f"{billed} paid for{price}. The product is {product}" + (
        f": {ORIGINS[product]}." if product in ORIGINS and not own else "."
    )


def write_brief(result: xr.Dataset, table: pd.DataFrame, land: Land, shapes: np.ndarray, path: Path) -> None:
    plan, settings, product = result.attrs, settings_of(result), result.attrs.get("plan_product")
    jointly = estimate(
        plan["plan_saved"], plan["plan_saved_low"], plan["plan_saved_high"], abs(plan["plan_saved_jointly"])
    )[-1]
    page = rendered(
        Path(__file__).with_name("brief.html"),
        plan=plan,
        years=settings["years"],
        timber=settings["timber"],
        hectares=table["treated_ha"].sum(),
        saved=words.wood_saved(plan),
        loss=chance_in_words(plan["plan_chance_of_loss"]),
        unspent=words.unspent(plan),
        break_even=words.break_even(plan),
        paying=words.paying(plan),
        blocks=list(map(_row, table[:_LISTED].to_dict("records"))),
        count=len(table),
        is_estimated=len(table) > most_sets(land.grid.cells),
        jointly=jointly if len(table) > 1 else "0",
        limits=" ".join(_limits(json.loads(plan["plan_constraints"]), land)),
        members=result.sizes["realization"],
        illustrative=[name for name in illustrative(result) if not (product and name == "cost of spraying")],
        cost=_cost(settings, product),
        map=picture_of(map_of(land, shapes, table, _LISTED), 150),
        curve=picture_of(curves_of(result), 150),
    )
    write_text(path, page)
