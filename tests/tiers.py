"""Which cases of a test are quick ones."""

import pytest


def the_rest_thorough(cases, quick):
    """The first few run by default, and the others with `-m thorough`."""
    return [pytest.param(one, marks=[pytest.mark.thorough] * (at >= quick)) for at, one in enumerate(cases)]
