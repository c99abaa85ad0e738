"""Weaves and their families, and fibres that are dim beside bright ones."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from warned import codes, raises_code

from benchmarks.kinds import covered_and_false, dice
from benchmarks.simulation.kinds import dim_collagen
from napari_aniso import fibers, phantoms
from napari_aniso._core import directions
from napari_aniso.orientation import OrientationField


def test_a_drawn_weave_has_two_families_with_their_crimp():
    weave = phantoms.weave((52, 128, 128), crimp=18)
    found = fibers.analyze(weave.image)
    assert (found.material.kind, codes(found)) == ("texture", [])
    assert np.isnan([found.diameter, found.measurements.fraction]).all()
    assert (found.fibers == weave.mask).mean() > 0.95
    each = fibers.measure(found.field, found.fibers, labels=fibers.families(found.field))
    np.testing.assert_allclose(each.share, 0.5, atol=0.02)
    assert sorted(abs(each.mean_direction).argmax(axis=1)) == [1, 2]
    # The window over which directions are averaged flattens such short waves by up to a third.
    np.testing.assert_allclose(each.columns()["crimp angle (°)"], 18, rtol=0.36)
    with raises_code("nothing_to_trace"):
        assert len(fibers.trace(weave.image, field=found.field)) == 0


def test_the_real_weave_has_its_labelled_families(real_data):
    image, labels = (
        real_data(f"weave/weave{end}.tif").transpose(1, 2, 0) for end in ("", "_labels")
    )
    found = fibers.analyze(image)
    assert (np.array(dice(fibers.families(found.field), labels)) > (0.9, 0.84)).all()


def field_of(angles):
    vectors = directions.canonical(directions.from_angles(angles)).astype("f4")
    return OrientationField(vectors, np.ones_like(angles), np.ones_like(angles), (1, 1), (0, 1))


@settings(max_examples=8)
@given(st.floats(0, 180), st.integers(1, 3))
def test_families_are_found_at_any_angle_and_numbered_by_size(first, count):
    true = np.repeat(np.arange(count), (50, 30, 20)[:count])[:, None] + np.zeros(40, int)
    field = field_of(first + 60 * true + np.random.default_rng(0).normal(0, 5, true.shape))
    assert (fibers.families(field) == true + 1).all()


def test_a_count_parts_near_families_within_a_mask_also_when_lazy():
    true = np.repeat([0, 1], (60, 40))[:, None] + np.zeros(40, int)
    field, mask = field_of(170.0 + 20 * true), np.arange(40) < 30 + 0 * true
    assert fibers.families(field).max() == 1
    lazy = OrientationField(
        *map(da.from_array, (field.vectors, field.confidence, field.response)), (1, 1), (0, 1)
    )
    assert (fibers.families(lazy, mask, count=2).compute() == (true + 1) * mask).all()
    assert not fibers.families(field, 0 * true).any()


def test_the_crimp_of_a_sine_is_its_steepest_angle():
    slopes = np.tan(np.radians(12)) * np.cos(np.linspace(0, 4 * np.pi, 200, endpoint=False))
    field = field_of(np.degrees(np.arctan(slopes)) + np.full((30, 1), 40))
    assert fibers.measure(field).crimp_angle == pytest.approx(12, abs=0.2)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_dim_fibres_are_found_beside_bright_ones_in_photon_noise():
    image, points = dim_collagen(31)
    covered, false = covered_and_false(fibers.trace(image), points, 4)
    assert covered > 0.85
    assert false < 0.05
