"""How a forecast's own past forecasts did: their score beside simple rules, and whether their bands held."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gridsim.forecasting.patches import LEADS, Patches, for_scoring, trust_in
from gridsim.forecasting.scores import band_holds, crps
from gridsim.observing.observation import Observation
from gridsim.observing.survey import Survey, plots_by_cell

_MOST_MEMBERS = 128  # of a forecast that waits for its survey
RIVALS = ("model", "persistence", "no damage")
_ENOUGH_YEARS = 5  # of checked forecasts, at one lead
_RULES = ('"the same as the last survey" (persistence)', '"no damage"')


def _years(count: float) -> str:
    return f"{count:.0f} year{'s' * (round(count) != 1)}"


def scores_in_words(totals: np.ndarray, score: str) -> Iterator[str]:
    """`totals` are by lead: each rival's summed score, and the years."""
    for lead, (*scores, years) in zip(LEADS, totals, strict=True):
        if years:
            told = ", ".join(f"{name} {one / years:.3g}" for name, one in zip(RIVALS, scores, strict=True))
            yield f"Past forecasts {_years(lead)} ahead, {score} over {_years(years)}: {told}."


def doubts_about(totals: np.ndarray) -> Iterator[str]:
    for lead, (own, *others, years) in zip(LEADS, totals, strict=True):
        if years >= _ENOUGH_YEARS and min(others) < own:
            rule = _RULES[int(np.argmin(others))]
            yield f"On these surveys the simple rule {rule} has beaten this forecast {_years(lead)} ahead."
    if unknown := [lead for lead, row in zip(LEADS, totals, strict=True) if row[-1] < _ENOUGH_YEARS]:
        yield (
            f"The record is too short to tell whether this forecast beats a simple rule {unknown[0]} or more "
            "years ahead. It rests largely on what was assumed before any survey."
        )


class TrackRecord:
    """All that it knows is in `arrays`, which a journal or a file can keep."""

    def __init__(self, kind: Observation, patches: Patches, arrays: Mapping[str, Any]) -> None:
        self._kind, self._patches = kind, patches
        self.arrays: dict[str, Any] = {
            "totals": np.zeros((len(LEADS), len(RIVALS) + 1)),
            "bands": np.zeros((len(LEADS), 2)),  # that held, and all
            "latest": np.full(1, np.nan),  # each patch's last survey
            "waiting": {},  # by "year:lead"
        } | dict(arrays)

    def note(self, year: int, surveys: Sequence[Survey], issued: Mapping[int, np.ndarray]) -> None:
        """Check what was forecast for this year, and keep its own forecasts by lead, as (cell, member)."""
        kind, patches, kept = self._kind, self._patches, self.arrays
        if own := [one for one in surveys if (one.year, one.variable) == (year, kind.name)]:
            means, plots = patches.surveyed(own, kind.name, year)
            seen = for_scoring(means, kind)
            for number, lead in enumerate(LEADS):
                if (past := kept["waiting"].get(f"{year}:{lead}")) is None:
                    continue
                kept["bands"][number] += band_holds(past["members"], own, kind), 1
                if (known := np.isfinite(seen + past["latest"])).any():
                    by_cell = plots_by_cell(own, kind.name, year, len(past["members"]))
                    members = for_scoring(patches.at_plots(past["members"], by_cell)[known], kind)
                    scores = crps(members, seen[known]), abs(seen - past["latest"])[known], abs(seen[known])
                    kept["totals"][number] += *np.average(scores, axis=1, weights=trust_in(plots[known])), 1
            kept["latest"] = np.where(np.isfinite(seen), seen, kept["latest"])
        kept["waiting"] = {
            key: one for key, one in kept["waiting"].items() if int(key.partition(":")[0]) > year
        }
        for lead, members in issued.items():
            kept["waiting"][f"{year + lead}:{lead}"] = {
                "members": members[:, :_MOST_MEMBERS].copy(),
                "latest": kept["latest"],
            }

    def lines(self) -> Iterator[str]:
        scale = {"logit": "", "log": " on a log scale", "linear": ", scaled,"}[self._kind.seen.scale]
        yield from scores_in_words(self.arrays["totals"], f"mean error (CRPS){scale}")
        rows = zip(LEADS, self.arrays["bands"], strict=True)
        if told := [f"{held:.0f} of {count:.0f} at {_years(lead)}" for lead, (held, count) in rows if count]:
            yield f"Its past 90% bands held the mean of the later survey: {', '.join(told)} ahead."

    def warnings(self) -> Iterator[str]:
        from scipy.special import bdtr

        yield from doubts_about(self.arrays["totals"])
        for lead, (held, count) in zip(LEADS, self.arrays["bands"], strict=True):
            if count and bdtr(held, int(count), 0.9) < 0.01 / lead:  # forecasts that overlap miss together
                yield (
                    f"Its 90% bands {_years(lead)} ahead held only {held:.0f} of {count:.0f} later surveys, "
                    "so take them as too narrow."
                )
