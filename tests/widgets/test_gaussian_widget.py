import numpy as np
import pytest

from napari_aniso import filters


@pytest.fixture
def widget(dock):
    return dock("Anisotropic Gaussian")


def test_apply_uses_the_layers_spacing_and_the_mask(viewer, widget, run, random):
    image, mask = random.random((12, 30, 40)), random.random((12, 30, 40)) < 0.9
    viewer.add_image(image, scale=(3, 0.5, 0.5), units="µm")
    labels = viewer.add_labels(mask * 7, scale=(3, 0.5, 0.5), units="µm")
    assert widget.sigma_along.native.text() == "3 µm"
    result = run(widget, sigma_along=4, sigma_across=1, angle=90, elevation=45, mask=labels)
    expected = filters.gaussian(image, 4, 1, (1, -1, 0), spacing=(3, 0.5, 0.5), mask=mask)
    np.testing.assert_allclose(result["filtered"].data, expected, atol=1e-6)


def test_an_rgb_layer_is_a_colour_image(viewer, widget, run, random):
    image = random.integers(0, 255, (64, 64, 3), np.uint8)
    viewer.add_image(image, rgb=True)
    result = run(widget)["filtered"]
    assert result.rgb
    np.testing.assert_array_equal(result.data[..., 1], filters.gaussian(image[..., 1], 6, 1.5, 0))


@pytest.mark.parametrize(
    "options", [{"axis_labels": ("t", "y", "x")}, {"units": ("s", "px", "px")}, {}]
)
def test_frames_of_a_time_series_never_mix(viewer, widget, run, random, options):
    movie = random.random((4, 30, 30))
    viewer.add_image(movie, **options)
    result = run(widget, dimensions="3d" if options else "2d")["filtered"]
    np.testing.assert_array_equal(result.data[2], filters.gaussian(movie[2], 6, 1.5, 0))


def test_a_drawn_line_sets_the_physical_direction(viewer, widget, run):
    viewer.add_image(np.zeros((40, 60)), scale=(2, 1), translate=(100, 50))
    widget.draw_line()
    widget.line_layer.add_lines([[(30, 10), (20, 30)]])
    assert widget.angle.value == 45
    run(widget)
    assert len(viewer.layers) == 2


def test_the_preview_is_the_visible_part_of_the_result(viewer, widget, run, random):
    source = viewer.add_image(random.random((30, 200, 300)), scale=(2, 1, 1), translate=(4, 5, 6))
    viewer.scene.camera.zoom *= 4
    widget.preview.value = True
    for angle in (10, 20, 70):  # Only the last may show.
        widget.angle.value = angle
    viewer.dims.set_current_step(0, 7)
    widget.wait(60)
    part = widget.preview_layer.data
    start = np.round(source.world_to_data(widget.preview_layer.data_to_world((0, 0, 0)))).astype(
        int
    )
    assert start[0] == 7
    assert part.size < 200 * 300 / 4
    assert viewer.layers.selection.active == source

    result = run(widget)["filtered"].data
    np.testing.assert_allclose(
        part, result[tuple(map(slice, start, start + part.shape))], atol=1e-12
    )
    assert len(viewer.layers) == 2


def test_removing_the_preview_or_its_source_ends_it(viewer, widget, random):
    source = viewer.add_image(random.random((40, 40)))
    widget.preview.value = True
    widget.wait(60)
    viewer.layers.remove(widget.preview_layer)
    assert not widget.preview.value
    widget.preview.value = True
    widget.wait(60)
    viewer.layers.remove(source)
    widget.wait(60)
    assert len(viewer.layers) == 0


def test_a_tiny_length_can_be_typed_with_a_comma(viewer, widget, qtbot):
    viewer.add_image(np.zeros((9, 9)), scale=(1e-6, 1e-6), units="m")
    widget.sigma_along.native.selectAll()
    qtbot.keyClicks(widget.sigma_along.native, "2,5e-6")
    widget.run()
    record = widget.wait(60)["filtered"].metadata["napari-aniso"]
    assert record["recipe"]["steps"][0]["arguments"]["sigma_along"] == 2.5e-6


def test_all_angles_make_one_layer_with_an_angle_slider(viewer, widget, random):
    image = random.random((30, 40))
    source = viewer.add_image(
        image, scale=(2, 1), rotate=10, shear=(0.2,), translate=(3, 4), units="µm"
    )
    widget.method.value = filters.Hybrid("cubic")
    widget.sigma_along.value, widget.sigma_across.value, widget.order_across.value = 6, 1.5, 2
    widget.run_all_angles()
    space = widget.wait(60)["space"]
    spacing = 2, np.hypot(1, 0.2)  # The shear lengthens a step along x.
    expected = filters.gaussian(
        image, 6, 1.5, 35, spacing=spacing, order=(0, 2), method=filters.Hybrid("cubic")
    )
    np.testing.assert_allclose(space.data[7], expected, atol=1e-9)
    np.testing.assert_allclose(space.data_to_world((7, 5, 6)), (35, *source.data_to_world((5, 6))))
    assert viewer.dims.nsteps[0] == 36


def test_the_slider_and_the_angle_follow_each_other(dock):
    angle = dock("Anisotropic Gaussian").angle
    angle.slider.value = 120
    assert angle.value == 120
    angle.value = 33.4
    assert (angle.slider.value, angle.value) == (33, 33.4)
