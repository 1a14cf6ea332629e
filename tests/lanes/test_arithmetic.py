import numpy as np
import pytest

from gridsim.lanes import WIDTH, cached_kernel, exp, log, quick_exp, quick_log
from gridsim.lanes.memory import as_lanes, read_lanes, write_lanes, zeroed_lanes
from gridsim.lanes.tables import TableFields, fill, table_of

CURVE = TableFields({"curve": [[0, 0]] * 3})  # three points take the quick code
curve_view = CURVE.view


def evaluate(x, y, out, table, slots):
    fill(as_lanes(slots), table, 0)
    curve = curve_view((as_lanes(slots),), (0,)).curve
    for at in range(0, x.size, WIDTH):
        a, b = read_lanes(x, at), read_lanes(y, at)
        write_lanes(out, at, exp(a))
        write_lanes(out, at + x.size, log(a))
        write_lanes(out, at + 2 * x.size, a**b)
        write_lanes(out, at + 3 * x.size, curve(a))
        write_lanes(out, at + 4 * x.size, quick_exp(a))
        write_lanes(out, at + 5 * x.size, quick_log(a))


@pytest.fixture(scope="module")
def on_lanes():
    import inspect

    kernel = cached_kernel(evaluate, inspect.getsource(evaluate))

    def call(x, y=1.0, points=((0, 0),)):
        count = len(x)
        x, y = (np.resize(np.float32(values), count + -count % WIDTH) for values in (x, y))
        out = np.zeros((6, len(x)), np.float32)
        kernel(x, y, out, table_of(CURVE.rows({"curve": points}), WIDTH), zeroed_lanes(CURVE.size))
        return dict(
            zip(("exp", "log", "power", "curve", "quick_exp", "quick_log"), out[:, :count], strict=True)
        )

    return call


def test_exp_log_and_power_agree_with_numpy(on_lanes):
    random = np.random.default_rng(1)
    x = random.uniform(-80, 80, 4096).astype(np.float32)
    np.testing.assert_allclose(on_lanes(x)["exp"], np.exp(x.astype(float)), rtol=3e-7)
    np.testing.assert_allclose(on_lanes(np.exp(x))["log"], np.log(np.exp(x).astype(float)), rtol=3e-7)
    base, power = random.uniform(0.01, 100, 4096).astype(np.float32), x / 20
    np.testing.assert_allclose(on_lanes(base, power)["power"], base.astype(float) ** power, rtol=4e-6)


def test_the_quick_exponential_and_logarithm_keep_their_bounds(on_lanes):
    x = np.concatenate([np.linspace(-87, 88, 400_001), np.linspace(-1, 1, 100_001)]).astype(np.float32)
    np.testing.assert_allclose(on_lanes(x)["quick_exp"], np.exp(x.astype(float)), rtol=5e-7)
    found = on_lanes([-1e30, -87, 0, 88, 1e30])["quick_exp"]
    assert (found[0], found[2], found[4]) == (found[1], 1, found[3])
    x = np.concatenate([np.geomspace(1e-37, 1e38, 400_001), np.linspace(0.5, 2, 100_001)]).astype(np.float32)
    np.testing.assert_allclose(on_lanes(x)["quick_log"], np.log(x.astype(float)), rtol=5e-7)


def test_special_values(on_lanes):
    found = on_lanes([0, -1, np.inf, -np.inf, np.nan, 0], [2, 0, 1, 0, 1, 0])
    np.testing.assert_allclose(found["exp"][:5], [1, np.exp(-1), np.inf, 0, np.nan], rtol=1e-6)
    np.testing.assert_array_equal(found["log"][:5], [-np.inf, np.nan, np.inf, np.nan, np.nan])
    np.testing.assert_array_equal(found["power"], [0, 1, np.inf, 1, np.nan, 1])


@pytest.mark.parametrize("count", [1, 2, 3, 7, 32])
def test_a_curve_is_numpy_interp_and_never_dips_below_zero(on_lanes, count):
    random = np.random.default_rng(count)
    xs = np.cumsum(random.uniform(0.1, 30, count)).astype(np.float32)
    ys = (random.uniform(0, 9, count) * (random.random(count) < 0.6)).astype(np.float32)
    x = np.concatenate([random.uniform(0, 1.2 * xs[-1], 500), xs, np.nextafter(xs, 0)]).astype(np.float32)
    found = on_lanes(x, points=np.column_stack([xs, ys]).tolist())["curve"]
    np.testing.assert_allclose(found, np.interp(x, xs, ys), atol=3e-6)
    assert found.min() >= 0
