"""The `ludwig` model on one core, beside JAX at equal accuracy and a loop over SciPy's solve_ivp.

Each integrates one cell for 100 years from the same random starts, and keeps the yearly values.
gridsim runs at its default tolerance. A peer gets the loosest setting whose worst relative error
is no larger than gridsim's. With --promised, it need only be within the 0.5% that gridsim promises.
"""

from benchmarks import one_core  # noqa: F401

# isort: split
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import jax
import numpy as np
from scipy.integrate import solve_ivp

from gridsim.bench.timing import computing_seconds, experiment_for, interleaved, seconds
from gridsim.cli.options import print_table
from gridsim.ensemble.running import run_in_memory
from gridsim.experiments.study import Study

MEMBERS, CHECKED, YEARS, PROMISE = 4096, 48, 100, 0.005
STARTS = {"initial.budworm": (1, 1e5), "initial.branch_area": (1000, 25_000), "initial.energy": (0.3, 1)}


def rates(p: dict[str, float], budworm: Any, branches: Any, energy: Any) -> tuple[Any, Any, Any]:
    vigour = energy**2 / (p["energy_threshold"] ** 2 + energy**2)
    growth = p["growth_rate"] * budworm * (1 - budworm / (p["branch_capacity"] * branches * vigour))
    return (
        growth - p["predation_limit"] * budworm**2 / ((p["half_saturation"] * branches) ** 2 + budworm**2),
        p["branch_growth"] * branches * (1 - branches / (p["max_branch_area"] * energy)),
        p["energy_growth"] * energy * (1 - energy) - p["consumption"] * vigour * budworm / branches,
    )


def scipy_loop(p: dict[str, float], starts: np.ndarray, method: str, tolerance: float) -> np.ndarray:
    options = {"method": method, "t_eval": np.arange(1, YEARS + 1), "rtol": tolerance, "atol": 1e-12}
    values = np.full((YEARS, *starts.shape), np.nan)
    for member, start in enumerate(starts.T):
        solved = solve_ivp(lambda _, y: rates(p, *y.tolist()), (0, YEARS), start, **options).y.T
        values[: len(solved), :, member] = solved
    return values


def jax_rk4(p: dict[str, float], compensated: bool, steps: int) -> Callable[[np.ndarray], np.ndarray]:
    """Fixed steps, since under vmap an adaptive method runs every member at the pace of the slowest.

    Many small steps in float32 pile up rounding. Kahan's compensation cures that more cheaply than float64.
    """

    def step(_: int, carried: Any) -> Any:
        y, lost = carried

        def moved(slopes: Any, share: float) -> list[Any]:
            return [value + share / steps * slope for value, slope in zip(y, slopes, strict=True)]

        k1 = rates(p, *y)
        k2 = rates(p, *moved(k1, 0.5))
        k3 = rates(p, *moved(k2, 0.5))
        k4 = rates(p, *moved(k3, 1))
        slopes = [a + 2 * (b + c) + d for a, b, c, d in zip(k1, k2, k3, k4, strict=True)]
        if not compensated:
            return moved(slopes, 1 / 6), lost
        changes = [slope / (6 * steps) + owed for slope, owed in zip(slopes, lost, strict=True)]
        new = [value + change for value, change in zip(y, changes, strict=True)]
        return new, [change - (after - before) for change, after, before in zip(changes, new, y, strict=True)]

    def year(carried: Any, _: None) -> tuple[Any, Any]:
        carried = jax.lax.fori_loop(0, steps, step, carried)
        return carried, jax.numpy.stack(carried[0])

    compiled = jax.jit(lambda starts: jax.lax.scan(year, (list(starts), list(0 * starts)), length=YEARS)[1])
    return lambda starts: np.asarray(compiled(starts.astype(np.float32)))


def in_batches(run: Callable[[np.ndarray], Any], starts: np.ndarray, batch: int) -> None:
    for first in range(0, starts.shape[1], batch):
        run(starts[:, first : first + batch])


def quickest(runs: dict[str, Callable[[], Any]]) -> dict[str, Callable[[], Any]]:
    trials = interleaved({name: partial(seconds, run) for name, run in runs.items()}, 1)
    best = min(trials, key=lambda name: trials[name].median)
    return {best: runs[best]}


def main() -> None:
    sample = {
        key: {"distribution": "log-uniform", "low": low, "high": high} for key, (low, high) in STARTS.items()
    }
    experiment = experiment_for(
        "ludwig",
        MEMBERS,
        {"ensemble.sample": sample, "output.variables": ["budworm", "branch_area", "energy"]},
    )
    p, result = experiment.sections.model.parameters, run_in_memory(Study([experiment]))
    ours = np.stack([result[name].values for name in experiment.model.initial], axis=1).astype(float)
    starts, checked = ours[0], ours[0, :, :CHECKED]
    exact = scipy_loop(p, checked, "DOP853", 1e-11)

    def error(values: np.ndarray) -> float:
        return float(np.nan_to_num(abs(values / exact - 1), nan=np.inf).max())

    def loosest(name: str, settings: Iterable[Any], solve: Callable[[Any], np.ndarray]) -> list[Any]:
        """The first setting that is accurate enough, if any is."""
        for setting in settings:
            if (worst := error(solve(setting))) <= allowed:
                print(f"{name} at {setting:.3g}: worst error {worst:.2g}")
                return [setting]
        print(f"{name} is never accurate enough")
        return []

    our_error = error(ours[1:, :, :CHECKED])
    allowed = PROMISE if "--promised" in sys.argv else our_error
    print(f"gridsim's worst error: {our_error:.2g}")
    jax_runs = {}
    for name, compensated in (("RK4", False), ("compensated RK4", True)):
        make = partial(jax_rk4, p, compensated)
        for steps in loosest(name, range(16, 200, 8), lambda steps, make=make: make(steps)(checked)):
            jax_runs |= {
                f"JAX, {name}, {steps} steps a year, batches of {n}": partial(
                    in_batches, make(steps), starts, n
                )
                for n in (64, 256, 1024, 4096)
            }
    scipy_runs = {
        f"solve_ivp, {method}, rtol {rtol:.0e}": partial(scipy_loop, p, checked, method, rtol)
        for method in ("RK45", "LSODA")
        for rtol in loosest(method, 10 ** -np.arange(3, 10, 0.5), partial(scipy_loop, p, checked, method))
    }
    peers = quickest(jax_runs) | quickest(scipy_runs)
    timed = interleaved(
        {"gridsim": partial(computing_seconds, experiment)}
        | {name: partial(seconds, run) for name, run in peers.items()},
        7,
    )
    costs = {
        name: measure.median * 1e9 / YEARS / count
        for (name, measure), count in zip(timed.items(), (MEMBERS, starts.shape[1], CHECKED), strict=True)
    }
    rows = ([name, f"{cost:,.0f}", f"{cost / costs['gridsim']:,.1f}"] for name, cost in costs.items())
    print_table(["Implementation", "ns per member-year", "Times gridsim's"], rows, markdown=True)


if __name__ == "__main__":
    main()
