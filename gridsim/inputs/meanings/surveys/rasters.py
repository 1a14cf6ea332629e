"""A survey that is a raster, as its cover of the cells."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridsim.core.declarations import Seen
from gridsim.core.errors import InputError
from gridsim.core.notes import first_few, guess
from gridsim.inputs.formats.numbers import parse_number
from gridsim.inputs.formats.rasters import Raster
from gridsim.inputs.meanings.maps import on_cells
from gridsim.inputs.meanings.surveys import classes as classed
from gridsim.inputs.meanings.surveys.aerial import COVER_ROWS, DAMAGED, VALUE, VOID, Mapped, cover_of
from gridsim.inputs.meanings.surveys.amounts import check_unit_keys
from gridsim.inputs.meanings.surveys.columns import takes_classes
from gridsim.inputs.meanings.surveys.layouts import named_layout
from gridsim.inputs.meanings.surveys.seasons import OVERWINTER, years_back
from gridsim.inputs.meanings.surveys.survey import SurveyFile
from gridsim.inputs.placing.layers import raster_factor
from gridsim.landscape.grid import Grid

_GAP = -np.inf  # a pixel that is unknown even where land was flown. NaN is only unmapped.


def _values_held(raster: Raster, source: SurveyFile, grid: Grid) -> set[float]:
    """A few of each window over the landscape, with inf for NaN. One window alone could mislead."""
    held: set[float] = set()

    def noted(values: np.ndarray, *_: slice) -> np.ndarray:
        held.update(np.unique(values[np.isfinite(values)])[:6].tolist())
        held.update([np.inf] if np.isnan(values).any() else [])
        return np.zeros_like(values)

    on_cells(raster.changed(noted), source, grid)
    return held


def _with_gaps(raster: Raster, uncoded: Raster, source: SurveyFile, grid: Grid) -> Raster:
    """`uncoded` still has the pixels of `nodata`. They are the map's background only if it has no other."""
    numbers = [parse_number(code, ".") for code in source.gap_codes]
    codes = [number for number in numbers if number is not None]
    if not codes and source.nodata is None:
        return raster
    held = _values_held(uncoded, source, grid)
    has_background = np.inf in held or (0 in held and source.fill is None and source.nodata != 0)
    said = "are unknown, and never clear" if has_background else "count as land that it does not map"
    guess(f"pixels that nodata or missing marks as gaps {said}.")

    def marked(values: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        is_gap = np.isin(values, np.array(codes, values.dtype))
        is_gap |= np.isnan(values) & ~np.isnan(uncoded.read(rows, columns))
        return np.where(is_gap, _GAP if has_background else np.nan, values)

    return raster.changed(marked)


def _codes(source: SurveyFile) -> dict[float, float]:
    """The class of each number that `classes` or the layout explains."""
    agencys = {code: classed.NAMES[name] for code, name in named_layout(source).classes.items()}
    own = classed.own_classes(source.model_copy(update={"missing": None, "nodata": None}))
    numbers = {parse_number(code, "."): meaning for code, meaning in (agencys | own).items()}
    return {
        code: _GAP if np.isnan(meaning) else meaning for code, meaning in numbers.items() if code is not None
    }


def _recoded(raster: Raster, source: SurveyFile, codes: Mapping[float, float]) -> Raster:
    has_own_scale = any(meaning != "unknown" for meaning in source.classes.values())
    plain = [0] if has_own_scale or named_layout(source).other_classes else range(classed.DAMAGED)

    def recoded(values: np.ndarray, *_: slice) -> np.ndarray:
        if (odd := np.setdiff1d(values[np.isfinite(values)], [*codes, *plain])).size:
            raise InputError(
                f"{source.file}: holds {first_few([f'{code:g}' for code in odd])}, which classes does not "
                "list."
            )
        return np.select([values == code for code in codes], list(codes.values()), values)

    return raster.changed(recoded) if codes else raster


def _of_classes(raster: Raster, variable: str, source: SurveyFile, grid: Grid) -> np.ndarray:
    def layers(values: np.ndarray, *_: slice) -> np.ndarray:
        classes = np.where(values[0] == _GAP, np.nan, values[0])
        return np.where(np.isnan(values), np.nan, cover_of(classed.from_classes(classes, variable), classes))

    layered = replace(raster.changed(layers), shape=(COVER_ROWS, *raster.shape[1:]))
    means, covered = on_cells(layered, source, grid)
    return np.nan_to_num(means) * covered


def _of_amounts(
    raster: Raster, variable: str, scale: str, factor: float, source: SurveyFile, grid: Grid
) -> np.ndarray:
    def checked(values: np.ndarray, down: slice, across: slice) -> np.ndarray:
        is_gap = values == _GAP
        values = np.where(is_gap, 0, values * factor)
        wrong = ((values < 0) & (scale != "linear")) | ((values > 1) & (scale == "logit"))
        for _, row, column in np.argwhere(wrong & (abs(values) == abs(values[wrong]).max(initial=0)))[:1]:
            raise InputError(
                f"{source.file}, pixel in row {down.start + row}, column {across.start + column}: "
                f"{values[0, row, column]:g} is no {variable} and no class. Set scale, classes or nodata."
            )
        return np.concatenate([values, np.where(np.isnan(values), np.nan, is_gap).astype(values.dtype)])

    means, covered = on_cells(replace(raster.changed(checked), shape=(2, *raster.shape[1:])), source, grid)
    cover = np.zeros((COVER_ROWS, grid.cells))
    cover[[VALUE, VOID]] = np.nan_to_num(means) * covered
    cover[DAMAGED] = covered - cover[VOID]
    return cover


def from_raster(
    raster: Raster,
    uncoded: Raster,
    year: int,
    source: SurveyFile,
    grid: Grid,
    seen: Mapping[str, Seen],
    units: Mapping[str, str],
) -> Mapped:
    is_count = source.unit in ("per-branch", "total") and "l2_density" in seen
    variable = source.variable or named_layout(source).variable or ("l2_density" if is_count else None)
    variable = variable or takes_classes(seen, source) or next(iter(seen))
    if variable not in seen:
        raise InputError(f"{source.file}: holds {variable}, which this model has no variable for.")
    scale, codes = seen[variable].scale, _codes(source)
    check_unit_keys(source, variable, seen[variable], is_map=True)
    year -= years_back(source) if variable in OVERWINTER else 0
    raster = _recoded(_with_gaps(raster, uncoded, source, grid), source, codes)
    in_per_cent = raster.unit in ("%", "percent") and not codes
    if scale == "logit" and not source.scale and source.unit in (None, "class") and not in_per_cent:
        held = _values_held(raster, source, grid) - {np.inf}
        if held and (codes or classed.are_classes(np.array(list(held)))):
            if not (source.unit or codes):
                guess(
                    'its values of 0 to 3 are taken for classes of defoliation. Set unit = "share" if they '
                    "are not."
                )
            return Mapped(
                variable,
                year,
                source,
                True,
                frozenset(held - {0}),
                cover=_of_classes(raster, variable, source, grid),
            )
        if source.unit and held:
            raise InputError(
                f"{source.file}: holds other values than the classes 0 to 3. Say what they mean with classes."
            )
    if source.unit == "total" and not source.branches:
        raise InputError(f"{source.file}: holds totals. Set branches.")
    by_key = {"percent": 0.01, "total": 1 / (source.branches or 1), "share": 1.0, "per-branch": 1.0}
    factor = raster_factor(raster, units.get(variable), source.scale or by_key.get(source.unit or ""))
    return Mapped(
        variable,
        year,
        source,
        False,
        frozenset(),
        cover=_of_amounts(raster, variable, scale, factor, source, grid),
    )
