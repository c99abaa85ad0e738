"""Text headers: NRRD, MetaImage, VGStudio, Waygate and SkyScan."""

import gzip
import warnings

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from napari_aniso import io

DATA = np.arange(3 * 4 * 5, dtype="<u2").reshape(3, 4, 5)
NRRD = "NRRD0005\ntype: unsigned short\ndimension: 3\nsizes: 5 4 3\nendian: little\n"
META = "NDims = 3\nDimSize = 5 4 3\nElementType = MET_USHORT\n"
# Each has a voxel size of 0.5.
HEADERS = {
    "a.nhdr": f"{NRRD}encoding: raw\nspacings: 0.5 0.5 0.5\ndata file: a.vol\n",
    "a.mhd": f"{META}ElementSpacing : 0.5 0.5 0.5\nElementDataFile = a.vol\n",
    "a.vgi": (
        "{volume1}\n[representation]\nsize = 9 9 9\ndatatype = float\nbitsperelement = 32\n"
        "[file1]\nSkipHeader = 0\nSize = 5 4 3\nName = C:\\scans\\a.vol\n"
        "Datatype = unsigned integer\n"
        "BitsPerElement = 16\n[geometry]\nposition = 1 2 3\nresolution = 0.5 0.5 0.5\nunit = mm\n"
    ),
    "a.pcr": (
        "[VolumeData]\nVolume_SizeX=5\nVolume_SizeY=4\nVolume_SizeZ=3\nVoxelSizeRec=0.5\nFormat=5\n"
    ),
    "s1__rec.log": (
        "[Acquisition]\nImage Pixel Size (um)=9\nFilename Prefix=s1_\n[Reconstruction]\n"
        "Pixel Size (um)=0.5\nSection to Section Step=1\n[File name convention]\n"
        "Filename Prefix=s1__rec\n"
    ),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headers")
    DATA.tofile(folder / "a.vol")
    for z, plane in enumerate(DATA):
        Image.fromarray(plane.astype("u1")).save(folder / f"s1__rec{40 + z:08}.bmp")
        plane.tofile(folder / f"lister_{z:02}.raw")
    for number in range(7):
        tifffile.imwrite(folder / f"s1_{number:08}.tif", DATA[0])
    return folder


@given(
    st.sampled_from(list(HEADERS)),
    st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([str, str.upper, str.lower]),
    st.sampled_from(["0.5", "0,5", "5e-1"]),
)
@settings(max_examples=100)
def test_a_header_reads_the_same_however_it_is_written(folder, name, encoding, end, case, half):
    (folder / name).write_text(case(HEADERS[name].replace("0.5", half)), encoding, newline=end)
    volume = io.read(folder / name)
    np.testing.assert_array_equal(volume.data, DATA)
    assert (volume.axes, volume.spacing) == ("zyx", (0.5, 0.5, 0.5))


@given(
    st.sampled_from(list(HEADERS)),
    st.integers(0, 250),
    st.integers(0, 6),
    st.text("019-.,e=: \n[(", max_size=6),
)
@settings(max_examples=400)
def test_a_mangled_header_reads_or_is_refused(folder, name, place, cut, added):
    (folder / name).write_text(HEADERS[name][:place] + added + HEADERS[name][place + cut :])
    try:
        with warnings.catch_warnings(action="ignore"):
            assert io.read(folder / name).data.size <= 2 * DATA.size
    except (ValueError, FileNotFoundError) as error:
        assert "Error:" not in str(error)


def test_a_skyscan_folder_and_a_vol_file_find_their_headers(folder):
    for name, text in HEADERS.items():
        (folder / name).write_text(text)
    slices, volume = io.read(folder), io.read(folder / "a.vol")
    np.testing.assert_array_equal([slices.data, volume.data], [DATA, DATA])
    assert (slices.unit, volume.unit, io.read(folder / "a.vgi").origin) == ("µm", "mm", (3, 2, 1))


@pytest.mark.parametrize("name", list(HEADERS)[:4])
def test_a_header_that_claims_too_much_is_refused(folder, name):
    (folder / name).write_text(
        HEADERS[name].replace("5 4 3", "5 4 9000000000").replace("Z=3", "Z=9e9")
    )
    with pytest.raises(ValueError, match="cut off"):
        io.read(folder / name)


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        (
            "b.nhdr",
            f"{NRRD}encoding: RAW\ndata file: LIST\nlister_00.raw\nlister_01.raw\nlister_02.raw\n",
            b"",
        ),
        ("b.nhdr", f"{NRRD}encoding: raw\ndata file: lister_%02d.raw 0 2 1\n", b""),
        (
            "b.nrrd",
            f"{NRRD}encoding: gzip\nbyte skip: 3\n\n",
            gzip.compress(b"abc" + DATA.tobytes(), mtime=0),
        ),
        ("b.nrrd", f"{NRRD}encoding: ascii\n\n", " ".join(map(str, DATA.ravel())).encode()),
        ("b.mhd", f"{META}ElementDataFile = lister_%02d.raw 0 2 1\n", b""),
        (
            "b.mha",
            f"{META}BinaryDataByteOrderMSB = T\nElementDataFile = LOCAL\n",
            DATA.byteswap().tobytes(),
        ),
    ],
    ids=["list", "pattern", "skip", "text", "meta pattern", "byte order"],
)
def test_ways_to_store_the_values(folder, name, text, values):
    (folder / name).write_bytes(text.encode() + values)
    np.testing.assert_array_equal(io.read(folder / name).data, DATA)


def test_origins_and_units_are_kept_and_a_shear_is_refused(folder):
    space = "space directions: (2, 0, 0) ({}, 3, 0) (0, 0, 4)\n"
    space += 'space origin: (7, 8, 9)\nspace units: "µm" "µm" "µm"'
    path, start = folder / "c.nrrd", f"{NRRD}encoding: raw\n{space}\n\n"
    path.write_bytes(start.format(0).encode() + DATA.tobytes())
    assert (io.read(path).spacing, io.read(path).origin, io.read(path).unit) == (
        (4, 3, 2),
        (9, 8, 7),
        "µm",
    )
    path.write_bytes(start.format(1).encode() + DATA.tobytes())
    with pytest.raises(ValueError, match="sheared"):
        io.read(path)
    text = "NDims = 2\nDimSize = 5 4\nOffset = 7 8\nElementType = MET_USHORT\n"
    text += "ElementDataFile = lister_01.raw"
    (folder / "c.mhd").write_text(text)
    assert io.read(folder / "c.mhd").origin == (8, 7)
