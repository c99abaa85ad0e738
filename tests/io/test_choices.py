"""TIFF files, folders and OME-Zarr that leave a choice: it is told, refused or settled."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from warned import raises_code

from napari_aniso import io, orientation
from napari_aniso.io import _zarr

DATA = np.arange(6 * 8 * 9, dtype="u2").reshape(6, 8, 9)


def read_told(path, code, words, **options):
    with raises_code(code) as told:
        volume = io.read(path, **options)
    assert words in told[0]
    return volume


def test_pages_that_were_appended_are_one_stack(tmp_path):
    for plane in DATA:
        tifffile.imwrite(path := tmp_path / "a.tif", plane, append=True)
    np.testing.assert_array_equal(io.read(path).data, DATA)
    tifffile.imwrite(path, DATA[0, :3], append=True)
    np.testing.assert_array_equal(
        read_told(path, "several_images", "There are 2 images").data, DATA
    )
    assert io.read(path, series=1).data.shape == (3, 9)
    with pytest.raises(ValueError, match=r"0: \(6, 8, 9\), 1: \(3, 9\)"):
        io.read(path, series=2)


@pytest.mark.parametrize("compression", ["lzw", "zstd", "jpeg", "packbits"])
def test_compressed_tiffs(tmp_path, compression):
    data = (DATA // 2).astype("u1")
    tifffile.imwrite(tmp_path / "a.tif", data, compression=compression, photometric="minisblack")
    found = io.read(tmp_path / "a.tif").data
    np.testing.assert_allclose(found, data.astype(int), atol=3 * (compression == "jpeg"))


def test_threads_get_each_their_own_verdict(tmp_path):
    tifffile.imwrite(whole := tmp_path / "a.tif", DATA, compression="zlib", metadata=None)
    (cut := tmp_path / "b.tif").write_bytes(whole.read_bytes()[: whole.stat().st_size // 2])

    def opens(path):
        try:
            return io.read(path) is not None
        except ValueError:
            return False

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(opens, [whole, cut] * 40)) == [True, False] * 40


def test_slices_that_are_called_channels_can_be_renamed(tmp_path):
    about = {"spacing": 3, "unit": "um"}
    tifffile.imwrite(
        path := tmp_path / "a.tif", DATA, imagej=True, resolution=(2, 2), metadata=about
    )
    assert read_told(path, "slices_as_channels", "name the axes as zyx").axes == "cyx"
    assert io.read(path, axes="zyx").spacing == (3, 0.5, 0.5)
    for lazy in (False, True):
        one = read_told(path, "slices_as_channels", "channels", channel=2, lazy=lazy)
        np.testing.assert_array_equal(one.data, DATA[2])


@pytest.mark.parametrize("unit", ["pixel", "inch"])
def test_imagej_keeps_its_proportions_without_a_unit(tmp_path, unit):
    about = {"spacing": 5, "unit": unit, "axes": "ZYX"}
    tifffile.imwrite(
        path := tmp_path / "a.tif", DATA, imagej=True, resolution=(0.5, 0.5), metadata=about
    )
    z, y, x = io.read(path).spacing
    assert (z / x, y / x, io.read(path).unit) == (2.5, 1, "pixel")


@pytest.mark.parametrize("size", [4.9, 5.1])
def test_a_resolution_per_cm_is_taken_and_told(tmp_path, size):
    resolution = {"resolution": (1e4 / size,) * 2, "resolutionunit": "centimeter"}
    tifffile.imwrite(tmp_path / "a.tif", DATA[0], **resolution)
    assert read_told(tmp_path / "a.tif", "print_resolution", "per cm").spacing == pytest.approx(
        (size, size)
    )


def test_a_missing_z_size_is_told(tmp_path):
    about = {"axes": "ZYX", "PhysicalSizeX": 2, "PhysicalSizeY": 2}
    tifffile.imwrite(path := tmp_path / "a.ome.tif", DATA, metadata=about)
    assert read_told(path, "voxel_size_assumed", "no voxel size along z").spacing == (2, 2, 2)
    assert io.read(path, spacing=(5, 2, 2)).spacing == (5, 2, 2)


def test_a_voxel_size_that_was_corrected_elsewhere_wins(tmp_path):
    for name in ("a.ome.tif", "a.zarr"):
        io.write(tmp_path / name, io.Volume(DATA, (3, 1, 1), "µm", origin=(1, 2, 3)))
    text = tifffile.tiffcomment(tmp_path / "a.ome.tif").replace('SizeZ="3.0"', 'SizeZ="7.0"')
    tifffile.tiffcomment(tmp_path / "a.ome.tif", text.encode())
    about = json.loads((path := tmp_path / "a.zarr" / "zarr.json").read_text())
    level = about["attributes"]["ome"]["multiscales"][0]["datasets"][0]
    level["coordinateTransformations"][0]["scale"][0] = 7
    path.write_text(json.dumps(about))
    for name in ("a.ome.tif", "a.zarr"):
        volume = io.read(tmp_path / name)
        assert (volume.spacing, volume.origin) == ((7, 1, 1), (1, 2, 3))


def test_alpha_palettes_and_16_bits_read_as_the_plain_picture(tmp_path):
    grey, deep = DATA[0].astype("u1"), np.dstack(100 * DATA[:3])
    with_alpha = np.dstack([grey, 0 * grey + 255])
    Image.fromarray(with_alpha).save(tmp_path / "alpha.png")
    Image.fromarray(grey).convert("P").save(tmp_path / "palette.png")
    tifffile.imwrite(tmp_path / "alpha.tif", with_alpha, photometric="minisblack", extrasamples=[2])
    for name in ("alpha.png", "palette.png", "alpha.tif"):
        np.testing.assert_array_equal(io.read(tmp_path / name).data, grey)
    (tmp_path / "deep.png").write_bytes(imagecodecs.png_encode(np.ascontiguousarray(deep)))
    np.testing.assert_array_equal(io.read(tmp_path / "deep.png").data, deep)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (lambda k: f"scan_{0.96 + k / 100:.2f}mm", "steps of 0.01"),
        (lambda k: f"s{2 * k + 8}", "steps of 2"),
        (lambda k: f"s{k + 8}_at{900 - 7 * k}", None),
        (lambda k: f"v1.{k + 7}", None),
    ],
)
def test_slices_by_decimals_steps_and_two_numbers(tmp_path, name, words):
    for k, plane in enumerate(DATA):
        tifffile.imwrite(tmp_path / f"{name(k)}.tif", plane)
    np.testing.assert_array_equal(
        (read_told(tmp_path, "slice_steps", words) if words else io.read(tmp_path)).data, DATA
    )


def test_sets_of_slices_are_named_and_chosen(tmp_path):
    for z, channel in np.ndindex(6, 2):
        tifffile.imwrite(tmp_path / f"s014_z{z:03}_ch{channel:02}.tif", DATA[z] + channel)
    with pytest.raises(ValueError, match=r"equal length.*ch00.*ch01"):
        io.read(tmp_path)
    np.testing.assert_array_equal(io.read(tmp_path, series="ch01").data, DATA + 1)


@pytest.mark.parametrize("kind", ["linked", "companion", "unlinked"])
def test_ome_planes_are_one_volume_with_its_z_size(tmp_path, kind):
    ids = [uuid.UUID(int=z).urn for z in range(len(DATA))]
    start = '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'
    start += ' UUID="{}">'
    links = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="z{z}.ome.tif">{one}</UUID></TiffData>'
        for z, one in enumerate(ids)
    )
    image = (
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="9" '
        'SizeY="8" SizeZ="{}" SizeC="1" SizeT="1" PhysicalSizeX="1" PhysicalSizeY="1" '
        'PhysicalSizeZ="4"><Channel ID="Channel:0" SamplesPerPixel="1"/>{}</Pixels></Image></OME>'
    ).format(*((1, "<TiffData/>") if kind == "unlinked" else (6, links)))
    paths = [tmp_path] + [tmp_path / "z2.ome.tif"] * (kind != "unlinked")
    if kind == "companion":
        paths.append(tmp_path / "a.companion.ome")
        paths[-1].write_text(start.format("urn:uuid:1") + image)
        image = '<BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:1"/></OME>'
    for z, plane in enumerate(DATA):
        text = start.format(ids[z]) + image
        tifffile.imwrite(
            tmp_path / f"z{z}.ome.tif", plane, description=text, metadata=None, ome=False
        )
    for volume in map(io.read, paths):
        np.testing.assert_array_equal(volume.data, DATA)
        assert volume.spacing == (4, 1, 1)


def test_ome_zarr_axes_go_by_name_and_keep_their_translation(tmp_path):
    moves = [
        {"type": "scale", "scale": [1, 2, 3]},
        {"type": "translation", "translation": [7, 8, 9]},
    ]
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "xyz"]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": moves}]}
    zarr.create_group(tmp_path, attributes={"multiscales": [image]}).create_array("0", data=DATA.T)
    volume = io.read(tmp_path)
    np.testing.assert_array_equal(volume.data, DATA)
    assert (volume.axes, volume.spacing, volume.origin) == ("zyx", (3, 2, 1), (9, 8, 7))


def test_what_we_write_is_valid_ome_zarr_with_a_pyramid_and_named_channels(tmp_path, monkeypatch):
    from ome_zarr_models.v05.image import Image as Model

    monkeypatch.setattr(_zarr, "PYRAMID_VOXELS", 400)
    io.write(tmp_path / "a.zarr", io.Volume(DATA, (4, 1, 1), "µm", origin=(1, 2, 3)))
    io.write(tmp_path / "b.zarr", orientation.hessian(DATA[0], 3))
    image, field = (zarr.open_group(tmp_path / name, mode="r") for name in ("a.zarr", "b.zarr"))
    levels = Model.from_zarr(image).ome_attributes.multiscales[0].datasets
    assert levels[3].coordinateTransformations[0].scale == [8, 8, 8]
    np.testing.assert_array_equal(image["3"], DATA[::2, ::8, ::8])
    channels = Model.from_zarr(field).model_dump()["attributes"]["ome"]["omero"]["channels"]
    assert [one["label"] for one in channels] == [
        "direction y",
        "direction x",
        "confidence",
        "response",
    ]


def test_our_slices_state_their_voxel_size_and_hold_no_other_file(tmp_path):
    io.write(tmp_path / "a", io.Volume(DATA, (3, 1, 1), "µm"))
    assert {one.suffix for one in (tmp_path / "a").iterdir()} == {".tif"}
    (tmp_path / "a" / "slice_0005.tif").unlink()
    assert read_told(tmp_path / "a", "slice_count", "written with 6 slices").spacing == (3, 1, 1)
