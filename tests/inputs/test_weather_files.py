"""One weather history in every layout. Each must give the classes that NumPy ranks from it."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gridsim
from tests.inputs.support import LANDSCAPE, TO_DEGREES, X, Y
from tests.support import run, write

YEARS = np.arange(1968, 1977)
HEAT = np.array([22.0, 25.5, 23.1, 26.2, 21.4, 24.0, 24.7, 20.9, 23.6])
RAIN = np.array([4.0, 2.1, 3.3, 1.2, 5.0, 2.9, 2.4, 4.4, 3.0])
DAYS = pd.date_range("1968-01-01", "1976-12-31")
DAILY = pd.DataFrame({"date": DAYS, "tmax": HEAT[DAYS.year - 1968], "rain": RAIN[DAYS.year - 1968]})
SCORES = (HEAT - HEAT.mean()) / HEAT.std() - (RAIN - RAIN.mean()) / RAIN.std()
CLASSES = SCORES.argsort().argsort() // 3


def downloads(header, **options):
    for year, rows in DAILY.groupby(DAYS.year):
        rows.to_csv(f"station_{year}.csv", header=header, index=False, **options)
    return "station_*.csv"


def joined():
    return write("all.csv", "".join(rows.to_csv(index=False) for _, rows in DAILY.groupby(DAYS.year)))


def monthly():
    months = DAILY.resample("MS", on="date").agg({"tmax": "mean", "rain": "sum"})
    lines = (f"{day:%Y-%m},{day.year},{day.month},{t},{r}" for day, t, r in months.itertuples())
    return write("m.csv", "\n".join(["Date/Time,Year,Month,Mean Max Temp (°C),Total Precip (mm)", *lines]))


def ghcn(colder=0):
    lines = (
        f"CA008101500,{day:%Y%m%d},{element},{round(10 * value)},,,C,"
        for day, heat, rain in DAILY.itertuples(index=False)
        for element, value in (("TMAX", heat - colder), ("PRCP", rain))
    )
    return write("ghcn.csv", "\n".join(lines))


def gzipped(name):
    Path(f"{name}.gz").write_bytes(gzip.compress(Path(name).read_bytes()))
    return f"{name}.gz"


def open_meteo():
    """Its grid puts both places at one point."""
    longitude, latitude = TO_DEGREES.transform(X[0], Y[0])
    places = [
        "location_id,latitude,longitude,elevation,utc_offset_seconds",
        *(f"{n},{latitude},{longitude},{n}00,0" for n in (0, 1)),
    ]
    days = (f"{n},{day:%Y-%m-%d},{t - n},{r}" for n in (0, 1) for day, t, r in DAILY.itertuples(index=False))
    header = "location_id,time,temperature_2m_max (°C),precipitation_sum (mm)"
    return write("places.csv", "\n".join([*places, "", header, *days]))


def daymet():
    lines = (f"{day.year},{day.day_of_year},{r},{t}" for day, t, r in DAILY.itertuples(index=False))
    head = ["Latitude: 46.5  Longitude: -66.5", "Tile: 12297", "year,yday,prcp (mm/day),tmax (deg c)"]
    return write("daymet.csv", "\n".join([*head, *lines]))


def gridded(calendar, flipped_in_the_east=False):
    time = xr.date_range("1968-01-01", "1976-12-30", calendar=calendar, use_cftime=True)
    longitude, latitude = TO_DEGREES.transform(X[[0, 2]], Y)
    order = np.stack([time.year - 1968, 1976 - time.year if flipped_in_the_east else time.year - 1968], -1)
    order, axes = np.stack([order, order], 1), ("time", "lat", "lon")
    variables = {
        "tasmax": (axes, HEAT[order] + 273.15, {"units": "K"}),
        "pr": (axes, RAIN[order] / 86_400, {"units": "kg m-2 s-1"}),
    }
    xr.Dataset(variables, {"time": time, "lat": latitude, "lon": longitude}).to_netcdf("grid.nc")
    return "grid.nc"


FORMS = {
    "a pattern": lambda: downloads(["Date/Time", "Max Temp (°C)", "Total Precip (mm)"]),
    "French": lambda: downloads(["Date/Heure", "Temp max.(°C)", "Précip. tot. (mm)"], decimal=","),
    "a list": lambda: downloads(True) and [f"station_{year}.csv" for year in YEARS[::-1]],
    "joined": joined,
    "monthly": monthly,
    "GHCN": ghcn,
    "GHCN, as it is served": lambda: gzipped(ghcn()),
    "GHCN, with -99 tenths of a degree": lambda: ghcn(colder=HEAT[0] + 9.9),
    "Open-Meteo": open_meteo,
    "Daymet": daymet,
    "noleap": lambda: gridded("noleap"),
    "360 days": lambda: gridded("360_day"),
    "a DataFrame": lambda: DAILY,
}


def classes(**weather):
    return run(years=9, landscape=LANDSCAPE, weather=weather)["weather"].values[1:, 0]


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_summers(form):
    np.testing.assert_array_equal(classes(file=FORMS[form]()), CLASSES)


def test_a_grid_gives_each_cell_its_own_summers():
    gridsim.define_model(
        "thermometer",
        states={"n": gridsim.State(1)},
        parameters={},
        insects="n",
        yearly_map=lambda s, p: p.weather,
    )
    model = {
        "name": "thermometer",
        "parameters": {"weather_poor": 0, "weather_good": 2, "dispersing_share": 0},
    }
    maps = run(years=9, landscape=LANDSCAPE, model=model, weather={"file": gridded("standard", True)})[
        "n_mean"
    ]
    np.testing.assert_array_equal(maps[1:, 0, 0], CLASSES)
    np.testing.assert_array_equal(maps[1:, 0, 2], CLASSES[::-1])


def test_a_station_without_a_place_is_left_out(caplog):
    longitude, latitude = TO_DEGREES.transform(X[0], Y[0])
    ways = np.array([-1, 1])  # the station without a place has the opposite summers
    variables = {
        "tmax": (("time", "station"), 23 + (DAILY.tmax.values[:, None] - 23) * ways, {"units": "degC"}),
        "rain": (("time", "station"), 3 + (DAILY.rain.values[:, None] - 3) * ways, {"units": "mm/day"}),
    }
    places = {"lon": ("station", [np.nan, longitude]), "lat": ("station", [np.nan, latitude])}
    xr.Dataset(variables, {"time": DAYS, **places}).to_netcdf("stations.nc")
    np.testing.assert_array_equal(classes(file="stations.nc"), CLASSES)
    assert "1 sites have no latitude" in caplog.text


def test_warming_and_a_baseline_change_the_classes():
    assert (classes(file=DAILY, warming=9) == 2).all()
    np.testing.assert_array_equal(
        classes(file=DAILY, warming=[[1972, 0], [1973, -9]]), [*CLASSES[:5], 0, 0, 0, 0]
    )
    later_warmer = DAILY.assign(tmax=DAILY["tmax"] + 9 * (DAYS.year > 1973))
    assert (classes(file=later_warmer, baseline=[1968, 1973])[6:] == 2).all()
    assert run(members=64, years=20, weather={"warming": 3})["weather"][1:].mean() > 1.8


def test_impossible_values_are_gaps_or_refused(caplog):
    odd = DAYS == "1968-06-15"
    np.testing.assert_array_equal(classes(file=DAILY.assign(tmax=DAILY["tmax"].mask(odd, 999.9))), CLASSES)
    assert "taken for gaps" in caplog.text
    with pytest.raises(gridsim.InputError, match="row 168.*250 is no plausible temperature"):
        classes(file=DAILY.assign(tmax=DAILY["tmax"].mask(odd, 250)))


def test_the_real_downloads(shared_data):
    folder = shared_data / "weather"
    assert sorted(
        run(years=3, weather={"file": str(folder / "fr_*.csv"), "first_year": 2006})["weather"][1:, 0]
    ) == [0, 1, 2]
    with pytest.raises(gridsim.InputError, match="has 2 usable summers"):
        classes(file=str(folder / "en_*.csv"))
    projection = str(folder / "bccaq_tg_mean_1950-2100.nc")
    with pytest.raises(gridsim.InputError, match="no rain is recognised"):
        classes(file=projection)
    assert (
        classes(file=projection, rule={"rain_weight": 0}, baseline=[1961, 1990], first_year=2090) == 2
    ).all()
