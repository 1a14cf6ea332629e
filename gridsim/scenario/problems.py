"""Say what is wrong with a scenario: the key, the cause and the mend."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from gridsim.core.errors import suggestion
from gridsim.core.keys import key_of
from gridsim.core.settings import KeyProblem

_WORDING = {
    "missing": "is missing.",
    "finite_number": "must be finite, not {input}.",
    "float_type": "must be a number, not {input}.",
    "int_type": "must be a whole number, not {input}.",
    "bool_type": "must be true or false, not {input}.",
    "string_type": "must be text in quotes, not {input}.",
    "list_type": "must be a list. For a section that can repeat, write [[double brackets]].",
    "model_type": "must be a table of keys, not {input}.",
    "dict_type": "must be a table of keys, not {input}.",
    "greater_than": "{input} must be above {gt:g}.",
    "greater_than_equal": "{input} is below {ge:g}.",
    "less_than_equal": "{input} is over the limit of {le:,.12g}.",
    "too_short": "needs at least {min_length} entries.",
    "too_long": "takes at most {max_length} entries.",
}


def _problem(error: Any) -> tuple[str, str]:
    steps, context = list(error["loc"]), error.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, KeyProblem):
        steps.append(cause.key)
    if cause is not None:
        message = str(cause)
    elif error["type"] == "literal_error":
        choices = context["expected"].split("'")[1::2]
        message = f"{error['input']!r} is not known. {suggestion(str(error['input']), choices)}"
    elif error["type"] in _WORDING:
        message = _WORDING[error["type"]].format(input=repr(error["input"])[:60], **context)
    else:
        message = f"{error['msg']}."
    return key_of(steps), message


def problems(error: ValidationError) -> list[tuple[str, str]]:
    return [_problem(one) for one in error.errors()]


@contextmanager
def within(key: str) -> Iterator[None]:
    """Place a fault under a key of a table whose keys the schema does not fix."""
    try:
        yield
    except ValidationError as error:
        inner, message = problems(error)[0]
        raise KeyProblem(key_of([key, inner]) if inner else key, message) from None
    except KeyProblem as error:
        raise KeyProblem(key_of([key, error.key]), str(error)) from None
    except ValueError as error:
        raise KeyProblem(key, str(error)) from None
