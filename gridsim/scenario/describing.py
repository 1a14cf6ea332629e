"""A scenario in a few plain lines."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gridsim.core.embedded import abbreviated
from gridsim.core.keys import plain
from gridsim.scenario.ensemble_section import DEFAULT_MEMBERS
from gridsim.scenario.schema import DEFAULT_START_YEAR, Sections


def _words(value: Any) -> str:
    if isinstance(value, dict) and "file" in value:
        return abbreviated(value["file"]) if value["file"].startswith("data:") else Path(value["file"]).name
    if isinstance(value, dict):
        return ", ".join(f"{key.replace('_', ' ')} {_words(part)}" for key, part in value.items())
    if isinstance(value, list):
        return f"{len(value)} entries" if len(value) > 4 else f"[{', '.join(map(_words, value))}]"
    return f"{value:g}" if isinstance(value, float) else abbreviated(str(value))


def summary_of(sections: Sections, name: str) -> Iterator[tuple[str, str]]:
    given = plain(sections)
    start = "a saved state" if "from" in sections.initial else sections.start_year or DEFAULT_START_YEAR
    yield "Title", sections.title or name
    model = _words({key: value for key, value in given.get("model", {}).items() if key != "name"})
    yield "Model", ": ".join(filter(None, (sections.definition.description, model)))
    yield "Landscape", _words(given.get("landscape", {})) or "New Brunswick, 265 cells"
    yield "Years", f"{sections.years} from {start}"
    yield "Ensemble", _words(given.get("ensemble", {})) or f"{DEFAULT_MEMBERS} members"
    yield "Weather", _words(given.get("weather", {})) or "random"
    for tactic in sections.spraying:
        yield "Spraying", _words({"tactic": tactic.kind} | plain(tactic))
    if not sections.spraying:
        yield "Spraying", "none"
    for action in sections.forestry:
        yield "Forestry", _words({"action": action.action} | plain(action))
    for key in ("initial", "dispersal", "insecticide", "timber", "output"):
        if key in given:
            yield key.capitalize(), _words(given[key]) or "the defaults"
