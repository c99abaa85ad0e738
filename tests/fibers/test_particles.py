"""Particles are specimen, and neither fibre nor pore."""

import dataclasses

import dask.array as da
import numpy as np
import pytest
from doubtful import SHORT, field_with

from napari_aniso import fibers, io, orientation
from napari_aniso.display._internal import report_pictures, shading_of
from napari_aniso.orientation._internal import FIBRE, PARTICLE, PORE, with_arrays


@pytest.mark.parametrize("how", ["in memory", "lazy", "saved"])
def test_the_particle_fraction_of_every_kind_of_group(how, tmp_path):
    field = field_with()
    particles, pores, marks = (field._phases == one for one in (PARTICLE, PORE, FIBRE))
    if how == "lazy":
        field = with_arrays(field, lambda one: da.from_array(one, (70, 100, -1)[: one.ndim]))
    elif how == "saved":
        io.write(tmp_path / "a.zarr", field)
        field = io.read_field(tmp_path / "a.zarr")
    whole = fibers.measure(field, marks)
    assert (whole.particle_fraction, whole.pore_fraction, whole.fraction) == pytest.approx(
        (particles.mean(), pores.mean(), marks.mean())
    )
    assert whole.rows()[0]["particle fraction"] == pytest.approx(particles.mean())
    np.testing.assert_allclose(
        fibers.measure(field, marks, axis=0).particle_fraction, particles.mean(axis=1)
    )
    cells = fibers.measure(field, marks, cell=80)
    np.testing.assert_allclose(
        cells.particle_fraction, particles.reshape(3, 80, 3, 80).mean(axis=(1, 3))
    )
    assert cells.pooled().particle_fraction == pytest.approx(particles.mean())
    boxes = [[(y, -0.5), (y, 239.5), (y + 100, 239.5), (y + 100, -0.5)] for y in (-0.5, 99.5)]
    np.testing.assert_allclose(
        fibers.measure(field, marks, regions=boxes).particle_fraction, [particles[:100].mean(), 0]
    )


def test_a_bare_estimator_knows_no_particles():
    found = fibers.measure(orientation.hessian(SHORT.image, 4))
    assert np.isnan(found.particle_fraction) and "particle fraction" not in found.columns()


def test_a_bright_rod_of_particles_is_not_traced():
    field, image = field_with(), SHORT.image.copy()
    rod = (slice(118, 122), slice(40, 200))
    phases = field._phases.copy()
    image[rod], phases[rod] = 1, PARTICLE
    found = fibers.trace(image, field=dataclasses.replace(field, _phases=phases))
    # Only the fibres that cross it are traced there.
    assert (found.fibers & ~SHORT.mask)[rod].mean() < 0.07 and len(found) > 30
    # Ends at particles are not at the specimen's surface.
    assert found.summary()["whole fibres"] >= fibers.trace(SHORT.image, 4).summary()["whole fibres"]
    expected = ((phases == PARTICLE) & ~found.fibers).mean()
    assert fibers.measure(found.field, found.fibers).particle_fraction == pytest.approx(expected)


def test_particles_are_dark_in_the_map_and_blue_in_the_report():
    field = field_with()
    assert not shading_of(field).brightness[field._phases == PARTICLE].any()
    pictures = report_pictures(field, field._phases == FIBRE, "px")
    (picture,) = (one for caption, one in pictures.items() if "particles blue" in caption)
    assert np.median(picture[:140], axis=(0, 1)).tolist() == [60, 150, 255]
    assert np.median(picture[200:500], axis=(0, 1)).tolist() == [90, 90, 90]
