"""Traces, archives and logs that claim what is not so."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import zarr
from PIL import Image
from warned import raises_code

from napari_aniso import io

SAMPLE = Path(__file__).parent / "samples" / "v3.traces.npz"


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("points", np.nan, "NaN"),
        ("points", 1e12, "far beyond"),
        ("spacing", "2 µm", "its spacing"),
        ("spacing", ["2", "2"], "its spacing"),
        ("spacing", [0, 1], "its spacing"),
        ("shape", [10**9, 10**9], "claims shape"),
        ("shape", [-1, 5], "its shape"),
        ("usual_diameter", "thick", "its usual diameter"),
        ("voxels", None, "its number of voxels"),
    ],
)
def test_damaged_traces_name_the_cause(tmp_path, name, value, words):
    with np.load(SAMPLE) as file:
        arrays = dict(file)
    notes = json.loads(str(arrays["notes"]))
    if name == "points":
        arrays["points"][3, 0] = value
    else:
        notes["traces"][name] = value
    np.savez(path := tmp_path / "a.traces.npz", **arrays | {"notes": json.dumps(notes)})
    with pytest.raises(ValueError, match=words):
        io.read_traces(path)


@pytest.mark.parametrize("read", [io.read, io.read_traces])
def test_an_archive_that_claims_a_huge_array_is_refused(tmp_path, read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 6)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="claims shape"):
        read(tmp_path / "a.npz")


def test_a_zarr_array_of_an_impossible_size_is_refused(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(10**5,) * 3, chunks=(64,) * 3, dtype="u1")
    with pytest.raises(ValueError, match="claims shape"):
        io.read(tmp_path / "a.zarr")


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("Sections Count=1630", "slice_count"),
        ("Result Image Width (pixels)=10", "voxel_size_assumed"),
    ],
)
def test_a_skyscan_log_of_other_slices_is_told(tmp_path, line, code):
    for z in range(6):
        Image.fromarray(np.zeros((4, 5), "u1")).save(tmp_path / f"a_rec{z:04}.bmp")
    (tmp_path / "a_rec.log").write_text(f"[Reconstruction]\nPixel Size (um)=7\n{line}\n")
    with raises_code(code):
        assert io.read(tmp_path).spacing == (7, 7, 7)
