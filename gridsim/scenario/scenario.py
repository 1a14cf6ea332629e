"""The public Scenario: checked settings, from a name, a file or a dict."""

import html
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w
from pydantic import ValidationError

from gridsim.core import limits
from gridsim.core.embedded import abbreviated
from gridsim.core.errors import InputError, NamedInputError
from gridsim.core.keys import assign, key_of, locate, plain, steps_of, walk
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import guess
from gridsim.core.opening import attribute_of
from gridsim.core.outputs import is_claiming, is_same_file, protect
from gridsim.inputs.formats.files import files_behind
from gridsim.inputs.formats.text import read_text
from gridsim.scenario import catalogue
from gridsim.scenario.describing import summary_of
from gridsim.scenario.problems import problems
from gridsim.scenario.schema import Sections
from gridsim.scenario.stored import stored_run

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Scenario"


class Scenario:
    """Everything about a run, checked. It never changes: `with_settings` gives a new one.

    `settings` has the structure of a scenario file. Paths in it are relative to `folder`, and
    `name` heads any error message.
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | None = None,
        *,
        name: str = "scenario",
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        self.name = name
        self._file: Path | None = None  # that it was loaded from
        self._checksums: dict[str, dict[str, str]] = {}  # by key, of the inputs that a result was made from
        try:
            self._sections = Sections.model_validate(plain(settings or {}), context={"folder": Path(folder)})
        except RecursionError:
            raise NamedInputError(f"{name}: its lists or tables are nested too deeply.") from None
        except ValidationError as error:
            lines = (": ".join(filter(None, (name, key, message))) for key, message in problems(error)[:10])
            raise NamedInputError("\n".join(lines)) from None

    @classmethod
    def load(cls, source: Source) -> "Scenario":
        """From a built-in name, a TOML file, a result file (the scenario that made it) or a dict."""
        if isinstance(source, Scenario):
            return source
        if isinstance(source, Mapping):
            return cls(source)
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"a scenario is a name, a path, a dict or a Scenario, not {source!r}.")
        name, path = str(source), Path(source)
        if not os.path.isfile(path):
            path = catalogue.path_of(name)
        if is_netcdf(path):
            settings, checksums = stored_run(path)
            scenario = cls(settings, name=name, folder=path.parent)
            scenario._checksums, scenario._file = checksums, path.resolve()
            if changes := attribute_of(path, "interventions"):
                guess(f"it was changed while it ran, and its scenario does not repeat that:\n{changes}", name)
            return scenario
        text = read_text(path, limits.SCENARIO_BYTES)
        try:
            settings = tomllib.loads(text)
        except RecursionError:
            raise InputError(f"{name}: its lists or tables are nested too deeply.") from None
        except tomllib.TOMLDecodeError as error:
            hint = " Write a Windows path with / or in 'single quotes'." if "\\" in text else ""
            raise InputError(f"{name}: not valid TOML: {error}.{hint}") from None
        scenario = cls(settings, name=name, folder=path.parent)
        scenario._file = path.resolve()
        return scenario

    def with_settings(self, changes: Mapping[str, Any]) -> "Scenario":
        """Set dotted keys, as `--set` does. None removes a key. Paths are relative to the working folder."""
        if not isinstance(changes, Mapping):
            raise InputError(f"settings: must be a dict of dotted keys, not {changes!r:.60}.")
        settings = self.to_dict()
        defaults = plain(self._sections.with_model_defaults(), defaults_too=True)
        ensemble = self._sections.ensemble
        if ensemble.sweep or ensemble.table:
            # Members are points × replicates, so setting either replaces both.
            sizes = [["ensemble", "members"], ["ensemble", "replicates"]]
            if any(locate(defaults, steps_of(key))[0] in sizes for key in changes):
                settings["ensemble"].pop("members", None)
                settings["ensemble"].pop("replicates", None)
        for key, value in changes.items():
            try:
                assign(settings, key, plain(value), defaults)
            except RecursionError:
                raise InputError(f"{key}: its lists or tables are nested too deeply.") from None
        changed = Scenario(settings, name=self.name)
        changed._file = self._file
        named = [f"{key_of(locate(settings, steps_of(key))[0])}." for key in changes]
        changed._checksums = {
            key: sums
            for key, sums in self._checksums.items()
            if not any(
                f"{key}.".replace("[", ".[").startswith(one.replace("[", ".[")) or one == f"{key}.file."
                for one in named
            )
        }
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The settings that were given, without defaults."""
        return plain(self._sections)

    def to_toml(self) -> str:
        return as_toml(self.to_dict())

    def __str__(self) -> str:
        return "\n".join(f"{topic:<10} {text}" for topic, text in summary_of(self._sections, self.name))

    def _repr_html_(self) -> str:
        rows = (map(html.escape, row) for row in summary_of(self._sections, self.name))
        cells = "".join(
            f'<tr><th>{topic}</th><td style="text-align: left">{text}</td></tr>' for topic, text in rows
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'

    def __repr__(self) -> str:
        return abbreviated(f"Scenario({self.to_dict()!r}, name={self.name!r})")


def sections_of(scenario: Scenario) -> Sections:
    return scenario._sections


def checksums_of(scenario: Scenario) -> dict[str, dict[str, str]]:
    return scenario._checksums


def as_toml(settings: dict[str, Any]) -> str:
    seed = settings.get("ensemble", {}).get("seed", 0)
    if seed >= 2**63:
        settings = settings | {"ensemble": settings["ensemble"] | {"seed": str(seed)}}
    return tomli_w.dumps(settings)


def _protect_files(scenario: Scenario) -> None:
    """Its own, and all that it names, whether or not this command reads them."""
    state = scenario._sections.saved_file
    if (file := scenario._file) is not None:
        protect(file, "the scenario", is_continued=isinstance(state, Path) and is_same_file(file, state))
    for steps, value in walk(scenario._sections):
        for path in files_behind(value) if isinstance(value, Path) else ():
            protect(path, key_of(steps), is_continued=steps == ("initial", "from"))


def prepared(source: Source, settings: Mapping[str, Any] | None, shortcuts: Mapping[str, Any]) -> Scenario:
    """Load a scenario, with the caller's settings and any shortcut arguments that were given."""
    changes = {**(settings or {}), **{key: value for key, value in shortcuts.items() if value is not None}}
    scenario = Scenario.load(source)
    scenario = scenario.with_settings(changes) if changes else scenario
    if is_claiming():
        _protect_files(scenario)
    return scenario
