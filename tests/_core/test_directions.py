import numpy as np
import pytest

from napari_aniso._core import directions


def test_thirty_degrees_rises_to_the_right():
    np.testing.assert_allclose(directions.from_angles(30), [-0.5, np.sqrt(0.75)])


def test_angles_survive_a_round_trip_with_either_sign(random):
    angle, elevation = random.uniform(0, 180, 500), random.uniform(-89, 89, 500)
    vectors = directions.from_angles(angle, elevation) * random.choice([-1, 1], (500, 1))
    np.testing.assert_allclose(directions.angle_of(vectors), angle)
    np.testing.assert_allclose(directions.elevation_of(vectors), elevation)


def test_angles_stay_below_180():
    vectors = np.array([[0, -1], [-1e-12, -1], [1e-12, 1], [-0.0, 1]], np.float32)
    angles = directions.angle_of(vectors)
    assert ((angles >= 0) & (angles < 180)).all()


def test_179_and_1_degrees_are_2_apart():
    assert directions.between(*directions.from_angles([179, 1])) == pytest.approx(2)
