"""The part of a report that is about a sweep: its table of policies, its pictures, and which few to map."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from gridsim.plots.amounts import Amount, amount
from gridsim.plots.pages import picture_of
from gridsim.plots.policies import draw_response, draw_trade_off, merits, unbeaten
from gridsim.plots.reading import title_of, units_of
from gridsim.plots.style import new_figure, panels
from gridsim.results.policies import policies_of
from gridsim.studies.comparing import shown_regrets

_MOST_ROWS = 1000


def _ranked(lead: pd.DataFrame, cost: pd.DataFrame) -> np.ndarray:
    return np.lexsort((-merits(cost), -merits(lead)))


def featured(table: pd.DataFrame, names: Sequence[str]) -> dict[int, str]:
    """The places of the few policies that get maps, each with why."""
    lead, cost = (table.loc[name] for name in names)
    chosen = {list(lead.index).index(table.attrs["baseline"]): "the baseline"}
    if np.ptp(merits(lead)):
        chosen.setdefault(int(_ranked(lead, cost)[0]), f"the best for {title_of(names[0]).lower()}")
    if len(front := unbeaten(cost, lead)) > 2:
        both = sum((own := merits(rows)[front]) / np.ptp(own) for rows in (cost, lead))
        chosen.setdefault(int(front[np.argmax(both)]), "the best balance of the two outcomes")
    for place in range(len(lead)) if len(lead) <= 4 else [len(lead) - 1] * (len(chosen) == 1):
        chosen.setdefault(place, "")
    return chosen


def _rows(table: pd.DataFrame, names: Sequence[str], units: Sequence[str]) -> list[dict[str, Any]]:
    """The best first, but the baseline before all."""
    lead, cost = (table.loc[name] for name in names)
    lead = shown_regrets(lead)
    order, front = _ranked(lead, cost), set(unbeaten(cost, lead).tolist())
    order = order[(lead.index[order] != table.attrs["baseline"]).argsort(kind="stable")][:_MOST_ROWS]
    return [
        {
            "label": lead.index[place],
            "is_unbeaten": place in front,
            "cells": [
                amount(own["mean"], units[0], own["low"], own["high"]),
                amount(
                    own["difference"], units[0], own["difference_low"], own["difference_high"], signed=True
                ),
                Amount("–" if np.isnan(own["chance_best"]) else f"{own['chance_best']:.0%}"),
                amount(own["regret"], units[0]),
                amount(other["mean"], units[1], other["low"], other["high"]),
            ],
            "note": own["pairing"] * own["pairing"].startswith("not")
            or "the baseline" * (lead.index[place] == table.attrs["baseline"]),
        }
        for place, own, other in zip(
            order, *(rows.iloc[order].to_dict("records") for rows in (lead, cost)), strict=True
        )
    ]


def study_part(results: Sequence[xr.Dataset], table: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
    responses, first, lead = list[Figure](), 0, table.loc[names[0]]
    for result in results:
        rows = lead.iloc[first : (first := first + len(policies_of(result)))]
        if len(rows) > 1:
            responses.append(draw_response(result, names[0], rows))
    figure = new_figure(8.5, 4.2)
    draw_trade_off(panels(figure, 1, 1)[0], results, names, table)
    return {
        "outcomes": [
            {
                "title": title_of(name),
                "is_censored": (table.loc[name, "share_of_members"] < 1).any(),
                "over_time": "time" in results[0][name].dims,
            }
            for name in names
        ],
        "better": lead["better"].iloc[0],
        "policies": len(lead),
        "rows": _rows(table, names, [units_of(results[0], name) for name in names]),
        "responses": [picture_of(one, 120) for one in responses],
        "is_wide": len(responses) == 1 and responses[0].get_figwidth() > 2.5 * responses[0].get_figheight(),
        "trade_off": picture_of(figure, 120),
    }
