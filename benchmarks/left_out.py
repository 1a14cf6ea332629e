"""Score each outbreak with the rule of weighing that did best on all the others.

The filters run once for each record. Their forecasts are then weighed again under every rule.
"""

import argparse
import itertools
import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.forecasts import LEADS, QUEBEC, scenario_of
from gridsim.cli.options import print_table
from gridsim.ensemble.job import job_for
from gridsim.experiments.experiment import Experiment
from gridsim.forecasting.bank import Bank
from gridsim.forecasting.learning import learn_through
from gridsim.forecasting.preparing import prepare
from gridsim.forecasting.track_record import TrackRecord
from gridsim.forecasting.weights import Weighing
from gridsim.observing.survey import SHARE, mean_by_cell
from gridsim.scenario.scenario import prepared

RULES = [Weighing(*rule) for rule in itertools.product((0.6, 0.75, 0.9), (0.85, 0.95), (0.4, 0.7))]
LAST_OF_QUEBEC = 2014  # its later years take no part in any choice


class Replay(NamedTuple):
    years: list[tuple[Any, ...]]  # what the track record was given
    seen: dict[int, np.ndarray]


def replay_of(scenario: Any, table: pd.DataFrame) -> Replay:
    problem, years = prepare(Experiment(prepared(scenario, None, {})), table), []
    bank = Bank(problem)
    weigh = bank.record.weigh
    bank.record.weigh = lambda *given: (years.append(given), weigh(*given))[1]
    with job_for() as job:
        learn_through(bank, problem.surveys[-1].year, job)
    cells = problem.past.grid.cells
    return Replay(years, {one.year: mean_by_cell([one], SHARE, one.year, cells) for one in problem.surveys})


def ratios(replay: Replay, rule: Weighing) -> np.ndarray:
    """Squared error over persistence's by lead, from the eighth year on."""
    record, seen, errors = None, replay.seen, np.zeros((len(LEADS), 2))
    for year, surveys, kinds, forecasts, variable, broken in replay.years:
        record = record or replace(TrackRecord.empty(len(broken)), rule=rule)
        weights = record.weigh(year, surveys, kinds, forecasts, variable, broken)
        for own, lead in zip(errors, LEADS, strict=True):
            if year >= min(seen) + 7 and year + lead in seen:
                both = np.array([weights @ forecasts[SHARE, lead], seen[year]])
                own += np.nanmean((both - seen[year + lead]) ** 2, axis=1)
    return errors[:, 0] / errors[:, 1]


def ratios_by_rule(replay: Replay) -> list[np.ndarray]:
    return [ratios(replay, rule) for rule in RULES]


def rows(replays: dict[str, Replay]) -> list[list[str]]:
    with ProcessPoolExecutor() as pool:
        logs = np.log(list(pool.map(ratios_by_rule, replays.values()))).swapaxes(0, 1)
    table, left_out = [], []
    for number, name in enumerate(replays):
        best = np.delete(logs, number, axis=1).mean(axis=(1, 2)).argmin()
        table.append([name, str(np.exp(logs[best, number]).round(3)), str(astuple(RULES[best]))])
        left_out += [logs[best, number]] * (name != "quebec")
    best = RULES[logs.mean(axis=(1, 2)).argmin()]
    return [
        *table,
        [
            "The seven; and the best on all",
            str(np.exp(np.mean(left_out, axis=0)).round(3)),
            str(astuple(best)),
        ],
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="The folder that holds quebec/ and outbreaks/"
    )
    data, replays = parser.parse_args().data, {}
    with tempfile.TemporaryDirectory() as folder:
        for path in sorted((data / "outbreaks").glob("*.csv")):
            replays[path.stem] = replay_of(scenario_of(table := pd.read_csv(path), Path(folder)), table)
    replays["quebec"] = replay_of("quebec", pd.read_csv(data / QUEBEC).query(f"year <= {LAST_OF_QUEBEC}"))
    print_table(
        ["Left out", "Error over persistence's", "The others' best rule"], rows(replays), markdown=True
    )
