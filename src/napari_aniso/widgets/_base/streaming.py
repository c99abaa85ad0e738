"""Results of lazy layers, which go to a Zarr folder chunk by chunk."""

import itertools
import shutil
import threading
from pathlib import Path

from ... import io
from ..._core.execution import cautions, lazy
from ..._core.execution.progress import Report
from ...batch import Recipe
from ...batch._internal import Result, result_in, run, run_to_file, scratch_folder
from .dialogs import safe_name
from .jobs import if_unfinished
from .source import Source

# The results that runs have begun. A cancelled run may still clear its own when the next starts.
_claimed: set[Path] = set()
_claiming = threading.Lock()


def result_of(source: Source, recipe: Recipe, title: str, progress: Report) -> Result:
    """Run in memory, or for a lazy layer into its folder, from which the result is read back."""
    with cautions.collecting() as doubts:
        cautions.issue(source.doubts)
        start = source.start()
    if not lazy.is_lazy(source.data):
        return run(recipe.steps, start, None, progress, doubts)
    source.folder.mkdir(parents=True, exist_ok=True)
    target = _claim(source.folder, safe_name(f"{source.name} {title}"))
    if_unfinished(lambda: _clear(target))
    run_to_file(recipe.steps, start, target, source.layer_id, title, False, None, progress, doubts)
    return result_in(io.read(target, lazy=True))


def _claim(folder: Path, stem: str) -> Path:
    """Return a path that no result has, and that no other run is writing."""
    with _claiming:
        for number in itertools.count(1):
            target = folder / f"{stem}{f'_{number}' * (number > 1)}.zarr"
            if not (target in _claimed or target.exists() or scratch_folder(target).exists()):
                break
        _claimed.add(target)
    return target


def _clear(target: Path) -> None:
    """Remove all that a run has written, since no layer will show it."""
    for folder in (scratch_folder(target), target):
        shutil.rmtree(folder, ignore_errors=True)
    _claimed.discard(target)
