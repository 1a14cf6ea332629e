"""What was read from each input, and what was guessed about it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from gridsim.core.errors import InputError

_NAMED = 5


def warn(*texts: str) -> None:
    for text in texts:
        logging.getLogger("gridsim").warning(text)


@dataclass
class Reading:
    key: str  # in the scenario
    name: str
    checksums: dict[str, str] = field(default_factory=dict)  # SHA-256 by file
    facts: dict[str, str] = field(default_factory=dict)
    guesses: list[str] = field(default_factory=list)

    def notices(self) -> list[str]:
        return [f"{self.key}: {self.name}: {text}" for text in self.guesses]

    def announce(self) -> None:
        warn(*self.notices())


@dataclass
class _Open:
    reading: Reading
    is_repeat: bool
    hint: str = ""


_current: ContextVar[_Open | None] = ContextVar("reading", default=None)


@contextmanager
def noting(reading: Reading, is_repeat: bool = False) -> Iterator[Reading]:
    """`is_repeat` says that a stored result was made from this very file."""
    token = _current.set(own := _Open(reading, is_repeat))
    try:
        yield reading
    except InputError as error:
        raise InputError(f"{error} {own.hint}".rstrip()) from None
    finally:
        _current.reset(token)


def guess(text: str, place: object = None) -> None:
    """Outside a reading nobody will print it later, so it is logged now, under `place`."""
    if (current := _current.get()) is None:
        warn(f"{place}: {text}" if place else text)
    elif text not in current.reading.guesses:
        current.reading.guesses.append(text)


def hint(text: str) -> None:
    """A guess that could be the true cause of any later refusal of this input, and so is added to it."""
    if (current := _current.get()) is not None:
        current.hint = text


def fact(**facts: str) -> None:
    if (current := _current.get()) is not None:
        current.reading.facts |= facts


def is_repeat() -> bool:
    return (current := _current.get()) is not None and current.is_repeat


def first_few(things: Sequence[object]) -> str:
    more = f" and {len(things) - _NAMED:,} more" if len(things) > _NAMED else ""
    return ", ".join(map(str, things[:_NAMED])) + more
