"""The two errors that gridsim raises on purpose, and help in wording them."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """A scenario, file or argument is wrong. The message names the place and the cause."""


class RunError(RuntimeError):
    """A run with valid input could not be finished."""


class NamedInputError(InputError):
    """Its message already starts with the scenario's name."""


@contextmanager
def naming(scenario: str) -> Iterator[None]:
    """Put the scenario's name in front of a complaint about one of its keys."""
    try:
        yield
    except NamedInputError:
        raise
    except InputError as error:
        raise NamedInputError(f"{scenario}: {error}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    choices = list(known)
    near = difflib.get_close_matches(word.lower(), choices, n=1)
    if near:
        return f'Did you mean "{near[0]}"?'
    return f"Choose from: {', '.join(choices)}." if choices else "There are none to choose from."


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise RunError(
            f'This needs {library}, which is not installed. In the checkout, run: pip install ".[{extra}]"'
        ) from error
