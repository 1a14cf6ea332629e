"""What a survey says, for filters that each have their own idea of its error."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from gridsim.observing.observation import ABOVE, BELOW, COUNT, EXACT, Evidence, Observation
from gridsim.observing.scales import to_scale
from gridsim.observing.survey import EATEN, SHARE, Survey

USUAL_BRANCHES = 3  # of a plot
_USUAL_CELL = 625.0  # km², of the surveys to which the error of a share was fitted
# Mapped severity follows a cell's defoliation only loosely. Both are log odds, from Quebec up to 2014.
_CLASS_SLOPE, _CLASS_ERROR = 0.5, 1.15
COUNTED = ("l2_density",)  # whole insects on a few branches
_TAIL = 2.2  # so with the usual error of 0.7, plots differ by about their mean: real counts have a long tail

Counts = Literal["whole", "nearly normal", "amounts"]  # how they are taken: the last is as any other survey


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
    """Plots in a cell differ independently, so more of them always say more."""
    errors = _TAIL * kind.seen.error**2 / survey.plots
    branches = _branches(survey)
    return Evidence(survey.cells, survey.values * branches, np.full(len(errors), COUNT), errors, branches)


def sampling_error(survey: Survey, kind: Observation, truths: np.ndarray) -> tuple[np.ndarray, float]:
    """The variance of the survey's sum, for each of some truths by (surveyed cell, member).

    With the least mean that it could tell from none.
    """
    seen, least, none = kind.seen, (kind.seen.detection or 0) / 2, np.zeros(len(truths))
    if survey.variable in COUNTED:
        counts = counts_of(survey, kind)
        constant, linear, square, least = (
            none,
            1 / _branches(survey),
            counts.variances,
            1 / np.sum(counts.branches),
        )
    elif seen.scale == "logit":
        constant, linear, square = none, (binomial := survey.counts_plots / survey.plots), -binomial
    else:
        variances = kind.evidence(survey).variances
        constant, linear, square = (none, none, variances) if seen.scale == "log" else (variances, none, none)
    total = (
        constant.sum()
        + np.einsum("c,cm->m", linear, truths)
        + np.einsum("c,cm,cm->m", square, truths, truths)
    )
    return np.maximum(total, 0), least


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


def plain_sighting(
    survey: Survey, kinds: Mapping[str, Observation], counts_are_whole: bool
) -> tuple[Observation, Evidence]:
    """For one filter, which takes the model's own error."""
    kind = kinds[survey.variable]
    return kind, counts_of(
        survey, kind
    ) if counts_are_whole and survey.variable in COUNTED else kind.evidence(survey)


def sightings_of(
    survey: Survey,
    kinds: Mapping[str, Observation],
    errors: np.ndarray,
    detections: np.ndarray,
    cell_area: float,
    counts: Counts,
) -> Iterator[tuple[Observation, Evidence]]:
    """`errors` and `detections` are each filter's factors on the model's own."""
    kind, errors = kinds[survey.variable], errors[:, None]
    plain = kind.evidence(survey)
    variances = plain.variances * errors**2
    if kind.seen.scale == "logit" and kind.seen.detection:
        patchiness = max(_USUAL_CELL / cell_area, 1) ** 0.25  # a small cell is more often all or nothing
        yield kind, _shares(survey, variances * patchiness, kind.seen.detection * detections[:, None])
    elif survey.variable in COUNTED and counts != "amounts":
        yield kind, counts_of(survey, kind) if counts == "whole" else _nearly_normal_counts(survey, variances)
    else:
        yield kind, Evidence(plain.cells, plain.values, plain.kinds, variances)
    is_graded = survey.variable == SHARE and survey.by_class is not None and "defoliation" in kinds
    if is_graded and (severity := _severity(survey, errors)):
        yield kinds["defoliation"], severity
