"""Warnings about figures. A caller can collect them, which Python's own cannot do per thread."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# The figures that a warning can concern.
FIGURES = DIRECTIONS, FRACTION, DIAMETER, LENGTH = "directions", "fraction", "diameter", "length"
# A predicted stiffness rests on those. Its own warnings name it too.
STIFFNESS = "stiffness"


class Caution(str):
    """A warning's sentences, with a `code` for its cause and the figures that it `concerns`."""

    code: str
    concerns: frozenset[str]

    def __new__(cls, text: str, code: str, concerns: Iterable[str] = FIGURES) -> "Caution":
        self = super().__new__(cls, text)
        self.code, self.concerns = code, frozenset(concerns)
        return self

    def __reduce__(self) -> tuple:
        return Caution, (str(self), self.code, sorted(self.concerns))

    def to_data(self) -> dict[str, Any]:
        return {"text": str(self), "code": self.code, "concerns": concerned([self])}

    @classmethod
    def from_data(cls, data: Any) -> "Caution":
        match data:
            case {"text": str(text), "code": str(code), "concerns": list(concerns)}:
                return cls(text, code, map(str, concerns))
        raise ValueError(f"A saved warning needs a text, a code and concerns, and one is {data!r}.")


_collected: ContextVar[list[Caution] | None] = ContextVar("cautions", default=None)


def coded(sentence: str) -> Caution:
    """Return it as a `Caution`. Plain text may be about anything, so it concerns all figures."""
    return sentence if isinstance(sentence, Caution) else Caution(sentence, "general")


def issue(sentences: Iterable[str], category: type[Warning] = UserWarning) -> None:
    """Give each to whoever is collecting, or else raise it as a warning in the user's code."""
    for sentence in map(coded, sentences):
        if (collected := _collected.get()) is None:
            warnings.warn(sentence, category, stacklevel=_users_level())
        elif sentence not in collected:
            collected.append(sentence)


@contextmanager
def collecting() -> Iterator[list[Caution]]:
    collected: list[Caution] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def merged(*groups: Iterable[str]) -> tuple[Caution, ...]:
    """Return them in order, each once, and each with a code."""
    return tuple(dict.fromkeys(coded(sentence) for group in groups for sentence in group))


def codes(sentences: Iterable[str]) -> list[str]:
    """Return their codes in order, and each once."""
    return list(dict.fromkeys(coded(one).code for one in sentences))


def concerned(sentences: Iterable[str]) -> list[str]:
    """Return the figures that any of them concerns."""
    named = {figure for one in sentences for figure in coded(one).concerns}
    return [figure for figure in (*FIGURES, STIFFNESS) if figure in named]


def _users_level() -> int:
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").startswith("napari_aniso."):
        frame, level = frame.f_back, level + 1
    return level
