"""The voxel size in a TIFF file: from OME, ImageJ, Zeiss LSM, an SEM, or its resolution."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from .._core.execution.cautions import DIAMETER, LENGTH, Caution
from ._lengths import in_one_unit
from ._notes import KEY
from ._sem import from_side_file, from_tags
from ._stored import STRETCHED, tell
from ._text import beside, read_text
from ._volume import NO_UNIT, in_seconds, plain_unit

# Programs put these into a file that has no voxel size.
_USUAL_DPI = (1, 2.54, 25.4, 72, 75, 96, 100, 120, 144, 150, 180, 200, 240, 300, 400, 600, 1200)
# In µm. No resolution for print has smaller pixels.
_FINEST_PRINT = 20


def companion_of(path: Path) -> str | None:
    """Return the OME metadata of a TIFF file that keeps them in another file."""
    with tifffile.TiffFile(path) as file:
        text = file.ome_metadata or ""
    found = ElementTree.fromstring(text).find("{*}BinaryOnly") if "BinaryOnly" in text else None
    if found is None:
        return None
    holder = beside(path, found.attrib["MetadataFile"])
    return (
        read_text(holder, 2**28)
        if holder.suffix.lower() == ".ome"
        else str(tifffile.tiffcomment(holder))
    )


def files_in(text: str) -> list[str]:
    """Return the names of the files that OME metadata puts its planes in."""
    found = ElementTree.fromstring(text.encode()).iterfind(".//{*}TiffData/{*}UUID")
    return list(dict.fromkeys(one.attrib["FileName"] for one in found if "FileName" in one.attrib))


def linked_files(path: Path) -> list[str]:
    with tifffile.TiffFile(path) as file:
        text = file.ome_metadata
    return files_in(companion_of(path) or text) if text else []


def description_of(path: Path, key: str) -> Any:
    with tifffile.TiffFile(path) as file:
        return _notes(_ome_image(file.ome_metadata, 0), key) if file.ome_metadata else None


def _ome_image(text: str, series: int) -> Any:
    images = ElementTree.fromstring(text.encode()).findall("{*}Image")
    return images[min(series, len(images) - 1)]


def _notes(image: Any, key: str) -> Any:
    text = image.findtext("{*}Description") or ""
    return json.loads(text)[key] if text.startswith(f'{{"{key}"') else None


def calibration(
    path: Path, file: tifffile.TiffFile, series: int, ome: str | None, is_flat: bool
) -> dict[str, Any]:
    """Return those fields of `Stored` that the file states. A single 2D image `is_flat`."""
    if ome:
        image = _ome_image(ome, series)
        pixels = image.find("{*}Pixels").attrib
        names = [name for name in "ZYX" if pixels.get(f"PhysicalSize{name}")]
        sizes = [float(pixels[f"PhysicalSize{name}"].replace(",", ".")) for name in names]
        units = [pixels.get(f"PhysicalSize{name}Unit", "µm") for name in names]
        return _named("".join(names).lower(), sizes, units) | {
            "notes": _notes(image, KEY),
            "interval": in_seconds(
                pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")
            ),
        }
    if lsm := file.lsm_metadata:
        # A file with one slice has any number for its depth.
        known = "ZYX" if lsm["DimensionZ"] > 1 else "YX"
        sizes = [1e6 * lsm[f"VoxelSize{name}"] for name in known]
        interval = in_seconds(lsm.get("TimeIntervall"), "s") if lsm["DimensionTime"] > 1 else None
        return _named(known.lower(), sizes, ["µm"] * len(known)) | {"interval": interval}
    tagged = from_tags(file)
    if "sizes" in tagged:
        return tagged
    resolved = _from_resolution(file, is_flat)
    if resolved.get("unit", NO_UNIT) != NO_UNIT and "size_doubt" not in resolved:
        return resolved  # Somebody has calibrated the image, which may since have been resized.
    return from_side_file(path, file.pages.first.imagewidth) or tagged or resolved


def _from_resolution(file: tifffile.TiffFile, is_flat: bool) -> dict[str, Any]:
    page, imagej = file.pages.first, file.imagej_metadata or {}
    x, y = page.resolution
    is_per_cm = page.resolutionunit == tifffile.RESUNIT.CENTIMETER
    if min(x, y) <= 0:
        return {}
    if imagej and ("unit" in imagej or not is_per_cm):
        unit = plain_unit(imagej.get("unit"))
        # SCIFIO writes a resolution per cm beside the unit "pixel".
        stated = {} if is_per_cm and unit == NO_UNIT else _imagej(imagej, x, y)
        # ImageJ takes a print resolution for a calibration, and saves it as one.
        if is_flat and unit == "cm" and 1e4 / x > _FINEST_PRINT:
            return stated | _print_doubt(1e4 / x, "cm", True)
        return stated | (
            _print_doubt(25400 / x, "inch", False) if is_flat and unit == "inch" else {}
        )
    if is_per_cm and not np.isclose(2.54 * x, _USUAL_DPI, 0.01).any():
        return _named("yx", [1e4 / y, 1e4 / x], ["µm"] * 2) | _print_doubt(1e4 / x, "cm", True)
    if page.resolutionunit == tifffile.RESUNIT.INCH and 25400 / x <= _FINEST_PRINT:
        return _print_doubt(25400 / x, "inch", False)
    return {}


def _print_doubt(micrometres: float, unit: str, is_taken: bool) -> dict[str, Any]:
    text = (
        f"The file's resolution per {unit} gives pixels of {micrometres:.4g} µm, but may be meant "
        f"for print. That size was {'taken' if is_taken else 'not taken'}. Give the spacing to "
        "settle it."
    )
    return {"size_doubt": Caution(text, "print_resolution", [DIAMETER, LENGTH] if is_taken else [])}


def _imagej(imagej: dict[str, Any], x: float, y: float) -> dict[str, Any]:
    unit, sizes = plain_unit(imagej.get("unit")), {"y": 1 / y, "x": 1 / x}
    if "spacing" in imagej:
        sizes["z"] = abs(float(str(imagej["spacing"]).replace(",", ".")))
    elif unit not in (NO_UNIT, "inch"):
        sizes["z"] = 1  # ImageJ leaves out a spacing of 1.
        if imagej.get("slices", 1) > 1:
            tell(
                f"The file states no spacing along z, so 1 {unit} was taken, as ImageJ does.",
                "voxel_size_assumed",
                STRETCHED,
            )
    if unit == "inch" or ("unit" not in imagej and "z" not in sizes):
        # That is a resolution for print, of which only the proportions mean something.
        sizes, unit = {name: size * x for name, size in sizes.items()}, NO_UNIT
    if unit == NO_UNIT and set(sizes.values()) == {1}:
        return {}
    names = "".join(sorted(sizes, reverse=True))
    found = _named(
        names, [sizes[name] for name in names], [imagej.get(f"{name}unit", unit) for name in names]
    )
    starts = {
        name: -float(imagej.get(f"{name}origin", 0)) * one for name, one in found["sizes"].items()
    }
    return found | {"starts": starts}


def _named(names: str, sizes: Any, units: list[str]) -> dict[str, Any]:
    if not names:
        return {}
    converted, unit = in_one_unit(sizes, units)
    return {"sizes": dict(zip(names, converted, strict=True)), "unit": unit}
