"""The binary formats of scanners and microscopes."""

import os
import shutil
import struct
import sys
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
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
    ],
)
def test_real_files(samples, name, shape, spacing, unit):
    volume = io.read(samples / name)
    assert (volume.data.shape, volume.unit) == (shape, unit)
    assert volume.spacing == pytest.approx(spacing)
    np.testing.assert_array_equal(
        io.read(samples / name, lazy=True).data[1:, 2], volume.data[1:, 2]
    )


def test_values_agree_with_the_formats_own_libraries(samples):
    import mrcfile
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
    file.read_frame = DATA.reshape(-1, 8, 9).__getitem__
    monkeypatch.setitem(sys.modules, "nd2", SimpleNamespace(ND2File=lambda path: file))
    (tmp_path / "a.nd2").touch()
    volume = io.read(tmp_path / "a.nd2", series=1)
    np.testing.assert_array_equal(volume.data, DATA[1])
    assert volume.spacing == (3, 2, 1)


def test_a_missing_reader_and_an_unknown_ending_say_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nd2", None)
    for name, words in (("a.nd2", "pip install nd2"), ("a.xyz", r"\.czi.*\.nii")):
        (tmp_path / name).touch()
        with pytest.raises(ValueError, match=words):
            io.read(tmp_path / name)
