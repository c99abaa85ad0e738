"""Dropped files, TIFFs that napari has opened, and saving layers."""

import nrrd
import numpy as np
import pytest
import references
import tifffile
from npe2 import PluginManifest
from warned import codes

from napari_aniso import io
from napari_aniso.io import _formats

STRIPES = np.stack([references.stripes((64, 64), angle) for angle in (30, 120)]).astype("f4")


def test_the_reader_has_every_ending_that_napari_cannot_open():
    (reader,) = PluginManifest.from_distribution("napari-aniso").contributions.readers
    own = ("tif", "zarr", "slices", "lsm", "picture", "npy", "npz")
    formats = [one for one in _formats.FORMATS if one.read and one.name not in own]
    assert set(reader.filename_patterns) == {f"*{end}" for one in formats for end in one.endings}


def test_a_dropped_file_is_calibrated_and_napari_opens_our_slices(viewer, tmp_path):
    about = {
        "space directions": np.diag([1, 2, 3]),
        "space origin": [7, 8, 9],
        "space units": ["mm"] * 3,
    }
    nrrd.write(str(tmp_path / "a.nrrd"), STRIPES, about | {"space dimension": 3}, index_order="C")
    (layer,) = viewer.open(tmp_path / "a.nrrd", plugin="napari-aniso")
    assert (*layer.data_to_world((1, 1, 1)), str(layer.units[0])) == (12, 10, 8, "millimeter")
    viewer.layers.clear()
    io.write(tmp_path / "slices", io.Volume(STRIPES))
    np.testing.assert_array_equal(viewer.open(tmp_path / "slices")[0].data, STRIPES)


def test_a_tiffs_channels_are_no_slices_and_its_voxel_size_is_one_click(
    viewer, dock, run, tmp_path
):
    about = {"axes": "CYX", "unit": "um", "mode": "composite"}
    tifffile.imwrite(tmp_path / "a.tif", STRIPES, imagej=True, resolution=(2, 2), metadata=about)
    (layer,) = viewer.open(tmp_path / "a.tif")
    run(finder := dock("Fibre orientation"))
    assert finder._offer.visible and "layer_lacks_voxel_size" in codes(finder)
    run(widget := dock("Measure fibres"))
    np.testing.assert_allclose(widget.measurements.mean_angle, [30, 120], atol=1.5)
    finder.use_file_calibration()
    assert (layer.scale.tolist(), layer.axis_labels) == ([1, 0.5, 0.5], ("c", "y", "x"))
    assert not finder._offer_text.text()


@pytest.mark.parametrize("ending", [".ome.tif", ".zarr"])
def test_layers_are_saved_with_calibration_and_history(viewer, dock, run, tmp_path, ending):
    place = {"scale": (2, 2), "translate": (5, 6), "units": "µm"}
    viewer.add_image(STRIPES[0], **place)
    labels = viewer.add_labels((STRIPES[0] > 0).astype("i8"), **place)
    for name, layer in (("a", run(dock("Anisotropic Gaussian"))["filtered"]), ("b", labels)):
        layer.save(str(tmp_path / f"{name}{ending}"), plugin="napari-aniso")
        volume = io.read(tmp_path / f"{name}{ending}")
        np.testing.assert_array_equal(volume.data, layer.data)
        assert (volume.spacing, volume.origin, volume.unit) == ((2, 2), (5, 6), "µm")
    assert volume.data.dtype.kind == "i"
    assert io.read(tmp_path / f"a{ending}").recipe["steps"][0]["operation"] == "gaussian"


@pytest.mark.parametrize("name", ["Anisotropic Gaussian", "Nonlinear diffusion", "Inpaint"])
def test_filtering_widgets_export_their_result(viewer, dock, run, tmp_path, name):
    viewer.add_image(np.where(STRIPES[1] > 0.999, np.nan, STRIPES[0]))
    (layer,) = run(widget := dock(name)).values()
    widget.export(tmp_path / "a.ome.tif")
    widget.wait(60)
    np.testing.assert_array_equal(
        io.read(tmp_path / "a.ome.tif").data, layer.data.reshape(-1, 64, 64)[-1]
    )
