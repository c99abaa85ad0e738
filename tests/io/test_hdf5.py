"""HDF5 and NeXus: links, axes, and data that is not there."""

import json

import h5py
import numpy as np
import pytest
from warned import raises_code

from napari_aniso import io

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATA = np.arange(3 * 8 * 9, dtype="u2").reshape(3, 8, 9)


@pytest.fixture
def path(tmp_path):
    with h5py.File(tmp_path / "source.h5", "w") as file:
        file["values"] = DATA
    return tmp_path / "a.nxs"


def add_signal(file, data=DATA, axes=("z", "y", "x"), first="z", unit="um"):
    file["entry/data"] = data
    file["entry"].attrs.update(signal="data", axes=axes)
    for name, size, step in zip((first, "y", "x"), DATA.shape, (4, 2, 1), strict=True):
        file[f"entry/{name}"] = step * np.arange(size)
        file[f"entry/{name}"].attrs["units"] = unit if name == first else "um"


@pytest.mark.parametrize("axes", [["z", "y", "x"], "z:y:x", "[z,y,x]"])
@pytest.mark.parametrize("link", ["external", "hard", "soft"])
def test_a_linked_signal_is_read_with_its_size(path, link, axes):
    with h5py.File(path, "w") as file:
        file["dark"] = np.zeros((50, 50))
        file["detector"] = DATA
        links = {"hard": file["detector"], "soft": h5py.SoftLink("/detector")}
        add_signal(file, links.get(link, h5py.ExternalLink("source.h5", "values")), axes)
        file["entry/loop"] = file["entry"]
    with raises_code("several_images"):
        volume = io.read(path)
    np.testing.assert_array_equal(volume.data, DATA)
    assert (volume.spacing, volume.unit) == ((4, 2, 1), "µm")


def test_an_axis_without_a_name_has_no_size(path):
    with h5py.File(path, "w") as file:
        add_signal(file, axes=[".", "y", "x"])
    with raises_code("voxel_size_assumed"):
        assert io.read(path).spacing == (1, 2, 1)


@pytest.mark.parametrize(("unit", "interval"), [("s", 4), ("ms", 0.004), ("", None)])
def test_an_axis_of_time_makes_a_series(path, unit, interval):
    with h5py.File(path, "w") as file:
        add_signal(file, axes="time:y:x", first="time", unit=unit)
    volume = io.read(path)
    assert (volume.axes, volume.spacing, volume.interval) == ("tyx", (2, 1), interval)


@pytest.mark.parametrize(("unit", "code"), [("degree", "projections"), ("keV", "axes_not_spatial")])
def test_other_axes_make_no_volume(path, unit, code):
    with h5py.File(path, "w") as file:
        add_signal(file, unit=unit)
    with raises_code(code):
        volume = io.read(path)
    assert (volume.axes, volume.spacing, volume.unit) == ("tyx", (2, 1), "µm")


def test_ilastik_names_its_axes(path):
    with h5py.File(path, "w") as file:
        file["a"] = DATA[..., None].repeat(2, -1)
        file["a"].attrs["axistags"] = json.dumps({"axes": [{"key": one} for one in "zyxc"]})
    assert io.read(path).axes == "zyxc"


@pytest.mark.parametrize("is_virtual", [True, False])
def test_a_missing_source_is_named(path, is_virtual):
    with h5py.File(path, "w") as file:
        if is_virtual:
            layout = h5py.VirtualLayout(DATA.shape, DATA.dtype)
            layout[:] = h5py.VirtualSource("source.h5", "values", DATA.shape)
            file.create_virtual_dataset("a", layout)
        else:
            add_signal(file, h5py.ExternalLink("source.h5", "values"))
    np.testing.assert_array_equal(io.read(path).data, DATA)
    path.with_name("source.h5").unlink()
    with pytest.raises(ValueError, match=r"source\.h5, which is not there"):
        io.read(path)


@pytest.mark.parametrize("side", [10**5, 5000])
def test_a_size_that_the_file_does_not_hold_is_refused(path, side):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", (side,) * 3, "u1", chunks=(8, 8, 8))[0, 0, 0] = 1
    with pytest.raises(ValueError, match="claims shape"):
        io.read(path)


def test_parts_that_were_never_written_are_told(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("a", DATA.shape, "u2", chunks=(1, 8, 9))[:2] = DATA[:2]
    with raises_code("unwritten_parts"):
        io.read(path)
