import os
import zlib
from pathlib import Path

import imageio.v3 as imageio
import nrrd
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_aniso import io

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DATA = np.arange(5 * 6 * 7, dtype="u2").reshape(5, 6, 7)
META = "NDims = 3\nDimSize = 7 6 5\nElementSpacing = 0.5 1 2\nElementType = MET_USHORT\n"


@pytest.mark.parametrize(
    ("name", "axes", "shape", "spacing", "unit"),
    [
        ("multi_m.tiff", "tzcyx", (2, 3, 2, 169, 169), (0.125, 0.1242, 0.1242), "µm"),
        (
            "xyz_8bit__mitotic_plate_calibrated.tiff",
            "zyx",
            (6, 263, 263),
            (3, 0.0852, 0.0852),
            "µm",
        ),
        ("multiseries.ome.tiff", "cyx", (4, 5, 5), (0.65, 0.65), "µm"),
        ("input1_zyx.tiff", "zyx", (5, 198, 356), (1, 1, 1), "pixel"),
        ("slices", "zyx", (6, 512, 512), (1, 1, 1), "pixel"),
        *(
            (f"BallBinary30x30x30{end}", "zyx", (30, 30, 30), (1, 1, 1), "pixel")
            for end in (
                ".nhdr",
                ".nrrd",
                "_gz.nrrd",
                "_gz_lineskip.nrrd",
                "_gz_byteskip_minus_one.nrrd",
            )
        ),
    ],
)
def test_real_files(real_data, name, axes, shape, spacing, unit):
    path = Path(os.environ["NAPARI_ANISO_TEST_DATA"]) / "formats" / name
    volume = io.read(path)
    assert (volume.axes, volume.data.shape, volume.unit) == (axes, shape, unit)
    assert volume.spacing == pytest.approx(spacing, rel=1e-3)
    expected = (
        nrrd.read(str(path.with_name("BallBinary30x30x30.nrrd")), index_order="C")[0]
        if "Ball" in name
        else tifffile.imread(sorted(path.iterdir()) if path.is_dir() else path)
    )
    np.testing.assert_array_equal(volume.data, expected)
    np.testing.assert_array_equal(io.read(path, lazy=True).data[..., 1:3, 2], expected[..., 1:3, 2])


def metaimage(path, compressed=False):
    content = DATA.astype(">u2").tobytes()
    header = (
        f"{META}BinaryDataByteOrderMSB = True\nCompressedData = {compressed}\nElementDataFile = "
        "LOCAL\n"
    )
    path.write_bytes(header.encode() + (zlib.compress(content) if compressed else content))


WRITERS = {
    "big.tif": lambda path: tifffile.imwrite(
        path, DATA, bigtiff=True, byteorder=">", photometric="minisblack"
    ),
    "packed.TIF": lambda path: tifffile.imwrite(
        path, DATA, compression="zlib", photometric="minisblack", metadata=None
    ),
    "imagej.tif": lambda path: tifffile.imwrite(path, DATA, imagej=True, metadata={"axes": "ZYX"}),
    "a.npy": lambda path: np.save(path, np.asfortranarray(DATA)),
    "a.npz": lambda path: np.savez(path, DATA),
    "raw.nrrd": lambda path: nrrd.write(str(path), DATA, {"encoding": "raw"}, index_order="C"),
    "gzip.nrrd": lambda path: nrrd.write(str(path), DATA, index_order="C"),
    "a.mha": metaimage,
    "packed.mha": lambda path: metaimage(path, True),
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_reads_whole_or_names_the_cut_file(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    volume = io.read(path)
    assert volume.axes == "zyx"
    np.testing.assert_array_equal(volume.data, DATA)
    content = path.read_bytes()
    for kept in (0, 20, len(content) // 2, 3 * len(content) // 4):
        path.write_bytes(content[:kept])
        try:
            np.testing.assert_array_equal(io.read(path).data, DATA)
        except ValueError as error:
            assert name in str(error)


def test_voxel_sizes_come_in_array_order_and_dpi_is_none(tmp_path):
    nrrd.write(
        str(tmp_path / "a.nrrd"),
        DATA,
        {"space directions": np.diag([0.5, 1, 2]), "space dimension": 3, "space units": ["mm"] * 3},
        index_order="C",
    )
    (tmp_path / "a.mhd").write_text(f"{META}ElementDataFile = é.raw\n", "utf-16")
    DATA.tofile(tmp_path / "é.raw")
    assert (
        io.read(tmp_path / "a.nrrd").spacing == io.read(tmp_path / "a.mhd").spacing == (2, 1, 0.5)
    )
    assert io.read(tmp_path / "a.nrrd").unit == "mm"
    tifffile.imwrite(tmp_path / "a.tif", DATA[0], resolution=(300, 300), resolutionunit="inch")
    imageio.imwrite(tmp_path / "a.jpg", np.zeros((6, 7, 3), "u1"), dpi=(300, 300))
    assert not io.read(tmp_path / "a.tif").has_voxel_size
    assert (io.read(tmp_path / "a.jpg").axes, io.read(tmp_path / "a.jpg").spacing) == (
        "yxc",
        (1, 1),
    )


def test_raw_values_must_fit_their_file(tmp_path):
    DATA.astype(">u2").tofile(path := tmp_path / "a.raw")
    np.testing.assert_array_equal(io.read(path, shape=(5, 6, 7), dtype=">u2").data, DATA)
    for shape, message in (((5, 6, 6), "60 bytes more"), ((10**5,) * 3, "cut off")):
        with pytest.raises(ValueError, match=message):
            io.read(path, shape=shape, dtype="u2")
    with pytest.raises(ValueError, match="shape and dtype"):
        io.read(path)


def test_slices_sort_as_people_count_and_faults_are_named(tmp_path):
    names = ["Scan_8.TIF", "scan_9.tif", "scan_10.tiff", "SCAN_11.tif", "scan_12.tif"]
    for name, plane in zip(names, DATA, strict=True):
        tifffile.imwrite(tmp_path / name, plane)
    for stray in ("Thumbs.db", "._scan_9.tif", "scan_log.txt"):
        (tmp_path / stray).write_text("x")
    imageio.imwrite(tmp_path / "preview_1.png", np.zeros((3, 3), "u1"))
    np.testing.assert_array_equal(io.read(tmp_path).data, DATA)
    middle = tmp_path / names[2]
    for spoil, message in (
        (lambda: middle.write_bytes(middle.read_bytes()[:-30]), r"scan_10\.tiff.*cut off"),
        (lambda: tifffile.imwrite(middle, DATA[0, 1:]), r"scan_10\.tiff has shape \(5, 7\)"),
        (middle.unlink, "slice 10 is missing"),
    ):
        spoil()
        with pytest.raises(ValueError, match=message):
            io.read(tmp_path)


@pytest.mark.parametrize("compressed", [False, True])
def test_a_header_that_claims_too_much_is_refused(tmp_path, compressed):
    metaimage(path := tmp_path / "a.mha", compressed)
    path.write_bytes(path.read_bytes().replace(b"7 6 5", b"90000 90000 90000"))
    with pytest.raises(ValueError, match="cut off"):
        io.read(path)


@settings(max_examples=200)
@given(st.booleans(), st.integers(0, 150), st.integers(0, 6), st.binary(max_size=6))
def test_a_mangled_metaimage_header_reads_or_is_refused(
    tmp_path_factory, compressed, place, cut, added
):
    metaimage(path := tmp_path_factory.getbasetemp() / "mangled.mha", compressed)
    content = path.read_bytes()
    path.write_bytes(content[:place] + added + content[place + cut :])
    try:
        assert io.read(path).data.size <= 2 * DATA.size
    except (ValueError, FileNotFoundError) as error:
        assert "Error:" not in str(error)
