"""Maps by year, on one colour scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from gridsim.core.errors import InputError
from gridsim.plots.geography import Outline, draw_on_earth, grid_of, outline_km
from gridsim.plots.map_sources import chances_of, map_stack, policy_of, whose_maps
from gridsim.plots.pages import number
from gridsim.plots.reading import blank_start, hazard_of, thresholds, title_of, units_of
from gridsim.plots.style import MAP_COLOURS, label, literal, room_for, sheet
from gridsim.results.selections import Result, is_selection, opened, settings_of
from gridsim.results.series import chosen_variable, step_of
from gridsim.studies.remaking import maps_of, with_own_maps

Years = Sequence[int] | None
PANEL = (2.9, 3.0)


def chosen_steps(result: xr.Dataset, years: Years, most: int = 6) -> list[int]:
    """By default the early years are closer together, since the first outbreak is quick."""
    if years is not None and len(years):
        return [step_of(result, year) for year in years]
    last = result.sizes["time"] - 1
    if most == 1:
        return [last]
    if last < 12 or most != 6:
        return np.unique(np.linspace(0, last, most).round()).astype(int).tolist()
    return sorted({round(share * last) for share in (0, 1 / 12, 1 / 6, 1 / 4, 2 / 3, 5 / 6)})


def frames_of(result: xr.Dataset, name: str, stack: xr.DataArray, steps: Sequence[int]) -> np.ndarray:
    """North first, and blank where the start has no value."""
    return blank_start(
        result,
        name,
        stack.isel(time=list(steps)).sortby("x").sortby("y", ascending=False).values,
        list(steps),
    )


def colour_scale(values: Any) -> Normalize:
    """A square-root scale where the values are skewed, so that a sparse population still shows."""
    known = np.asarray(values)[np.isfinite(values)]
    low, high = float(known.min(initial=0)), float(known.max(initial=0))
    skewed = low == 0 and known.size and known.mean() < high / 4
    return PowerNorm(0.5, 0, high) if skewed else Normalize(low, high if high > low else low + 1)


def colour_bar(image: Any, axes: Sequence[Any], legend: str, levels: dict[str, float] | None = None) -> None:
    shown = {name: at for name, at in (levels or {}).items() if image.norm.vmin < at < image.norm.vmax}
    notes = ["square-root scale"] * isinstance(image.norm, PowerNorm)
    notes += [f"red: {name} level, {level:.3g}" for name, level in shown.items()]
    bar = axes[0].figure.colorbar(image, ax=list(axes), shrink=0.85, pad=0.03)
    bar.set_label("\n".join([legend, *notes]), size="small")
    if max(abs(image.norm.vmin), abs(image.norm.vmax)) >= 1e6:  # or a small "1e6" would stand above it
        bar.formatter = FuncFormatter(lambda value, _: number(value))
    for level in shown.values():
        bar.ax.axhline(level, color="red", linewidth=1.5)


def draw_maps(
    axes: Sequence[Any],
    result: xr.Dataset,
    frames: np.ndarray,
    titles: Sequence[str] | np.ndarray,
    legend: str,
    outline: Outline = None,
    levels: dict[str, float] | None = None,
    **style: Any,
) -> None:
    grid, style = grid_of(result), {"cmap": MAP_COLOURS, "norm": colour_scale(frames)} | style
    lines = outline_km(grid, outline)
    for place, (one, frame, title) in enumerate(zip(axes, frames, titles, strict=True)):
        image = draw_on_earth(one, grid, frame, lines, place == 0, **style)
        one.set_title(literal(title) + ": no value yet" * bool(np.isnan(frame).all()), fontsize="medium")
    colour_bar(image, axes, legend, levels)


def _by_year(
    result: xr.Dataset, frames: np.ndarray, steps: list[int], title: str, legend: str, ax: Any, **more: Any
) -> Figure:
    figure, axes = sheet(ax, len(steps), 3, PANEL, f"{result.attrs['title']}: {title}")
    draw_maps(axes, result, frames, result["year"].values[steps], legend, **more)
    return figure


def maps(
    result: Result,
    variable: str | None = None,
    years: Years = None,
    member: int | None = None,
    *,
    outline: Outline = None,
    ax: Any = None,
) -> Figure:
    """The ensemble's mean, or any one member, in some calendar years."""
    result = opened(result)
    name, steps = chosen_variable(result, variable), chosen_steps(result, years, room_for(ax, 6))
    stack, whose = map_stack(result, name, member)
    legend, levels = label(title_of(name), units_of(result, name)), thresholds(result, name)
    return _by_year(
        result,
        frames_of(result, name, stack, steps),
        steps,
        whose,
        legend,
        ax,
        outline=outline,
        levels=levels,
    )


def spread(
    result: Result,
    variable: str | None = None,
    years: Years = None,
    *,
    outline: Outline = None,
    ax: Any = None,
) -> Figure:
    """The standard deviation across members: where the future is least sure."""
    result = opened(result)
    name, steps = chosen_variable(result, variable), chosen_steps(result, years, room_for(ax, 6))
    result = with_own_maps(result, [name])
    frames = frames_of(result, name, result[f"{name}_sd"], steps)
    legend = label(title_of(name), units_of(result, name))
    return _by_year(
        result,
        frames,
        steps,
        whose_maps(result, "standard deviation"),
        legend,
        ax,
        outline=outline,
        cmap="magma",
    )


def outbreak_probability(
    result: Result, years: Years = None, *, outline: Outline = None, ax: Any = None
) -> Figure:
    """The share of members in which each cell is above the outbreak level."""
    result = opened(result)
    steps, level = (
        chosen_steps(result, years, room_for(ax, 6)),
        settings_of(result)["output"].get("outbreak_level"),
    )
    result = with_own_maps(result, [chosen_variable(result, None)])
    frames, hazard = frames_of(result, "", result["outbreak_probability"], steps), hazard_of(result)
    what = (
        "the model's own level"
        if level is None
        else f"{level * result[hazard].attrs.get('metric_factor', 1):.4g} {units_of(result, hazard)}"
        if hazard in result
        else f"{level:g}"
    )
    title = f"chance of an outbreak, over {what}; {whose_maps(result, 'share')}"
    return _by_year(
        result,
        frames,
        steps,
        title,
        "share of members in outbreak",
        ax,
        outline=outline,
        norm=Normalize(0, 1),
    )


def exceedance(
    result: Result,
    variable: str | None = None,
    years: Years = None,
    threshold: float | None = None,
    *,
    outline: Outline = None,
    ax: Any = None,
) -> Figure:
    """The share of all the members over a threshold: yours, a forecast's, or the outbreak level."""
    result = opened(result)
    name = chosen_variable(result, variable)
    usual = result.attrs.get("forecast_threshold") if name == result.attrs.get("forecast_variable") else None
    usual = result[f"{name}_level"].values[0] if usual is None and f"{name}_level" in result.coords else usual
    if threshold is None and usual is None:
        if variable not in (None, hazard_of(result)):
            raise InputError(f"exceedance of {name} needs a threshold.")
        return outbreak_probability(result, years, outline=outline, ax=ax)
    threshold = usual * result[name].attrs.get("metric_factor", 1) if threshold is None else threshold
    (stack, whose), steps = chances_of(result, name, threshold), chosen_steps(result, years, room_for(ax, 6))
    title = f"chance that {title_of(name).lower()} is over {threshold:g} ({units_of(result, name)})"
    title = "; ".join(filter(None, (title, policy_of(result))))
    frames = frames_of(result, name, stack, steps)
    return _by_year(
        result, frames, steps, title, f"share of {whose}", ax, outline=outline, norm=Normalize(0, 1)
    )


def quantiles(
    result: Result,
    variable: str | None = None,
    years: Years = None,
    *,
    outline: Outline = None,
    ax: Any = None,
) -> Figure:
    """A row of maps for each of `output.quantiles`, or else for 5, 50 and 95% of the members."""
    result = opened(result)
    name, shares = (
        chosen_variable(result, variable),
        result["quantile"].values.tolist() if "quantile" in result.dims else [0.05, 0.5, 0.95],
    )
    own = result
    if is_selection(result) or f"{name}_quantile" not in result:
        own = maps_of(result, [name], f"the quantiles of {name}", {"output.quantiles": shares})
    steps = (
        chosen_steps(result, years, 6)
        if years
        else chosen_steps(result, None, max(room_for(ax, 4 * len(shares)) // len(shares), 1) + 1)[-4:]
    )
    frames = frames_of(result, name, own[f"{name}_quantile"], steps).swapaxes(0, 1)
    titles = [f"{share * 100:g}%, {year}" for share in shares for year in result["year"].values[steps]]
    whose = whose_maps(result.assign_attrs(members=result.sizes.get("realization")), "quantiles")
    figure, axes = sheet(ax, len(titles), len(steps), (2.5, 2.6), f"{result.attrs['title']}: {whose}")
    legend = label(title_of(name), units_of(result, name))
    draw_maps(axes, result, np.concatenate(frames), titles, legend, outline, thresholds(result, name))
    return figure


def difference(
    base: Result,
    other: Result,
    variable: str | None = None,
    years: Years = None,
    *,
    outline: Outline = None,
    ax: Any = None,
) -> Figure:
    """The second run's mean less the first's."""
    base, other = opened(base), opened(other)
    name = chosen_variable(other, chosen_variable(base, variable))
    if (
        grid_of(base).bounds != grid_of(other).bounds
        or base["x"].size != other["x"].size
        or units_of(base, name) != units_of(other, name)
    ):
        raise InputError("a map of the difference needs two results on one landscape, in the same units.")
    shared = np.intersect1d(base["year"], other["year"])
    if not shared.size:
        raise InputError("the two results have no year in common.")
    if years is None or not len(years):
        years = np.unique(
            shared[np.linspace(len(shared) - 1, 0, room_for(ax, 6), endpoint=False).round().astype(int)]
        ).tolist()
    before, after = (
        frames_of(one, name, map_stack(one, name, None)[0], chosen_steps(one, years)) for one in (base, other)
    )
    most = float(np.nan_to_num(abs(after - before)).max()) or 1
    (first, second), (ours, theirs) = (
        (one.attrs["title"] for one in (base, other)),
        map(policy_of, (base, other)),
    )
    title = (
        f"{first}: ({theirs}) less ({ours})"
        if first == second and ours != theirs
        else ", less ".join(
            own + f" ({policy})" * bool(policy) for own, policy in ((second, theirs), (first, ours))
        )
    )
    figure, axes = sheet(ax, len(before), 3, PANEL, title)
    legend = label(f"{title_of(name)}: difference of means", units_of(base, name), 36)
    draw_maps(
        axes,
        base,
        after - before,
        np.array(years),
        legend,
        outline,
        cmap="PuOr_r",
        norm=Normalize(-most, most),
    )
    return figure
