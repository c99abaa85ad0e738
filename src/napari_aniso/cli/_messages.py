"""What a command prints while it works."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from .._core.errors import logger
from .._core.execution import cautions
from ..batch import Recipe
from ..batch._internal import (
    FIELD,
    Result,
)
from ..display._internal import figures_in_words, fit_in_words, in_words, mesh_figures
from ..io._internal import (
    MAPPED,
    STIFFNESS,
    TRACES,
    shown_unit,
)


@contextmanager
def printed_log(is_wanted: bool) -> Iterator[None]:
    handler, level = logging.StreamHandler(), logger.level
    if is_wanted:
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def findings(result: Result) -> list[str]:
    """Return a line each for the choices, the fit and the traces' figures, where there are any."""
    found = result.value if hasattr(result.value, "_material") else result.items.get(FIELD)
    if found is None or result.lacks_fibres:
        return []
    done = Recipe._of(result)
    unit = shown_unit(done.unit or "")
    lines = [in_words(done.to_dict(), unit, found), fit_in_words(found)]
    if result.last != TRACES and found._material is not None:
        lines.append(figures_in_words(found._material._figures_in(unit), found.warnings))
    if result.last == TRACES:
        figures = {
            name: one for name, one in found.summary(unit).items() if not name.startswith("a_")
        }
        lines.append(figures_in_words(figures, found.warnings))
    if (stiffness := result.items.get(STIFFNESS)) is not None:
        lines.append(figures_in_words(stiffness.summary(), stiffness.warnings))
    if result.last == MAPPED:
        lines.append(
            ", ".join(f"{name} {one:.9g}" for name, one in mesh_figures(result.value).items())
        )
    return [line for line in lines if line]


def sentence_of(message: Warning | str) -> str:
    """Return the text of a raised warning. One of ours, as from another thread, keeps its code."""
    first = next(iter(getattr(message, "args", ())), None)
    return first if isinstance(first, cautions.Caution) else str(message)


def tell(source: Path, text: str) -> None:
    tqdm.write(f"{source}: {text}", sys.stderr)


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[int, int], None]]:
    with tqdm(
        total=1,
        desc=name,
        leave=False,
        disable=None,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
    ) as bar:

        def show(done: int, total: int) -> None:
            if done / total < bar.n:  # A chunked run has a bar for each stage.
                bar.reset()
            bar.update(done / total - bar.n)

        yield show
