"""The file of a study: a ZIP archive with `study.json`, and arrays in NumPy's format.

The arrays are the corrections' patches, and the images that have no file of their own.
"""

import json
import math
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.execution import lazy, tiles
from ..batch import Recipe
from ..display._internal import Summary
from ..fibers._internal import TARGETS, Patch, Stroke
from ..io import Volume
from ..io._internal import replacing
from ._sample import Sample
from ._sources import found_again, places_of

FORMAT, VERSION, ENDING = "napari-aniso-study", 1, ".aniso"
_INDEX = "study.json"
# The attributes that are saved as they are, by their names in the file.
_TEXTS = {
    "name": "name",
    "group": "group",
    "failure": "failure",
    "stamp": "_stamp",
    "corrections": "_corrections",
}
_ABOUT_VOLUME = "spacing", "unit", "axes", "origin", "interval"


def write_study(
    path: Path, samples: Sequence[Sample], recipe: Recipe | None, overwrite: bool
) -> None:
    with (
        replacing(path, overwrite) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        folder = path.absolute().parent
        index = {
            "format": FORMAT,
            "version": VERSION,
            "recipe": None if recipe is None else recipe.to_dict(),
            "samples": [_as_data(one, folder, archive) for one in samples],
        }
        archive.writestr(_INDEX, json.dumps(index, indent=1, allow_nan=False))


def _stored(archive: zipfile.ZipFile, values: Any) -> str:
    name = f"arrays/{len(archive.filelist)}.npy"
    with archive.open(name, "w", force_zip64=True) as file:
        np.lib.format.write_array(file, np.asarray(values), allow_pickle=False)
    return name


def _as_data(sample: Sample, folder: Path, archive: zipfile.ZipFile) -> dict[str, Any]:
    data: dict[str, Any] = {key: str(getattr(sample, name)) for key, name in _TEXTS.items()}
    data["source"] = None if sample.source is None else places_of(sample.source, folder)
    if (volume := sample._volume) is not None and not lazy.is_lazy(volume.data):
        about = {name: getattr(volume, name) for name in _ABOUT_VOLUME}
        data["image"] = about | {"values": _stored(archive, volume.data)}
    strokes = [
        {
            "target": one.target,
            "ends": one.ends,
            "patches": [
                {
                    "box": [[int(part.start), int(part.stop)] for part in box],
                    "marks": _stored(archive, marks),
                }
                for box, marks in one.patches
            ],
        }
        for one in sample._strokes
    ]
    return data | {
        "calibration": sample._calibration,
        "voxel": sample._voxel,
        "proportions": sample._proportions,
        "has regions": sample._has_regions,
        "is pinned": sample._is_pinned,
        "strokes": strokes,
        "is stale": sample._is_stale,
        "recipe": None if sample.recipe is None else sample.recipe.to_dict(),
        "summary": None if sample._summary is None else sample._summary.to_data(),
    }


def read_study(path: Path) -> tuple[list[Sample], Recipe | None]:
    try:
        with zipfile.ZipFile(path) as archive:
            index = json.loads(archive.read(_INDEX))
            if index["format"] != FORMAT:
                raise ValueError(f"its format is {index['format']!r}")
            if (version := checks.integer("Its version", index["version"], 1)) > VERSION:
                raise ValueError(
                    f"it has version {version}, and this release reads up to {VERSION}. Update "
                    "napari-aniso"
                )
            samples = [_from_data(one, path.absolute().parent, archive) for one in index["samples"]]
            return samples, _recipe_from(index["recipe"])
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RecursionError) as error:
        raise ValueError(f"{path} is no study, or it is cut off or damaged: {error}.") from None
    except (ValueError, TypeError, AttributeError) as error:
        raise ValueError(f"The study {path} cannot be opened: {str(error).rstrip('.')}.") from None


def _recipe_from(data: Any) -> Recipe | None:
    return None if data is None else Recipe.from_dict(data)


def _loaded(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """The size that an array claims is checked before any room is made for it."""
    formats = np.lib.format
    with archive.open(name) as file:
        is_first = formats.read_magic(file) == (1, 0)
        shape, _, dtype = (
            formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        )(file)
        size = math.prod(shape) * dtype.itemsize
        if size > archive.getinfo(name).file_size:
            raise ValueError(f"its array {name} claims more values than it holds")
        checks.fits_in_memory(size, f"The array {name}", "Open the study on a larger computer.")
        file.seek(0)
        return formats.read_array(file, allow_pickle=False)


def _patch_from(data: Any, archive: zipfile.ZipFile) -> Patch:
    box = tuple(
        slice(*(checks.integer("A correction's place", k, 0) for k in one)) for one in data["box"]
    )
    marks = _loaded(archive, data["marks"]).astype(np.int8)
    np.broadcast_to(marks, tiles.shape_of(box))
    return Patch(box, marks)


def _ends_from(data: Any) -> tuple[tuple[float, ...], ...]:
    ends = tuple(tuple(checks.number("A width's end", one) for one in end) for end in data)
    if ends and (np.shape(ends) != (2, 2) or ends[0] == ends[1]):
        raise ValueError(f"a width needs two ends, each with y and x, unlike {data}")
    return ends


def _from_data(data: Any, folder: Path, archive: zipfile.ZipFile) -> Sample:
    texts: dict[str, Any] = {name: data[key] for key, name in _TEXTS.items()}
    if not all(isinstance(one, str) for one in texts.values()):
        raise ValueError(f"a sample's {', '.join(_TEXTS)} must be text")
    sample = Sample(**texts, recipe=_recipe_from(data["recipe"]))
    if data["source"] is not None:
        sample.source, sample.notice = found_again(data["source"], folder, sample._stamp)
    if (image := data.get("image")) is not None:
        about = {name: image[name] for name in _ABOUT_VOLUME}
        sample._volume = Volume(_loaded(archive, image["values"]), **about)
    if data["calibration"] is not None:
        size, unit = data["calibration"]
        sample._calibration = checks.positive("A sample's voxel size", size), str(unit)
    sample._voxel = checks.positive("A sample's voxel size", data["voxel"])
    sample._strokes = tuple(
        Stroke(
            checks.choice("A correction's target", one["target"], TARGETS),
            tuple(_patch_from(patch, archive) for patch in one["patches"]),
            _ends_from(one.get("ends", ())),
        )
        for one in data["strokes"]
    )
    sample._proportions = tuple(
        checks.positive("A voxel's proportions", one) for one in data.get("proportions", ())
    )
    sample._has_regions = bool(data.get("has regions"))
    sample._is_pinned = bool(data.get("is pinned"))
    sample._is_stale = bool(data["is stale"])
    sample._summary = None if data["summary"] is None else Summary.from_data(data["summary"])
    return sample
