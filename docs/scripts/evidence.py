"""Compute the manual's comparisons with data: `python -m docs.scripts.evidence DATA_FOLDER STUDY...`.

The folder holds green_river_budworm_gpdd.csv, tree_ring_outbreak_dates.csv and nb_june_july_weather.csv.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import gridsim
from gridsim.cli.options import print_table

GREEN_RIVER = "green_river_budworm_gpdd.csv"
SWINGS = {
    "Highest over lowest density": lambda v: v.max() / v.min(),
    "Least yearly factor": lambda v: (v[1:] / v[:-1]).min(),
    "Greatest yearly factor": lambda v: (v[1:] / v[:-1]).max(),
}


def spread(values: np.ndarray) -> str:
    return "{1:,.3g} ({0:,.3g} to {2:,.3g})".format(*np.quantile(values, [0.05, 0.5, 0.95]))


def outbreaks(data: Path) -> None:
    """The unfitted comparison. The model's window has a peak where Green River's has."""
    seen = pd.read_csv(data / GREEN_RIVER).query("gpdd_main_id == 10134")["value"].to_numpy()
    result = gridsim.run(
        members=256, years=400, settings={"output.member_maps": 256, "output.variables": ["larval_density"]}
    )
    cell, windows, periods = result["larval_density_map"].values[:, :, 9, 11], [], []
    for series, province in zip(cell.T, result["larval_density"].values.T, strict=True):
        peaks = find_peaks(province, prominence=30, distance=10)[0]
        periods += list(np.diff(peaks))
        start = find_peaks(series, prominence=30, distance=10)[0][1] - seen.argmax()
        windows.append(series[start : start + len(seen)])
    rows = [
        [name, f"{measure(seen):,.3g}", spread([measure(window) for window in windows])]
        for name, measure in SWINGS.items()
    ]
    for region, dates in (
        pd.read_csv(data / "tree_ring_outbreak_dates.csv").query("region != 'southern QC'").groupby("region")
    ):
        gaps = np.diff(dates["start"])
        rows.append(
            [
                f"Years between outbreaks, {region}",
                f"{gaps.mean():.0f} ({gaps.min()} to {gaps.max()})",
                spread(periods),
            ]
        )
    print_table(["Measure", "Observed", "Model"], rows, markdown=True)


def green_river(data: Path) -> None:
    """One cell under the recorded weather, fitted to 1945-1964 and tested on 1965-1972."""
    weather = {"weather_poor": [], "weather_good": []}
    ranges = {
        "walters-peterman": {
            "initial.egg_density": [0.1, 100],
            "stand_age": [],
            "adults": [0.7, 4],
            "mortality": [],
            **weather,
        },
        "ludwig": {"budworm": [], "branch_area": [], "growth_rate": [], "branch_capacity": [], **weather},
        "fleming": {"larvae": [], "old_trees": [], "larval_growth": [], "larval_mortality": [], **weather},
    }
    rows = []
    for name, vary in ranges.items():
        scenario = {
            "start_year": 1944,
            "landscape": {"grid": "single-cell"},
            "model": {"name": name},
            "initial": {"stress": 0} if name == "walters-peterman" else {},
            "weather": {"file": data / "nb_june_july_weather.csv"},
            "calibration": {
                "where": {"gpdd_main_id": 10134},
                "replicates": 1,
                "generations": 300,
                "steps": 2000,
            },
        }
        variable = "larvae" if name == "fleming" else "larval_density"
        fit = gridsim.calibrate(
            scenario, data / GREEN_RIVER, vary=vary, variable=variable, scale="fit", hold_out=8
        )
        scores = (
            f"{fit[score]:.2f}"
            for score in ("fit_error", "held_out_error", "last_value_error", "mean_value_error")
        )
        rows.append(
            [f"`{name}`", *scores, f"{(fit['verdict'] == 'constrained').sum().item()} of {len(vary)}"]
        )
    print_table(
        ["Model", "Fitted years", "Held out", "Last value", "Mean", "Constrained"], rows, markdown=True
    )


def fleming_weather(_: Path) -> None:
    """Does random weather keep the oscillation going? Years 500 to 1,000, once the start has died away."""
    variations = {"None": {}}
    for swing in (0.05, 0.1, 0.2):
        weather = {"weather_poor": 1 - swing, "weather_good": 1 + swing}
        variations[f"Larval growth ±{swing:.0%} by weather class"] = {"model.parameters": weather}
    variations["B drawn each year from 0.8 to 1.42"] = {
        "model.yearly.larval_growth": {"distribution": "uniform", "low": 0.8, "high": 1.42}
    }
    rows = []
    for name, settings in variations.items():
        larvae = gridsim.run("fleming", members=256, years=1000, settings=settings)["larvae"].values[501:]
        power = (abs(np.fft.rfft(larvae - larvae.mean(axis=0), axis=0)) ** 2).mean(axis=1)
        rows.append(
            [
                name,
                f"{np.median(larvae.std(axis=0) / larvae.mean(axis=0)):.2f}",
                f"{np.median(larvae.max(axis=0)):.1f}",
                f"{len(larvae) / power.argmax():.0f}" if settings else "-",
            ]
        )
    print_table(
        ["Variation", "Standard deviation over mean", "Highest larvae", "Period"], rows, markdown=True
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (outbreaks, green_river, fleming_weather)}
    for name in sys.argv[2:] or studies:
        studies[name](Path(sys.argv[1]).resolve())
