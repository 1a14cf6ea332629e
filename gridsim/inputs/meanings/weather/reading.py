"""From weather files to a record, in which each cell has its site."""

from pathlib import Path

import numpy as np

from gridsim.core.errors import InputError
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import fact, first_few, guess
from gridsim.inputs.formats.rule import cannot_obey, no_effect
from gridsim.inputs.meanings.weather.netcdf import read_netcdf_weather
from gridsim.inputs.meanings.weather.stations import read_stations
from gridsim.inputs.meanings.weather.summers import Site
from gridsim.landscape.grid import KM, Grid
from gridsim.weather.record import Record, year_ranges
from gridsim.weather.settings import CLASSES, Weather

_FAR = 100 * KM


def _sites_for_cells(sites: list[Site], usable: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's nearest site, and by (year, site) the nearest site that has that summer."""
    from scipy.spatial import KDTree

    places = np.array([(site.x, site.y) for site in sites])
    donors = np.tile(np.arange(len(sites)), (len(usable), 1))
    if not np.isfinite(places).all():
        return np.zeros(1, int), donors
    distances, nearest = KDTree(places).query(np.column_stack([grid.x[grid.columns], grid.y[grid.rows]]))
    used = np.unique(nearest)
    names = first_few([sites[site].name for site in used if sites[site].name])
    if distances.min() > _FAR or (names and len(sites) > 1):
        guess(
            f"each cell takes its nearest site{f' ({names})' * bool(names)}, up to "
            f"{distances.max() / KM:,.0f} km away."
        )
    for year in np.flatnonzero(~usable.all(axis=1)):
        have = np.flatnonzero(usable[year])
        donors[year] = have[KDTree(places[have]).query(places)[1]]
    if borrowed := int((~usable[:, used]).sum()):
        guess(f"{borrowed:,} summers that a site lacks are taken from the nearest site that has them.")
    fact(coverage=f"{len(used):,} of {len(sites):,} sites serve the cells")
    return (nearest if len(used) > 1 else used), donors


def read_record(paths: list[Path], name: str, weather: Weather, grid: Grid) -> Record:
    assert weather.rule is not None
    formats = set(map(is_netcdf, paths))
    if len(formats) > 1:
        raise InputError(f"{name}: mixes netCDF files and tables. Give one kind.")
    if (is_gridded := formats.pop()) and weather.sheet is not None:
        cannot_obey(name, "weather.sheet", "the file is no workbook")
    if is_gridded and weather.columns and weather.columns.weather:
        cannot_obey(name, "weather.columns.weather", "classes are read only from a table")
    if is_gridded and weather.rain_unit:
        no_effect("weather.rain_unit", "it applies only to tables")
    sites, summers = (read_netcdf_weather if is_gridded else read_stations)(
        paths, weather, weather.rule, grid
    )
    years = np.array(sorted({year for totals in summers.values() for year in totals.sums}) or [0])
    means = {role: totals.means(years, len(sites)) for role, totals in summers.items()}
    usable, given = np.asarray(np.isfinite(list(means.values())).all(axis=0)), "given_classes" in means
    first, last = weather.baseline or (years[0], years[-1])
    counts = usable[(years >= first) & (years <= last)].sum(axis=0)
    sound = counts >= (1 if given else len(CLASSES))
    if not sound.any():
        span = f" in the baseline of {first}-{last}" if weather.baseline else ""
        raise InputError(
            f"{name}: has {counts.max()} usable summers{span}, and ranking needs {len(CLASSES)}. A summer "
            f"needs {weather.rule.least_coverage:.0%} of the days of months {weather.rule.months}."
        )
    if given and (weather.baseline or weather.warming is not None):
        raise InputError(f"{name}: holds classes and no temperatures, so baseline and warming cannot apply.")
    if weather.baseline and counts.max() <= last - first:
        guess(f"has only {counts.max()} of the {last - first + 1} summers of the baseline.")
    if short := [site.name for site, kept in zip(sites, sound, strict=True) if site.name and not kept]:
        guess(f"stations {first_few(short)} have too few summers, and are not used.")
    placed = np.isfinite([site.x + site.y for site in sites])
    if (sound & placed).any() and (lost := int((sound & ~placed).sum())):
        guess(f"{lost:,} sites have no latitude and longitude, and are not used.")
        sound &= placed
    kept = usable[:, sound].any(axis=1)
    means = {role: np.where(usable, values, np.nan)[kept][:, sound] for role, values in means.items()}
    sites = [site for site, kept in zip(sites, sound, strict=True) if kept]
    record = Record(name, years[kept], *_sites_for_cells(sites, usable[kept][:, sound], grid), **means)
    fact(summers=year_ranges(record.years))
    if record.temperature is not None:
        fact(
            range=f"summers of {np.nanmin(record.temperature):.1f} to {np.nanmax(record.temperature):.1f} °C"
        )
    if not (given or weather.baseline):
        guess("summers are ranked within the whole record. For a climate projection, set weather.baseline.")
    if weather.mode == "resample" and record.gaps().size:
        guess(f"no usable summer for {year_ranges(record.gaps())}. The others are resampled.")
    return record
