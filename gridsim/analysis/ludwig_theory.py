"""The qualitative analysis of Ludwig, Jones & Holling (1978).

With μ = B / (α′S), the budworm is at rest where R (1 - μ/Q) = μ / (1 + μ²).
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

Parameters = Mapping[str, Any]


def scaled_growth(p: Parameters, branch_area: Any) -> Any:
    """R."""
    return p["half_saturation"] * p["growth_rate"] * branch_area / p["predation_limit"]


def scaled_capacity(p: Parameters) -> float:
    """Q."""
    return p["branch_capacity"] / p["half_saturation"]


def scaled_damage(p: Parameters) -> float:
    """M. Under 1/4 the forest can bear an outbreak for ever."""
    return p["consumption"] * p["branch_capacity"] / (p["energy_growth"] * p["max_energy"])


def fold_curve(density: Any) -> tuple[Any, Any]:
    """R and Q at which two equilibria meet at this μ, which is above 1."""
    return 2 * density**3 / (1 + density**2) ** 2, 2 * density**3 / (density**2 - 1)


def cusp() -> tuple[float, float]:
    """R and Q where the two folds meet."""
    least = minimize_scalar(lambda mu: fold_curve(mu)[1], bounds=(1.01, 10), options={"xatol": 1e-10})
    return fold_curve(least.x)


def folds(capacity: float) -> list[float]:
    """The R under which an outbreak collapses and the R over which one must start. None below the cusp."""
    roots = np.roots([2, -capacity, 0, capacity])
    return sorted(
        float(fold_curve(root.real)[0]) for root in roots if abs(root.imag) < 1e-9 and root.real > 1
    )


def hysteresis_loop(p: Parameters) -> dict[str, np.ndarray]:
    """Every positive equilibrium of the budworm, against the branch area that holds it."""
    capacity = scaled_capacity(p)
    density = capacity / (1 + np.exp(-np.linspace(-10, 9, 1200)))
    growth = density / ((1 + density**2) * (1 - density / capacity))
    return {
        "branch_area": growth / scaled_growth(p, 1.0),
        "larval_density": density * p["half_saturation"],
        "stable": np.gradient(growth) > 0,
    }


def fatal_budworm(p: Parameters) -> float:
    """Above this fixed B the forest's isoclines no longer cross, and every forest dies."""
    return 4 / 27 * p["energy_growth"] * p["max_branch_area"] * p["max_energy"] / p["consumption"]


def forest_plane(p: Parameters, budworm: float) -> dict[str, np.ndarray]:
    """Equations 10 and 11 at a fixed B under the fatal one. Each curve is rows of energy and branch area."""
    top, full = p["max_energy"], p["max_branch_area"]
    eaten = p["consumption"] * budworm
    share = np.linspace(0.002, 0.998, 400)
    crossings = np.sort(np.roots([1, -1, 0, eaten / (p["energy_growth"] * top * full)]).real)[1:]

    def rates(_: float, state: np.ndarray) -> np.ndarray:
        """Energy and branch area as shares of their greatest."""
        energy, branches = state
        starving = eaten / (top * full * branches)
        growing = p["branch_growth"] * branches * (1 - branches / energy)
        return np.array([p["energy_growth"] * energy * (1 - energy) - starving, growing])

    saddle = np.full(2, crossings[0])
    slopes = np.column_stack(
        [(rates(0, saddle + 1e-7 * unit) - rates(0, saddle - 1e-7 * unit)) / 2e-7 for unit in np.eye(2)]
    )
    values, vectors = (part.real for part in np.linalg.eig(slopes))  # a saddle has no imaginary parts

    def leaves_the_plot(_: float, state: np.ndarray) -> float:
        return min(state.min() - 1e-3, 1.3 - state.max())

    leaves_the_plot.terminal = True  # type: ignore[attr-defined]
    # The separatrix is the saddle's stable manifold, so it is traced backward in time.
    starts = [saddle + side * 1e-6 * vectors[:, values.argmin()] for side in (-1, 1)]
    arms = [
        solve_ivp(rates, (0, -2000), one, events=leaves_the_plot, rtol=1e-10, atol=1e-12).y for one in starts
    ]
    shares = {
        "branch_isocline": np.array([share, share]),
        "energy_isocline": np.array([share, eaten / (p["energy_growth"] * top * full * share * (1 - share))]),
        "separatrix": np.hstack([arms[0][:, ::-1], arms[1]]),
        "saddle_and_node": np.array([crossings, crossings]),
    }
    return {name: curve * [[top], [full]] for name, curve in shares.items()}
