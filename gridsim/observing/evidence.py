"""What a survey says, for filters that each have their own idea of its error."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridsim.observing.observation import ABOVE, BELOW, COUNT, EXACT, Evidence, Observation
from gridsim.observing.scales import to_scale
from gridsim.observing.survey import EATEN, SHARE, Survey

USUAL_BRANCHES = 3  # of a plot
_USUAL_CELL = 625.0  # km², of the surveys to which the error of a share was fitted
# Mapped severity follows a cell's defoliation only loosely. Both are log odds, from Quebec up to 2014.
_CLASS_SLOPE, _CLASS_ERROR = 0.5, 1.15
COUNTED = ("l2_density",)  # whole insects on a few branches
_SHARED_BY_PLOTS = (
    0.1  # of the variance between plots, the part that more of them in a cell do not average away
)


def _shares(survey: Survey, variances: np.ndarray, detection: np.ndarray) -> Evidence:
    """A share too small to detect is only known to be small, as a zero is."""
    values = survey.values
    least = np.maximum(detection, survey.counts_plots * 0.5 / (survey.plots + 1))
    kinds = np.select([values < detection, values > 1 - detection], [BELOW, ABOVE], EXACT)
    bound = np.where((values <= 0) | (values >= 1), least, detection)
    bounded = np.select([kinds == BELOW, kinds == ABOVE], [bound, 1 - bound], values)
    return Evidence(survey.cells, to_scale(bounded, "logit"), kinds, variances)


def _branches(survey: Survey) -> np.ndarray:
    return USUAL_BRANCHES * survey.plots if survey.branches is None else survey.branches


def counts_of(survey: Survey, kind: Observation) -> Evidence:
    """Plots differ as a lognormal does, whose logarithm has the observation's `error`."""
    errors = np.expm1(min(kind.seen.error, 5) ** 2) * (
        _SHARED_BY_PLOTS + (1 - _SHARED_BY_PLOTS) / survey.plots
    )
    branches = _branches(survey)
    return Evidence(survey.cells, survey.values * branches, np.full(len(errors), COUNT), errors, branches)


def sampling_error(survey: Survey, kind: Observation) -> tuple[np.ndarray, float]:
    """The variance of each cell's value, and the least mean of them that could be told from none."""
    values, seen = survey.values, kind.seen
    if survey.variable in COUNTED:
        counts = counts_of(survey, kind)
        return values / counts.branches + values**2 * counts.variances, 1 / np.sum(counts.branches)
    if seen.scale == "logit":
        return survey.counts_plots * values * (1 - values) / survey.plots, (seen.detection or 0) / 2
    variances = kind.evidence(survey).variances
    return variances * (values**2 if seen.scale == "log" else 1), (seen.detection or 0) / 2


def _nearly_normal_counts(survey: Survey, variances: np.ndarray) -> Evidence:
    """As forecast.method = 1 takes them. No insect on n branches means under 0.56 / n."""
    branches = _branches(survey)
    found = survey.values * branches
    values = np.log(np.where(found > 0, found + 0.5 * np.minimum(found, 1) * (found < 20), 0.56) / branches)
    return Evidence(
        survey.cells,
        values,
        np.where(found > 0, EXACT, BELOW),
        variances + np.where(found > 0, 1 / (found + 0.5), 1.6),
    )


def _severity(survey: Survey, factors: np.ndarray) -> Evidence | None:
    """How much was eaten where there was damage, which is more than was eaten in the whole cell."""
    assert survey.by_class is not None
    damaged = survey.by_class.sum(axis=0)
    if not (seen := damaged > 0.2).any():
        return None
    mean = np.dot(EATEN, survey.by_class[:, seen]) / damaged[seen]
    variances = (factors * _CLASS_ERROR / _CLASS_SLOPE / damaged[seen]) ** 2
    return Evidence(
        survey.cells[seen], to_scale(mean, "logit") / _CLASS_SLOPE, np.full(seen.sum(), EXACT), variances
    )


def sightings_of(
    survey: Survey,
    kinds: Mapping[str, Observation],
    errors: np.ndarray,
    detections: np.ndarray,
    cell_area: float,
    method: int,
) -> Iterator[tuple[Observation, Evidence]]:
    """`errors` and `detections` are each filter's factors on the model's own."""
    kind, errors = kinds[survey.variable], errors[:, None]
    plain = kind.evidence(survey)
    variances = plain.variances * errors**2
    if kind.seen.scale == "logit" and kind.seen.detection:
        patchiness = max(_USUAL_CELL / cell_area, 1) ** 0.25  # a small cell is more often all or nothing
        yield kind, _shares(survey, variances * patchiness, kind.seen.detection * detections[:, None])
    elif survey.variable in COUNTED:
        yield kind, counts_of(survey, kind) if method > 1 else _nearly_normal_counts(survey, variances)
    else:
        yield kind, Evidence(plain.cells, plain.values, plain.kinds, variances)
    is_graded = survey.variable == SHARE and survey.by_class is not None and "defoliation" in kinds
    if is_graded and (severity := _severity(survey, errors)):
        yield kinds["defoliation"], severity
