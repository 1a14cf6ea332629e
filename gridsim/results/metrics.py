"""Each member's outbreak metrics, from its yearly series."""

from collections.abc import Mapping

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.engine.setup import Setup
from gridsim.models.contract import LocalModel
from gridsim.results.cycles import cycles_of, highest_so_far
from gridsim.results.names import AT_LEAST, CYCLES, TIME_MEAN
from gridsim.scenario.schema import Sections

COLLAPSE_SHARE = 0.1
QUIET_YEARS = 8
_TOTALLED = ("spraying_cost", "killed_volume", "harvested_volume")
_BUDGETS = {"budget": "sprayed_area", "budget_dollars": "spraying_cost"}


def in_years(description: str) -> Variable:
    return Variable("years", description, cf_units="year")


def least_values(model: LocalModel) -> dict[str, Variable]:
    words = "where {} is missing, the least that it can be"
    return {name + AT_LEAST: in_years(words.format(name)) for name in CYCLES if _is_free(name, model)}


def _is_free(name: str, model: LocalModel) -> bool:
    """A user's model keeps a name that it had before any metric did."""
    return name not in model.variables and name not in model.parameters


def metrics_of(model: LocalModel) -> dict[str, Variable]:
    insects = model.variables[model.insects]
    metrics = {
        "collapse_year": in_years("years from the start until the outbreak collapses"),
        "return_year": in_years("years from the start until it returns"),
        "peak_density": Variable(insects.units, f"highest yearly {model.insects}", cf_units=insects.cf_units),
        "years_in_outbreak": in_years(f"years with mean {model.hazard} over the outbreak level"),
        "outbreak_period": in_years("mean years from the start of one outbreak to that of the next"),
        "outbreak_length": in_years("mean years that an outbreak lasts"),
        "total_sprayed_area": Variable("km²", "area sprayed in all years", cf_units="km2"),
    }
    if "mature_fir" in model.variables:
        metrics["least_mature_fir"] = Variable("1", "lowest share of land in mature fir")
    if model.forest_stock:
        metrics["forest_lost"] = Variable("1", "share of the forest that is lost, from a high to a later low")
    if model.timber:
        description = "harvests less spraying, and the wood that stands at the end, discounted to the start"
        metrics["net_present_value"] = Variable("dollars", description, cf_units="1")
        for name in _TOTALLED:
            own = model.variables[name]
            metrics[f"total_{name}"] = Variable(
                own.units, f"{name.replace('_', ' ')} in all years", cf_units=own.cf_units
            )
    return {name: metric for name, metric in metrics.items() if _is_free(name, model)}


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
    wanted = ("outbreak", model.insects, model.hazard, "sprayed_area", "mature_fir", model.forest_stock)
    return [name for name in (*wanted, *model.timber) if name in model.variables]


def first_year(happens: np.ndarray) -> np.ndarray:
    """The first index along time at which something happens, or NaN."""
    return np.where(happens.any(axis=0), happens.argmax(axis=0), np.nan)


def shares_spent(series: Mapping[str, np.ndarray], setup: Setup, sections: Sections) -> dict[str, np.ndarray]:
    summers = setup.summers(0, len(series["sprayed_area"]) - 1)[:, None]
    shares = {
        f"{key}_spent": _share_spent(key, series, sections, summers) for key in shared_budgets(sections)
    }
    return {name: values.astype(np.float32) for name, values in shares.items()}


def _collapse(insects: np.ndarray, in_outbreak: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its year, and the level that the insects then fell under. Neither looks at any later year."""
    highest = insects[:1]
    if not in_outbreak[0].all():
        highest = np.where(in_outbreak[0], insects[0], highest_so_far(insects))
        highest *= highest_so_far(in_outbreak)
    levels = np.broadcast_to(np.float32(COLLAPSE_SHARE) * highest, insects.shape)
    year = first_year(insects < levels)
    return year, levels[np.nan_to_num(year).astype(int), np.arange(len(year))]


def _greatest_loss(forest: np.ndarray) -> np.ndarray:
    highest = highest_so_far(forest)
    return ((highest - forest) / np.maximum(highest, np.float32(1e-30))).max(axis=0)


def measure(series: Mapping[str, np.ndarray], setup: Setup, sections: Sections) -> dict[str, np.ndarray]:
    """Series are by (year, member).

    Collapse is the first year under a tenth of the start, and return the first over it again, at
    least 8 years later. A run that starts with no cell in outbreak uses a tenth of its peak so far
    instead, once a cell has been in outbreak.
    """
    model, outbreak_level = setup.model, float(setup.sections.output.outbreak_level or 0)
    insects = series[model.insects]
    years = np.arange(len(insects), dtype=np.float32)[:, None]
    collapse, level = _collapse(insects, series["outbreak"] > 0)
    metrics = cycles_of(series[model.hazard], outbreak_level) | {
        "collapse_year": collapse,
        "return_year": first_year((insects > level) & (years >= collapse + QUIET_YEARS)),
        "peak_density": insects.max(axis=0),
        "years_in_outbreak": (series[model.hazard][1:] > outbreak_level).sum(axis=0),
        "total_sprayed_area": series["sprayed_area"][1:].sum(axis=0, dtype=float),
    }
    if "mature_fir" in series:
        metrics["least_mature_fir"] = series["mature_fir"].min(axis=0)
    if model.forest_stock:
        metrics["forest_lost"] = _greatest_loss(series[model.forest_stock])
    if (timber := sections.timber) is not None:
        metrics |= {f"total_{name}": series[name][1:].sum(axis=0, dtype=float) for name in _TOTALLED}
        discount = (1.0 + np.asarray(timber.discount_rate)) ** -years.astype(float)
        flows = (series["revenue"].astype(float) - series["spraying_cost"]) * discount
        standing = series["wood_volume"][-1] * (timber.price - timber.harvest_cost)
        standing = np.maximum(standing + series["sawlog_volume"][-1] * timber.sawlog_premium, 0)
        metrics["net_present_value"] = flows[1:].sum(axis=0) + standing * discount[-1]
    free = (name for name in metrics if _is_free(name.removesuffix(AT_LEAST), model))
    later = slice(len(insects) > 1, None)  # a simulation may not have begun
    means = {
        name + TIME_MEAN: series[name][later].mean(axis=0, dtype=float) for name in setup.wanted.averaged
    }
    return {name: metrics[name].astype(np.float32) for name in free} | means
