"""The names of the results of many inputs."""

import re
from collections.abc import Sequence
from pathlib import Path

from .._core import checks
from ..io._internal import formats_for


def targets_for(
    inputs: Sequence[Path], output: Path | None, content: str, kind: str, title: str
) -> list[Path]:
    """`output` is a folder, which is made, or for one input a file. None is beside each input."""
    # A name like "results_0.5um" has no ending.
    is_file = output is not None and output.suffix[1:].isalpha()
    if output is not None and is_file and not (output.is_dir() and output.suffix != ".zarr"):
        if len(inputs) > 1:
            raise ValueError(f"With several inputs, --output must be a folder, not {output}.")
        return [output]
    endings = {one.name: one.endings[0] for one in formats_for(content)}
    ending = endings[checks.choice("--format", kind, endings)]
    stems = map(_stem, inputs)
    names = [f"{stem}_{title}" if ending else f"{stem}_{title}".replace(".", "_") for stem in stems]
    targets = [
        (output or one.absolute().parent) / (name + ending)
        for one, name in zip(inputs, names, strict=True)
    ]
    if twice := [one for one in targets if targets.count(one) > 1]:
        raise ValueError(f"Two inputs would both be written to {twice[0]}. Run them separately.")
    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
    return targets


def _stem(path: Path) -> str:
    """Return the name without its ending. A dot in a folder's name starts none, but for Zarr."""
    path = path.absolute()
    has_ending = not path.is_dir() or path.suffix.lower() == ".zarr"
    return re.sub(r"(?i)\.ome$", "", path.stem if has_ending else path.name)
