"""The Open volume widget."""

import contextlib
import re
from pathlib import Path
from typing import Any

import numpy as np
from qtpy.QtWidgets import QFileDialog

from ... import io
from ..._core.execution import cautions
from ...io._internal import (
    NO_UNIT,
    RAW_ENDINGS,
    UNITS,
    guessed_layout,
    is_raw,
    readable_endings,
    series_in,
)
from .._base.controls import Choice, Number, PathEdit, Text, Toggle, count, plain_label
from .._base.jobs import Job, Work
from .._base.task import NewLayer, Task
from .layers import layers_of

_TYPES = ("uint8", "uint16", "int16", "uint32", "int32", "float32", "float64")


class _Picked(Text):
    """Its value is a number, a name, or None while it is empty."""

    def get_value(self) -> Any:
        return series_in(super().get_value())

    def set_value(self, value: Any) -> None:
        super().set_value("" if value is None else value)


class OpenWidget(Task):
    """Opens a file or folder. A run adds `layers["image"]`, or one layer for each channel.

    Parameters
    ----------
    napari_viewer : napari.Viewer
        The viewer to which it adds layers.

    Attributes
    ----------
    path : control
        Setting it looks at the file, which `wait()` waits for.
    voxel_size : dict
        The controls for "z", "y" and "x", filled in from the file.
    unit, series, channel, axes, shape, dtype, big_endian, offset : controls
        As in `io.read`. The last four are for raw files.

    Examples
    --------
    >>> import tempfile
    >>> import napari
    >>> import numpy as np
    >>> from napari_aniso import widgets
    >>> path = tempfile.mkdtemp() + "/scan.npy"
    >>> np.save(path, np.eye(30))
    >>> viewer = napari.Viewer(show=False)
    >>> widget = widgets.OpenWidget(viewer)
    >>> widget.path.value = path
    >>> layers = widget.wait()
    >>> widget.run()
    >>> widget.wait()["image"].data.shape
    (30, 30)
    >>> viewer.close()
    """

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Open")
        form = self._form
        self._looked_at: tuple | None = None
        self._guess: tuple[tuple[int, ...], str] | None = None
        tooltip = "An image file, a folder of slices, or a Zarr folder."
        patterns = " ".join(f"*{one}" for one in (*readable_endings(), *RAW_ENDINGS))
        kinds = f"Images ({patterns});;All files (*)"
        self.path = form.add(PathEdit("File or folder", tooltip, "r", kinds))
        form.add_button("Choose a folder…", "Numbered slices, or OME-Zarr.", self._choose_folder)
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
            count(
                "Header (bytes)",
                "The number of bytes in the file before its first value.",
                0,
                2**31 - 1,
                0,
            )
        )
        self.big_endian = raw.add(Toggle("Big-endian", "Try this if the image looks like noise."))
        self._found = form.add_wide(plain_label())
        self._sizes = sizes = form.add_group()
        tooltip = "Correct it if the file states none, or a wrong one. Angles in 3D depend on it."
        self.voxel_size = {
            name: sizes.add(Number(f"Voxel size {name}", tooltip, 1)) for name in "zyx"
        }
        self.unit = sizes.add(
            Choice(
                "Unit", "The unit of the voxel size.", {name: name for name in (NO_UNIT, *UNITS)}
            )
        )
        advanced = form.add_folded("Series, channel and axes")
        tooltip = "Which image, data set or set of slices: its number from 0, or its name."
        self.series = advanced.add(_Picked("Series", tooltip, "the largest"))
        self.channel = advanced.add(
            _Picked("Channel", "Open only this channel, counted from 0.", "all")
        )
        tooltip = "One of t, c, z, y, x for each axis, if the file names them wrongly."
        self.axes = advanced.add(Text("Axes", tooltip, "the file's"))
        self.path.changed.connect(self._guess_layout)
        for control in (
            self.path,
            self.shape,
            self.dtype,
            self.offset,
            self.big_endian,
            self.series,
            self.channel,
            self.axes,
        ):
            control.changed.connect(self._look)
        for part in (raw, sizes, self._found):
            part.hide()

    @property
    def found(self) -> str:
        """What the file holds, in words."""
        return str(self._found.text())

    def _choose_folder(self) -> None:
        self.path.value = QFileDialog.getExistingDirectory(self, "Open a folder") or self.path.value

    def _file(self) -> Path:
        if not self.path.value.strip():
            raise ValueError("Choose a file or folder first.")
        return Path(self.path.value.strip().strip('"'))

    def _options(self) -> dict[str, Any]:
        picks = {name: getattr(self, name).value for name in ("series", "channel")}
        picks["axes"] = "".join(re.findall(r"[a-z]", self.axes.value.lower())) or None
        if not is_raw(self._file()):
            return picks
        if not (shape := [int(word) for word in re.findall(r"[0-9]+", self.shape.value)]):
            raise ValueError("A raw file does not say its shape and type. Enter them.")
        dtype = np.dtype(self.dtype.value).newbyteorder(">" if self.big_endian.value else "<")
        return picks | {"shape": shape, "dtype": dtype, "offset": self.offset.value}

    def _guess_layout(self) -> None:
        self._guess = None
        if self._looked_at is not None:  # These were for another file.
            for control in (self.series, self.channel, self.axes):
                with control.changed.blocked():
                    control.value = ""
        if self.path.value.strip() and is_raw(self._file()):
            with contextlib.suppress(OSError):  # Reading the file will name the fault.
                self._guess = guessed_layout(self._file())
        if self._guess is not None:
            shape, self.dtype.value = self._guess
            self.shape.value, self.offset.value = ", ".join(map(str, shape)), 0

    def _look(self) -> None:
        def prepare() -> Work:
            self._raw.visible = is_raw(self._file())
            path, options = self._file(), self._options()
            return lambda job: (io.read(path, lazy=True, **options), (path, options))

        if self.path.value.strip():
            self._found.setText("")
            self._found.hide()
            self._sizes.hide()
            self._warn(())
            self._launch(prepare, self._show)

    def _show(self, result: tuple[io.Volume, tuple]) -> str:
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
            control.visible = name in volume.axes
        self._sizes.visible = volume._field is None
        kind = "An orientation result" if volume._field else volume.data.dtype.name
        lines = [
            f"{' × '.join(map(str, volume.data.shape))} ({', '.join(volume.axes)})",
            f"{kind}, {max(volume.data.nbytes / 1e6, 0.1):,.1f} MB",
        ]
        if volume._field and not volume._field.get("image"):
            lines.append("It lacks its image, so its fibre fraction may come out too high.")
        if self._guess == (volume.data.shape, volume.data.dtype.name):
            lines.append("That is guessed from its name and size.")
        if not volume.has_voxel_size:
            lines.append("The file gives no voxel size.")
        self._found.setText("\n".join(lines))
        self._found.show()
        return "If that is right, click Open."

    def _work(self) -> Work:
        path, options = self._file(), self._options()
        sizes, unit = {name: one.value for name, one in self.voxel_size.items()}, self.unit.value
        is_known = self._looked_at == (path, options)
        if is_known and min(sizes.values()) <= 0:
            raise ValueError("A voxel size must be greater than 0.")

        def work(job: Job) -> dict[str, NewLayer]:
            with cautions.collecting():  # Reading it in earnest tells all again.
                volume = io.read(path, lazy=True, **options)
            spacing = [sizes[name] for name in volume.axes if name in "zyx"]
            is_changed = is_known and (tuple(spacing), unit) != (volume.spacing, volume.unit)
            given = {"spacing": spacing, "unit": unit} if is_changed and not volume._field else {}
            return layers_of(io.read(path, **options, **given), path)

        return work
