"""Each member's outbreak metrics, from its yearly series."""

from collections.abc import Mapping

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.engine.setup import Setup
from gridsim.models.contract import LocalModel
from gridsim.scenario.schema import Sections

COLLAPSE_SHARE = 0.1
QUIET_YEARS = 8
_TOTALLED = ("spraying_cost", "killed_volume", "harvested_volume")
_BUDGETS = {"budget": "sprayed_area", "budget_dollars": "spraying_cost"}


def metrics_of(model: LocalModel) -> dict[str, Variable]:
    insects = model.variables[model.insects]

    def in_years(description: str) -> Variable:
        return Variable("years", description, cf_units="year")

    metrics = {
        "collapse_year": in_years("years from the start until the outbreak collapses"),
        "return_year": in_years("years from the start until it returns"),
        "peak_density": Variable(insects.units, f"highest yearly {model.insects}", cf_units=insects.cf_units),
        "years_in_outbreak": in_years(f"years with mean {model.hazard} over the outbreak level"),
        "total_sprayed_area": Variable("km²", "area sprayed in all years", cf_units="km2"),
    }
    if "mature_fir" in model.variables:
        metrics["least_mature_fir"] = Variable("1", "lowest share of land in mature fir")
    if model.timber:
        description = "harvests less spraying, and the wood that stands at the end, discounted to the start"
        metrics["net_present_value"] = Variable("dollars", description, cf_units="1")
        for name in _TOTALLED:
            own = model.variables[name]
            metrics[f"total_{name}"] = Variable(
                own.units, f"{name.replace('_', ' ')} in all years", cf_units=own.cf_units
            )
    return metrics


def shared_budgets(sections: Sections) -> list[str]:
    """The kinds of budget that limit all the spraying, so that all of it is that budget's."""
    shared = [key for key in _BUDGETS if all(getattr(one, key) is not None for one in sections.spraying)]
    overall = [key for key in _BUDGETS if getattr(sections.insecticide, key) is not None]
    return [key for key in _BUDGETS if sections.spraying and key in shared + overall]


def budget_metrics(sections: Sections) -> dict[str, Variable]:
    words = "share of all years' {} that was spent"
    return {f"{key}_spent": Variable("1", words.format(key)) for key in shared_budgets(sections)}


def _share_spent(
    key: str, series: Mapping[str, np.ndarray], sections: Sections, summers: np.ndarray
) -> np.ndarray:
    allowed, plots = np.zeros((2, *series["sprayed_area"][1:].shape))
    for tactic in sections.spraying:
        first, last, every = tactic.dates().values()
        due = (first <= summers) & (summers <= last) & ((summers - first) % every == 0)
        allowed += np.where(due, np.inf if getattr(tactic, key) is None else getattr(tactic, key), 0)
        plots += due * np.floor(tactic.survey.plots + 0.5) * tactic.survey.plot_cost if tactic.survey else 0
    if (overall := getattr(sections.insecticide, key)) is not None:
        allowed = np.minimum(allowed, overall)
    spent = series[_BUDGETS[key]][1:] - plots * (key == "budget_dollars")
    return spent.sum(axis=0).clip(0) / np.maximum(allowed.sum(axis=0), 1e-30)


def series_for_metrics(model: LocalModel) -> list[str]:
    wanted = ("outbreak", model.insects, model.hazard, "sprayed_area", "mature_fir", *model.timber)
    return [name for name in wanted if name in model.variables]


def first_year(happens: np.ndarray) -> np.ndarray:
    """The first index along time at which something happens, or NaN."""
    return np.where(happens.any(axis=0), happens.argmax(axis=0), np.nan)


def measure(series: Mapping[str, np.ndarray], setup: Setup, sections: Sections) -> dict[str, np.ndarray]:
    """Series are by (year, member).

    Collapse is the first year under a tenth of the start, and return the first over it again, at
    least 8 years later. A run that starts with no cell in outbreak uses a tenth of its peak
    instead, once it has risen past that.
    """
    model, outbreak_level = setup.model, float(setup.sections.output.outbreak_level or 0)
    insects = series[model.insects]
    years = np.arange(len(insects), dtype=np.float32)[:, None]
    peak = insects.max(axis=0)
    level = np.float32(COLLAPSE_SHARE) * np.where(series["outbreak"][0] > 0, insects[0], peak)
    above = insects > level
    collapse = first_year((insects < level) & (years > first_year(above)))
    metrics = {
        "collapse_year": collapse,
        "return_year": first_year(above & (years >= collapse + QUIET_YEARS)),
        "peak_density": peak,
        "years_in_outbreak": (series[model.hazard][1:] > outbreak_level).sum(axis=0),
        "total_sprayed_area": series["sprayed_area"][1:].sum(axis=0, dtype=float),
    }
    if "mature_fir" in series:
        metrics["least_mature_fir"] = series["mature_fir"].min(axis=0)
    for key in shared_budgets(sections):
        metrics[f"{key}_spent"] = _share_spent(key, series, sections, setup.start_year + years[1:])
    if (timber := sections.timber) is not None:
        metrics |= {f"total_{name}": series[name][1:].sum(axis=0, dtype=float) for name in _TOTALLED}
        discount = (1.0 + np.asarray(timber.discount_rate)) ** -years.astype(float)
        flows = (series["revenue"].astype(float) - series["spraying_cost"]) * discount
        standing = series["wood_volume"][-1] * (timber.price - timber.harvest_cost)
        standing = np.maximum(standing + series["sawlog_volume"][-1] * timber.sawlog_premium, 0)
        metrics["net_present_value"] = flows[1:].sum(axis=0) + standing * discount[-1]
    return {name: values.astype(np.float32) for name, values in metrics.items()}
