"""The policies that are compared, in groups that can be worked on at once, and which is the baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from gridsim.core.errors import InputError, suggestion
from gridsim.results.intervals import Sampling, Spread, row_margins
from gridsim.results.policies import Conditions, meeting, policies_of, told
from gridsim.results.selections import is_selection
from gridsim.results.summaries import sampling_of


@dataclass(frozen=True)
class Group:
    """Policies of one run that have the same replicates."""

    run: xr.Dataset
    members: np.ndarray  # (policy, replicate)
    labels: list[str]
    levers: pd.DataFrame

    def policy(self, row: int) -> xr.Dataset:
        return (
            self.run
            if self.members.shape[1] == self.run.sizes["realization"]
            else self.run.isel(realization=self.members[row])
        )

    @cached_property
    def sampling(self) -> Sampling:
        return sampling_of(self.policy(0))

    def spread(self, values: np.ndarray) -> Spread:
        return Spread(values.__getitem__, self.sampling)

    def margins(self, values: np.ndarray) -> np.ndarray:
        if len(values) > 1 and self.sampling.rows == 1:
            return row_margins(values, self.sampling)
        return np.array([self.spread(row).estimate().margin for row in values])


def groups_of(runs: Sequence[xr.Dataset]) -> Iterator[Group]:
    titles = [
        run.attrs["title"]
        + (f": {own}" if (own := told(run)) and (is_selection(run) or "selection" in run.attrs) else "")
        for run in runs
    ]
    for place, (run, title) in enumerate(zip(runs, titles, strict=True)):
        policies, title = policies_of(run), title if titles.count(title) == 1 else f"{title} ({place + 1})"
        labels = (
            [title]
            if len(policies) == 1
            else [f"{title}: " * (len(runs) > 1) + one for one in policies.labels]
        )
        replicates = run["replicate"].values
        if all(
            np.array_equal(replicates[own], replicates[policies.members[0]]) for own in policies.members[1:]
        ):
            yield Group(run, np.array(policies.members), labels, policies.levers)
        else:
            for row, members in enumerate(policies.members):
                yield Group(
                    run.isel(realization=members),
                    np.arange(len(members))[None],
                    [labels[row]],
                    policies.levers.iloc[[row]],
                )


def baseline_in(groups: Sequence[Group], baseline: "int | Conditions | None") -> tuple[Group, int]:
    rows = [(group, row) for group in groups for row in range(len(group.labels))]
    labels = [group.labels[row] for group, row in rows]
    if baseline is None or isinstance(baseline, int | np.integer):
        if not 0 <= (baseline or 0) < len(rows):
            raise InputError(
                f"baseline: there are {len(rows):,} policies, counted from 0, and not {baseline}."
            )
        return rows[baseline or 0]
    if baseline in labels:
        return rows[labels.index(baseline)]  # type: ignore[arg-type]
    sweeps, found = [group for group in groups if not group.levers.empty], []
    if not sweeps:
        raise InputError(f'baseline: "{baseline}" is none of the runs. {suggestion(str(baseline), labels)}')
    try:
        for group in sweeps:
            meets = meeting(group.run, baseline, may_be_none=len(sweeps) > 1)
            found += [(group, int(row)) for row in np.flatnonzero(meets[group.members].any(axis=1))]
    except InputError as error:
        raise InputError(f"baseline: {error}") from None
    if len(found) != 1:
        some = "; ".join(group.labels[row] for group, row in (found or rows)[:3])
        raise InputError(
            f"baseline: {baseline} fits {len(found):,} policies, and must fit one, such as: {some}."
        )
    return found[0]
