"""Pixel sizes from SEMs, from resolutions for print, and in rare units."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from warned import raises_code

from napari_aniso import io

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

IMAGE = np.zeros((30, 40), "u1")
HITACHI = "[SemImageFile]\r\nInstructName=SU8000\r\nDataSize=40x30\r\nPixelSize=12.5\r\n"
JEOL = "$CM_MAG 5000\n$CM_FULL_SIZE 40 26\n$$SM_MICRON_BAR 80\n$$SM_MICRON_MARKER 1µm\n"
TESCAN = "[MAIN]\nPixelSizeX=12.5e-9\nPixelSizeY=12.5e-9\n[SEM]\nHV=15000\n"
ZEISS = "0\r\nAP_PIXEL_SIZE\r\nPixel Size = 0.48828125 nm\r\n"


def write_imagej(path, per_unit, unit, data=IMAGE, **about):
    metadata = {"unit": unit} | about
    tifffile.imwrite(path, data, imagej=True, resolution=(per_unit,) * 2, metadata=metadata)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("image", "side", "text"),
    [
        ("a.1.tif", "a.1.txt", HITACHI),
        ("a.jpg", "a.TXT", HITACHI.replace("12.5", "12,5")),
        ("a.bmp", "a.txt", JEOL),
        ("a.tif", "a.txt", JEOL.replace("\n", "\r")),
        ("a.tif", "a-tif.hdr", TESCAN),
        ("a.png", "a-png.hdr", TESCAN),
    ],
)
def test_a_side_file_gives_the_size(tmp_path, image, side, text, encoding):
    Image.fromarray(IMAGE).save(tmp_path / image, dpi=(256, 256))
    (tmp_path / side).write_bytes(text.encode(encoding))
    volume = io.read(tmp_path / image)
    assert (volume.spacing, volume.unit) == ((12.5, 12.5), "nm")


@pytest.mark.parametrize(
    ("code", "content"),
    [
        (50431, b"\x10\xff\0\0\x02\0" + TESCAN.removeprefix("[MAIN]\n").encode()),
        (40092, HITACHI.encode("utf-16-le")),
        (34682, b"[Scan]\r\nPixelWidth=1.25e-008\r\nPixelHeight=1.25e-008\r\n"),
        (34118, ZEISS.encode()),
        (34118, f"{ZEISS}AP_WIDTH\r\nWidth = 0.5 µm\r\n".encode("cp1252")),
        (34118, f"{ZEISS}AP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 12.5 nm\r\n".encode()),
    ],
)
def test_tags_give_the_size_before_the_resolution(tmp_path, code, content):
    tags = [(code, "B", len(content), content, True)]
    tifffile.imwrite(
        tmp_path / "a.tif", IMAGE, extratags=tags, resolution=(33, 33), resolutionunit=3
    )
    volume = io.read(tmp_path / "a.tif")
    assert (volume.spacing, volume.unit) == ((12.5, 12.5), "nm")


@pytest.mark.parametrize(
    "text",
    [
        HITACHI.replace("40x30", "80x60"),
        HITACHI.replace("12.5", "0"),
        HITACHI.replace("12.5", ""),
        JEOL.replace("40 26", "1280 960"),
        JEOL.replace("µm", "kV"),
        JEOL.replace("BAR 80", "BAR 0"),
    ],
)
def test_a_side_file_that_does_not_fit_is_told_and_not_taken(tmp_path, text):
    tifffile.imwrite(path := tmp_path / "a.tif", IMAGE)
    (tmp_path / "a.txt").write_text(text, "utf-8")
    with raises_code("pixel_size_unusable"):
        assert not io.read(path).has_voxel_size
    assert io.read(path, spacing=2).spacing == (2, 2)


def test_a_calibration_beats_a_side_file_which_beats_a_print_resolution(tmp_path):
    (tmp_path / "a.txt").write_text(HITACHI)
    write_imagej(path := tmp_path / "a.tif", 4, "um")
    assert io.read(path).spacing == (0.25, 0.25)
    write_imagej(path, 33, "cm")
    assert io.read(path).spacing == (12.5, 12.5)
    (tmp_path / "a.txt").write_text("My notes\nPixelSize=3\n")
    tifffile.imwrite(path, IMAGE)
    assert not io.read(path).has_voxel_size


@pytest.mark.parametrize(("unit", "size"), [("cm", 1 / 33), ("inch", 1)])
def test_a_print_resolution_that_imagej_saved_is_told(tmp_path, unit, size):
    write_imagej(path := tmp_path / "a.tif", 33, unit)
    with raises_code("print_resolution"):
        assert io.read(path).spacing == pytest.approx((size, size))
    assert io.read(path, spacing=15, unit="nm").spacing == (15, 15)


def test_fine_pixels_and_volumes_in_cm_are_no_print(tmp_path):
    write_imagej(path := tmp_path / "a.tif", 1000, "cm")
    assert io.read(path).spacing == (0.001, 0.001)
    write_imagej(path, 10, "cm", np.stack([IMAGE] * 5), axes="ZYX", spacing=0.1)
    assert io.read(path).spacing == (0.1, 0.1, 0.1)


def write_ome(path, z_unit, unit):
    about = {f"PhysicalSize{name}": 2 for name in "ZYX"}
    about |= {"PhysicalSizeZUnit": z_unit, "PhysicalSizeYUnit": unit, "PhysicalSizeXUnit": unit}
    tifffile.imwrite(path, np.stack([IMAGE] * 5), ome=True, metadata={"axes": "ZYX"} | about)


@pytest.mark.parametrize(
    ("unit", "millimetres"),
    [
        ("pm", 1e-9),
        ("Pm", 1e18),
        ("Mm", 1e9),
        ("dam", 1e4),
        ("dm", 100),
        ("thou", 0.0254),
        ("in", 25.4),
    ],
)
def test_rare_ome_units_are_converted(tmp_path, unit, millimetres):
    write_ome(tmp_path / "a.tif", unit, "mm")
    assert io.read(tmp_path / "a.tif").spacing == pytest.approx((2 * millimetres, 2, 2))


def test_a_rare_unit_becomes_one_of_ours_and_one_that_is_no_length_is_told(tmp_path):
    write_ome(path := tmp_path / "a.tif", "nm", "pm")
    assert (io.read(path).spacing, io.read(path).unit) == ((20, 0.02, 0.02), "Å")
    write_ome(path, "reference frame", "µm")
    with raises_code("voxel_size_assumed"):
        io.read(path)
