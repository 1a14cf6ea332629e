import numpy as np
import pytest
from scipy import stats

import gridsim
from benchmarks.coverage import DESIGNS, difference_coverage
from gridsim.results.summaries import difference, pairing
from tests.support import ONE_CELL, run


def test_differences_agree_with_scipy(results):
    base, other = map(gridsim.open_result, results)
    before, after = (result["mature_fir"][1:].values.mean(axis=0, dtype=float) for result in (base, other))
    for paired, test in (
        (True, stats.ttest_rel(after, before)),
        (False, stats.ttest_ind(after, before, equal_var=False)),
    ):
        gap = difference(base, other, "mature_fir", paired)
        np.testing.assert_allclose((gap.mean - gap.margin, gap.mean + gap.margin), test.confidence_interval())


@pytest.mark.thorough
@pytest.mark.parametrize("same_seed", [True, False])
@pytest.mark.parametrize("design", DESIGNS)
def test_intervals_cover_the_truth(design, same_seed):
    assert 0.89 <= difference_coverage(DESIGNS[design], same_seed, 120) < 1


def test_paired_is_said_only_of_twins():
    def result(keys=("regrowth",), members=8, seed=1, **sections):
        sample = {f"model.parameters.{key}": {"low": 0.2, "high": 0.4} for key in keys}
        ensemble = {"sample": sample, "sampling": "latin-hypercube", "seed": seed}
        return run(members, 5, landscape=ONE_CELL, ensemble=ensemble, **sections)

    base = result()
    assert pairing(base, result(spraying=[{}])) == "paired by weather"
    for other in (
        result(("female_share", "regrowth")),
        result(members=9),
        result(seed=2),
        result(weather={"warming": 2}),
    ):
        assert pairing(base, other).startswith("not paired")
