"""Each member's outbreak metrics, from its yearly series."""

from collections.abc import Mapping

import numpy as np

from gridsim.core.declarations import Variable
from gridsim.engine.setup import Setup
from gridsim.forest.timber import Timber
from gridsim.models.contract import LocalModel

COLLAPSE_SHARE = 0.1
QUIET_YEARS = 8


def metrics_of(model: LocalModel) -> dict[str, Variable]:
    insects = model.variables[model.insects]
    metrics = {
        "collapse_year": Variable(
            "years", "years from the start until the outbreak collapses", cf_units="year"
        ),
        "return_year": Variable("years", "years from the start until it returns", cf_units="year"),
        "peak_density": Variable(insects.units, f"highest yearly {model.insects}", cf_units=insects.cf_units),
        "years_in_outbreak": Variable(
            "years", f"years with mean {model.hazard} over the outbreak level", cf_units="year"
        ),
        "total_sprayed_area": Variable("km²", "area sprayed in all years", cf_units="km2"),
    }
    if "mature_fir" in model.variables:
        metrics["least_mature_fir"] = Variable("1", "lowest share of land in mature fir")
    if model.timber:
        description = "harvests less spraying, and the wood that stands at the end, discounted to the start"
        metrics["net_present_value"] = Variable("dollars", description, cf_units="1")
    return metrics


def series_for_metrics(model: LocalModel) -> list[str]:
    wanted: tuple[str, ...] = ("outbreak", model.insects, model.hazard, "sprayed_area", "mature_fir")
    wanted += tuple(vars(model.timber).values()) if model.timber else ()
    return [name for name in wanted if name in model.variables]


def first_year(happens: np.ndarray) -> np.ndarray:
    """The first index along time at which something happens, or NaN."""
    return np.where(happens.any(axis=0), happens.argmax(axis=0), np.nan)


def measure(series: Mapping[str, np.ndarray], setup: Setup, timber: Timber | None) -> dict[str, np.ndarray]:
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
    if timber is not None:
        discount = (1.0 + np.asarray(timber.discount_rate)) ** -years.astype(float)
        flows = (series["revenue"].astype(float) - series["spraying_cost"]) * discount
        standing = (
            series["wood_volume"][-1] * np.maximum(timber.price - timber.harvest_cost, 0) * discount[-1]
        )
        metrics["net_present_value"] = flows[1:].sum(axis=0) + standing
    return {name: values.astype(np.float32) for name, values in metrics.items()}
