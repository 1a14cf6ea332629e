"""Plain Numba loops over one member at a time, with fastmath, which LLVM may vectorise over cells."""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from benchmarks.peers.problem import Outputs, Problem

_compiled = njit(fastmath=True, error_model="numpy")


@_compiled
def _curve(points: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
    y[:] = points[1, 0]
    for k in range(points.shape[1] - 1):
        start, end = points[0, k], points[0, k + 1]
        slope = (points[1, k + 1] - points[1, k]) / (end - start)
        for cell in range(x.size):
            y[cell] += slope * (min(max(x[cell], start), end) - start)


@_compiled
def _grow_fir(
    n: Any,
    ages: Any,
    area: np.ndarray,
    foliage: np.ndarray,
    now: np.ndarray,
    work: np.ndarray,
    fir_share: np.ndarray,
) -> None:
    """Cells are the inner loop, so that it vectorises."""
    one, third = np.float32(1), np.float32(1 / 3)
    mortality, host, rising_area, rising_foliage = work[0], work[1], work[2], work[3]
    defoliation, all_foliage, mature, killed = now[2], now[4], now[5], now[8]
    for total in (host, rising_area, rising_foliage, all_foliage, mature, killed):
        total[:] = 0
    surviving = one - n.natural_mortality
    for age in range(25):
        risk, full, stays = (
            ages.susceptibility[age],
            ages.max_foliage[age] * n.regrowth,
            np.float32(3 if age == 24 else 2),
        )
        areas, leaves = area[age], foliage[age]
        for cell in range(areas.size):
            killed[cell] += areas[cell] * (risk * surviving) * mortality[cell]
        for cell in range(areas.size):
            share = surviving * third * (one - mortality[cell] * risk)
            regrown = (leaves[cell] * (one - n.regrowth) + full * areas[cell]) * (
                one - defoliation[cell] * n.new_growth_share
            )
            leaves[cell] = stays * regrown * share + rising_foliage[cell]
            rising_foliage[cell] = regrown * share
        for cell in range(areas.size):
            moved = areas[cell] * surviving * third * (one - mortality[cell] * risk)
            areas[cell] = stays * moved + rising_area[cell]
            rising_area[cell] = moved
        all_foliage += leaves
        if age >= 13:
            mature += areas
        elif age >= 4:
            host += areas
    for cell in range(killed.size):
        cleared = killed[cell] + fir_share[cell] * n.natural_mortality
        area[0, cell] += cleared
        foliage[0, cell] += cleared * ages.max_foliage[0]
        all_foliage[cell] += cleared * ages.max_foliage[0]
        host[cell] += mature[cell]
        killed[cell] *= n.cell_area


@_compiled
def _run(n: Any, curves: Any, ages: Any, start: Any, transfer: np.ndarray, factors: np.ndarray) -> Outputs:
    (years, members), cells, one = factors.shape, len(transfer), np.float32(1)
    series = np.zeros((years, 11, members), np.float32)
    sums, squares = np.zeros((years, 11, cells), np.float32), np.zeros((years, 11, cells), np.float32)
    now, work, spare = (
        np.zeros((11, cells), np.float32),
        np.zeros((4, cells), np.float32),
        np.zeros((4, cells), np.float32),
    )
    eggs, larvae, defoliation, stress, all_foliage = now[0], now[1], now[2], now[3], now[4]
    host, adults, flying, kept, home_share = work[1], spare[0], spare[1], spare[2], spare[3]
    spruce_foliage = start.spruce_share * n.spruce_foliage
    for member in range(members):
        area, foliage = start.fir_area.copy(), start.fir_area * ages.max_foliage.reshape(-1, 1)
        eggs[:], stress[:], all_foliage[:], host[:] = (
            start.egg_density,
            start.stress,
            foliage.sum(axis=0),
            area[4:].sum(axis=0),
        )
        for year in range(years):
            _curve(curves.larvae, eggs, larvae)
            for cell in range(cells):
                sprayed = np.float32(eggs[cell] > n.threshold)
                larvae[cell] = min(larvae[cell], eggs[cell]) * (one - sprayed * n.kill)
                now[6, cell], now[7, cell] = sprayed * n.cell_area, sprayed * n.cell_area * n.dose
            _curve(curves.adults, larvae, adults)
            for cell in range(cells):
                adults[cell] = min(adults[cell] * factors[year, member], larvae[cell])
            _curve(curves.fecundity, adults, flying)
            _curve(curves.home_share, adults, home_share)
            for cell in range(cells):
                laid = (
                    adults[cell] * n.female_share * flying[cell] * (all_foliage[cell] + spruce_foliage[cell])
                )
                kept[cell], flying[cell] = laid * home_share[cell], laid * (one - home_share[cell])
            arrivals = transfer @ flying
            _curve(curves.defoliation, larvae, defoliation)
            for cell in range(cells):
                kept[cell] += arrivals[cell] * (host[cell] + start.spruce_share[cell])
                heavy = defoliation[cell] > n.heavy_defoliation
                stress[cell] = (
                    stress[cell] + defoliation[cell] if heavy else stress[cell] * n.stress_retention
                )
            _curve(curves.mortality, stress, work[0])
            _grow_fir(n, ages, area, foliage, now, work, start.fir_share)
            for cell in range(cells):
                eggs[cell] = kept[cell] / (all_foliage[cell] + spruce_foliage[cell])
                now[10, cell] = eggs[cell] > n.outbreak_level
            for variable in range(11):
                total = np.float32(0)
                for cell in range(cells):
                    value = now[variable, cell]
                    total += value
                    sums[year, variable, cell] += value
                    squares[year, variable, cell] += value * value
                series[year, variable, member] = total
    return series, sums, squares


def numba_peer(problem: Problem) -> Callable[[], Outputs]:
    records = [
        namedtuple("Record", part)(**{name: value.copy() for name, value in part.items()})
        for part in (problem.numbers, problem.curves, problem.by_age, problem.start)
    ]
    return lambda: _run(*records, problem.transfer, problem.weather_factors)
