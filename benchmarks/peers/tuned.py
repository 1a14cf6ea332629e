"""Plain Numba as an expert would write it for one scenario. It is the fastest rival that we know.

Members are the innermost loop, every number and offset is compiled in, and BLAS does the flight.
"""

from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

from benchmarks.peers.problem import Outputs, Problem
from gridsim.lanes.memory import aligned_zeros

F = np.float32
compiled = njit(fastmath=True, error_model="numpy")
inlined = njit(fastmath=True, error_model="numpy", forceinline=True)
OUTPUTS = 11
EGGS, LARVAE, EATEN, STRESS, FOLIAGE, MATURE, SPRAYED, INSECTICIDE, KILLED, _, OUTBREAK = range(OUTPUTS)


def constants(values: dict[str, Any]) -> Any:
    return namedtuple("Constants", values)(*values.values())


def recorder(outputs: int, batch: int) -> Any:
    @inlined
    def record(out: np.ndarray, cell: int, series: np.ndarray, sums: np.ndarray, squares: np.ndarray) -> None:
        for variable in range(outputs):
            total = squared = F(0)
            for member in range(batch):
                value = out[variable, member]
                series[variable, member] += value
                total, squared = total + value, squared + value * value
            sums[variable, cell] += total
            squares[variable, cell] += squared

    return record


def _curve(points: np.ndarray) -> Any:
    """One function for each segment, so that the compiler sees no loop."""
    if points.shape[1] == 1:
        level = points[1, 0]
        return inlined(lambda x: level)
    before, (start, end), (low, high) = _curve(points[:, :-1]), *points[:, -2:]
    slope = (high - low) / (end - start)
    return inlined(lambda x: before(x) + slope * (min(max(x, start), end) - start))


def _ageing(by_age: dict[str, np.ndarray], age: int) -> Any:
    """Of this class and all younger ones. It gives what moves up, and four sums."""
    if age < 0:
        return inlined(lambda cell, m, year: (F(0), F(0), F(0), F(0), F(0), F(0)))
    younger, staying = _ageing(by_age, age - 1), F(3 if age == 24 else 2)
    risk, most = by_age["susceptibility"][age], by_age["max_foliage"][age]

    @inlined
    def grow(cell: Any, m: int, year: tuple) -> tuple:
        rising_area, rising_foliage, at_risk, all_foliage, half_grown, mature = younger(cell, m, year)
        surviving, dying, kept, regrown = year
        area, share = cell.area[age, m], surviving - dying * risk
        foliage = (cell.foliage[age, m] * kept + regrown * most * area) * share
        cell.area[age, m] = new_area = staying * (area * share) + rising_area
        cell.foliage[age, m] = new_foliage = staying * foliage + rising_foliage
        if age >= 13:
            mature += new_area
        elif age >= 4:
            half_grown += new_area
        return area * share, foliage, at_risk + area * risk, all_foliage + new_foliage, half_grown, mature

    return grow


def _summer(problem: Problem, batch: int) -> Any:
    p, grow, seedlings = (
        constants(problem.numbers),
        _ageing(problem.by_age, 24),
        problem.by_age["max_foliage"][0],
    )
    names = ("larvae", "adults", "fecundity", "home_share", "defoliation", "mortality")
    larvae_of, adults_of, fecundity, home_share, eaten_by, mortality = (
        _curve(problem.curves[one]) for one in names
    )

    @compiled
    def summer(cells: np.ndarray, weather: np.ndarray, flying: np.ndarray) -> None:
        for index in range(len(cells)):
            cell = cells[index]
            out, fir, spruce = cell.out, cell.fir, cell.spruce
            for m in range(batch):
                eggs, stress = out[EGGS, m], out[STRESS, m]
                sprayed = F(eggs > p.threshold)
                out[LARVAE, m] = larvae = min(larvae_of(eggs), eggs) * (F(1) - sprayed * p.kill)
                adults = min(adults_of(larvae) * weather[m], larvae)
                laid = (
                    adults
                    * p.female_share
                    * fecundity(adults)
                    * (out[FOLIAGE, m] + spruce * p.spruce_foliage)
                )
                cell.at_home[m] = at_home = laid * home_share(adults)
                flying[index, m], cell.habitat[m] = laid - at_home, cell.hosts[m]
                out[EATEN, m] = eaten = eaten_by(larvae)
                out[STRESS, m] = (
                    stress + eaten if eaten > p.heavy_defoliation else stress * p.stress_retention
                )
                out[SPRAYED, m], out[INSECTICIDE, m] = sprayed * p.cell_area, sprayed * p.cell_area * p.dose
            for m in range(batch):
                surviving, uneaten = F(1) - p.natural_mortality, F(1) - out[EATEN, m] * p.new_growth_share
                dying = mortality(out[STRESS, m]) * surviving
                year = surviving / F(3), dying / F(3), uneaten * (F(1) - p.regrowth), uneaten * p.regrowth
                _, _, at_risk, foliage, half_grown, mature = grow(cell, m, year)
                cleared = at_risk * dying + fir * p.natural_mortality
                cell.area[0, m] += cleared
                cell.foliage[0, m] += cleared * seedlings
                out[KILLED, m], out[FOLIAGE, m] = at_risk * dying * p.cell_area, foliage + cleared * seedlings
                out[MATURE, m], cell.hosts[m] = mature, mature + half_grown + spruce

    return summer


def _first_cells(problem: Problem, batch: int) -> np.ndarray:
    rows = {"out": (OUTPUTS,), "at_home": (), "habitat": (), "hosts": (), "area": (25,), "foliage": (25,)}
    fields = [(name, F, (*shape, batch)) for name, shape in rows.items()]
    cells, start = aligned(len(problem.transfer), [*fields, ("fir", F), ("spruce", F)]), problem.start
    cells["fir"], cells["spruce"] = start["fir_share"], start["spruce_share"]
    cells["area"] = start["fir_area"].T[..., None]
    cells["foliage"] = cells["area"] * problem.by_age["max_foliage"][:, None]
    cells["hosts"] = cells["area"][:, 4:].sum(axis=1) + cells["spruce"][:, None]
    cells["out"][:, EGGS], cells["out"][:, STRESS] = start["egg_density"][:, None], start["stress"][:, None]
    cells["out"][:, FOLIAGE] = cells["foliage"].sum(axis=1)
    return cells


def aligned(count: int, fields: list[tuple]) -> np.ndarray:
    """Zeroed records, each of which starts a line of the cache."""
    kind = np.dtype([*fields, ("spare", np.uint8, -np.dtype(fields).itemsize % 64)])
    return aligned_zeros((count,), kind)


def tuned_peer(problem: Problem, batch: int) -> Callable[[], Outputs]:
    p, summer, record = constants(problem.numbers), _summer(problem, batch), recorder(OUTPUTS, batch)
    (years, members), first, cells = (
        problem.weather_factors.shape,
        *(_first_cells(problem, batch) for _ in "ab"),
    )

    @compiled
    def advance(cells: Any, weather: Any, transfer: Any, series: Any, sums: Any, squares: Any) -> None:
        flying, arrivals = np.empty((len(cells), batch), F), np.empty((len(cells), batch), F)
        for year in range(years):
            summer(cells, weather[year], flying)
            np.dot(transfer, flying, arrivals)
            totals = np.zeros((OUTPUTS, batch), F)
            for index in range(len(cells)):
                cell = cells[index]
                other_foliage = cell.spruce * p.spruce_foliage
                for m in range(batch):
                    landed = cell.at_home[m] + arrivals[index, m] * cell.habitat[m]
                    cell.out[EGGS, m] = eggs = landed / (cell.out[FOLIAGE, m] + other_foliage)
                    cell.out[OUTBREAK, m] = F(eggs > p.outbreak_level)
                record(cell.out, index, totals, sums[year], squares[year])
            series[year] = totals

    def run() -> Outputs:
        series = np.empty((members // batch, years, OUTPUTS, batch), F)
        sums, squares = np.zeros((2, years, OUTPUTS, len(cells)))
        for own, weather in zip(series, np.hsplit(problem.weather_factors, len(series)), strict=True):
            cells.view(np.uint8)[:] = first.view(np.uint8)
            advance(cells, weather.copy(), problem.transfer, own, sums, squares)
        return np.concatenate(series, axis=-1), sums, squares

    return run
