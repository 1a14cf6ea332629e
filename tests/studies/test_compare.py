import html

import numpy as np
import pandas as pd
import pytest
from matplotlib.legend import Legend
from scipy import stats

import gridsim
from gridsim.results.intervals import Sampling, Spread, row_margins
from tests.studies.test_rerun import SMALL
from tests.support import NASTY, ONE_CELL, assert_fits_the_screen, command

LEVERS = {
    "spraying[0].dose": [0, 0.5, 1, 2, 3],
    "spraying[0].threshold": [50, 100, 200, 400],
    "spraying[0].budget": [300, 600, 1200],
}


@pytest.fixture(scope="module")
def sixty(tmp_path_factory):
    path = tmp_path_factory.mktemp("sixty") / "sixty.nc"
    own = {"title": NASTY, "years": 20, "output": {"regions": {"top": "north"}}}
    gridsim.run(SMALL | own | {"ensemble": {"replicates": 20, "sweep": LEVERS}}, output=path).close()
    return path


@pytest.mark.parametrize(("name", "sign", "region"), [("mature_fir", 1, None), ("forest_lost", -1, "top")])
def test_each_point_against_scipy_and_plain_loops(sixty, name, sign, region):
    values = gridsim.open_result(sixty)[name + "_by_region" * bool(region)].values.astype(float)
    values = (values[1:].mean(axis=0) if name == "mature_fir" else values).reshape(60, 20)
    base = {"dose": 1, "threshold": 200, "spraying[0].budget": 600}
    rows = gridsim.compare(sixty, baseline=base, region=region).loc[name]
    assert rows.index[30] == "budget=600, dose=1, threshold=200" and np.isnan(rows.difference.iloc[30])
    assert rows.spraying_0_dose.tolist() == np.tile(np.repeat(LEVERS["spraying[0].dose"], 4), 3).tolist()
    expected = stats.ttest_rel(values[36], values[30]).confidence_interval()
    assert (rows.difference_low.iloc[36], rows.difference_high.iloc[36]) == pytest.approx(expected)
    chances, regrets = np.zeros(60), np.zeros((60, 20))
    for future, own in enumerate(sign * values.T):
        chances[own == own.max()] += 1 / (own == own.max()).sum() / 20
        regrets[:, future] = own.max() - own
    np.testing.assert_allclose(rows.chance_best, chances)
    np.testing.assert_allclose(rows.regret, np.percentile(regrets, 90, axis=1))
    assert rows.chance_best.sum() == pytest.approx(1)


def test_a_sweep_is_compared_as_its_separate_runs_would_be():
    ensemble = {
        "sample": {"model.parameters.regrowth": {"low": 0.2, "high": 0.4}},
        "sampling": "latin-hypercube",
    }
    runs = [
        gridsim.run(SMALL | {"ensemble": ensemble}, members=24, settings={"spraying[0].dose": dose})
        for dose in (0, 2)
    ]
    swept = gridsim.run(SMALL | {"ensemble": ensemble | {"sweep": {"spraying[0].dose": [0, 2]}}}, members=48)
    apart, together = (gridsim.compare(one).select_dtypes("number") for one in (runs, swept))
    np.testing.assert_allclose(together[apart.columns], apart, atol=1e-9)
    both = gridsim.compare(swept, runs[0], baseline=2).loc["foliage"]
    np.testing.assert_allclose(both.difference, [0, apart.loc["foliage"].difference.iloc[1], np.nan])


def test_margins_of_many_rows_at_once_under_even_weather():
    values, sampling = np.random.default_rng(1).normal(size=(3, 44)), Sampling(1, range(44), is_even=True)
    one_by_one = [Spread(row.__getitem__, sampling).estimate().margin for row in values]
    np.testing.assert_allclose(row_margins(values, sampling), one_by_one)


def test_a_row_of_zeros_gets_no_margin_from_the_rounding_of_others():
    values = np.random.default_rng(1).random((2, 40)) * [[0], [1e4]]
    assert row_margins(values, Sampling(1, range(40)))[0] == 0


def test_a_baseline_must_be_one_policy(sixty):
    for baseline, message in (
        ("dose=1", "fits 12 policies"),
        ("dose=7", "no member has dose=7"),
        (60, "from 0"),
    ):
        with pytest.raises(gridsim.InputError, match=message):
            gridsim.compare(sixty, baseline=baseline)


def test_an_event_that_has_not_come_is_censored():
    def pair(years):
        return [
            gridsim.run(
                {"landscape": ONE_CELL},
                members=64,
                years=years,
                settings={"model.parameters.female_share": share},
            )
            for share in (0.5, 0.48)
        ]

    first, second = (run.return_year.values for run in pair(200))
    years = int(np.nanmedian(second))
    row = gridsim.compare(pair(years)).loc["return_year"].iloc[1]
    assert row.share_of_members == np.mean(second <= years) < 1
    assert row.difference == pytest.approx(np.mean(np.fmin(second, years + 1) - np.fmin(first, years + 1)))


@pytest.mark.parametrize("cut", [False, True])
def test_no_comparison_depends_on_the_stride(cut):
    def table(*strides):
        runs = [
            gridsim.run(
                SMALL,
                members=4,
                years=13 + cut * dose,
                settings={"output.stride": stride, "spraying[0].dose": dose},
            )
            for stride, dose in zip(strides, (1, 3), strict=True)
        ]
        return gridsim.compare(runs)

    pd.testing.assert_frame_equal(table(5, 3), table(1, 1), check_exact=True)


def assert_all_inside(figure):
    figure.canvas.draw()
    texts = [text for legend in figure.findobj(Legend) for text in legend.get_texts()]
    assert len(texts) <= 16
    for part in (*texts, *figure.axes):
        box = part.get_tightbbox()
        assert figure.bbox.padded(2).contains(*box.min) and figure.bbox.padded(2).contains(*box.max)


def test_the_picture_follows_the_number_of_levers(sixty):
    whole = gridsim.open_result(sixty)
    means = whole.least_mature_fir.values.reshape(3, 5, 4, 20).mean(axis=-1)
    three = gridsim.plots.response(whole)
    np.testing.assert_allclose([one.images[0].get_array().T for one in three.axes[:3]], means, rtol=1e-6)
    two = whole.isel(realization=slice(400))
    np.testing.assert_allclose(
        gridsim.plots.response(two).axes[0].images[0].get_array().T, means[0], rtol=1e-6
    )
    line = gridsim.plots.response(two.sel(realization=two.spraying_0_threshold == 100)).axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), means[0, :, 1], rtol=1e-6)
    for figure in (three, gridsim.plots.fan(whole, "mature_fir"), gridsim.plots.trade_off(whole)):
        assert_all_inside(figure)


def test_scattered_points_get_fitting_axes_and_colours():
    first, second, third = np.random.default_rng(0).random((3, 300))
    levers = {"regrowth": 0.2 + first / 5, "spraying[0].dose": 3 * second, "spraying[0].budget": 1e4**third}
    pd.DataFrame(levers).to_csv("points.csv", index=False)
    result = gridsim.run(SMALL | {"ensemble": {"table": "points.csv"}})
    result["least_mature_fir"].values[:] = second
    scales = {one.get_xlabel(): one.get_xscale() for one in gridsim.plots.response(result).axes}
    assert scales == {"regrowth": "linear", "dose": "linear", "budget": "log"}
    assert gridsim.plots.trade_off(result).axes[0].get_legend_handles_labels()[1][0].startswith("dose=")


def test_the_trade_off_joins_the_policies_that_none_beats(sixty):
    names = ["mature_fir", "total_sprayed_area"]
    fir, area = (gridsim.compare(sixty).loc[name, "mean"].to_numpy() for name in names)
    unbeaten = {
        (x, y)
        for x, y in zip(area, fir, strict=True)
        if not ((area <= x) & (fir >= y) & ((area < x) | (fir > y))).any()
    }
    (front,) = (
        line for line in gridsim.plots.trade_off(sixty, names).axes[0].lines if "beats" in line.get_label()
    )
    assert len(unbeaten) > 3 and [*map(tuple, front.get_xydata())] == sorted(unbeaten)


def test_the_command_and_its_table(sixty):
    said = command("compare", sixty, "--baseline", "dose=0, budget=300, threshold=50", "-o", "all.csv")
    table = pd.read_csv("all.csv").query("outcome == 'least_mature_fir'")
    assert len(table) == 60 and said.partition("regret\n")[2].startswith(table.run[table["mean"].idxmax()])


def test_the_report_opens_on_the_table_and_the_response(sixty, browser):
    page, tab = gridsim.report(sixty).resolve(), browser.new_context(offline=True).new_page()
    assert NASTY in html.unescape(page.read_text(encoding="utf-8"))
    tab.set_viewport_size({"width": 1366, "height": 660})
    tab.goto(page.as_uri())
    assert tab.get_by_text("Where spraying happens").count() == 1
    assert tab.locator("#summary tbody tr").count() == 60 and tab.evaluate("window.hacked") is None
    for part in ("#summary .scroll", "#summary img"):
        assert tab.evaluate(f"document.querySelector('{part}').getBoundingClientRect().bottom") < 660
    maps = tab.evaluate("[...document.querySelectorAll('canvas.map')].map(canvas => canvas.toDataURL())")
    assert len(set(maps)) == len(maps) > 1
    assert_fits_the_screen(tab)
