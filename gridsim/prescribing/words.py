"""What the brief and the command say of a plan, from its attributes."""

import math
from collections.abc import Mapping
from typing import Any

from gridsim.core.formatting import chance_in_words, estimate, in_figures


def wood_saved(plan: Mapping[str, Any]) -> list[str]:
    """Its mean, the ends of its interval, and what spraying by larvae saves."""
    return estimate(*(plan[f"plan_saved{end}"] for end in ("", "_low", "_high", "_by_larvae")))


def unspent(plan: Mapping[str, Any]) -> str:
    if not plan["plan_unspent"]:
        return ""
    if not plan["plan_cost"]:
        return f"Nothing is worth spraying, so the plan is empty: {plan['plan_unspent']}."
    return f"${plan['plan_dollars'] - plan['plan_cost']:,.0f} are left unspent: {plan['plan_unspent']}."


def break_even(plan: Mapping[str, Any]) -> str:
    price, sawlogs = plan["plan_break_even_price"], plan["plan_break_even_sawlog_price"]
    if math.isnan(price):
        return "It saves no wood on average, so no price makes it pay."
    more = "" if math.isnan(sawlogs) else f", with sawlogs at ${in_figures(sawlogs, 2)}"
    return f"It breaks even if wood is worth ${in_figures(price, 2)} a m³{more}."


def paying(plan: Mapping[str, Any]) -> str:
    budget, most = plan["plan_paying_dollars"], plan["plan_most_dollars"]
    if not budget:
        land = " beyond the land that must be sprayed" if plan["plan_required_km2"] else ""
        return f"At the scenario's prices no budget{land} pays on average, down to that of one block."
    about = f"about ${in_figures(budget, 2)}"
    if budget >= 0.97 * most:
        return f"At the scenario's prices it pays to spend {about}, which buys all that is worth spraying."
    return f"At the scenario's prices a dollar no longer pays beyond a budget of {about}."


def summary(plan: Mapping[str, Any], blocks: int, years: int) -> list[str]:
    if not blocks:
        return []
    saved, low, high, usual = wood_saved(plan)
    return [
        f"Spray {blocks:,} block{'s' * (blocks > 1)} in {plan['plan_year']}, for ${plan['plan_cost']:,.0f}.",
        f"That saves {saved} m³ of wood in {years} years (90% interval {low} to {high}). "
        f"The same money on the cells with the most larvae saves {usual}.",
        f"The chance that it does not pay is {chance_in_words(plan['plan_chance_of_loss'])}.",
        break_even(plan),
        paying(plan),
        "This is measured inside the model, and is not field advice.",
    ]
