import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gridsim
from tests.support import rectangle, setup_of, weather_of, write


def draws(members=2000, years=50, start=1967, **weather):
    setup = setup_of(weather=weather, years=years, start_year=start)
    return weather_of(setup, members, start + 1 + np.arange(years))


def test_frequencies_hold_and_draws_are_independent():
    classes = draws(frequencies=[2, 5, 3])[:, 0]
    assert (
        stats.chisquare(np.bincount(classes.ravel()), np.array([0.2, 0.5, 0.3]) * classes.size).pvalue > 0.001
    )
    for first, second in ((classes[1:], classes[:-1]), (classes[:, 1:], classes[:, :-1])):
        assert abs(np.corrcoef(first.ravel(), second.ravel())[0, 1]) < 0.012


def test_frequencies_drift():
    good = (
        draws(frequencies=[1, 0, 0], final_frequencies=[0, 0, 1], drift_start=1977, drift_end=1997) == 2
    ).mean(axis=(1, 2))
    np.testing.assert_allclose(good, np.clip((np.arange(1968, 2018) - 1977) / 20, 0, 1), atol=0.04)


@pytest.mark.parametrize("sampling", ["random", "even"])
def test_the_kernel_gives_the_regional_weather_that_float64_defines(sampling, monkeypatch):
    weather = {"correlation_distance": 40, "sampling": sampling, "warming": [[1967, 0], [1990, 1]]}
    compiled = draws(150, 25, **weather)
    monkeypatch.setattr("gridsim.weather.regional._MOST_KERNEL_SIDE", 0)
    np.testing.assert_array_equal(compiled, draws(150, 25, **weather))


def test_regional_weather_has_the_stated_correlation():
    grid, classes = setup_of().grid, draws(200, correlation_distance=80, frequencies=[1, 0, 1])
    np.testing.assert_allclose((classes == 2).mean(axis=(0, 2)), 0.5, atol=0.025)
    km = (
        np.hypot(grid.x[grid.columns] - grid.x[grid.columns[130]], grid.y[grid.rows] - grid.y[grid.rows[130]])
        / 1000
    )
    agreement = (classes == classes[:, [130]]).mean(axis=(0, 2))
    np.testing.assert_allclose(
        agreement, 0.5 + np.arcsin(np.exp(-((km / 80) ** 2))) / np.pi, atol=0.025
    )  # Sheppard's formula


SUMMERS = {1968: (20, 6), 1969: (26, 1), 1970: (23, 3), 1971: (25, 2), 1972: (22, 4), 1973: (19, 5)}
CLASSES = [0, 2, 1, 2, 1, 0]


def daily(spelling="%Y-%m-%d", header="date,tmax,precip", skip=()):
    days = [
        datetime.date(year, 5, 25) + datetime.timedelta(day)
        for year in SUMMERS
        if year not in skip
        for day in range(80)
    ]
    rows = (
        f'"{day:{spelling}}",'
        + ("{},{}".format(*SUMMERS[day.year]) if day.month in (6, 7) else f"{day.year % 7},0")
        for day in days
    )
    return write("daily.csv", "\n".join([header, *rows]))


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y", "%Y-%m-%dT00:00:00"],
)
def test_a_daily_record_in_any_date_spelling(spelling):
    assert draws(1, 6, file=daily(spelling)).ravel().tolist() == CLASSES


def test_environment_canadas_layout():
    header = (
        '"Longitude (x)","Latitude (y)","Station Name","Date/Time","Year","Month","Day","Data '
        'Quality","Max Temp (°C)","Max Temp Flag","Min Temp (°C)","Mean Temp (°C)","Total Rain '
        '(mm)","Total Precip (mm)","Total Precip Flag"'
    )
    days = pd.date_range("1968-01-01", "1973-12-31")
    rows = (
        f'"-66.5","45.8","FREDERICTON A","{day:%Y-%m-%d}","{day.year}","{day:%m}","{day:%d}","",'
        + ('"","M"' if day.day == 9 else f'"{SUMMERS[day.year][0]}",""')
        + f',"1","2","0","{SUMMERS[day.year][1]}",""'
        for day in days
    )
    assert (
        draws(1, 6, file=write("en_climate_daily.csv", "\ufeff" + "\n".join([header, *rows])))
        .ravel()
        .tolist()
        == CLASSES
    )


def test_the_rule_and_the_columns_can_be_changed():
    file, columns = daily(header="when,heat,wet"), {"date": "when", "temperature": "heat", "rain": "wet"}
    rule = {"temperature_weight": -1, "rain_weight": 0, "good_share": 0.5, "poor_share": 0}
    assert draws(1, 6, file=file, columns=columns, rule=rule).ravel().tolist() == [2, 1, 1, 1, 2, 2]


def test_given_classes_are_replayed_or_resampled():
    file = write("classes.csv", "Year;Weather\n1991;Good\n1990; poor\n1992;good\n1993;good\n")
    assert draws(1, 3, file=file, first_year=1990).ravel().tolist() == [0, 2, 2]
    assert (draws(file=file, mode="resample") == 2).mean() == pytest.approx(0.75, abs=0.01)


def test_missing_years_are_named(caplog):
    with pytest.raises(gridsim.InputError, match="no usable summer for 1970, 1974-1977"):
        gridsim.run({"weather": {"file": daily(skip=[1970])}}, years=10)
    gridsim.run({"weather": {"file": "daily.csv", "mode": "resample"}}, members=1, years=1)
    assert "no usable summer for 1970" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,tmax,rain\n01/06/1968,20,1\n02/06/1968,20,1", "row 2.*day or the month first"),
        ("date,tmax,rain\n01/06/68,20,1", "four-digit year"),
        ("date,tmax,rain\n1968-06-31,20,1", "no day 31"),
        ("date,tmax,rain\n1968-06-01,20,1\n1968-06-01,21,1", "row 3.*repeats the day of row 2"),
        ("year,warmth,rain\n1968,20,1", "weather.columns.temperature"),
        ("year,weather\n1968,god", 'Did you mean "good"'),
        ("year,tmax,rain\n1968,20,-4", "no plausible rain"),
    ],
)
def test_faults_in_a_record(text, message):
    with pytest.raises(gridsim.InputError, match=message):
        draws(file=write("bad.csv", text))


def test_both_real_records_agree(shared_data):
    by_day, by_year = (
        draws(1, 100, 1900, file=str(shared_data / name)).ravel()
        for name in ("nb_daily_weather_province_mean.csv", "nb_june_july_weather.csv")
    )
    assert (by_day == by_year).mean() > 0.95
    assert np.bincount(by_day).min() > 20


def test_regional_weather_on_a_very_long_map_keeps_its_correlation():
    setup = setup_of(landscape=rectangle(1, 30_000, cell_width=1), weather={"correlation_distance": 20})
    good = weather_of(setup, 2, np.arange(1968, 1988)) == 2
    cut = stats.norm.ppf(1 / 3)
    both = stats.multivariate_normal(cov=[[1, np.exp(-1)], [np.exp(-1), 1]]).cdf([cut, cut])
    assert (good.mean(), (good[:, 20:] & good[:, :-20]).mean()) == pytest.approx((1 / 3, both), abs=0.008)
