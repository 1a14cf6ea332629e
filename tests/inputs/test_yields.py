"""One set of yield curves in every layout."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim.core.keys import plain
from gridsim.experiments.experiment import Experiment
from tests.support import ONE_CELL, write

AGES = np.arange(10, 90, 10)
FIR = np.array([2, 18, 52, 97, 141, 176, 199, 210.0])
SPRUCE = FIR[::-1].cumsum() / 8
ACRE = 0.40468564224  # hectares


def read(source):
    timber = {"yields": source}
    return Experiment(
        gridsim.Scenario({"landscape": ONE_CELL, "model": {"name": "natural-enemies"}, "timber": timber})
    )


def curves(source):
    """Those that are not the defaults."""
    yields, usual = (read(one).setup.sections.timber.yields for one in (source, {}))
    return {
        host: np.array([own.poor, own.good]) for host, own in yields if own.poor != getattr(usual, host).poor
    }


def said(source):
    return " ".join(read(source).notices)


def table(columns, name="y.csv"):
    pd.DataFrame(columns).to_csv(name, index=False)
    return name


def assert_curve(found, poor, good=None):
    np.testing.assert_allclose(found[..., 0], [AGES, AGES])
    np.testing.assert_allclose(found[..., 1], [poor, poor if good is None else good], rtol=1e-6)


@pytest.mark.parametrize(
    ("header", "hectares"),
    [
        ("Volume (m3/ac)", 1 / ACRE),
        ("volume [m³ per acre]", 1 / ACRE),
        ("volume_m3_ac", 1 / ACRE),
        ("Volume (ft3/ac)", 0.3048**3 / ACRE),
        ("Volume (cu ft/acre)", 0.3048**3 / ACRE),
        ("Yield (m3 ha-1)", 1),
        ("Volume (m3/km2)", 0.01),
    ],
)
def test_a_unit_in_a_header_is_converted(header, hectares):
    assert_curve(curves(table({"age": AGES, header: FIR / hectares}))["fir"], FIR)


def test_units_under_the_header_in_a_column_and_of_ages():
    rows = "".join(f"{age},{volume * ACRE}\n" for age, volume in zip(AGES, FIR, strict=True))
    assert_curve(curves(write("y.csv", f"age,volume\n(years),(m3/ac)\n{rows}"))["fir"], FIR)
    assert_curve(curves(table({"age": AGES, "volume": FIR * ACRE, "units": "m3/ac"}))["fir"], FIR)
    assert_curve(curves(table({"Age (decades)": AGES // 10, "volume": FIR}))["fir"], FIR)


@pytest.mark.parametrize(
    "header", ["Volume (cords/ac)", "volume_mbf_per_acre", "Yield (t/ha)", "Yield (m3/ha/yr)"]
)
def test_a_unit_that_cannot_be_converted_needs_a_scale(header):
    name = table({"age": AGES, header: FIR / 4})
    with pytest.raises(gridsim.InputError, match="its unit is.*Set scale"):
        curves(name)
    assert_curve(curves({"file": name, "scale": 4})["fir"], FIR)


@pytest.mark.parametrize("key", ["layer", "column"])
def test_the_named_column_is_read(key):
    name = table({"age": AGES, "volume": 1.6 * FIR, "net_merchantable": FIR})
    assert_curve(curves({"file": name, key: "net_merchantable"})["fir"], FIR)


@pytest.mark.parametrize(
    "keys", [{"fill": 0}, {"crs": "EPSG:2953"}, {"read_as": "points"}, {"reach": 3}, {"times": "y.csv"}]
)
def test_a_key_that_means_nothing_here_is_refused(keys):
    with pytest.raises(gridsim.InputError, match=f"the key {next(iter(keys))} cannot be obeyed"):
        curves({"file": table({"age": AGES, "volume": FIR}), **keys})


@pytest.mark.parametrize("column", ["species", "leading_species", "SPP1", "Essence", "stratum"])
@pytest.mark.parametrize(
    "names", [("BF", "BS"), ("Abies balsamea", "Picea mariana"), ("SAB", "EPN"), ("ABIE.BAL", "PICE.MAR")]
)
def test_species_by_any_name(column, names):
    found = curves(table({column: np.repeat(names, 8), "age": [*AGES] * 2, "volume": [*FIR, *SPRUCE]}))
    assert list(found) == ["fir", "black_spruce"]
    assert_curve(found["fir"], FIR)
    assert_curve(found["black_spruce"], SPRUCE)


def test_a_curve_goes_to_other_hosts_only_with_a_word():
    assert list(curves(table({"leading_species": "BF", "age": AGES, "volume": FIR}))) == ["fir"]
    assert "given to these hosts alike" in said(table({"age": AGES, "volume": FIR}))
    with pytest.raises(gridsim.InputError, match="names none of the hosts"):
        curves(table({"species": "sugar maple", "age": AGES, "volume": FIR}))
    with pytest.raises(gridsim.InputError, match="they differ in regime"):
        curves(table({"regime": np.repeat(["natural", "thinned"], 8), "age": [*AGES] * 2, "volume": 1}))


WOODSTOCK = """YIELDS
; ages are 10-year periods
*Y BF poor ?
totvol 1 {poor}
*Y BF good ?  {{ a comment
on two lines }}
_AGE totvol basal
{good}
*Y BS ? ?
totvol 1 {first}
   {rest}
*YC ? ? ?
both _SUM(totvol, basal)
"""


def woodstock(text=WOODSTOCK):
    def row(values):
        return " ".join(map(str, values))

    good = "\n".join(f"{age // 10} {2 * volume} 9" for age, volume in zip(AGES, FIR, strict=True))
    return write(
        "model.yld", text.format(poor=row(FIR), good=good, first=row(SPRUCE[:4]), rest=row(SPRUCE[4:]))
    )


@pytest.mark.parametrize(
    "saved",
    [
        lambda: table({"Age": AGES, "BF poor": FIR, "BF good": 2 * FIR, "Picea mariana": SPRUCE}),
        lambda: table({"age": AGES, "fir_SI12 (m3/ac)": FIR * ACRE, "fir_SI18": 2 * FIR, "vol_bs": SPRUCE}),
        lambda: table(
            {"species": ["BF", "BF", "BS"], "site": ["poor", "good", "good"]}
            | dict(zip(AGES, np.column_stack([FIR, 2 * FIR, SPRUCE]), strict=True)),
            "y.csv.gz",
        ),
        lambda: table(
            {
                "site": np.repeat(["poor", "good"], 8),
                "age": [*AGES] * 2,
                "fir": [*FIR, *2 * FIR],
                "black spruce": [*SPRUCE] * 2,
            }
        ),
        lambda: table(
            {"Age (10-yr periods)": AGES // 10, "poor_bfv": FIR, "good_bfv": 2 * FIR, "bsv": SPRUCE}
        ),
        woodstock,
        lambda: {"file": woodstock(WOODSTOCK.replace("10-year ", "")), "period": 10, "column": "totvol"},
    ],
)
def test_wide_and_woodstock_tables(saved):
    found = curves(saved())
    assert list(found) == ["fir", "black_spruce"]
    assert_curve(found["fir"], FIR, 2 * FIR)
    assert_curve(found["black_spruce"], SPRUCE)


def test_a_column_of_another_tree_is_named():
    assert "not used: Jack pine" in said(table({"age": AGES, "Balsam fir": FIR, "Jack pine": SPRUCE}))
    assert 'not used: "fir"' in said(table({"age": AGES, "volume": FIR + SPRUCE, "fir": FIR}))


def test_woodstocks_periods_are_not_guessed_and_its_faults_have_a_line():
    with pytest.raises(gridsim.InputError, match="Set period"):
        curves(woodstock(WOODSTOCK.replace("10-year ", "")))
    with pytest.raises(gridsim.InputError, match="line 4"):
        curves(woodstock(WOODSTOCK.replace("totvol 1 {poor}", "totvol one")))


def test_the_standing_wood_follows_the_table():
    def wood(source):
        return float(gridsim.run(plain(read(source).given), members=1, years=1).wood_volume[0, 0])

    metric = wood(table({"age": AGES, "volume": FIR}))
    assert wood(table({"age": AGES, "Volume (m3/ac)": FIR})) == pytest.approx(metric / ACRE, rel=1e-5)
