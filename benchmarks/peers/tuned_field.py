"""The scenario `quebec` in plain Numba, in the manner of tuned.py.

Deaths and empty species are skipped cell by cell, and the flight multiplies only the rows within reach.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.peers.problem import FIELD_OUTPUTS, FieldProblem
from benchmarks.peers.tuned import F, aligned, compiled, constants, inlined, recorder
from gridsim.landscape.smoothing import matrix_along
from tests.field_reference import AGES, FRAILTY, MEMORY, SPECIES

OUTPUTS = len(FIELD_OUTPUTS) + 1
LARVAE, PARASITISM, EATEN, SEEN, MATURE_FIR, KILLED, CUT, WOOD, KILLED_WOOD, CUT_WOOD, OUTBREAK = range(
    OUTPUTS
)
PROVINCIAL, REGIONAL, DISTRICT, LOCAL = range(4)
WEIGHTS = tuple(map(F, MEMORY))
ONE, LN2, U = F(1), F(np.log(2)), np.uint32


@inlined
def exp(x: float) -> float:
    """The C library's would keep a loop from using vectors."""
    x = max(x, F(-80))
    n = np.floor(x / LN2 + F(0.5))
    r = x - n * LN2
    series = ONE + r * (
        ONE + r * (F(0.4999923) + r * (F(0.1666711) + r * (F(0.04189017) + r * F(0.008312529))))
    )
    return series * np.int32((np.int32(n) + 127) << 23).view(F)


@inlined
def log(x: float) -> float:
    bits = F(x).view(np.int32)
    n = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # so that the mantissa is from √½ to √2
    mantissa = np.int32(bits - (n << 23)).view(F)
    s = (mantissa - ONE) / (mantissa + ONE)
    return F(n) * LN2 + s * (F(2) + s * s * (F(0.6665559) + s * s * F(0.4120337)))


@inlined
def _uniform(counter: int) -> float:
    bits = U(U(counter) * U(0x9E3779B9))
    bits = U(U(bits ^ (bits >> U(16))) * U(0x85EBCA6B))
    bits = U(U(bits ^ (bits >> U(13))) * U(0xC2B2AE35))
    return (F(np.int32(bits >> U(9))) + F(0.5)) * F(2.0**-23)


@compiled
def draw_normals(values: np.ndarray, counter: int) -> int:
    """By the method of Box and Muller. It gives the next counter."""
    flat = values.ravel()
    for place in range(flat.size):
        angle = F(np.pi) * (_uniform(counter + 2 * place) - F(0.5))
        a = angle * angle
        sine = angle * (ONE - a * (F(1 / 6) - a * (F(1 / 120) - a * F(1 / 5040))))
        flat[place] = sine * np.sqrt(F(-2) * log(_uniform(counter + 2 * place + 1)))
    return counter + 2 * flat.size


def _ageing(yields: np.ndarray, age: int) -> Any:
    """Of this class and all younger ones. It gives what moves up, the mature area and the wood."""
    if age < 0:
        return inlined(lambda area, m, surviving, rising, fallen: (fallen, F(0), F(0)))
    younger, wood_of_class = _ageing(yields, age - 1), yields[age]

    @inlined
    def grow(area: np.ndarray, m: int, surviving: float, rising: float, fallen: float) -> tuple:
        arriving, mature, wood = younger(area, m, surviving, rising, fallen)
        before = area[age, m]
        area[age, m] = now = before * (surviving if age == 24 else surviving - rising) + arriving
        return before * rising, mature + now if age >= 13 else mature, wood + now * wood_of_class

    return grow


def _deaths(yields: np.ndarray, age: int) -> Any:
    """In this class and all younger ones but the first. It gives the area and the wood."""
    if age == 0:
        return inlined(lambda area, m, height, fall: (F(0), F(0)))
    younger, wood_of_class, years = _deaths(yields, age - 1), yields[age], F(AGES[age])

    @inlined
    def kill(area: np.ndarray, m: int, height: float, fall: float) -> tuple:
        killed, wood = younger(area, m, height, fall)
        s = min(max(height - fall * years, F(0.01)), ONE)  # five years' survival, whose fifth root follows
        above = F(0.0008399428) + s * (F(0.0607721) + s * (F(0.3116209) + s * F(0.06483427)))
        dead = area[age, m] * (ONE - s) * above / (F(0.00114832) + s * (F(0.117648) + s * (F(1.071156) + s)))
        area[age, m] -= dead
        return killed + dead, wood + dead * wood_of_class

    return kill


def _species(problem: FieldProblem, number: int, batch: int) -> Any:
    p, yields, harm = constants(problem.numbers), problem.yields[number], problem.harm[number]
    (c0, c1, c2, c3, c4), grow = map(F, FRAILTY[SPECIES[number]]), _ageing(yields, 24)
    kill, first_cut = _deaths(yields, 24), int((p.above_age > AGES).sum())

    @compiled
    def year(cell: Any, is_cut: bool) -> None:
        harmed, share = 0, cell.shares[number]
        if share == 0:
            return
        for m in range(batch):
            harmed += cell.stress[m] * F(95.2) * harm >= F(35)
        if harmed:
            for m in range(batch):
                k = cell.stress[m] * F(95.2) * harm
                height, fall = (
                    ONE - F(k >= F(35)) * (c0 + k * k * (c3 + c4 * k)),
                    F(k >= F(35)) * (c1 + c2 * k),
                )
                killed, wood = kill(cell.area[number], m, height, fall)
                cell.area[number, 0, m] += killed
                cell.out[KILLED, m] += killed * p.cell_area
                cell.out[KILLED_WOOD, m] += wood
        surviving = ONE - p.natural_mortality
        for m in range(batch):
            rising = surviving / F(3) * min(max(F(1.0182) - F(0.99) * harm * cell.stress[m], F(0)), ONE)
            _, mature, wood = grow(cell.area[number], m, surviving, rising, share * p.natural_mortality)
            cell.out[WOOD, m] += wood
            cell.hosts[m] += harm * mature
            if number == 0:
                cell.out[MATURE_FIR, m] = mature
        for age in range(first_cut, 25 if is_cut else 0):
            for m in range(batch):
                lost = cell.area[number, age, m] * p.share_cut
                cell.area[number, age, m] -= lost
                cell.area[number, 0, m] += lost
                cell.out[CUT, m] += lost * p.cell_area
                cell.out[CUT_WOOD, m] += lost * yields[age]
                cell.out[WOOD, m] -= lost * (yields[age] - yields[0])
                cell.hosts[m] -= harm * lost
                if number == 0:
                    cell.out[MATURE_FIR, m] -= lost

    return year


def _summer(problem: FieldProblem, batch: int) -> Any:
    p = constants(problem.numbers)
    fir, white, red, black = (_species(problem, number, batch) for number in range(4))

    @compiled
    def summer(cells: np.ndarray, noise: np.ndarray, flying: np.ndarray, is_cut: bool) -> None:
        for index in range(len(cells)):
            cell = cells[index]
            out, past, climate = cell.out, cell.past, cell.climate
            for m in range(batch):
                district, own = noise[DISTRICT, index, m], p.local_sd * noise[LOCAL, index, m]
                site = p.site_memory * cell.site[m] + p.site_sd * district
                cell.site[m] = site = site + p.provincial_sd * noise[PROVINCIAL, index, m]
                cell.weather[m] = (
                    site + p.regional_sd * noise[REGIONAL, index, m] + p.district_sd * district + own
                )
            for m in range(batch):
                larvae, enemies, hosts = (
                    out[LARVAE, m],
                    cell.enemies[m],
                    log((cell.hosts[m] + F(0.03)) / F(0.28)),
                )
                odds = p.visibility * log(larvae / p.visible_density + F(1e-20)) + p.host_visibility * hosts
                eaten, escaping = ONE - exp(-larvae / p.feeding_density), exp(-p.enemy_strength * enemies)
                rate = p.growth + cell.weather[m] + climate + p.host_effect * hosts
                rate = min(rate - p.crowding * log(ONE + larvae / p.feeding_density), F(4.7))
                mated = ONE - (ONE - p.least_mating) * exp(-larvae / p.mating_density)
                young = larvae * exp(rate) * escaping * mated * (ONE - p.starvation * eaten)
                young *= p.most_density / (young + p.most_density)
                cell.leaving[m] = leaving = young * min(p.restless_share + p.fleeing_share * eaten, ONE)
                lag = larvae / (larvae + p.enemy_density) - enemies
                cell.enemies[m] = enemies + lag * (p.enemy_rise if lag > 0 else p.enemy_fall)
                stress = WEIGHTS[0] * eaten + WEIGHTS[1] * out[EATEN, m] + WEIGHTS[2] * past[0, m]
                cell.stress[m] = (
                    stress + WEIGHTS[3] * past[1, m] + WEIGHTS[4] * past[2, m] + WEIGHTS[5] * past[3, m]
                )
                past[3, m], past[2, m], past[1, m], past[0, m] = (
                    past[2, m],
                    past[1, m],
                    past[0, m],
                    out[EATEN, m],
                )
                out[LARVAE, m], out[PARASITISM, m], out[EATEN, m] = young - leaving, ONE - escaping, eaten
                out[SEEN, m], cell.hosts[m] = ONE / (ONE + exp(min(-odds, F(80)))), 0
                out[KILLED, m] = out[CUT, m] = out[WOOD, m] = out[KILLED_WOOD, m] = out[CUT_WOOD, m] = 0
            for m in range(batch):
                flying[index, m] = cell.leaving[m]
            fir(cell, is_cut)
            white(cell, is_cut)
            red(cell, is_cut)
            black(cell, is_cut)

    return summer


def _first_cells(problem: FieldProblem, batch: int) -> np.ndarray:
    rows = dict.fromkeys(("enemies", "site", "weather", "hosts", "stress", "leaving"), ())
    rows |= {"out": (OUTPUTS,), "past": (4,), "area": (4, 25)}
    fields = [(name, F, (*shape, batch)) for name, shape in rows.items()]
    cells = aligned(len(problem.transfer), [*fields, ("shares", F, 4), ("climate", F), ("is_wooded", F)])
    cells["area"], cells["shares"] = problem.areas.transpose(2, 0, 1)[..., None], problem.areas.sum(axis=1).T
    cells["hosts"] = (problem.harm @ problem.areas[:, 13:].sum(axis=1))[:, None]
    cells["climate"], cells["is_wooded"] = problem.climate, cells["shares"].any(axis=1)
    cells["out"][:, LARVAE], cells["enemies"] = problem.larvae[:, None], problem.enemies[:, None]
    return cells


def _flight_by_row(problem: FieldProblem) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
    """Each row's number and cells, the cells that can reach it, and the matrix from those."""
    ends = np.cumsum([0, *problem.grid.mask.sum(axis=1)])
    rows = np.array([(row, start, end) for row, (start, end) in enumerate(pairwise(ends)) if start < end])
    strips = [problem.transfer[start:end] for _, start, end in rows]
    bands = np.array([np.flatnonzero(strip.any(axis=0))[[0, -1]] for strip in strips]) + np.array([0, 1])
    return rows, bands, tuple(one[:, low:high].copy() for one, (low, high) in zip(strips, bands, strict=True))


def tuned_field_peer(problem: FieldProblem, batch: int) -> Callable[[], np.ndarray]:
    """Its function gives the ensemble's mean series, by (year, output)."""
    p, grid, summer, record = (
        constants(problem.numbers),
        problem.grid,
        _summer(problem, batch),
        recorder(OUTPUTS, batch),
    )
    first, cells = _first_cells(problem, batch), _first_cells(problem, batch)
    rows, bands, blocks = _flight_by_row(problem)
    (height, width), kms = grid.mask.shape, problem.distances
    downs = tuple(F(matrix_along(height, grid.cell_height / 1000, km).toarray()) for km in kms)
    alongs = tuple(F(matrix_along(width, grid.cell_width / 1000, km).toarray())[grid.columns] for km in kms)

    @compiled
    def draw(noise: np.ndarray, counter: int, rows: np.ndarray, downs: tuple, alongs: tuple) -> int:
        for kind in range(LOCAL):
            white = np.empty((downs[kind].shape[1], alongs[kind].shape[1] * batch), F)
            counter = draw_normals(white, counter)
            by_row = (downs[kind] @ white).reshape(len(downs[kind]), -1, batch)
            for row, start, end in rows:
                np.dot(alongs[kind][start:end], by_row[row], noise[kind, start:end])
        return draw_normals(noise[LOCAL], counter)

    @compiled
    def autumn(cells: Any, flying: Any, rows: Any, bands: Any, blocks: Any, sums: Any, squares: Any) -> Any:
        totals = np.zeros((OUTPUTS, batch), F)
        for number, (_, start, end) in enumerate(rows):
            arrivals = blocks[number] @ flying[bands[number, 0] : bands[number, 1]]
            for index in range(start, end):
                cell = cells[index]
                for m in range(batch):
                    larvae = (
                        cell.out[LARVAE, m] + arrivals[index - start, m] + p.immigrants
                    ) * cell.is_wooded
                    cell.out[LARVAE, m], cell.out[OUTBREAK, m] = larvae, F(larvae > p.outbreak_level)
                record(cell.out, index, totals, sums, squares)
        return totals

    def run() -> np.ndarray:
        series = np.empty((problem.members // batch, len(problem.is_cut), OUTPUTS, batch), F)
        sums, squares = np.zeros((2, len(problem.is_cut), OUTPUTS, len(cells)))
        noise, flying, counter = np.empty((4, len(cells), batch), F), np.empty((len(cells), batch), F), 0
        for own in series:
            cells.view(np.uint8)[:] = first.view(np.uint8)
            for year, is_cut in enumerate(problem.is_cut):
                counter = draw(noise, counter, rows, downs, alongs)
                summer(cells, noise, flying, is_cut)
                own[year] = autumn(cells, flying, rows, bands, blocks, sums[year], squares[year])
        return series.mean(axis=(0, 3))[:, :-1] / np.repeat([len(cells), 1], 5)

    return run
