"""What was read from each input, and what was guessed about it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

_NAMED = 5


@dataclass
class Reading:
    key: str  # in the scenario
    name: str
    checksums: dict[str, str] = field(default_factory=dict)  # SHA-256 by file
    facts: dict[str, str] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)

    def notices(self) -> list[str]:
        return [f"{self.key}: {self.name}: {text}" for text in self.guesses]


_current: ContextVar[Reading | None] = ContextVar("reading", default=None)


@contextmanager
def noting(reading: Reading) -> Iterator[Reading]:
    token = _current.set(reading)
    try:
        yield reading
    finally:
        _current.reset(token)


def guess(text: str, place: object = None) -> None:
    """Outside a reading nobody will print it later, so it is logged now, under `place`."""
    reading = _current.get()
    if reading is None:
        logging.getLogger("gridsim").warning(f"{place}: {text}" if place else text)
    elif text not in reading.guesses:
        reading.guesses.append(text)


def fact(**facts: str) -> None:
    if (reading := _current.get()) is not None:
        reading.facts |= facts


def first_few(things: Sequence[object]) -> str:
    more = f" and {len(things) - _NAMED:,} more" if len(things) > _NAMED else ""
    return ", ".join(map(str, things[:_NAMED])) + more
