"""Phase portraits and bifurcation diagrams."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from gridsim.plots.style import COLOURS, GREY, label, room_for, sheet

_PATH = {"color": COLOURS[1], "linewidth": 1, "label": "the run"}


def _portrait(axes: Any, result: xr.Dataset) -> None:
    states, up = result.attrs["states"].split(), result.attrs["insects"]
    others = [name for name in states if name != up]
    across = "old_trees" if "old_trees" in others else others[0] if others else None
    axes.plot(result[f"path_{across}" if across else "elapsed"], result[f"path_{up}"], **_PATH)
    for stable in (True, False):
        points = result.isel(equilibrium=(result["stable"] == stable).values)
        x = points[across].values if across else np.zeros(points.sizes["equilibrium"])
        if len(x):
            axes.plot(
                x,
                points[up],
                "o",
                color="black",
                fillstyle="full" if stable else "none",
                label="stable" if stable else "unstable",
            )
        for name, *place in zip(points["equilibrium"].values, x, points[up].values, strict=True):
            axes.annotate(name, place, xytext=(5, 5), textcoords="offset points")
    if across is None:
        axes.set_yscale("symlog", linthresh=max(float(result[f"path_{up}"].max()) / 1e5, 1e-30))
    axes.set_xlabel(label(across, result[across].attrs["units"]) if across else "years")
    axes.set(ylabel=label(up, result[up].attrs["units"]), title="Equilibria")


def _folds(axes: Any, result: xr.Dataset) -> None:
    axes.fill(result["fold_Q"], result["fold_R"], color=COLOURS[0], alpha=0.15, label="two stable states")
    axes.plot(result["fold_Q"], result["fold_R"], color=COLOURS[0], label="folds")
    axes.plot(result["cusp_Q"], result["cusp_R"], "k^", label="cusp")
    axes.plot(result["path_Q"], result["path_R"], marker=".", markevery=[0], **_PATH)
    top = 1.1 * max(float(result["path_R"].max()), 0.7)
    axes.set(
        xscale="log",
        xlim=(2, max(100, 2 * float(result["Q"]))),
        ylim=(0, top),
        xlabel="Q (log scale)",
        ylabel="R",
        title="The (R, Q) plane",
    )


def _loop(axes: Any, result: xr.Dataset) -> None:
    x, y, stable = (result[f"loop_{name}"] for name in ("branch_area", "larval_density", "stable"))
    axes.plot(x, y.where(stable), color=COLOURS[0], label="stable")
    axes.plot(x, y.where(~stable), "--", color=COLOURS[0], label="unstable")
    axes.plot(result["path_branch_area"], result["path_larval_density"], **_PATH)
    right = 1.15 * max(float(result["path_branch_area"].max()), float(result.get("outbreak_branch_area", 0)))
    axes.set(
        xlim=(0, right), yscale="log", ylim=(0.01, 2 * float(y.max())), title="Hysteresis in a healthy forest"
    )
    axes.set(xlabel="branch area (branches per acre)", ylabel="larvae per branch (log scale)")


def _forest(axes: Any, result: xr.Dataset) -> None:
    axes.plot(*result["branch_isocline"], color=COLOURS[2], label="branches at rest")
    axes.plot(*result["energy_isocline"], color=COLOURS[0], label="energy at rest")
    axes.plot(*result["separatrix"], "--", color="black", label="separatrix")
    for name, fill, point in zip(
        ("saddle", "node"), ("none", "full"), result["saddle_and_node"].values.T, strict=True
    ):
        axes.plot(*point, "o", color="black", fillstyle=fill, label=name)
    top_energy, top_branches = result["branch_isocline"].values[:, -1]
    axes.set(
        xlim=(0, 1.05 * top_energy),
        ylim=(0, 1.2 * top_branches),
        xlabel="energy",
        ylabel="branch area (branches per acre)",
    )
    axes.set_title(f"The forest under {float(result['fatal_budworm']) / 2:,.0f} larvae an acre")


def _regions(axes: Any, result: xr.Dataset) -> None:
    rho = np.array([0, 2 * float(result["scaled_rho"])])
    meanings = {"D1": "a forest can stand", "D2": "it always grows", "S": "the pest persists"}
    for (name, meaning), colour, line in zip(
        meanings.items(), (GREY, COLOURS[2], COLOURS[0]), ("-", "--", "-"), strict=True
    ):
        axes.plot(
            rho, rho * float(result[f"line_{name}"]), line, color=colour, label=f"under {name}, {meaning}"
        )
    axes.plot(result["scaled_rho"], result["scaled_h"], "o", color=COLOURS[1], label="these parameters")
    axes.set(
        xlabel="scaled fertility, ρ", ylabel="scaled mortality of old trees, h", title="Parameter regions"
    )
    axes.locator_params(axis="x", nbins=5)


def equilibria(result: xr.Dataset, *, ax: Any = None) -> Figure:
    """Every panel that the Dataset from `gridsim.equilibria` has the numbers for."""
    needs = {
        _portrait: "stable",
        _folds: "fold_R",
        _loop: "loop_stable",
        _forest: "separatrix",
        _regions: "line_S",
    }
    drawings = [draw for draw, name in needs.items() if name in result][: room_for(ax, len(needs))]
    figure, all_axes = sheet(ax, len(drawings), 2, (5, 4), result.attrs["model"])
    for draw, axes in zip(drawings, all_axes, strict=True):
        draw(axes, result)
        axes.legend(fontsize="small", framealpha=0.7, edgecolor="none")
    return figure
