import errno
import xml.etree.ElementTree as ElementTree
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
import tifffile
from warned import codes

from benchmarks.report import peak_bytes
from napari_aniso import display, fibers, io, orientation, phantoms
from napari_aniso.batch import Recipe, Step

SAMPLES = Path(__file__).parent / "samples"
DATA = np.arange(24, dtype="u1").reshape(2, 3, 4)
NAMES = ["a.ome.tif", "a.zarr", "a"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("axes", "shape"), [("zyx", (1, 6, 7)), ("zyxc", (4, 6, 7, 3)), ("tyx", (3, 6, 7))]
)
def test_a_volume_comes_back_as_it_was(tmp_path, name, lazy, axes, shape, random):
    spacing = (3, 0.5, 0.25)[-len(set(axes) & set("zyx")) :]
    volume = io.Volume(random.random(shape, np.float32), spacing, "micron", axes, {"note": "<&µ>"})
    io.write(tmp_path / name, volume)
    found = io.read(tmp_path / name, lazy=lazy)
    np.testing.assert_array_equal(found.data, volume.data)
    assert (found.axes, found.spacing, found.unit, found.recipe) == (
        axes,
        spacing,
        "µm",
        volume.recipe,
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2)])
def test_a_field_comes_back_as_it_was(tmp_path, name, axes, random):
    field = orientation.hessian(random.random((5, 8, 9)), 3, axes=axes, spacing=2)
    io.write(tmp_path / name, field, unit="mm")
    for lazy in (False, True):
        found = io.read_field(tmp_path / name, lazy=lazy)
        np.testing.assert_array_equal(found.angle, field.angle)
        np.testing.assert_array_equal(found.response, field.response)
        assert (found.axes, found.spacing, found.method) == (axes, field.spacing, "hessian")


def test_version_1_files_open_whole():
    for name in ("image-v1.ome.tif", "image-v1.zarr", "image-v1-slices"):
        volume = io.read(SAMPLES / name)
        np.testing.assert_array_equal(volume.data, DATA)
        assert (volume.spacing, volume.unit, volume.recipe["steps"][0]["operation"]) == (
            (3, 0.5, 0.5),
            "µm",
            "median",
        )
    field = io.read_field(SAMPLES / "field-v1.zarr")
    np.testing.assert_allclose(field.angle, 36.87, atol=0.01)
    assert (field.spacing, field.confidence[0, 0], field.response[2, 3]) == ((2, 1), 0.5, 11)


@pytest.mark.filterwarnings("ignore:A doubt")
def test_version_2_fields_open_whole():
    field = io.read_field(SAMPLES / "field-v2.ome.tif")
    np.testing.assert_allclose(field.angle, 36.87, atol=0.01)
    found = Recipe([Step("measure")]).run(field)
    assert (found.fraction, found.pore_fraction) == pytest.approx((1 / 3, 1 / 3))
    assert found.warnings[0] == "A doubt." and codes(found) == ["general", "small_region"]


def test_other_programs_read_our_voxel_size():
    from ome_zarr.io import parse_url
    from ome_zarr.reader import Reader

    (node,) = Reader(parse_url(SAMPLES / "image-v1.zarr"))()
    np.testing.assert_array_equal(node.data[0], DATA)
    assert node.metadata["coordinateTransformations"][0][0]["scale"] == [3, 0.5, 0.5]
    assert 'PhysicalSizeZ="3.0"' in tifffile.tiffcomment(SAMPLES / "image-v1.ome.tif")


@pytest.mark.parametrize("name", NAMES)
def test_a_write_is_whole_or_absent_and_replaces_only_when_asked(tmp_path, name):
    import dask.array as da

    def fail(block):
        raise OSError(errno.ENOSPC, "No space left on device")

    io.write(path := tmp_path / name, io.Volume(DATA))
    with pytest.raises(FileExistsError):
        io.write(path, io.Volume(DATA + 1))
    with pytest.raises(OSError, match="disk is full"):
        io.write(
            path, io.Volume(da.from_array(DATA).map_blocks(fail, meta=DATA[:0])), overwrite=True
        )
    np.testing.assert_array_equal(io.read(path).data, DATA)
    io.write(path, io.Volume(DATA + 1), overwrite=True)
    assert io.read(path).data.min() == 1
    assert list(tmp_path.iterdir()) == [path]


def test_a_folder_of_other_things_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(FileExistsError, match=r"thesis\.txt"):
        io.write(tmp_path, io.Volume(DATA), overwrite=True)


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
@pytest.mark.parametrize("shape", [(12, 20, 26), (20, 26)])
def test_vtk_itself_reads_the_grid(tmp_path, name, shape, random):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOLegacy import vtkUnstructuredGridReader
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    field = orientation.structure_tensor(
        random.random(shape), 3, spacing=(2, 1, 0.5)[-len(shape) :]
    )
    found = fibers.measure(field, random.random(shape) < 0.5, cell=5)
    io.write_vtk(tmp_path / name, found)
    reader = vtkXMLUnstructuredGridReader() if name == "a.vtu" else vtkUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / name))
    reader.Update()
    grid, row = reader.GetOutput(), found.rows()[4]
    tensor, fraction = (
        vtk_to_numpy(grid.GetCellData().GetArray(key))[4]
        for key in ("orientation_tensor", "fibre_fraction")
    )
    assert (*tensor[:3], tensor[4], fraction) == pytest.approx(
        (row["a_xx"], row["a_xy"], row.get("a_xz", 0), row["a_yy"], row["fibre fraction"])
    )
    assert np.reshape(grid.GetCell(4).GetBounds(), (3, 2)).mean(axis=1) == pytest.approx(
        (row["x (px)"], row["y (px)"], row.get("z (px)", 0))
    )


def test_plots_and_the_report(tmp_path):
    phantom = phantoms.sheet_moulding_compound((18, 32, 32))
    field = orientation.structure_tensor(phantom.image, 3)
    found = fibers.measure(field, phantom.mask, axis=0)
    io.write_plot(tmp_path / "a.png", found, "pole figure")
    io.write_plot(tmp_path / "a.svg", found, "profile", unit=r"$\nonsense$")
    assert imageio.imread(tmp_path / "a.png").std() > 20
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    name = '<script>alert("x")</script>'
    io.write_report(
        tmp_path / "a.html",
        found,
        title=name,
        unit=name,
        recipe={"note": name},
        maps=display.middle_slices(field),
    )
    text = (tmp_path / "a.html").read_text("utf-8")
    assert "<script" not in text
    assert text.count('src="data:image/png') == text.count("src=") == 8


def test_rows_are_written_by_their_keys(tmp_path):
    io.write_csv(tmp_path / "a.csv", [{"a": 1, "b": 2}, {"b": 3, "a": 4, "c": 5}])
    assert (tmp_path / "a.csv").read_text("utf-8-sig").split() == ["a,b,c", "1,2,", "4,3,5"]


@pytest.mark.parametrize("name", NAMES)
def test_a_write_that_fails_part_way_names_the_file_and_the_cause(tmp_path, name, random):
    resource = pytest.importorskip("resource")
    volume, limits = (
        io.Volume(random.random((2, 64, 64))),
        resource.getrlimit(resource.RLIMIT_FSIZE),
    )
    io.write(tmp_path / f"first-{name}", volume)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    try:
        with pytest.raises(
            OSError, match=r"could not be written: .*(too large|larger than)"
        ) as caught:
            io.write(tmp_path / name, volume)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert str(caught.value).startswith(f"{tmp_path / name} ")


@pytest.mark.parametrize("name", ["a.zarr", "a.tif"])
def test_a_large_field_is_saved_without_a_second_copy(name, tmp_path, random):
    image = random.integers(0, 999, (130, 200, 210), "u2")
    mask = np.broadcast_to(random.random(image.shape[1:]) < 0.9, image.shape)
    field = Recipe([Step("structure_tensor", {"diameter": 3})]).run(image, mask=mask)
    peak = peak_bytes(lambda: io.write(tmp_path / name, field, overwrite=True, workers=2))
    assert peak < 3 * field.response.nbytes
    saved = io.read_field(tmp_path / name, lazy=False)
    for array in ("vectors", "confidence", "response"):
        np.testing.assert_array_equal(getattr(saved, array), getattr(field, array))
    np.testing.assert_array_equal(saved._image, np.where(mask, image, np.nan))
