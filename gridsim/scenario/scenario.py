"""The public Scenario: checked settings, from a name, a file or a dict."""

import copy
import html
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import tomli_w
from pydantic import ValidationError

from gridsim.core import limits
from gridsim.core.embedded import abbreviated
from gridsim.core.errors import InputError, NamedInputError, naming
from gridsim.core.keys import assign, key_of, locate, plain, steps_of, walk
from gridsim.core.netcdf import is_netcdf
from gridsim.core.notes import guess
from gridsim.core.opening import attribute_of
from gridsim.core.outputs import is_claiming, is_same_file, protect
from gridsim.core.settings import Settings, tidy
from gridsim.inputs.formats.files import files_behind
from gridsim.inputs.formats.text import read_text
from gridsim.models.contract import LocalModel
from gridsim.models.registry import BUILT_IN, find_model, model_names
from gridsim.scenario import catalogue
from gridsim.scenario.describing import summary_of
from gridsim.scenario.ensemble_section import Ensemble
from gridsim.scenario.pinning import is_pinned, overruled, pin, value_set
from gridsim.scenario.problems import problems
from gridsim.scenario.schema import Sections
from gridsim.scenario.stored import Stored, stored_run

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Scenario"
S = TypeVar("S", bound=Settings)


def _swept_variants(settings: Any) -> list[LocalModel]:
    """Those of a user's own that a sweep of model.name names, however it is spelled."""
    names = [
        tidy(name)
        for steps, value in walk(locate(settings, ["ensemble", "sweep"])[1])
        if isinstance(value, list) and tidy(".".join(map(str, steps))) == "model.name"
        for name in value
    ]
    return [find_model(name) for name in names if name in model_names() and name not in BUILT_IN]


def _checked(kind: type[S], settings: Any, name: str, folder: Path, within: str = "") -> S:
    try:
        given = plain(settings)
        return kind.model_validate(given, context={"folder": folder, "swept_models": _swept_variants(given)})
    except RecursionError:
        raise NamedInputError(f"{name}: its lists or tables are nested too deeply.") from None
    except ValidationError as error:
        places = ((".".join(filter(None, (within, key))), message) for key, message in problems(error)[:10])
        lines = (": ".join(filter(None, (name, *place))) for place in places)
        raise NamedInputError("\n".join(lines)) from None


def _assigned(
    settings: Mapping[str, Any], changes: Mapping[str, Any], defaults: Mapping[str, Any] = {}
) -> dict[str, Any]:
    settings = plain(settings)
    for key, value in changes.items():
        try:
            assign(settings, key, plain(value), defaults)
        except RecursionError:
            raise InputError(f"{key}: its lists or tables are nested too deeply.") from None
    return settings


def _with_words_checked(settings: Mapping[str, Any], name: str, folder: Path) -> Sections:
    """Each swept word is checked and spelled as the setting that it is. The first stands in the scenario."""
    section = locate(settings, ["ensemble"])[1] if isinstance(settings, Mapping) else None
    words = _checked(Ensemble, section, name, folder, "ensemble").words if section else {}
    if not words:
        return _checked(Sections, settings, name, folder)
    firsts, spelled = {key: values[0] for key, values in words.items()}, dict[str, list[Any]]()
    for key, values in words.items():
        for value in values:
            with naming(name):
                own = _assigned(settings, firsts | {key: value})
            try:
                one = plain(locate(_checked(Sections, own, name, folder), steps_of(key))[1])
            except InputError as error:
                told = abbreviated(f"{key} = {plain(value)}")
                raise NamedInputError(f"{error} (Where ensemble.sweep has {told}.)") from None
            if one in spelled.setdefault(key, []):
                raise NamedInputError(f"{name}: ensemble.sweep.{key}: lists a value twice.")
            spelled[key].append(one)
    sections = _checked(Sections, _assigned(settings, firsts), name, folder)
    return sections.with_(ensemble=sections.ensemble.with_(sweep=sections.ensemble.sweep | spelled))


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
        self._changes: dict[str, Any] = {}  # all that `with_settings` has set
        self._notices: list[str] = []
        self._sections = _with_words_checked(settings or {}, name, Path(folder))
        self._loaded = self._sections  # before any of those changes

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
            scenario = from_result(stored_run(path), name, path)
            if selection := attribute_of(path, "selection"):
                guess(
                    f"it holds {selection}, and its scenario runs them all. gridsim rerun repeats it.", name
                )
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
        is_swept = any(tidy(key).startswith(("ensemble.sweep", "ensemble.table")) for key in changes)
        if "ensemble" in settings and (ensemble.sweep or ensemble.table or is_swept):
            # Members are points × replicates, so setting either replaces both.
            sizes = [["ensemble", "members"], ["ensemble", "replicates"]]
            if any(locate(defaults, steps_of(key))[0] in sizes for key in changes):
                settings["ensemble"].pop("members", None)
                settings["ensemble"].pop("replicates", None)
        settings = _assigned(settings, changes, defaults)
        design = settings.get("ensemble")
        notices = list(pin(design, ensemble, changes)) if isinstance(design, dict) else []
        changed = Scenario(settings, name=self.name)
        now = changed._sections.ensemble
        notices += overruled(ensemble, now, changes)
        changed._file, changed._notices = self._file, self._notices + notices
        changed._loaded = self._loaded
        is_new_table = now.table != ensemble.table  # whatever came with it is its base, as in a file
        changed._changes = {
            key: one
            for key, one in (self._changes | dict(changes)).items()
            if not (is_new_table and isinstance(one, list | Mapping))
        }
        swept_anew = [
            key
            for key in now.words
            if value_set(changes, f"ensemble.sweep.{key}") or now.words[key] != ensemble.words.get(key)
        ]
        named = [f"{key_of(locate(settings, steps_of(key))[0])}." for key in (*changes, *swept_anew)]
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


def from_result(stored: Stored, name: str, path: Path | None) -> Scenario:
    scenario = Scenario(stored[0], name=name, folder=path.parent if path else ".")
    scenario._checksums, scenario._file = stored[1], path and path.resolve()
    return scenario


def with_values(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """As some of its members have it. The design stays, and no file is held to its checksum."""
    own, defaults = copy.copy(scenario), plain(scenario._sections.with_model_defaults(), defaults_too=True)
    own._sections = _checked(Sections, _assigned(scenario.to_dict(), values, defaults), own.name, Path())
    own._checksums = {}
    return own


def notices_of(scenario: Scenario) -> list[str]:
    return scenario._notices


def was_set(scenario: Scenario, key: str) -> bool:
    """Since it was loaded."""
    return is_pinned(scenario._changes, key)


def as_loaded(scenario: Scenario) -> tuple[Sections, dict[str, Any]]:
    """Its sections then, and all that has been set since."""
    return scenario._loaded, scenario._changes


def checksums_of(scenario: Scenario) -> dict[str, dict[str, str]]:
    return scenario._checksums


def as_toml(settings: dict[str, Any]) -> str:
    seed = settings.get("ensemble", {}).get("seed", 0)
    if seed >= 2**63:
        settings = settings | {"ensemble": settings["ensemble"] | {"seed": str(seed)}}
    return tomli_w.dumps(settings)


def protect_files(scenario: Scenario, is_extended: bool = False) -> None:
    """Its own, and all that it names, whether or not this command reads them."""
    state = scenario._sections.saved_file
    if (file := scenario._file) is not None and not is_extended:
        protect(file, "the scenario", is_continued=isinstance(state, Path) and is_same_file(file, state))
    for steps, value in walk(scenario._sections):
        for path in files_behind(value) if isinstance(value, Path) else ():
            protect(path, key_of(steps), is_continued=steps == ("initial", "from"))


def with_shortcuts(settings: Mapping[str, Any] | None, shortcuts: Mapping[str, Any]) -> dict[str, Any]:
    return {**(settings or {}), **{key: value for key, value in shortcuts.items() if value is not None}}


def prepared(source: Source, settings: Mapping[str, Any] | None, shortcuts: Mapping[str, Any]) -> Scenario:
    """Load a scenario, with the caller's settings and any shortcut arguments that were given."""
    changes, scenario = with_shortcuts(settings, shortcuts), Scenario.load(source)
    scenario = scenario.with_settings(changes) if changes else scenario
    if is_claiming():
        protect_files(scenario)
    return scenario
