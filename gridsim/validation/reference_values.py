"""The differential equations against values from their papers and from a tight float64 integration."""

from typing import Any

import numpy as np
import xarray as xr

from gridsim.analysis import ludwig_theory
from gridsim.analysis.roots import find_equilibria
from gridsim.models.fleming import FLEMING
from gridsim.models.ludwig import LUDWIG
from gridsim.studies.running import run
from gridsim.validation.claims import Claim, near

_LUDWIG, _FLEMING, _SCIPY = "Ludwig et al. 1978", "Fleming et al. 1987", "SciPy, rtol 1e-9"


def _course(scenario: str, years: int, **parameters: float) -> xr.Dataset:
    settings: dict[str, Any] = {f"model.parameters.{name}": value for name, value in parameters.items()}
    settings |= {"output.samples_per_year": 100, "output.member_maps": 0}
    return run(scenario, members=1, years=years, settings=settings).isel(realization=0)


def _peaks(course: xr.Dataset, name: str, height: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The times and heights of the first peaks. NaN for those that never come."""
    from scipy.signal import find_peaks

    places = find_peaks(course[name].values, height=height, prominence=height / 10)[0][:count]
    times, heights = (
        np.pad(course[key].values[places].astype(float), (0, count - len(places)), constant_values=np.nan)
        for key in ("elapsed", name)
    )
    return times, heights


def _theory() -> list[Claim]:
    p = {name: declared.default for name, declared in LUDWIG.parameters.items()}
    cusp, notes, forest = ludwig_theory.cusp(), ludwig_theory.folds(8), ludwig_theory.folds(302)
    return [
        near(
            "ludwig: R of a grown forest",
            _LUDWIG,
            ludwig_theory.scaled_growth(p, p["max_branch_area"]),
            0.994,
            5e-4,
        ),
        near("ludwig: Q", _LUDWIG, ludwig_theory.scaled_capacity(p), 302, 0.5),
        near("ludwig: M", _LUDWIG, ludwig_theory.scaled_damage(p), 0.71, 5e-3),
        near("cusp: R", "closed form", cusp[0], 0.6495, 5e-5),
        near("cusp: Q", "closed form", cusp[1], 5.196, 5e-4),
        near("lower fold at Q = 8", "closed form", notes[0], 0.46860, 1e-5),
        near("upper fold at Q = 8", "closed form", notes[1], 0.57860, 1e-5),
        near("lower fold at Q = 302", "closed form", forest[0], 0.013244, 1e-6),
        near("upper fold at Q = 302", "closed form", forest[1], 0.50166, 1e-5),
    ]


def _ludwig() -> list[Claim]:
    cohort, cycle = _course("ludwig-cohort", 60), _course("ludwig", 150)
    exhausted = cohort["elapsed"].values[np.diff(cohort["energy"].values).argmax()]
    times, heights = _peaks(cycle, "larval_density", 100, 3)
    slow, _ = _peaks(_course("ludwig", 200, energy_threshold=0.01), "larval_density", 100, 3)
    single, _ = _peaks(_course("ludwig", 300, energy_threshold=0.1), "larval_density", 100, 9)
    return [
        near("ludwig-cohort: year in which energy runs out", _SCIPY, exhausted, 43.6, 0.05),
        near("ludwig: year of the first peak", _SCIPY, times[0], 22.83, 0.02),
        near("ludwig: larvae a branch at that peak", _SCIPY, heights[0], 361.3, 0.2),
        near("ludwig: period", _SCIPY, times[2] - times[1], 51.26, 0.03),
        near("ludwig: least energy", _SCIPY, float(cycle["energy"].min()), 0.0072, 5e-5),
        near("ludwig, T_E = 0.01: period", _SCIPY, slow[2] - slow[1], 63.18, 0.03),
        near("ludwig, T_E = 0.1: outbreaks in 300 years", _SCIPY, np.isfinite(single).sum(), 1, 0),
    ]


def _fleming() -> list[Claim]:
    times, heights = _peaks(_course("fleming", 150), "larvae", 3.5, 3)
    with_pest = find_equilibria(
        FLEMING, {name: declared.default for name, declared in FLEMING.parameters.items()}
    )[-1]
    claims = []
    for number, (time, height) in enumerate(((20.45, 17.43), (70.37, 5.88), (116.81, 3.91))):
        claims.append(near(f"fleming: year of peak {number + 1}", _SCIPY, times[number], time, 0.03))
        claims.append(near(f"fleming: larvae at peak {number + 1}", _SCIPY, heights[number], height, 0.01))
    for name, measured, expected in zip(
        FLEMING.initial, with_pest.state, (5.8347, 1.875, 3.2253), strict=True
    ):
        claims.append(near(f"fleming: {name} at E3", _FLEMING, measured, expected, 1e-4))
    return claims


def equation_claims() -> list[Claim]:
    return [*_theory(), *_ludwig(), *_fleming()]
