"""Which of a folder's images are the slices of one volume, and in which order."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._stored import Series, chosen

TIFFS, PICTURES = (".tif", ".tiff", ".btf", ".tf8"), (".png", ".jpg", ".jpeg", ".bmp")


@dataclass(frozen=True)
class Numbered:
    """Files with their numbers, in rising order."""

    files: list[tuple[float, Path]]

    @property
    def paths(self) -> list[Path]:
        return [path.absolute() for _, path in self.files]

    def step(self) -> float:
        """Return that between the numbers, which must be even."""
        gaps = np.round(np.diff([number for number, _ in self.files]), 9)
        step = float(gaps.min()) if gaps.size else 1
        for (before, first), (after, second) in itertools.pairwise(self.files):
            # Decimals in names are rounded, so their gaps may differ a little.
            if after == before or after - before > step * (1 if step == int(step) else 1.4) + 1e-9:
                fault = (
                    f"slice {before + step:g} is missing" if step else "two slices have one number"
                )
                raise ValueError(f"{fault}: {first.name} is followed by {second.name}.")
        return step


def images_in(folder: Path) -> list[Path]:
    paths = (one for one in sorted(folder.iterdir()) if one.suffix.lower() in TIFFS + PICTURES)
    return [one for one in paths if one.is_file() and not one.name.startswith(".")]


def numbered_series(folder: Path, series: Series) -> Numbered:
    """Return the largest set of images whose names differ only in their running numbers."""
    sets = _sets(images_in(folder), r"([0-9]+(?:\.[0-9]+)?)") + _sets(
        images_in(folder), r"([0-9]+)"
    )
    kept: list[Numbered] = []
    used: set[Path] = set()
    for one in sorted(sets, key=lambda one: (-len(one.files), not _counts_by_one(one))):
        if used.isdisjoint(one.paths) and (len(one.files) > 1 or not kept):
            kept.append(one)
            used.update(one.paths)
    names, sizes = [one.paths[0].name for one in kept], [len(one.files) for one in kept]
    if series is None and sizes[1:2] == sizes[:1] != []:
        listed = ", ".join(f"{number}: {name} …" for number, name in enumerate(names[:8]))
        raise ValueError(
            f"it holds sets of slices of equal length ({listed}). Choose one with series."
        )
    return kept[chosen(series, names, sizes, "sets of numbered slices")]


def _counts_by_one(one: Numbered) -> bool:
    return set(np.diff([number for number, _ in one.files])) == {1}


def _sets(paths: list[Path], number: str) -> list[Numbered]:
    families: dict[tuple, list[tuple[tuple[float, ...], Path]]] = {}
    for path in paths:
        parts = re.split(number, path.stem.lower())
        key = (*parts[::2], path.suffix.lower()[:3])
        families.setdefault(key, []).append((tuple(map(float, parts[1::2])), path))
    sets = []
    for members in families.values():
        members.sort()
        table = np.array([numbers for numbers, _ in members])
        changes = np.diff(table, axis=0)
        # Numbers that all run, or stay, belong to one set. Others tell sets apart.
        running: Any = (changes > 0).all(axis=0) | (changes < 0).all(axis=0)
        for place in range(table.shape[1]):
            groups: dict[tuple, list[tuple[float, Path]]] = {}
            for numbers, path in members:
                key = tuple(np.delete(np.where(running & running[place], 0, numbers), place))
                groups.setdefault(key, []).append((numbers[place], path))
            sets += [Numbered(sorted(one)) for one in groups.values()]
    return sets
