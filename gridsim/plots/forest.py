"""The fir's age structure, and the curves of a model."""

import tomllib
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gridsim.core.declarations import CurveParameter
from gridsim.core.errors import InputError
from gridsim.forest.ages import CLASS_YEARS
from gridsim.landscape.kernels import flies_farther, longest_flight
from gridsim.plots.map_sources import one_member
from gridsim.plots.reading import title_of
from gridsim.plots.style import COLOURS, MAP_COLOURS, label, literal, sheet
from gridsim.results.selections import Result, opened
from gridsim.results.series import decimal_years
from gridsim.scenario.scenario import Scenario, Source, sections_of


def ages(result: Result, member: int = 0, *, ax: Any = None) -> Figure:
    """The share of the land in each age class of fir, through time, for one member."""
    result = opened(result)
    member = member or int(result["realization"].values[0] if "realization" in result.coords else 0)
    maps = one_member(result, member, "fir_area_map", {"output.age_classes": True})
    if "fir_area_map" not in maps:
        raise InputError(f"the {result.attrs['model']} model has no fir, whose ages this figure draws.")
    stack = maps["fir_area_map"].sel(mapped_realization=member)
    shares = np.array([np.nanmean(step.values, axis=(1, 2)) for step in stack])
    figure, (axes,) = sheet(ax, 1, 1, (7, 3.9), result.attrs["title"])
    axes.set(
        title=f"Age of the fir, member {member}",
        xlabel="year",
        ylabel="age (years); the top class holds all older fir",
    )
    top = max(shares[:, :-1].max(), 1e-9)
    middles = stack["age_class"].values + CLASS_YEARS / 2
    mesh = axes.pcolormesh(decimal_years(result), middles, shares.T, cmap=MAP_COLOURS, vmin=0, vmax=top)
    figure.colorbar(
        mesh, label="share of land in the class", extend="max" if shares.max() > top else "neither"
    )
    return figure


def curves(scenario: "Source | xr.Dataset" = "no-spraying", *, ax: Any = None) -> Figure:
    """Every curve of a scenario, or of the one that made a result."""
    if isinstance(scenario, xr.Dataset):
        scenario = tomllib.loads(scenario.attrs["scenario"])
    sections = sections_of(Scenario.load(scenario)).with_model_defaults()
    dispersal = sections.dispersal.with_shape()
    shown = {
        name: d for name, d in sections.model.definition.parameters.items() if isinstance(d, CurveParameter)
    }
    count = len(shown) + 1 + (sections.dispersal.kernel != "none")
    figure, all_axes = sheet(ax, count, 4, (3.3, 2.9), f"The curves of {sections.definition.name}")
    places = iter(all_axes)
    for (name, declared), axes in zip(shown.items(), places, strict=False):
        x, y = np.array(sections.model.parameters[name]).T
        x, y = np.append(x, 1.15 * x[-1]), np.append(y, y[-1])
        axes.plot(
            np.append(0, x), np.append(y[0], y), "o-", color=COLOURS[0], markersize=3, markevery=slice(1, -1)
        )
        axes.set(
            xlabel=literal(declared.against),
            title=title_of(name),
            ylabel=label(declared.description.split(";")[0], declared.units),
            ylim=(0, None),
        )
    axes = next(places)
    for stage, colour in zip(("larval", "adult"), COLOURS, strict=False):
        axes.plot(
            *np.array(getattr(sections.insecticide, f"{stage}_mortality")).T,
            "o-",
            color=colour,
            markersize=3,
            label=stage,
        )
    axes.set(title="Insecticide", xlabel="dose", ylabel="share killed by spraying", ylim=(0, 1))
    axes.legend(frameon=False)
    for axes in places:
        km = np.linspace(0, float(longest_flight(dispersal)), 200)
        axes.plot(km, flies_farther(dispersal, km), color=COLOURS[0])
        axes.set(title="Flight", xlabel="distance (km)", ylabel="share that flies farther", ylim=(0, 1))
    return figure
