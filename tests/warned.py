"""Asserting which warnings were given, by their codes."""

import warnings
from contextlib import contextmanager


def codes(result):
    return [one.code for one in result.warnings]


@contextmanager
def raises_code(code):
    """Yield a list, which afterwards holds the raised sentences that have this code."""
    found = []
    with warnings.catch_warnings(record=True, action="always") as raised:
        yield found
    sentences = [one.message.args[0] for one in raised]
    found += [one for one in sentences if getattr(one, "code", None) == code]
    assert found, f"None has the code {code}: {sentences}"
