"""DICOM: compression, rounded positions, and files that are cut off."""

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate
from warned import raises_code

from napari_aniso import io

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATA = (np.arange(3 * 8 * 9, dtype="u2") * 17).reshape(3, 8, 9)
ENCODERS = {
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEGLosslessSV1: lambda one: imagecodecs.jpeg8_encode(one, lossless=True, bitspersample=16),
}


def write(path, values, syntax=None, **tags):
    file = pydicom.Dataset()
    file.SOPClassUID = uid.CTImageStorage
    file.SeriesInstanceUID = "1.2.3"
    file.set_pixel_data(values, "MONOCHROME2", 16)
    if syntax:
        file.file_meta.TransferSyntaxUID = syntax
        file.PixelData = encapsulate([bytes(ENCODERS[syntax](one)) for one in values])
    file.update(tags)
    file.save_as(path, enforce_file_format=True)
    return path


def write_series(folder, heights, **tags):
    tags["PixelSpacing"] = [1, 1]
    return [
        write(folder / f"{k:02}.dcm", DATA[0], ImagePositionPatient=[0, 0, f"{z:.3f}"], **tags)
        for k, z in enumerate(heights)
    ]


@pytest.mark.parametrize("syntax", [None, *ENCODERS])
def test_frames_are_decoded_unless_they_are_cut_off(tmp_path, syntax):
    path = write(tmp_path / "a.dcm", DATA, syntax)
    np.testing.assert_array_equal(io.read(path).data, DATA)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="it is cut off"):
        io.read(path, lazy=True)


@pytest.mark.parametrize("syntax", [None, uid.JPEGLSLossless])
def test_an_impossible_number_of_frames_is_refused(tmp_path, syntax):
    with pytest.raises(ValueError, match="claims shape"):
        io.read(write(tmp_path / "a.dcm", DATA, syntax, NumberOfFrames=2 * 10**9))


@pytest.mark.parametrize("kept", [0, 100, 140, 300, 420, -160, -10])
def test_a_last_file_that_is_cut_off_is_told(tmp_path, kept):
    *_, last = write_series(tmp_path, range(4))
    last.write_bytes(last.read_bytes()[:kept])
    with raises_code("slice_count") as told:
        assert io.read(tmp_path).data.shape == (3, 8, 9)
    assert last.name in told[0]
    with pytest.raises(ValueError, match="cut off"):
        io.read(last)


def test_rounded_positions_are_even_and_a_gap_still_shows(tmp_path):
    paths = write_series(tmp_path, 0.0045 * np.arange(31))
    assert io.read(tmp_path).spacing[0] == pytest.approx(0.0045)
    paths[7].unlink()
    with pytest.raises(ValueError, match="One is missing"):
        io.read(tmp_path)


def test_few_rounded_positions_need_the_stated_step(tmp_path):
    write_series(tmp_path, 0.0045 * np.arange(4))
    with raises_code("voxel_size_assumed"):
        io.read(tmp_path)
    write_series(tmp_path, 0.0045 * np.arange(4), SliceThickness=0.0045)
    assert io.read(tmp_path).spacing[0] == 0.0045
