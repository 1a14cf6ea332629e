"""What must be unchanged for a job to resume."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from gridsim.core.errors import InputError
from gridsim.core.keys import differences
from gridsim.experiments.sources import changed_files
from gridsim.models.registry import find_model
from gridsim.version import __version__

_VERSION, _CHECKSUMS = "the gridsim version", "checksums"  # as every release stores them
_AFRESH = "or pass --overwrite without --resume to start afresh."


def fingerprint(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def refuse_changed_code(stored: Mapping[str, str]) -> None:
    """`stored` is the arithmetic of each of a user's own models, as a result recorded it."""
    for name, before in stored.items():
        now = own.arithmetic if (own := find_model(name).own) else ""
        lines = zip_longest(before.splitlines(), now.splitlines(), fillvalue="nothing")
        for old, new in (pair for pair in lines if pair[0] != pair[1]):
            raise InputError(
                f'model.name: the code of "{name}" has changed since this result was made. It had '
                f'"{old.strip()}", and now has "{new.strip()}". Restore it, or to run with the new code, '
                f"name it again: --set model.name={name}."
            )


@dataclass(frozen=True)
class Identity:
    settings: dict[str, Any]
    checksums: dict[str, dict[str, str]] = field(default_factory=dict)  # of the inputs, by key and file
    version: str = __version__

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Identity":
        settings = dict(stored)
        return cls(settings, settings.pop(_CHECKSUMS, {}), settings.pop(_VERSION))

    def stored(self) -> dict[str, Any]:
        return json.loads(json.dumps(self.settings | {_CHECKSUMS: self.checksums, _VERSION: self.version}))

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.stored())

    def plus(self, asked: dict[str, Any]) -> "Identity":
        """With what a job is asked beside its scenario, under the words that a refusal will use."""
        return replace(self, settings=self.settings | asked)

    def refuse_other(self, old: "Identity", output: Path) -> None:
        if old.version != self.version:
            raise InputError(
                f"{output}: its unfinished run is of gridsim {old.version}, and this is {self.version}. "
                f"Resume it with that version, {_AFRESH}"
            )
        before, now = old.checksums, self.checksums
        changes = [*map(str, differences(old.settings, json.loads(json.dumps(self.settings))))]
        for key in (key for key in before if before[key] != now.get(key, before[key])):
            changes.append(f"the checksum of {key} has changed ({changed_files(before[key], now[key])})")
        changes += [f"{key} is given in only one of the two" for key in sorted(before.keys() ^ now.keys())]
        if changes:
            raise InputError(
                f"{output}: cannot resume, because {'; '.join(changes[:5])}. Undo that, {_AFRESH}"
            )
