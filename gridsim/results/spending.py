"""Add to a finished result how much of its budgets it spent."""

from pathlib import Path
from typing import Any

from gridsim.core.opening import raw_result
from gridsim.results.metrics import shared_budgets
from gridsim.results.writer import append
from gridsim.scenario.schema import Sections

_AT_ONCE = 2**20


def _mean(metric: Any) -> float:
    total = sum(metric[at : at + _AT_ONCE].sum(dtype=float) for at in range(0, len(metric), _AT_ONCE))
    return total / len(metric)


def note_spending(sections: Sections, path: Path) -> str | None:
    if not any(one.has_budget for one in (sections.insecticide, *sections.spraying)):
        return None
    with raw_result(path) as file:
        spent = {key: _mean(file[f"{key}_spent"]) for key in shared_budgets(sections)}
        area = _mean(file["total_sprayed_area"]) / sections.years
    text = " ".join(f"It spent {spent[key]:.0%} of its {key}, over all years and members." for key in spent)
    if not spent:
        text = (
            f"It sprayed {area:,.0f} km² a year on average, which counts the tactics that have no budget too."
        )
    if sections.timber and any(one.survey for one in sections.spraying):
        text += " Plots are paid on top of any budget, and count in spraying_cost."
    append(path, [], {"spending": text})
    return text
