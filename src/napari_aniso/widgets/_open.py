"""The Open volume widget."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from .. import io
from ..batch import Recipe
from ..display._brightness import limits
from ..io._notes import volume_as_field
from ..io._volume import NO_UNIT, UNITS
from ._controls import Choice, Count, Number, Text, Toggle, plain_label
from ._directions import reopened_map
from ._jobs import Job, Work
from ._source import METADATA_KEY
from ._task import NewLayer, Task

_RAW_ENDINGS = (".raw", ".vol", ".bin", ".dat", ".img")
_TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")


class OpenWidget(Task):
    """Opens a file or folder. A run adds `layers["image"]`, or one layer for each channel.

    Attributes
    ----------
    path : control
        Setting it looks at the file, which `wait()` waits for.
    voxel_size : dict
        The controls for "z", "y" and "x", filled in from the file.
    unit, series, shape, dtype, big_endian, offset : controls
        The last four are for raw files.
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Open")
        form = self._form
        self._looked_at: tuple | None = None
        self.path = form.add(
            Text("File or folder", "An image file, a folder of slices, or a Zarr folder.")
        )
        form.add_buttons(
            (
                "Choose a file…",
                "TIFF, NRRD, MetaImage, NumPy, PNG, JPEG or raw.",
                self._choose_file,
            ),
            ("Choose a folder…", "Numbered slices, or OME-Zarr.", self._choose_folder),
        )
        self._raw = raw = form.add_group()
        self.shape = raw.add(
            Text(
                "Shape (z, y, x)",
                "The raw file's size in voxels, slowest axis first.",
                "such as 128, 256, 256",
            )
        )
        self.dtype = raw.add(
            Choice("Type", "How each value is stored.", {name: name for name in _TYPES})
        )
        self.offset = raw.add(
            Count("Header (bytes)", "What comes before the values.", 0, 2**31 - 1, 0)
        )
        self.big_endian = raw.add(Toggle("Big-endian", "Try this if the image looks like noise."))
        self._found = form.add_wide(plain_label())
        self._sizes = sizes = form.add_group()
        tooltip = "Correct it if the file is wrong or silent. Angles in 3D depend on it."
        self.voxel_size = {
            name: sizes.add(Number(f"Voxel size {name}", tooltip, 1)) for name in "zyx"
        }
        self.unit = sizes.add(
            Choice("Unit", "Of the voxel size.", {name: name for name in (NO_UNIT, *UNITS)})
        )
        advanced = form.add_folded("Advanced")
        self.series = advanced.add(
            Count("Series", "Which image of a TIFF file that has several, from 0.", 0, 9999, 0)
        )
        for control in (
            self.path,
            self.shape,
            self.dtype,
            self.offset,
            self.big_endian,
            self.series,
        ):
            control.changed.connect(self._look)
        raw.hide()
        sizes.hide()

    @property
    def found(self) -> str:
        """What the file holds, in words."""
        return str(self._found.text())

    def _choose_file(self) -> None:
        self.path.value = QFileDialog.getOpenFileName(self, "Open a volume")[0] or self.path.value

    def _choose_folder(self) -> None:
        self.path.value = QFileDialog.getExistingDirectory(self, "Open a folder") or self.path.value

    def _file(self) -> Path:
        if not self.path.value.strip():
            raise ValueError("Choose a file or folder first.")
        return Path(self.path.value.strip().strip('"'))

    def _options(self) -> dict[str, Any]:
        if self._file().suffix.lower() not in _RAW_ENDINGS:
            return {"series": self.series.value}
        if not (shape := [int(word) for word in re.findall(r"[0-9]+", self.shape.value)]):
            raise ValueError("A raw file does not say its shape and type. Enter them.")
        dtype = np.dtype(self.dtype.value).newbyteorder(">" if self.big_endian.value else "<")
        return {"shape": shape, "dtype": dtype, "offset": self.offset.value}

    def _look(self) -> None:
        def prepare() -> Work:
            self._raw.setVisible(self._file().suffix.lower() in _RAW_ENDINGS)
            path, options = self._file(), self._options()
            return lambda job: (io.read(path, lazy=True, **options), (path, options))

        if self.path.value.strip():
            self._found.setText("")
            self._launch(prepare, self._show)

    def _show(self, result: tuple[io.Volume, tuple]) -> None:
        volume, key = result
        # A voxel size that the user typed stays while the file does.
        if (
            self._looked_at is None
            or self._looked_at[0] != key[0]
            or (volume.has_voxel_size and self._looked_at != key)
        ):
            self.unit.offer(volume.unit, volume.unit)
            self.unit.value = volume.unit
            for name, size in zip(
                (name for name in volume.axes if name in "zyx"), volume.spacing, strict=True
            ):
                self.voxel_size[name].value = size
        self._looked_at = key
        for name, control in self.voxel_size.items():
            control.show(name in volume.axes)
        self._sizes.setVisible(volume._field is None)
        sides = " × ".join(
            f"{size} {name}" for name, size in zip(volume.axes, volume.data.shape, strict=True)
        )
        remark = "" if volume.has_voxel_size else "\nThe file gives no voxel size."
        kind = "An orientation result" if volume._field else volume.data.dtype.name
        self._found.setText(f"{sides}\n{kind}, {volume.data.nbytes / 1e6:,.1f} MB{remark}")

    def _work(self) -> Work:
        path, options = self._file(), self._options()
        sizes, unit = {name: one.value for name, one in self.voxel_size.items()}, self.unit.value
        is_known = self._looked_at == (path, options)
        if is_known and min(sizes.values()) <= 0:
            raise ValueError("A voxel size must be greater than 0.")

        def work(job: Job) -> dict[str, NewLayer]:
            volume = io.read(path, **options)
            if is_known and volume._field is None:
                volume = io.Volume(
                    volume.data,
                    [sizes[name] for name in volume.axes if name in "zyx"],
                    unit,
                    volume.axes,
                    volume.recipe,
                )
            return _layers(volume, path.name)

        return work


def _layers(volume: io.Volume, name: str) -> dict[str, NewLayer]:
    axes, sizes = volume.axes.replace("c", ""), iter(volume.spacing)
    unit = volume.unit if volume.unit in UNITS else NO_UNIT
    arguments = {
        "name": name,
        "scale": [1 if label == "t" else next(sizes) for label in axes],
        "units": [NO_UNIT if label == "t" else unit for label in axes],
        "axis_labels": tuple(axes),
    }
    if volume._field is not None:
        recipe = volume.recipe and Recipe.from_dict(volume.recipe).to_dict()
        picture, look = reopened_map(field := volume_as_field(volume), recipe)
        record = {METADATA_KEY: {"field": field, "recipe": recipe}}
        return {"directions": ("image", picture, arguments | look | {"metadata": record})}
    data, channel = volume.data, volume.channel_axis
    if channel is None or (is_rgb := volume.axes.endswith("c") and data.shape[-1] in (3, 4)):
        channels = {"image": data}
    else:
        channels = {
            f"channel {k}": data[(slice(None),) * channel + (k,)]
            for k in range(data.shape[channel])
        }
    layers: dict[str, NewLayer] = {}
    for role, one in channels.items():
        look = {"rgb": channel is not None and is_rgb}
        if not look["rgb"]:
            look["contrast_limits"] = limits(one)
        if len(channels) > 1:
            look |= {"name": f"{name} {role}", "blending": "additive"}
        layers[role] = "image", one, arguments | look
    return layers
