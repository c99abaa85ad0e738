import numpy as np
import pytest
import references
from references import angle_gap
from scipy import ndimage

from napari_aniso import orientation, phantoms


@pytest.fixture
def widget(dock):
    return dock("Fibre orientation")


@pytest.mark.parametrize("method", ["maximal_response", "structure_tensor", "hessian"])
def test_it_gives_the_engines_values(viewer, widget, run, method):
    image = references.tube((20, 30, 30), (1, 1, 2), 2)
    viewer.add_image(image, scale=(2, 1, 1))
    for extra in widget.extras.values():
        extra.value = True
    layers = run(widget, diameter=3, method=method)
    field = getattr(orientation, method)(image, 3, spacing=(2, 1, 1))
    for role, name in (
        ("angle",) * 2,
        ("elevation",) * 2,
        ("confidence",) * 2,
        ("enhanced", "response"),
    ):
        np.testing.assert_array_equal(layers[role].data, getattr(field, name))
    assert layers["directions"].rgb
    brightness = layers["directions"].data.max(axis=-1)
    assert brightness[image > 0.8].mean() > 100 > 10 * brightness[image < 0.01].mean()


def test_the_enhanced_layer_shows_the_fibres_whichever_method_is_chosen(viewer, widget, run):
    clean = phantoms.dense_fibers((48, 48, 48), 4, volume_fraction=0.1)
    noisy = phantoms.gaussian_noise(ndimage.gaussian_filter(clean.image, 0.6), 0.15)
    viewer.add_image(noisy)
    widget.extras["enhanced"].value = True
    enhanced = run(widget)["enhanced"].data
    assert widget.field.method == "structure_tensor"
    matrix = ~ndimage.binary_dilation(clean.mask, iterations=3)
    assert enhanced[clean.mask].mean() > enhanced[matrix].mean() + 0.3
    assert enhanced[matrix].std() < noisy[matrix].std() / 3


def test_vectors_lie_on_an_off_centre_fibre(viewer, widget, run):
    y, x = np.indices((40, 60))
    image = np.exp(-(((2 * y - 20) + 0.5 * (x - 40)) ** 2) / 8)
    source = viewer.add_image(image, scale=(2, 1), translate=(100, -30))
    widget.extras["vectors"].value = True
    vectors = run(widget, diameter=4)["vectors"]
    assert len(vectors.data) >= 5
    for share in (0, 0.5, 1):
        points = [vectors.data_to_world(start + share * extent) for start, extent in vectors.data]
        rows, columns = np.transpose([source.world_to_data(point) for point in points])
        assert np.abs((2 * rows - 20) + 0.5 * (columns - 40)).max() < 1.5


def test_an_rgb_layer_is_one_2d_image(viewer, widget, run):
    viewer.add_image(np.dstack([references.stripes((64, 64), 30) / 2 + 0.5] * 3), rgb=True)
    assert run(widget)["directions"].data.shape == (64, 64, 3)
    assert angle_gap(widget.field.angle[32, 32], 30) < 0.5


def test_a_series_of_volumes_keeps_its_frames(viewer, widget, run):
    tubes = [references.tube((21, 21, 21), direction, 2) for direction in np.eye(3)[:2]]
    viewer.add_image(np.stack(tubes))
    widget.extras["vectors"].value = True
    run(widget, method="structure_tensor")
    np.testing.assert_allclose(
        np.abs(widget.field.vectors[:, 10, 10, 10]), np.eye(3)[:2], atol=1e-3
    )


@pytest.mark.parametrize("ndisplay", [2, 3])
def test_hovering_reads_the_direction(viewer, widget, run, ndisplay):
    viewer.add_image(references.tube((31, 31, 31), (0, -1, 1), 2), translate=(0, 10, 10))
    run(widget)
    viewer.dims.ndisplay = ndisplay
    viewer.cursor.position = (15 if ndisplay == 2 else -40, 25, 25)
    words = widget.readout.replace("°", "").replace(",", "").split()
    assert float(words[1]) == pytest.approx(45, abs=1)
    assert float(words[3]) == pytest.approx(0, abs=1)
    viewer.cursor.position = (15, 500, 500)
    assert "Point at" in widget.readout


def test_the_preview_matches_the_result(viewer, widget, run):
    viewer.add_image(references.stripes((200, 200), 50))
    viewer.scene.camera.zoom *= 3
    widget.preview.value = True
    widget.wait(60)
    part, start = (
        widget.preview_layer.metadata["napari-aniso"]["field"].angle,
        widget.preview_layer.translate.astype(int),
    )
    run(widget)
    assert (
        angle_gap(part, widget.field.angle[tuple(map(slice, start, start + part.shape))]).max()
        < 0.01
    )


def test_a_flat_image_and_bad_settings_are_explained(viewer, widget, run):
    viewer.add_image(np.ones((30, 30)))
    widget.extras["vectors"].value = True
    run(widget)
    assert "No direction" in widget.message
    widget.scales["maximal_response"]["pooling"].native.setText("lots")
    with pytest.raises(RuntimeError, match="Pooling must be a number or empty, not 'lots'"):
        run(widget)


@pytest.mark.parametrize(
    "name",
    [
        "fibers_150x150x150.tif",
        "polymer3d_8bit_128x128x128.raw",
        "polymer_slice.tif",
        "2B_D9_ROI1.tif",
    ],
)
def test_directions_follow_real_fibres(viewer, widget, run, real_data, name, random):
    image = real_data(f"fibers/{name}")
    image = image[:80, :80, :80] if image.ndim == 3 else image
    viewer.add_image(image)
    lit = run(widget, diameter=4)["directions"].data.max(axis=-1) > 128
    assert lit.mean() > 0.02
    places, smooth = np.argwhere(lit), ndimage.gaussian_filter(image.astype(float), 1)

    def change(vectors):
        moved = ndimage.map_coordinates(smooth, (places + 3 * vectors).T, order=1, mode="nearest")
        return np.abs(moved - smooth[lit]).mean()

    along = widget.field.vectors[lit]
    across = random.normal(size=along.shape)
    across -= along * np.sum(along * across, axis=1, keepdims=True)
    assert change(along) < 0.6 * change(across / np.linalg.norm(across, axis=1, keepdims=True))


def test_a_preview_is_neither_measured_nor_exported(viewer, widget, dock, tmp_path):
    viewer.add_image(references.stripes((60, 60), 30))
    widget.preview.value = True
    widget.wait(60)
    assert widget.preview_layer is not None
    assert dock("Measure fibres").layer.value is None
    widget.export(tmp_path / "a.zarr")
    assert "no direction map" in widget.error


def test_vectors_stay_inside_the_volume(viewer, widget, run):
    viewer.add_image(references.tube((20, 20, 20), (1, 0, 1), 2))
    steps, widget.extras["vectors"].value = viewer.dims.nsteps, True
    assert len(run(widget)["vectors"].data)
    assert viewer.dims.nsteps == steps
