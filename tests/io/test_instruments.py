"""The binary formats of scanners and microscopes."""

import os
import shutil
import struct
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
from warned import raises_code

from napari_aniso import io

DATA = np.arange(2 * 3 * 8 * 9, dtype="u2").reshape(2, 3, 8, 9)


@pytest.fixture
def samples(real_data):
    return Path(os.environ["NAPARI_ANISO_TEST_DATA"]) / "formats"


@pytest.mark.parametrize(
    ("name", "shape", "spacing", "unit"),
    [
        ("dicom_CT5N", (5, 16, 16), (2.5, 0.488281, 0.488281), "mm"),
        ("dicom_CT5N/2392", (5, 16, 16), (2.5, 0.488281, 0.488281), "mm"),
        ("anatomical.nii", (25, 41, 33), (2, 2, 2), "mm"),
        ("EMD-3197.map", (20, 20, 20), (11.4,) * 3, "Å"),
        ("reader.h5", (4, 8, 16), (1, 1, 1), "pixel"),
        ("leica_stack", (3, 256, 256), (1, 1, 1), "pixel"),
        ("../fibers/gelatin_sem.tif", (943, 1024), (31.0059,) * 2, "nm"),
        ("zeiss_sem_512.tif", (384, 512), (5965 / 512,) * 2, "nm"),
        ("jpeg_lossless.dcm", (1024, 256), (2.26, 2.26), "mm"),
        ("simple_signal.nxs", (15, 1, 40, 40), (1, 1, 1), "pixel"),
    ],
)
def test_real_files(samples, name, shape, spacing, unit):
    volume = io.read(samples / name)
    assert (volume.data.shape, volume.unit) == (shape, unit)
    assert volume.spacing == pytest.approx(spacing)
    np.testing.assert_array_equal(
        io.read(samples / name, lazy=True).data[1:, ..., 2], volume.data[1:, ..., 2]
    )


def test_values_agree_with_the_formats_own_libraries(samples):
    import nibabel
    import pydicom

    slices = [pydicom.dcmread(one) for one in sorted((samples / "dicom_CT5N").iterdir())[::-1]]
    for name, expected in {
        "dicom_CT5N": [one.pixel_array + float(one.RescaleIntercept) for one in slices],
        "anatomical.nii": nibabel.load(samples / "anatomical.nii").get_fdata().T,
        "EMD-3197.map": mrcfile.read(samples / "EMD-3197.map"),
    }.items():
        np.testing.assert_array_equal(io.read(samples / name).data, expected)


def test_a_missing_dicom_slice_is_refused(samples, tmp_path):
    shutil.copytree(samples / "dicom_CT5N", tmp_path / "a", ignore=lambda *_: ["2693"])
    with pytest.raises(ValueError, match="One is missing"):
        io.read(tmp_path / "a")


def test_zeiss_projections_are_no_volume(samples, tmp_path):
    with raises_code("projections"):
        projections = io.read(path := samples / "txrm_test_chip_tomo.txrm")
    volume = io.read(shutil.copy(path, tmp_path / "a.txm"))
    assert (projections.axes, volume.axes, volume.data.shape) == ("tyx", "zyx", (7, 256, 256))
    assert volume.spacing == pytest.approx([0.155789] * 3, rel=1e-5)


def test_nexus_marks_its_data_and_another_can_be_chosen(tmp_path):
    with h5py.File(path := tmp_path / "a.nxs", "w") as file:
        file["raw"], file["entry/volume"] = DATA, DATA[0]
        file["entry"].attrs.update(signal="volume", axes=["z", "y", "x"])
        for name, size, step in zip("zyx", DATA.shape[1:], (4, 2, 1), strict=True):
            file[f"entry/{name}"] = 5 + step * np.arange(size)
            file[f"entry/{name}"].attrs["units"] = "um"
    with raises_code("several_images"):
        volume = io.read(path)
    assert (volume.spacing, volume.origin, volume.unit) == ((4, 2, 1), (5, 5, 5), "µm")
    np.testing.assert_array_equal(io.read(path, series="raw").data, DATA)


def test_czi_from_zeiss_own_writer(tmp_path):
    from pylibCZIrw import czi

    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for channel, z in np.ndindex(2, 3):
            file.write(DATA[channel, z, ..., None], plane={"C": channel, "Z": z})
        file.write_metadata(scale_x=1e-7, scale_y=1e-7, scale_z=5e-7)
    volume = io.read(tmp_path / "a.czi", channel=1)
    np.testing.assert_array_equal(volume.data, DATA[1])
    assert (volume.axes, volume.spacing, volume.unit) == ("zyx", (0.5, 0.1, 0.1), "µm")


def test_lif_by_its_specification(tmp_path):
    sides = "".join(
        f'<DimensionDescription DimID="{k}" NumberOfElements="{size}" Origin="0" '
        f'Length="{(size - 1) * k * 1e-6}" Unit="m" BitInc="0" BytesInc="{stride}"/>'
        for k, size, stride in zip((1, 2, 3), DATA.shape[::-1], DATA.strides[::-1], strict=False)
    )
    channel = 'DataType="0" ChannelTag="0" Resolution="16" NameOfMeasuredQuantity="" Min="0" '
    channel += 'Max="1" Unit="" LUTName="Green" IsLUTInverted="0" BytesInc="0" BitInc="0"'
    text = (
        '<LMSDataContainerHeader Version="2"><Element Name="a"><Children><Element Name="stack">'
        f"<Data><Image><ImageDescription><Channels><ChannelDescription {channel}/></Channels>"
        f"<Dimensions>{sides}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{DATA[0].nbytes}" MemoryBlockID="M"/></Element></Children></Element>'
        "</LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 5 + 2 * len(text), 0x2A, len(text)) + text.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 16, 0x2A, DATA[0].nbytes, 0x2A, 1) + b"M\0"
    (tmp_path / "a.lif").write_bytes(head + block + DATA[0].tobytes())
    volume = io.read(tmp_path / "a.lif")
    np.testing.assert_array_equal(volume.data, DATA[0])
    assert volume.spacing == (3, 2, 1)


def test_nd2_positions_are_series_with_a_stand_in_for_its_library(tmp_path, monkeypatch):
    class File(SimpleNamespace):
        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

    channels = [SimpleNamespace(volume=SimpleNamespace(axesCalibrated=(True,) * 3))]
    file = File(sizes=dict(zip("PZYX", DATA.shape, strict=True)), dtype=DATA.dtype, is_legacy=False)
    file.voxel_size, file.metadata = lambda: (1, 2, 3), SimpleNamespace(channels=channels)
    file.attributes = SimpleNamespace(compressionType=None)
    file.read_frame = DATA.reshape(-1, 8, 9).__getitem__
    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=lambda path: file))
    (tmp_path / "a.nd2").touch()
    with raises_code("unwritten_parts"):
        io.read(tmp_path / "a.nd2", series=1)
    DATA.tofile(tmp_path / "a.nd2")
    volume = io.read(tmp_path / "a.nd2", series=1)
    np.testing.assert_array_equal(volume.data, DATA[1])
    assert volume.spacing == (3, 2, 1)


def test_a_missing_reader_and_an_unknown_ending_say_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    for name, words in (("a.nd2", "pip install nd2"), ("a.xyz", r"\.czi.*\.nii")):
        (tmp_path / name).touch()
        with pytest.raises(ValueError, match=words):
            io.read(tmp_path / name)


def test_lif_in_any_order_of_scanning(samples):
    import liffile

    path = samples / "xz-example.lif"
    volume = io.read(path, series=1)
    np.testing.assert_array_equal(volume.data, liffile.imread(path, 1).transpose(2, 1, 0, 3))
    assert volume.axes == "zcyx"
    assert volume.spacing == pytest.approx((0.14028, 0.22906, 0.14028), rel=1e-4)
    with raises_code("turned_axes"):
        sections = io.read(path, series=0)
    np.testing.assert_array_equal(sections.data, liffile.imread(path, 0))
    assert (sections.axes, sections.interval) == ("tcyx", pytest.approx(0.53))


def test_channels_in_colour_are_read_as_grey(samples):
    from pylibCZIrw import czi

    with raises_code("colours_as_grey"):
        volume = io.read(path := samples / "RGB-multichannel.czi")
    assert (volume.axes, volume.data.shape) == ("cyx", (7, 81, 147))
    with czi.open_czi(str(path)) as file:
        np.testing.assert_allclose(volume.data[4], file.read(plane={"C": 4}).mean(-1), rtol=1e-6)


@pytest.mark.parametrize(
    "name", ["txrm_test_chip_tomo.txrm", "xz-example.lif", "RGB-multichannel.czi"]
)
@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_a_cut_off_file_is_refused_before_its_planes_are_read(samples, tmp_path, name, share):
    content = (samples / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="cut off"):
        io.read(tmp_path / name, lazy=True, series=2 if name.endswith("lif") else 0)


def test_a_cut_off_nd2_file_is_refused(tmp_path):
    start = struct.pack("<IIQ", 0x0ABECEDA, 32, 64) + b"ND2 FILE SIGNATURE CHUNK NAME01!"
    (tmp_path / "a.nd2").write_bytes(start + b"Ver3.0".ljust(5000, b"\0"))
    with pytest.raises(ValueError, match="cut off"):
        io.read(tmp_path / "a.nd2")


@pytest.mark.parametrize("dtype", ["u1", "i1"])
@pytest.mark.parametrize("evidence", ["range", "stamp", "none"])
def test_mrc_bytes_keep_their_sign(tmp_path, dtype, evidence):
    values = (np.arange(2 * 3 * 200).reshape(2, 3, 200) % 200 - 100 * (dtype == "i1")).astype(dtype)
    with mrcfile.new(path := tmp_path / "a.mrc", values.view("i1")) as file:
        file.reset_header_stats()
        if evidence == "range":
            file.header.dmin, file.header.dmax = values.min(), values.max()
    if evidence == "stamp":
        with path.open("r+b") as file:
            file.seek(152)
            file.write(b"IMOD" + struct.pack("<i", dtype == "i1"))
    with raises_code("sign_assumed") if evidence == "none" else nullcontext():
        np.testing.assert_array_equal(io.read(path).data, values)


def test_the_tiles_of_an_lsm_file_are_separate_images(tmp_path):
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    fields = {"MagicNumber": 0x0400494C, "StructureSize": info.nbytes, "ScanType": 0}
    fields |= {"DimensionX": 9, "DimensionY": 8, "DimensionZ": 1, "DimensionM": 3}
    fields |= {"DimensionChannels": 1, "DimensionTime": 1, "DimensionP": 1}
    fields |= {"VoxelSizeX": 2e-7, "VoxelSizeY": 2e-7, "VoxelSizeZ": 1e-19}
    for name, value in fields.items():
        info[name] = value
    with tifffile.TiffWriter(path := tmp_path / "a.lsm") as file:
        for plane in DATA[0]:
            tag = (34412, "B", info.nbytes, info.tobytes(), True)
            file.write(plane, extratags=[tag], metadata=None)
            file.write(np.zeros((2, 2), "u1"), subfiletype=1, metadata=None)
    with raises_code("several_images"):
        io.read(path)
    volume = io.read(path, series=2)
    np.testing.assert_array_equal(volume.data, DATA[0, 2])
    assert (volume.axes, volume.spacing) == ("yx", (0.2, 0.2))
