"""Warnings, the material and the fit in saved fields and traces, of every version."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from warned import codes

from napari_aniso import fibers, io, orientation
from napari_aniso._core.execution.cautions import FIGURES
from napari_aniso.io._saved_warnings import warnings_from_data

SAMPLES = Path(__file__).parent / "samples"
REASONS = {
    "kind": "Single fibres show.",
    "polarity": "Dark explains 90 %, and bright 20 %.",
    "diameter": "3 µm explains most.",
}
MATERIAL = fibers.Material("resolved", "dark", 3, (3, 7.5), REASONS)


def assert_is_the_sample(found):
    assert (found.warnings, codes(found)) == (("A doubt.",), ["poor_fit"])
    assert found.warnings[0].concerns == {"fraction", "length"}
    assert (found._material, found._fit) == (MATERIAL, 0.625)


def test_the_sentences_of_earlier_versions_get_their_codes():
    field = io.read_field(SAMPLES / "field-v2-warned.ome.tif")
    assert [(one.code, one.concerns) for one in field.warnings] == [
        ("streaks", {"fraction", "diameter", "length"}),
        ("thin_volume", {"directions"}),
        ("general", set(FIGURES)),
    ]
    assert field._material is field._fit is None
    traces = io.read_traces(SAMPLES / "v1-warned.traces.npz")
    assert codes(traces) == ["fibres_too_long", "edited_by_hand"]
    assert [one.concerns for one in traces.warnings] == [{"length"}, set()]


@pytest.mark.parametrize(
    ("sentence", "code"),
    [
        ("No fibres stand out from the noise. If you see some, give their diameter.", "no_fibres"),
        (
            "No fibres stand out from the noise in 1 of 2 frames, so the mask is empty.",
            "empty_mask",
        ),
        ("No fibres stand out in 1 of the 3 frames that were looked at.", "empty_frames"),
        ("The fibres were taken as dark, but the gaps look like fibres.", "polarity_in_doubt"),
        ("The traces hold far less than the fibres' voxels.", "traces_disagree"),
        ("The file states no voxel size along z, so 2 µm was taken.", "voxel_size_assumed"),
        (
            "The file states no voxel size, so the recipe's 2 µm was taken.",
            "voxel_size_from_recipe",
        ),
        ("The file states a voxel size of 2 µm, which this layer lacks.", "layer_lacks_voxel_size"),
    ],
)
def test_earlier_sentences_that_start_alike_are_told_apart(sentence, code):
    assert warnings_from_data([sentence])[0].code == code


@pytest.mark.parametrize("name", ["a.ome.tif", "a.zarr"])
@pytest.mark.parametrize("lazy", [False, True])
def test_version_3_of_a_field_opens_whole_and_is_saved_again(tmp_path, name, lazy):
    io.write(tmp_path / name, io.read_field(SAMPLES / "field-v3.ome.tif"))
    assert_is_the_sample(io.read_field(tmp_path / name, lazy=lazy))


def test_version_2_of_traces_opens_whole_and_is_saved_again(tmp_path):
    io.write_traces(tmp_path / "a.traces.npz", io.read_traces(SAMPLES / "v2.traces.npz"))
    found = io.read_traces(tmp_path / "a.traces.npz")
    assert found.length.tolist() == [10]
    assert_is_the_sample(found)
    assert_is_the_sample(found.field)


def test_a_field_has_the_earliest_version_that_holds_it(tmp_path, random):
    def version_of(field):
        io.write(tmp_path / "a.zarr", field, overwrite=True)
        notes = json.loads((tmp_path / "a.zarr" / "zarr.json").read_text("utf-8"))
        return notes["attributes"]["napari-aniso"]["version"]

    bare = orientation.hessian(random.random((20, 20)), 3)
    changes = {}, {"_image": bare.response}, {"warnings": ("Mine.",)}, {"_fit": 0.0}
    assert [version_of(dataclasses.replace(bare, **one)) for one in changes] == [1, 2, 3, 3]


def test_a_corrected_voxel_size_scales_the_material():
    volume = io.read(SAMPLES / "field-v3.ome.tif")
    field = io._internal.volume_as_field(
        dataclasses.replace(volume, spacing=np.multiply(volume.spacing, 2))
    )
    assert (field._material.diameter, field._material.diameters) == (6, (6, 15))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"warnings": [{"text": "A doubt."}]}, "needs a text, a code"),
        ({"warnings": "A doubt."}, "must be a list"),
        ({"material": {"kind": "resolved"}}, "needs a kind, a polarity"),
        ({"fit": "good"}, "fit must be a number"),
    ],
)
def test_damaged_notes_are_named(tmp_path, change, words):
    with np.load(SAMPLES / "v2.traces.npz") as file:
        arrays = dict(file)
    notes = json.loads(str(arrays["notes"]))
    notes["traces"] |= change
    np.savez(tmp_path / "a.traces.npz", **arrays | {"notes": json.dumps(notes)})
    with pytest.raises(ValueError, match=words):
        io.read_traces(tmp_path / "a.traces.npz")
