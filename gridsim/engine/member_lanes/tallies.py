"""Reduce each step inside the kernel: output would otherwise cost more than the simulation."""

import math
import weakref
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gridsim.engine.cells import Memory, Slots
from gridsim.engine.faults import Failures, no_failures
from gridsim.engine.recording import Moments
from gridsim.engine.setup import Wanted
from gridsim.engine.sketch import Sketch
from gridsim.lanes import WIDTH, LaneArray, Lanes, Mask, any_lane, cached_kernel, is_finite, lanes, process
from gridsim.lanes.across import lane_numbers
from gridsim.lanes.denormals import flush_denormals, restore_denormals
from gridsim.lanes.memory import aligned_zeros, as_lanes, item, lane_of, read_lanes, write_lanes
from gridsim.lanes.reduction import TALLY_CELLS, is_all_zero, tally
from gridsim.lanes.rounding import as_bits, write_codes

RUN_CELLS = 272  # float32 sums start afresh after so many, which keeps their error under 1e-5


class Tallies(NamedTuple):
    slots: Slots
    series: np.ndarray  # (step, variable, member)
    frames: np.ndarray  # the place of each step among the maps, or -1
    origins: np.ndarray  # (frame, group, variable, cell): the first member, from which squares count
    sums: np.ndarray  # (frame, group, variable, values or squares, cell): in the order of use
    region_ends: np.ndarray
    region_cells: np.ndarray
    regional: np.ndarray  # (step, variable, region, member)
    kept_slots: Slots
    kept: np.ndarray  # (frame, member, slot, cell)
    failures: Failures
    counted_slots: Slots  # of the sketched variables, and then of each level's
    codes: np.ndarray  # (variable, vector, frame, cell, lane)
    levels: np.ndarray
    passing: np.ndarray  # (vector, frame, level, cell): a bit for each member


def _room_for(shape: tuple[int, ...], spare: list[np.ndarray]) -> np.ndarray:
    """It goes back to `spare` once nothing refers to it. Fresh memory would cost more than the counting."""
    size, memory = math.prod(shape), np.empty(0, np.uint16)
    if not size:
        return memory.reshape(shape)
    with suppress(IndexError):
        memory = spare.pop()
    memory = memory if len(memory) >= size else np.empty(size, np.uint16)
    weakref.finalize(lent := np.frombuffer(memory.data, np.uint16, size), spare.append, memory)
    return lent.reshape(shape)


def tallies_for(
    wanted: Wanted,
    memory: Memory,
    frames: np.ndarray,
    members: int,
    kept_members: int,
    spare: list[np.ndarray],
) -> Tallies:
    maps = (frames.max(initial=-1) + 1, memory.padded_cells // TALLY_CELLS, wanted.mapped)
    by_step, padded_members = (len(frames), len(wanted.series)), members + -members % WIDTH
    kept_slots, by_vector = memory.slots(wanted.kept), (padded_members // WIDTH, maps[0])
    return Tallies(
        slots=memory.slots(wanted.series),
        series=aligned_zeros((*by_step, padded_members), np.float32),
        frames=frames,
        origins=aligned_zeros((*maps, TALLY_CELLS), np.float32),
        sums=aligned_zeros((*maps, 2, TALLY_CELLS), np.float64),
        region_ends=np.cumsum([0, *map(len, wanted.regions.values())]),
        region_cells=np.concatenate([np.empty(0, np.intp), *wanted.regions.values()]),
        regional=np.zeros((*by_step, len(wanted.regions), padded_members), np.float32),
        kept_slots=kept_slots,
        kept=np.zeros((maps[0], kept_members, len(kept_slots.starts), memory.cells), np.float32),
        failures=no_failures(members),
        counted_slots=memory.slots([*wanted.sketched, *(name for name, _ in wanted.levels)]),
        codes=_room_for((len(wanted.sketched), *by_vector, memory.cells, WIDTH), spare),
        levels=np.array([level for _, level in wanted.levels], np.float32),
        passing=np.empty((*by_vector, len(wanted.levels), memory.cells), np.uint16),
    )


@cached_kernel
def _to_moments(
    sums: np.ndarray, origins: np.ndarray, members: int, mean: np.ndarray, squares: np.ndarray
) -> None:
    frames, variables, cells = mean.shape
    for frame in range(frames):
        for variable in range(variables):
            for cell in range(np.uintp(cells)):
                group, place = divmod(cell, np.uintp(TALLY_CELLS))
                mean[frame, variable, cell] = own = sums[frame, group, variable, 0, place] / members
                gap = own - origins[frame, group, variable, place]
                spread = sums[frame, group, variable, 1, place] - gap * gap * members
                squares[frame, variable, cell] = 0 if spread < 0 else spread


def moments_of(out: Tallies, members: int, cells: int) -> Moments:
    frames, _, variables, _ = out.origins.shape
    mean, squares = np.empty((2, frames, variables, cells))
    _to_moments(out.sums, out.origins, members, mean, squares)
    passing = np.bitwise_count(out.passing).sum(axis=0, dtype=np.int32) if out.levels.size else None
    by_place = (codes.reshape(len(codes), frames * cells, WIDTH) for codes in out.codes)
    return Moments(members, mean, squares, passing, [Sketch.of(cells, one, members) for one in by_place])


@process
def note_failures(failures: Failures, values: Lanes, step: int, cell: int, first_member: int) -> None:
    if any_lane(~is_finite(values)):
        for member in range(first_member, min(first_member + WIDTH, failures.steps.size)):
            if failures.steps[member] == 0 and not np.isfinite(lane_of(values, member - first_member)):
                failures.steps[member], failures.cells[member] = step, cell


@process
def _group_total(v: LaneArray, n: int) -> Lanes:
    """Added in the order that `tally` uses, so a series is the same with maps and without."""
    return ((v[0] + v[n]) + (v[2 * n] + v[3 * n])) + ((v[4 * n] + v[5 * n]) + (v[6 * n] + v[7 * n]))


@process
def _add_to_maps(
    out: Tallies, total: LaneArray, values: LaneArray, stride: int, counted: Mask, at: int
) -> None:
    if not is_all_zero(values, stride, out.origins, at):
        total[0] += tally(values, stride, counted, out.origins, out.sums, at)


@process
def record_group(
    out: Tallies,
    memory: LaneArray,
    totals: LaneArray,
    group: int,
    row: int,
    first_member: int,
    counted: Mask,
    usual_stride: int,
) -> None:
    """Add one group of cells, while it is still in the cache, to the step's totals and maps."""
    frame, first_cell = out.frames[row], group * TALLY_CELLS
    _, groups, mapped, _ = out.origins.shape
    (_, variables, members), quick_stride = out.series.shape, -1 if any_lane(~counted) else usual_stride
    first_place, mapped = (frame * groups + group) * mapped * TALLY_CELLS, mapped * (frame >= 0)
    for variable in range(mapped * (first_member == 0)):
        for cell in range(TALLY_CELLS):
            place = out.slots.starts[variable] + (first_cell + cell) * out.slots.strides[variable]
            out.origins[frame, group, variable, cell] = lane_of(memory[place], 0)
    for variable in range(variables):
        stride = item(out.slots.strides, variable)
        values = memory + (item(out.slots.starts, variable) + first_cell * stride)
        place = first_place + variable * TALLY_CELLS
        if variable >= mapped:
            totals[variable] += _group_total(values, stride)
        elif stride == quick_stride:  # the compiler then drops the mask, and knows the addresses
            _add_to_maps(out, totals + variable, values, usual_stride, True, place)
        else:
            _add_to_maps(out, totals + variable, values, stride, counted, place)
    if group == groups - 1 or (first_cell + TALLY_CELLS) % RUN_CELLS == 0:
        for variable in range(variables):
            place = (row * variables + variable) * members + first_member
            write_lanes(out.series, place, read_lanes(out.series, place) + totals[variable])
            totals[variable] = 0


@cached_kernel
def map_state(low: int, high: int, out: Tallies, state: np.ndarray, totals: np.ndarray) -> None:
    """The maps of one step, from the state that it left, for some groups of cells. The bits are the same."""
    mode, members, vectors = flush_denormals(), out.failures.steps.size, out.series.shape[2] // WIDTH
    for first in range(0, members, WIDTH):
        memory = as_lanes(state) + first // WIDTH * (len(state) // vectors)
        counted = lane_numbers() < members - first
        for group in range(low, high):
            record_group(out, memory, as_lanes(totals), group, 0, first, counted, out.slots.strides[0])
    restore_denormals(mode)


@process
def _record_counts(out: Tallies, memory: LaneArray, frame: int, first_member: int) -> None:
    (sketched, vectors, frames, cells, _), slots, vector = (
        out.codes.shape,
        out.counted_slots,
        first_member // WIDTH,
    )
    is_member = lane_numbers() < out.failures.steps.size - first_member
    for slot in range(slots.starts.size):
        values, stride = memory + slots.starts[slot], slots.strides[slot]
        if slot < sketched:
            first = ((slot * vectors + vector) * frames + frame) * cells
            for cell in range(cells):
                write_codes(out.codes, (first + cell) * WIDTH, values[cell * stride])
        else:
            for cell in range(cells):
                is_over = is_member & (values[cell * stride] > out.levels[slot - sketched])
                out.passing[vector, frame, slot - sketched, cell] = as_bits(is_over)


@process
def record_regions_and_maps(out: Tallies, memory: LaneArray, row: int, first_member: int) -> None:
    _, variables, regions, members = out.regional.shape
    for variable in range(variables):
        start, stride = out.slots.starts[variable], out.slots.strides[variable]
        for region in range(regions):
            total, end = lanes(0), out.region_ends[region + 1]
            for first in range(out.region_ends[region], end, RUN_CELLS):
                run = lanes(0)
                for entry in range(first, min(first + RUN_CELLS, end)):
                    run += memory[start + out.region_cells[entry] * stride]
                total += run
            place = ((row * variables + variable) * regions + region) * members + first_member
            write_lanes(out.regional, place, total)
    frame, slots = out.frames[row], out.kept_slots
    if frame >= 0:
        _record_counts(out, memory, frame, first_member)
    for member in range(first_member, min(first_member + WIDTH, out.kept.shape[1] * (frame >= 0))):
        for slot in range(out.kept.shape[2]):
            for cell in range(out.kept.shape[3]):
                values = memory[slots.starts[slot] + cell * slots.strides[slot]]
                out.kept[frame, member, slot, cell] = lane_of(values, member - first_member)
