"""netCDF of stations or of a grid, in any CF calendar."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, suggestion
from gridsim.core.notes import fact, guess
from gridsim.inputs.formats import cf
from gridsim.inputs.formats.tables import simple_name
from gridsim.inputs.meanings.weather.stations import KNOWN_COLUMNS
from gridsim.inputs.meanings.weather.summers import (
    LENGTHS,
    ROLES,
    Site,
    Summers,
    days_of,
    lacking,
    plausible,
    stated_length,
    temperature_unit,
    time_step,
    times_a_day,
)
from gridsim.landscape.grid import KM, Grid
from gridsim.landscape.projections import DEGREES, moved
from gridsim.weather.settings import Columns, Rule, Weather

_NAMES = {
    "temperature": "tx tx_mean mx2t tg tg_mean t2m air tmp",
    "rain": "tp rr pre prcptot precipitation_amount",
}
_STANDARD = {"temperature": "air_temperature", "rain": r"(lwe_thickness_of_)?(precipitation|rainfall)_\w+"}
_WINDOW = 8_000_000  # values
_FARTHEST = 500 * KM


def _variable(path: Path, file: Any, weather: Weather, role: str) -> Any:
    names = [str(name) for name in file.data_vars]
    if given := getattr(weather.columns or Columns(), role):
        return file[given] if given in names else None
    by_name = {simple_name(name): name for name in names}
    known = [by_name[name] for name in f"{KNOWN_COLUMNS[role]} {_NAMES[role]}".split() if name in by_name]
    known += [n for n in names if re.fullmatch(_STANDARD[role], str(file[n].attrs.get("standard_name")))]
    return file[known[0]] if known else None


def _places(path: Path, file: Any, layer: Any, grid: Grid) -> tuple[Any, Any] | None:
    """x and y in the landscape's projection, as DataArrays over the dimensions of space."""
    import xarray

    found, crs = cf.longitude_latitude(file, layer), DEGREES
    x, y = cf.axis_of(layer, "x"), cf.axis_of(layer, "y")
    if found is None and x is not None and y is not None and min(layer.sizes[x], layer.sizes[y]) > 1:
        crs = cf.stated_projection(path, file, layer, layer[x])
        if crs is None:
            guess("states no projection, so the landscape's is assumed.")
        crs = crs or cf.parse_projection(grid.crs, "landscape.crs")
        sides = {name: cf.edges(path, layer[name], axis, crs) for name, axis in ((y, "y"), (x, "x"))}
        found = xarray.broadcast(*(xarray.DataArray((e[1:] + e[:-1]) / 2, dims=n) for n, e in sides.items()))[
            ::-1
        ]
    if found is None:
        return None
    across, up = (cf.decoded(part).astype(float) for part in found)
    east, north = moved(across, up, crs, grid.crs)
    return found[0].copy(data=np.asarray(east)), found[1].copy(data=np.asarray(north))


def _over(path: Path, x: Any, y: Any, grid: Grid) -> dict[Any, slice]:
    """The window of a grid that lies over the landscape."""
    from scipy.spatial import KDTree

    if x.ndim != 2:
        return {}
    sound = np.flatnonzero(np.isfinite(x.values + y.values))
    tree = KDTree(np.column_stack([x.values.flat[sound], y.values.flat[sound]]))
    distances, nearest = tree.query(np.column_stack([grid.x[grid.columns], grid.y[grid.rows]]))
    pixel = tree.query(tree.data[nearest[distances.argmin()]], 4)[0][-1]
    if distances.min() > max(pixel, _FARTHEST):
        raise InputError(f"{path}: its grid lies {distances.min() / KM:,.0f} km from the landscape.")
    if beyond := int((distances > pixel).sum()):
        guess(
            f"{beyond:,} cells lie outside its grid, and take the nearest pixel, up to "
            f"{distances.max() / KM:,.0f} km away."
        )
    indices = np.unravel_index(sound[nearest], x.shape)
    return {
        d: slice(max(int(i.min()) - 2, 0), int(i.max()) + 3) for d, i in zip(x.dims, indices, strict=True)
    }


def _rain_in_mm(units: str, step: str, days: np.ndarray) -> np.ndarray:
    """What turns each step's value into mm a day."""
    bare = units.lower().replace("**", "").replace("^", "").strip()
    length = 1000.0 if re.match(r"m\b", bare) else LENGTHS[stated_length(bare) or "mm"][1]
    if per_day := times_a_day(bare):
        return np.full(len(days), length * per_day)
    return length / (np.full(len(days), 365.0) if step == "year" else days)


def _add(path: Path, file: Any, layer: Any, role: str, summers: Summers, seen: set[int]) -> None:
    time = next(layer[name] for name in layer.dims if cf.is_time(layer[name]))
    dates, units = cf.dates(path, file, time), str(layer.attrs.get("units", ""))
    step, days_seen = time_step(dates), set((dates @ [10_000, 100, 1]).tolist())
    if again := seen & days_seen:
        raise InputError(f"{path}: repeats the {role} of {min(again) // 10_000} from another file.")
    seen |= days_seen
    if step == "year":
        guess(f'"{layer.name}" has one value a year, which stands in for the summer.')
    fact(read=f"netCDF, a value a {step}", **{role: f"{layer.name} ({units})"})
    days = days_of(dates, step, summers.rule, time.attrs.get("calendar") == "360_day")
    layer, used, unit = layer.transpose(time.name, ...), np.flatnonzero(days), ""
    for steps in np.array_split(used, 1 + len(used) * layer[0].size // _WINDOW) if used.size else ():
        runs = np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if steps.size else []
        for run in runs:
            values = cf.decoded(layer.variable[run[0] : run[-1] + 1]).reshape(len(run), -1)

            def fault(index: int, cause: str, run: np.ndarray = run) -> InputError:
                year, month, day = dates[run[index // layer[0].size]]
                return InputError(f'{path}, "{layer.name}" on {year}-{month:02d}-{day:02d}: {cause}')

            if role == "temperature":
                unit = unit or temperature_unit(path, units, values[np.isfinite(values)])
            else:
                values = np.where(values > -99, values * _rain_in_mm(units, step, days[run])[:, None], values)
            summers.add(
                dates[run], days[run], plausible(role, values, unit * (role == "temperature"), "month", fault)
            )


def _same_places(first: list[Site], second: list[Site]) -> bool:
    ours, theirs = ([(site.x, site.y) for site in sites] for sites in (first, second))
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=0, atol=10, equal_nan=True)


def read_netcdf_weather(
    paths: list[Path], weather: Weather, rule: Rule, grid: Grid
) -> tuple[list[Site], dict[str, Summers]]:
    """Files may each hold some of the years, or one of the quantities."""
    sites: list[Site] = []
    summers: dict[str, Summers] = {}
    seen: dict[str, set[int]] = {role: set() for role in ROLES}
    names: list[str] = []
    needed = [role for role in ROLES if getattr(rule, f"{role}_weight")]
    for path in paths:
        with cf.open_raw(path) as whole:
            file = cf.with_axes(cf.selected(path, whole, weather.where))
            names += [str(name) for name in file.data_vars if name not in names]
            for role in needed:
                if (layer := _variable(path, file, weather, role)) is None:
                    continue
                timed = [name for name in layer.dims if cf.is_time(layer[name])]
                if not timed:
                    raise InputError(
                        f'{path}: "{layer.name}" has no time axis with units like "days since 1950-01-01".'
                    )
                places, mine = _places(path, file, layer.isel({timed[0]: 0}), grid), [Site("")]
                if places is not None:
                    window = _over(path, *places, grid)
                    x, y = (part.isel(window) for part in places)
                    layer = layer.isel(window).transpose(..., *x.dims)
                    labels = layer[x.dims[0]].values.astype(str) if x.ndim == 1 else [""] * x.size
                    mine = list(map(Site, labels, x.values.flat, y.values.flat))
                if layer.size != layer.sizes[timed[0]] * len(mine):
                    raise InputError(
                        f'{path}: "{layer.name}" has several series along {layer.dims} that no latitude and '
                        "longitude tell apart. Choose one with weather.where."
                    )
                if sites and not _same_places(mine, sites):
                    raise InputError(f"{path}: has other stations or another grid than {paths[0]}.")
                sites = mine
                _add(path, file, layer, role, summers.setdefault(role, Summers(rule)), seen[role])
    for role in needed:
        if role not in summers:
            given = getattr(weather.columns or Columns(), role)
            raise (
                InputError(f'{paths[0]}: has no "{given}". {suggestion(given, names)}')
                if given
                else lacking(paths[0], role, names)
            )
    return sites, summers
