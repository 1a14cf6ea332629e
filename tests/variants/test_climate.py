"""Parameters and warming that follow years, and summers as numbers. A probe writes down what it reads."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import ndtr, ndtri

import gridsim
from gridsim import Curve, Parameter, State
from gridsim.engine import layout
from gridsim.experiments.experiment import Experiment
from tests.support import ONE_CELL, assert_same_members, cells, rectangle, run, setup_of, weather_of, write

LAND = rectangle(3, 7, cell_width=10, cell_height=10)
GRID = setup_of(landscape=LAND).grid
YEARS = np.arange(1950, 2000)
READINGS = {
    "level": lambda s, p: p.level,
    "height": lambda s, p: p.shape(0.5),
    "degrees": lambda s, p: p.temperature,
    "wet": lambda s, p: p.rain,
    "warmer": lambda s, p: p.warming,
    "kind": lambda s, p: p.weather,
}
SIGNED = (-np.inf, np.inf)


@pytest.fixture(autouse=True)
def probe():
    gridsim.define_model(
        "probe",
        states={"moths": State(1)} | {f"{name}_read": State(0, limits=SIGNED) for name in READINGS},
        parameters={
            "level": Parameter(1, "°C", limits=SIGNED),
            "shape": Curve([[0, 1], [1, 3]], limits=(0, 9)),
        },
        yearly_map=lambda s, p: {f"{name}_read": reading(s, p) for name, reading in READINGS.items()},
        insects="moths",
    )


@pytest.fixture(params=["members", "cells"])
def lanes(request, monkeypatch):
    monkeypatch.setattr(layout, "_LARGE_CELLS", 1 if request.param == "cells" else 6000)


def probed(members=1, years=10, yearly=None, summer=True, **sections):
    """Each reading by (year, member, cell), and last the result."""
    parameters = {"weather_poor": 0, "weather_good": 2} | ({"temperature": 15, "rain": 3} if summer else {})
    model = {"name": "probe", "parameters": parameters, "yearly": yearly or {}}
    result = run(members, years, **{"model": model, "landscape": LAND} | sections)
    return {name: cells(result[f"{name}_read_map"][1:]) for name in READINGS} | {"result": result}


def maps_by_year(values, name="value", **attributes):
    x, y = ((axis, getattr(GRID, axis), {"units": "m"}) for axis in "xy")
    time = ("time", 365 * (YEARS - 1950) + 180, {"units": "days since 1950-01-01", "calendar": "noleap"})
    return xr.DataArray(values, {"time": time, "y": y, "x": x}, ("time", "y", "x"), name, attributes)


def random_maps(seed, low, high):
    return np.random.default_rng(seed).uniform(low, high, (len(YEARS), 3, 7))


def test_a_series_can_be_of_any_length_and_in_any_form():
    values = np.random.default_rng(0).normal(size=3000).round(3)
    years = np.arange(1968, 4968)
    write(
        "level.csv",
        "Year;level\n" + "".join(f"{y};{v}\n".replace(".", ",") for y, v in zip(years, values, strict=True)),
    )
    forms = [
        np.column_stack([years - 1967, values]),
        "level.csv",
        pd.Series(values, pd.Index(years, name="year")),
        xr.DataArray(values[::-1], {"year": years[::-1]}),
    ]
    for form in forms:
        np.testing.assert_allclose(
            probed(1, 3000, {"level": form}, landscape=ONE_CELL)["level"].ravel(), values, 1e-6
        )
    for form in (np.column_stack([years, values]), {"file": "level.csv", "offset": 0}):
        read = probed(1, 3000, landscape=ONE_CELL, weather={"warming": form})
        np.testing.assert_allclose(read["degrees"].ravel(), 15 + values, 1e-6)


@pytest.mark.thorough
def test_numbers_curves_and_warming_follow_maps_by_year(lanes, monkeypatch):
    monkeypatch.setattr(layout, "_SPAN_BYTES", 40_000)  # so that there are several spans
    level, factor, kelvin = random_maps(1, -5, 5), random_maps(2, 0, 3), random_maps(3, 280, 284)
    maps_by_year(kelvin, "tas", units="K").to_netcdf("tas.nc")
    yearly = {"level": maps_by_year(level).transpose("x", "time", "y"), "shape": maps_by_year(factor)}
    read = probed(18, 30, yearly, weather={"warming": {"file": "tas.nc", "baseline": [1951, 1960]}})
    warmer = kelvin - kelvin[1:11].mean(axis=0)
    for name, expected in {
        "level": level,
        "height": 2 * factor,
        "warmer": warmer,
        "degrees": 15 + warmer,
    }.items():
        own = np.broadcast_to(expected[18:48].reshape(30, 1, -1), read[name].shape)
        np.testing.assert_allclose(read[name], own, 1e-5, 5e-5, err_msg=name)
    assert "in K are turned into °C" in read["result"].attrs["assumptions"]


def test_a_curve_of_a_built_in_model_follows_a_series_as_if_it_were_set_each_year():
    factors, usual = [1.0, 0.6, 1.3], Experiment(gridsim.Scenario({})).settings["model"]["parameters"]
    names = ("adults", "max_foliage")  # the kernel holds one as points, and the other by age
    yearly = {name: [[year + 1, factor] for year, factor in enumerate(factors)] for name in names}
    result, simulation = (
        gridsim.run({"model": {"yearly": yearly}}, members=2, years=3),
        gridsim.Simulation({}, members=2),
    )
    for factor in factors:
        scaled = {
            f"model.parameters.{name}": (np.array(usual[name]) * [1, factor]).tolist() for name in names
        }
        simulation = simulation.fork(settings=scaled)
        simulation.advance(1)
    for name in ("egg_density", "foliage"):
        np.testing.assert_allclose(result[name], simulation.result()[name], rtol=1e-5)


@pytest.mark.parametrize("mode", ["replay", "resample"])
def test_a_process_reads_the_summers_of_a_record_that_the_classes_come_from(mode, lanes):
    temperature, rain = random_maps(4, 12, 24), random_maps(5, 1, 5)
    record = xr.merge(
        [maps_by_year(temperature, "tas", units="degC"), maps_by_year(rain, "pr", units="mm/day")]
    )
    read = probed(19, 6, summer=False, weather={"file": record, "mode": mode, "warming": 1.5})
    temperature, rain = temperature.reshape(50, -1), rain.reshape(50, -1)
    drawn = abs(read["wet"][..., :1] - rain[:, 0]).argmin(axis=-1)
    np.testing.assert_allclose(read["wet"], rain[drawn], 1e-5)
    np.testing.assert_allclose(read["degrees"], temperature[drawn] + 1.5, 1e-5)
    assert (18 + np.arange(6) == drawn.T).all() if mode == "replay" else len(np.unique(drawn)) > 30
    scores = (temperature - temperature.mean(0)) / temperature.std(0) - (rain - rain.mean(0)) / rain.std(0)
    warmed, ordered = scores[drawn] + 1.5 / temperature.std(0), np.sort(scores, axis=0)
    assert (read["kind"][warmed > ordered[35]] == 2).all() and (read["kind"][warmed < ordered[14]] == 0).all()


@pytest.mark.parametrize("members", [1, 40])
@pytest.mark.parametrize("source", ["shared", "regional", "record"])
def test_a_map_of_warming_gives_each_cell_the_summers_of_its_own_warming(source, members):
    record = {"file": maps_by_year(random_maps(4, 12, 16), "tas", units="degC"), "mode": "resample"}
    weather = {
        "shared": {},
        "regional": {"correlation_distance": 30},
        "record": record | {"rule": {"rain_weight": 0}},
    }

    def classes(warming):
        setup = setup_of(landscape=LAND, weather=weather[source] | {"warming": warming})
        return np.broadcast_to(weather_of(setup, members, YEARS[18:]), (32, 21, members))

    is_warm = random_maps(6, 0, 1) > 0.5
    cool, warm = classes(-0.5), classes(1.0)
    expected = np.where(is_warm[18:].reshape(32, 21, 1), warm, cool)
    assert (warm != cool).mean() > 0.2
    np.testing.assert_array_equal(classes(maps_by_year(np.where(is_warm, 1.0, -0.5), "warming")), expected)


def notices_of(weather, **sections):
    return "\n".join(Experiment(gridsim.Scenario({"weather": weather, **sections})).notices)


def test_a_warming_past_the_classes_is_told_with_the_point_at_which_they_stop():
    point = (ndtri(2 / 3) + ndtri(0.95)) / 0.71
    assert ndtr(0.71 * point - ndtri(2 / 3)) == pytest.approx(0.95)
    assert "hardly respond" not in notices_of({"warming": 2})
    for weather in ({"warming": 4}, {"warming": 8}, {"warming": [[1967, 0], [2020, 6]]}):
        assert f"at {point:+.1f} °C 95% of summers or more are good" in notices_of(weather)
    assert "are poor" in notices_of({"warming": -5})
    assert "reaches +8 °C" in notices_of({}, ensemble={"sweep": {"weather.warming": [0, 4, 8]}})
    assert "hardly respond" not in notices_of({"warming": 8}, model={"name": "natural-enemies"})


def test_a_record_that_warms_past_its_own_classes_is_told_too():
    years = np.arange(1950, 2051)
    summers = 15 + np.random.default_rng(1).normal(0, 0.5, 101)
    weather = {"rule": {"rain_weight": 0}, "baseline": [1950, 1980]}
    steady, warming = (
        weather | {"file": pd.DataFrame({"year": years, "temperature (°C)": summers + rise * (years > 1985)})}
        for rise in (0, 4)
    )
    assert "from 1998, 95% of summers or more are good" in notices_of(warming)
    assert "95%" not in notices_of(steady) and "hardly respond" in notices_of(steady | {"warming": 4})


@pytest.mark.thorough
def test_a_run_with_maps_by_year_repeats_from_its_result_and_is_the_same_on_a_cluster(client):
    maps_by_year(random_maps(1, 0.4, 0.6)).to_netcdf("level.nc")
    model = {"name": "probe", "parameters": {"temperature": 9, "rain": 1}, "yearly": {"level": "level.nc"}}
    with gridsim.run({"model": model, "landscape": LAND}, years=5, members=2, output="first.nc") as first:
        assert_same_members(first, gridsim.run("first.nc", scheduler=client))
    maps_by_year(random_maps(2, 0.4, 0.6)).to_netcdf("level.nc")
    with pytest.raises(gridsim.InputError, match=r"model.yearly.level: .*level.nc has changed"):
        gridsim.run("first.nc")


def test_a_forecast_follows_a_yearly_file_and_a_record():
    years, weather = YEARS[10:30], {"mode": "resample", "rule": {"rain_weight": 0}}
    weather |= {"file": maps_by_year(random_maps(4, 12, 24), "tas", units="degC")}
    model = {"name": "probe", "parameters": {"rain": 1}, "yearly": {"level": pd.Series(years / 100, years)}}
    surveys = pd.DataFrame({"year": [1970, 1971], "row": 1, "column": 2, "moths": 1.0})
    scenario = {"model": model, "landscape": LAND, "weather": weather, "forecast": {"filters": 16}}
    result = gridsim.forecast(scenario, surveys, members=16, ahead=2)
    np.testing.assert_allclose(result["level_read"][:, 0], [19.71, 19.72, 19.73], rtol=1e-5)
    np.testing.assert_allclose(
        cells(result["degrees_read_mean"][:1]), [random_maps(4, 12, 24)[21].ravel()], 1e-5
    )
    with pytest.raises(gridsim.InputError, match="needs 1980"):
        gridsim.forecast(scenario, surveys, members=16, ahead=9)


@pytest.mark.thorough
def test_a_real_projection_gives_the_warming_of_its_own_pixels(shared_data):
    from pyproj import Transformer

    path = shared_data / "weather" / "bccaq_tg_mean_1950-2100.nc"
    x, y = Transformer.from_crs(4326, 32198, always_xy=True).transform(-73.54, 46.04)
    land = rectangle(1, 1, cell_width=2, cell_height=2, crs="EPSG:32198", west=x - 1000, north=y + 1000)
    warming = {"file": str(path), "baseline": [1961, 1990]}
    read = probed(1, 133, landscape=land, weather={"warming": warming})["warmer"].ravel()
    with xr.open_dataset(path, decode_times=False) as file:
        pixel = file["tg_mean"].sel(lat=46.04, lon=-73.54, method="nearest").values
    np.testing.assert_allclose(read, pixel[18:] - pixel[11:41].mean(), atol=1e-3)


def table(**columns):
    return pd.DataFrame({"year": YEARS, **columns})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"years": 40, "model.yearly.regrowth": table(a=0.2)}, "has the years 1950 to 1999.*needs 2000-2007"),
        ({"model.yearly.regrowth": table(a=YEARS / 1970)}, "in 1971: 1.00051 is outside 0 to 1"),
        ({"model.yearly.regrowth": table(a=0.2, b=0.3)}, "column"),
        ({"model.yearly.regrowth": pd.concat([table(a=0.2)] * 2)}, "repeats 1950"),
        ({"model.yearly.regrowth": {"file": table(a=0.2), "fill": 0}}, "fill cannot be obeyed"),
        ({"model.yearly.regrowth": maps_by_year(random_maps(1, 0, 1), units="K")}, 'is in "K"'),
        (
            {"model.yearly.regrowth": maps_by_year(random_maps(1, 0, 1))[0].drop_vars("time")},
            "no axis of years",
        ),
        (
            {"model.yearly.regrowth": maps_by_year(random_maps(1, 0, 1))[:, :, :4]},
            "has no regrowth for the cell",
        ),
        ({"model.yearly.mortality": [[0, 1], [9, 2]]}, "2 takes its highest point to 1.259"),
        ({"weather.warming": maps_by_year(random_maps(1, 280, 281), "x1", units="K")}, "holds temperatures"),
        ({"weather.warming": table(tmean=5.0)}, "holds temperatures"),
        ({"weather.warming": {"file": table(a=1.0), "baseline": [1900, 1930]}}, "no year of the baseline"),
        ({"weather.warming": pd.DataFrame({"date": [22098, 22463], "a": 1})}, "numbers that are no dates"),
        ({"weather.warming": pd.DataFrame({"date": ["1960-07-01", "1999-07-01"], "a": ["?1", 1]})}, "row 2"),
        ({"model.name": "probe"}, "reads the summer's temperature, and there is no weather.file"),
    ],
)
def test_faults(settings, message):
    with pytest.raises(gridsim.InputError, match=message):
        gridsim.run({"landscape": LAND, "years": 20}, members=1, settings=settings)
