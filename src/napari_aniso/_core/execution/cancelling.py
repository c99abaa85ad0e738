"""Stopping work that runs deep inside other work, where no progress callback reaches."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Flags = tuple[threading.Event, ...]

_flags: ContextVar[Flags] = ContextVar("flags", default=())


class Cancelled(Exception):
    """The work that this thread belongs to was stopped."""


def flags_with(flag: threading.Event) -> Flags:
    """Return the flags that stop this thread, and one more, for the threads that it starts."""
    return (*_flags.get(), flag)


def watch(flags: Flags) -> None:
    """Let any of these flags stop this thread for the rest of its life."""
    _flags.set(flags)


@contextmanager
def watching(flags: Flags) -> Iterator[None]:
    """Inside, any of these flags stops this thread."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def check() -> None:
    """Leave the work here if it was stopped."""
    for flag in _flags.get():
        if flag.is_set():
            raise Cancelled
