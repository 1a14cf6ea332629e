"""The part of a report that is about a sweep: its table of policies, its pictures, and which few to map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.plots.pages import interval, number, picture_of
from gridsim.plots.policies import best_of, draw_response, draw_trade_off, unbeaten
from gridsim.plots.reading import title_of, units_of
from gridsim.plots.style import new_figure, panels
from gridsim.results.policies import policies_of

_MOST_ROWS = 1000


def featured(table: pd.DataFrame, names: Sequence[str]) -> dict[int, str]:
    """The places of the few policies that get maps, each with why."""
    lead, cost = (table.loc[name] for name in names)
    chosen = {list(lead.index).index(table.attrs["baseline"]): "the baseline"}
    if (best := best_of(lead)) is not None:
        chosen.setdefault(best, f"the best for {title_of(names[0]).lower()}")
    if len(front := unbeaten(cost, lead)) > 2:
        # The knee: farthest from the straight line between the front's two ends.
        x, y = (
            (own := rows["mean"].to_numpy()[front] - rows["mean"].iloc[front[0]]) / own[-1]
            for rows in (cost, lead)
        )
        chosen.setdefault(int(front[abs(y - x).argmax()]), "the bend of the trade-off")
    for place in range(len(lead)) if len(lead) <= 4 else [len(lead) - 1] * (len(chosen) == 1):
        chosen.setdefault(place, "")
    return chosen


def _rows(table: pd.DataFrame, names: Sequence[str]) -> list[dict[str, Any]]:
    """The best first, but the baseline before all."""
    lead, cost = (table.loc[name] for name in names)
    sign, front = (
        {"higher": -1, "lower": 1}.get(lead["better"].iloc[0], 0),
        set(unbeaten(cost, lead).tolist()),
    )
    order = np.lexsort((sign * lead["mean"].to_numpy(), lead.index != table.attrs["baseline"]))[:_MOST_ROWS]
    return [
        {
            "label": lead.index[place],
            "is_unbeaten": place in front,
            "cells": [
                (number(own["mean"]), interval(own["low"], own["high"])),
                (
                    number(own["difference"], signed=True),
                    interval(own["difference_low"], own["difference_high"]),
                ),
                ("–" if np.isnan(own["chance_best"]) else f"{own['chance_best']:.0%}", ""),
                (number(own["regret"]), ""),
                (number(other["mean"]), interval(other["low"], other["high"])),
            ],
            "note": own["pairing"] * own["pairing"].startswith("not")
            or "the baseline" * (lead.index[place] == table.attrs["baseline"]),
        }
        for place, own, other in zip(
            order, *(rows.iloc[order].to_dict("records") for rows in (lead, cost)), strict=True
        )
    ]


def study_part(results: Sequence[xr.Dataset], table: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
    responses, first, lead = [], 0, table.loc[names[0]]
    for result in results:
        rows = lead.iloc[first : (first := first + len(policies_of(result)))]
        if len(rows) > 1:
            responses.append(picture_of(draw_response(result, names[0], rows, result.attrs["title"]), 120))
    figure = new_figure(8.5, 4.2)
    draw_trade_off(panels(figure, 1, 1)[0], results, names, table)
    return {
        "outcomes": [
            {
                "title": title_of(name),
                "units": units_of(results[0], name) + ", mean over time" * ("time" in results[0][name].dims),
            }
            for name in names
        ],
        "better": lead["better"].iloc[0],
        "policies": len(lead),
        "rows": _rows(table, names),
        "responses": responses,
        "trade_off": picture_of(figure, 120),
    }
