"""Every claim that `gridsim validate` prints."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridsim.ensemble.job import job_for
from gridsim.forest.ages import AGE_CLASSES
from gridsim.scenario.scenario import Scenario, sections_of
from gridsim.studies.running import run
from gridsim.validation.claims import Claim, near
from gridsim.validation.field_claims import field_claims
from gridsim.validation.reference_values import equation_claims
from gridsim.validation.runs_1974 import ThreeRuns, claims_of
from gridsim.validation.shapes import shape_claims


def _five_years(parameters: Mapping[str, Any]) -> Claim:
    stripped = {**parameters, "defoliation": [[0, 1]]}
    old_stand = {"stress": 0, "age_composition": [0] * (AGE_CLASSES - 1) + [1]}
    scenario = {
        "years": 5,
        "landscape": {"grid": "single-cell"},
        "model": {"parameters": stripped},
        "initial": old_stand,
    }
    fir = run(scenario, members=1)["mature_fir"].values[:, 0]
    return near(
        "old fir killed by five years of complete defoliation",
        "Walters & Peterman 1974",
        1 - fir[5] / fir[0],
        0.8,
        0.03,
    )


def annual_claims(members: int, seed: int, settings: Mapping[str, Any], workers: int | None) -> list[Claim]:
    scenario = Scenario.load("current-spraying").with_settings(settings)
    with job_for(workers=workers) as job:
        runs = ThreeRuns(job, seed, settings, {}).run({}, range(members))
    parameters = sections_of(scenario).with_model_defaults().model.parameters
    return [
        *claims_of(runs),
        _five_years(scenario.to_dict().get("model", {}).get("parameters", {})),
        *shape_claims(parameters),
    ]


def all_claims(members: int, seed: int, settings: Mapping[str, Any], workers: int | None) -> list[Claim]:
    return annual_claims(members, seed, settings, workers) + equation_claims() + field_claims(seed, workers)


def rows_of(claims: list[Claim]) -> list[list[str]]:
    return [
        [
            claim.claim,
            claim.source,
            claim.required,
            f"{np.ravel(claim.measured)[0]:.5g}",
            "met" if claim.met else "MISSED",
        ]
        for claim in claims
    ]
