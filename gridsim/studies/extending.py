"""Add members to a finished result, as if they had all been run at once."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.core.errors import InputError, naming
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import warn
from gridsim.core.opening import is_plain_run
from gridsim.core.outputs import Outputs, claiming, is_same_file
from gridsim.core.settings import tidy
from gridsim.ensemble.job import Job
from gridsim.ensemble.joining import Piece
from gridsim.ensemble.pieces import fill, fill_around
from gridsim.experiments.selection import Block
from gridsim.experiments.study import Study
from gridsim.scenario.scenario import protect_files, with_shortcuts
from gridsim.scenario.stored import arithmetic_in
from gridsim.studies.agreement import Agreement
from gridsim.studies.chosen import CHECKED, Chosen, from_dataset, from_file
from gridsim.studies.origins import members_in, scenario_behind
from gridsim.version import __version__

_SIZES = ("ensemble.members", "ensemble.replicates")


@contextmanager
def claiming_to_extend(
    source: Any, output: str | os.PathLike[str] | None, overwrite: bool, beside: Sequence[str], resume: bool
) -> Iterator[tuple[Path, Outputs]]:
    """Without an output, the result grows in its own place."""
    path = getattr(source, "encoding", {}).get("source", source)
    if not (isinstance(path, str | os.PathLike) and os.path.isfile(path) and is_netcdf(Path(path))):
        raise InputError("--extend: needs the file of a finished result, as in gridsim run FILE.nc --extend.")
    in_place = output is None or is_same_file(Path(output), Path(path))
    with claiming(path if output is None else output, overwrite, beside, resume, grows=in_place) as outputs:
        yield Path(path), outputs


def _studies(path: Path, old: Chosen, changes: Mapping[str, Any]) -> tuple[Study, Study]:
    if (is_part := "selection" in old.attributes) or not is_plain_run(path):
        kind = "some members of another result" if is_part else "a forecast or a spray plan"
        raise InputError(f"{path}: is {kind}, and only a whole run can be extended.")
    for key in (key for key in changes if tidy(key) not in _SIZES):
        raise InputError(f"{key}: cannot change, since --extend only adds members.")
    if not changes:
        raise InputError(f"--extend: give --members, as the new total for {path}.")
    protect_files(scenario := scenario_behind(old), is_extended=True)
    before = Study.read(scenario)
    is_plain = before.design.points == 1 and not before.design.draws_are_points
    after = Study.read(scenario.with_settings(dict.fromkeys(_SIZES * is_plain) | dict(changes)))
    if after.design.points < before.design.points or after.design.replicates < before.design.replicates:
        raise InputError(
            f"{path}: has {before.design.members:,} members, and none can be dropped. Give the new total."
        )
    if after.design.draws != before.design.draws:
        with naming(str(path)):
            before.design.refuse_a_hypercube("--extend")
    kept = [
        line
        for line in old.attributes.get("assumptions", "none").splitlines()
        if not line.startswith("Running ")
    ]
    assumptions = dict.fromkeys([*after.design.notices, *(line for line in kept if line != "none")])
    return before, replace(after, attributes={"assumptions": "\n".join(assumptions) or "none"})


def _is_reproduced(path: Path, old: Chosen, study: Study, job: Job) -> bool:
    """By its first and last members, if a result does not record the arithmetic of a user's model."""
    if all(
        one.model.own is None or one.model.name in arithmetic_in(old.attributes) for one in study.variants
    ):
        return True
    ends = from_file(path, [0, study.design.members - 1])
    again = job.aside().in_memory(partial(fill, study.of(members_in(ends, study))))
    agreement = Agreement.of(ends, from_dataset(again))
    return bool(agreement.gaps) and agreement.is_exact


def _why_run_again(path: Path, old: Chosen, before: Study, job: Job) -> str | None:
    if "quantile" in old.variables:
        return "quantiles need them all"
    if old.attributes["gridsim_version"] != __version__:
        return "another version wrote them"
    return None if _is_reproduced(path, old, before, job) else "a model of your own may have changed"


def _write(path: Path, old: Chosen, before: Study, after: Study, job: Job, draft: Path) -> None:
    was, now = before.design, after.design
    why = _why_run_again(path, old, before, job)
    if not why and (piece := Piece.of(before, path, before.selection)):
        more = (
            Block(range(was.points), range(was.replicates, now.replicates)),
            Block(range(was.points, now.points), range(now.replicates)),
        )
        return fill_around(after, piece, [block for block in more if len(block)], job, draft)
    warn(f"{path}: its own members are run again too, since {why or 'another program wrote them'}.")
    fill(after, job, draft)
    twins = after.selection.places_of(*before.selection.at(np.arange(len(old))))
    agreement = Agreement.of(old, from_file(draft, twins.tolist()))
    if agreement.is_far and job.outputs and is_same_file(job.outputs.path, path):
        job.discard()
        raise InputError(f"{path}: {agreement.words()} It is left as it is. Give another output with -o.")
    if not (agreement.is_of_this_version and agreement.is_exact):
        warn(f"{path}: {agreement.words()}")


def extend_to_file(
    path: Path, settings: Mapping[str, Any] | None, shortcuts: Mapping[str, Any], job: Job
) -> Study:
    """The old file stays until the new one is whole."""
    assert job.outputs is not None
    changes = with_shortcuts(settings, shortcuts)
    old = from_file(path, most=CHECKED)
    (before, after), history = _studies(path, old, changes), old.attributes["history"]
    warn(*after.design.notices)
    if after.design.members == before.design.members and is_same_file(job.outputs.path, path):
        warn(f"{path} already has {before.design.members:,} members.")
        job.outputs.was_complete = True
        return after
    identity = after.identity().plus(
        {"the result that is extended": f"{history}, {before.design.members} members"}
    )
    marked = replace(after, attributes=after.attributes | {"fingerprint": identity.fingerprint})
    job.write(identity, partial(_write, path, old, before, marked))
    return after
