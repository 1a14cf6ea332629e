"""The annual model in float32 array operations, for NumPy and for JAX. Members are the last axis."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.peers.problem import Outputs, Problem

State = tuple[Any, ...]


def _curve(xp: Any, points: np.ndarray, x: Any) -> Any:
    """Clamped segments, which are faster than `interp` in both libraries."""
    xs, ys = points
    y = ys[0]
    for start, end, slope in zip(xs, xs[1:], np.diff(ys) / np.diff(xs), strict=False):
        y = y + slope * (xp.clip(x, start, end) - start)
    return y


def _aged(xp: Any, third: Any, newborn: Any) -> Any:
    if xp is np:
        aged = third + third
        aged[1:] += third[:-1]
        aged[0] += newborn
        aged[-1] += third[-1]
        return aged
    stays = np.float32([2] * 24 + [3])[:, None, None]
    return stays * third + xp.concatenate([newborn[None], third[:-1]])


def _over_ages(xp: Any, terms: Any) -> Any:
    """XLA fuses a written-out sum into one loop, and is slower with a reduction over the first axis."""
    return terms.sum(axis=0) if xp is np else sum(terms[1:], terms[0])


def year_function(xp: Any, problem: Problem) -> Callable[[State, Any], tuple[State, Any]]:
    n, curves = problem.numbers, problem.curves
    susceptibility, max_foliage = (
        problem.by_age[name][:, None, None] for name in ("susceptibility", "max_foliage")
    )
    spruce, fir_share = (problem.start[name][:, None] for name in ("spruce_share", "fir_share"))
    surviving, one = 1 - n["natural_mortality"], np.float32(1)

    def year(state: State, weather: Any) -> tuple[State, Any]:
        eggs, stress, area, foliage, all_foliage, host = state
        sprayed = (eggs > n["threshold"]) * one
        larvae = xp.minimum(_curve(xp, curves["larvae"], eggs), eggs) * (1 - sprayed * n["kill"])
        adults = xp.minimum(_curve(xp, curves["adults"], larvae) * weather, larvae)
        laid = (
            adults
            * n["female_share"]
            * _curve(xp, curves["fecundity"], adults)
            * (all_foliage + spruce * n["spruce_foliage"])
        )
        home = laid * _curve(xp, curves["home_share"], adults)
        kept = home + (problem.transfer @ (laid - home)) * host

        defoliation = _curve(xp, curves["defoliation"], larvae)
        stress = xp.where(
            defoliation > n["heavy_defoliation"], stress + defoliation, stress * n["stress_retention"]
        )
        mortality = _curve(xp, curves["mortality"], stress) * surviving
        uneaten = 1 - defoliation * n["new_growth_share"]
        third = surviving / 3 - mortality / 3 * susceptibility
        at_risk = (
            np.tensordot(susceptibility[:, 0, 0], area, 1)
            if xp is np
            else _over_ages(xp, area * susceptibility)
        )
        killed = at_risk * mortality
        cleared = killed + fir_share * n["natural_mortality"]
        regrown = (foliage * (1 - n["regrowth"]) + area * (n["regrowth"] * max_foliage)) * uneaten
        area, foliage = _aged(xp, area * third, cleared), _aged(xp, regrown * third, cleared * max_foliage[0])
        all_foliage, mature = _over_ages(xp, foliage), _over_ages(xp, area[13:])
        host = mature + _over_ages(xp, area[4:13]) + spruce
        eggs = kept / (all_foliage + spruce * n["spruce_foliage"])

        sprayed = sprayed * n["cell_area"]
        recorded = (eggs, larvae, defoliation, stress, all_foliage, mature, sprayed, sprayed * n["dose"])
        recorded += (killed * n["cell_area"], xp.zeros_like(eggs), (eggs > n["outbreak_level"]) * one)
        return (eggs, stress, area, foliage, all_foliage, host), _reduced(xp, recorded)

    return year


def _reduced(xp: Any, recorded: tuple[Any, ...]) -> tuple[Any, Any, Any]:
    """Products with vectors of ones are the quickest sums in NumPy."""
    if xp is np:
        values = np.stack(recorded)
        cells, members = (np.ones(size, np.float32) for size in values.shape[1:])
        return cells @ values, values @ members, np.einsum("vcm,vcm->vc", values, values)
    sums = [(values.sum(axis=0), values.sum(axis=1), (values * values).sum(axis=1)) for values in recorded]
    return tuple(xp.stack(part) for part in zip(*sums, strict=True))


def first_state(problem: Problem, members: int) -> State:
    start = problem.start
    area = start["fir_area"]
    foliage = area * problem.by_age["max_foliage"][:, None]
    parts = (
        start["egg_density"],
        start["stress"],
        area,
        foliage,
        foliage.sum(axis=0),
        area[4:].sum(axis=0) + start["spruce_share"],
    )
    return tuple(np.repeat(part[..., None], members, axis=-1) for part in parts)


def _in_batches(problem: Problem, batch: int, run: Callable[[np.ndarray], Any]) -> Callable[[], Outputs]:
    def run_all() -> Outputs:
        factors = problem.weather_factors
        parts = [
            [np.asarray(a) for a in run(factors[:, first : first + batch])]
            for first in range(0, factors.shape[1], batch)
        ]
        series, sums, squares = zip(*parts, strict=True)
        return np.concatenate(series, axis=-1), sum(sums), sum(squares)

    return run_all


def numpy_peer(problem: Problem, batch: int) -> Callable[[], Outputs]:
    year, start = year_function(np, problem), first_state(problem, batch)

    def run(factors: np.ndarray) -> Any:
        state, records = start, []
        for weather in factors:
            state, record = year(state, weather)
            records.append(record)
        return zip(*records, strict=True)

    return _in_batches(problem, batch, run)


def jax_peer(problem: Problem, batch: int) -> Callable[[], Outputs]:
    import jax

    year, start = year_function(jax.numpy, problem), jax.device_put(first_state(problem, batch))
    compiled = jax.jit(lambda state, factors: jax.lax.scan(year, state, factors)[1])
    return _in_batches(problem, batch, lambda factors: compiled(start, factors))
