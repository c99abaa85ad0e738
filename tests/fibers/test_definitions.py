"""Each named figure, map and cell against its definition."""

import dataclasses
import itertools

import dask.array as da
import numpy as np
import pytest
from exact import field_along, field_of
from scipy import ndimage
from warned import codes

from napari_aniso import fibers, orientation
from napari_aniso._core.execution.cautions import Caution
from napari_aniso.fibers._internal import bins_for, by_distance, compare
from napari_aniso.orientation import OrientationField
from napari_aniso.orientation._internal import FIBRE, OUTSIDE, PARTICLE, PORE


@pytest.mark.parametrize("shape", [(40, 50), (15, 16, 17)])
def test_each_column_is_what_its_name_says(random, shape):
    ndim, phases = len(shape), random.choice(5, shape, p=(0.05, 0.04, 0.02, 0.86, 0.03))
    turn = np.linalg.qr(random.normal(size=(ndim, ndim)))[0]
    field = field_along(random.normal(size=(*shape, ndim)) * np.arange(1, ndim + 1) @ turn)
    field = dataclasses.replace(field, _phases=phases.astype(np.uint8), _diameter=2.0, _fit=0.9)
    found = fibers.measure(field, phases == FIBRE, reference=np.eye(ndim)[0], bins=12)
    (row,), own = found.rows(), field.vectors[phases == FIBRE]
    parts = dict(zip("xyz", own.T[::-1], strict=False))
    values, axes = np.linalg.eigh(own.T @ own / len(own))
    way = axes[:, -1] * -np.sign(axes[-2, -1])
    expected = {
        "voxels": len(own),
        "fit": 0.9,
        "mean angle (°)": np.degrees(np.arctan2(-way[-2], way[-1])),
        "spread (°)": np.degrees(np.arcsin(np.sqrt(np.mean(1 - (own @ way) ** 2)))),
        "order parameter": (ndim * values[-1] - 1) / (ndim - 1),
        "angle to reference (°)": np.degrees(np.arccos(abs(own[:, 0]))).mean(),
        "fibre fraction error": found.fraction_error,
        "mean angle error (°)": found.mean_angle_error,
        "order parameter error": found.order_parameter_error,
    } | ({"mean elevation (°)": np.degrees(np.arcsin(way[0]))} if ndim == 3 else {})
    for name, phase in (("fibre", FIBRE), ("pore", PORE), ("particle", PARTICLE)):
        expected[f"{name} fraction"] = np.mean(phases[phases != OUTSIDE] == phase)
    for names in itertools.chain(
        *(itertools.combinations_with_replacement(parts, k) for k in (2, 4))
    ):
        expected[f"a_{''.join(names)}"] = np.prod([parts[one] for one in names], axis=0).mean()
        if len(names) == 2:
            place = tuple(-1 - "xyz".index(one) for one in names)
            expected[f"a_{''.join(names)} error"] = found.tensor_error[place]
    for rank, (value, axis) in enumerate(zip(values[::-1], axes.T[::-1], strict=True), 1):
        expected[f"eigenvalue {rank}"] = value
        for name, part in zip("xyz", axis[::-1] * -np.sign(axis[-2]), strict=False):
            expected[f"axis {rank} {name}"] = part
    assert (
        row == pytest.approx({name: float(one) for name, one in expected.items()})
        and next(iter(row)) == "voxels"
    )
    counts, edges = np.histogram(field.angle[phases == FIBRE], 12, (0, 180))
    np.testing.assert_allclose(np.concatenate(found.histogram), np.r_[counts, edges])
    np.testing.assert_array_equal(
        fibers.orientation_tensor(field, phases == FIBRE, order=4), found.tensor4
    )


def test_the_pole_figure_counts_each_cell(random):
    field = field_along(random.normal(size=(12, 12, 12, 3)) + 0.5)
    z, y, x = (field.vectors * np.sign(field.vectors[..., :1])).reshape(-1, 3).T
    counts = np.histogram2d(z, np.degrees(np.arctan2(-y, x)) % 360, (8, 24), ((0, 1), (0, 360)))[0]
    np.testing.assert_allclose(fibers.pole_figure(field), counts / counts.mean())


def test_cells_have_their_edges_in_physical_units(random):
    field = field_of(random.uniform(0, 180, (3, 10, 13)), (2, 0.5))
    found = fibers.measure(field, cell=(8, 2.4), origin=(100, -7))
    assert found.kind == "grid" and found.shape == (3, 3, 3)
    assert [one.tolist() for one in found.edges.values()] == [
        [-0.5, 0.5, 1.5, 2.5],
        [99, 107, 115, 119],
        [-7.25, -4.75, -2.25, -0.75],
    ]
    np.testing.assert_array_equal(found.count[0], np.outer((4, 4, 2), (5, 5, 3)))
    table = found.columns("µm")
    assert [table[name][5] for name in ("axis 0 (index)", "y (µm)", "x (µm)")] == [0, 111, -1.5]
    assert fibers.measure(field, axis=0, cell=2).count.tolist() == [260, 130]
    assert fibers.measure(field, axis=-2).count.tolist() == [39] * 10
    frames = fibers.measure(field, axis=2, cell=2, separate=[0])._by_frame()
    np.testing.assert_allclose(frames.tensor[1], fibers.measure(field[1:2]).tensor)
    assert bins_for(7) == 26 and len(fibers.measure(field).histogram[0]) == 36


def test_a_region_is_its_polygon_within_the_image_and_its_slices(random):
    field = field_of(random.uniform(0, 180, (5, 20, 30)))
    regions = [
        [(-4, -3), (-4, 7.5), (5.5, 7.5), (5.5, -3)],
        [(0.5, 20.5), (0.5, 40), (20, 40)],
        [(2, 2), (2, 4), (4, 4), (4, 2)],
    ]
    found = fibers.measure(field, regions=regions, slices=(1, 3))
    assert found.count.tolist() == [3 * 48, 3 * 45, 3 * 9] and found.labels.tolist() == [1, 2, 3]
    assert found.pooled().count == 3 * (48 + 45)
    np.testing.assert_allclose(found.tensor[0], fibers.measure(field[1:4, :6, :8]).tensor)
    apart = fibers.measure(field, regions=regions, slices=(3, 9), separate=[0])
    assert apart.count.tolist() == [[48, 45, 9]] * 2


def test_weights_masks_and_unknown_voxels(random):
    field, mask = field_of(np.tile([0.0, 90], (40, 20))), np.indices((40, 40))[0] < 10
    field.confidence[:, ::2] = 3
    field = dataclasses.replace(field, response=np.where(np.indices((40, 40))[0] < 30, 1, np.nan))
    assert fibers.measure(field, weights="confidence").tensor[1, 1] == pytest.approx(0.75)
    assert fibers.measure(field, mask).fraction == pytest.approx(1 / 3)
    whole = fibers.measure(field, mask, whole_specimen=True)
    assert whole.count == 1600 and np.isnan([whole.fraction, whole.pore_fraction]).all()
    traced = dataclasses.replace(field, method="traces", response=field.confidence)
    assert fibers.measure(traced, weights=field.confidence).tensor[1, 1] == pytest.approx(0.9)
    doubts = (
        Caution("A.", "a", ["fraction"]),
        Caution("B.", "b", ["fraction", "directions"]),
        Caution("C.", "c", []),
    )
    doubted = dataclasses.replace(field, warnings=doubts)
    assert codes(fibers.measure(doubted)) == ["b", "c"]
    assert codes(fibers.measure(doubted, labels=np.ones((40, 40), int), mask=~mask).pooled()) == [
        "a",
        "b",
        "c",
    ]


@pytest.mark.parametrize("shape", [(40, 30), (14, 12, 16)])
def test_local_alignment_is_the_order_in_a_gaussian_window(random, shape):
    ndim, mask = len(shape), random.random(shape) < 0.6
    field = field_along(random.normal(size=(*shape, ndim)) * np.arange(1, ndim + 1), (2,) * ndim)
    products = field.vectors[..., None] * field.vectors[..., None, :] * mask[..., None, None]
    tensors = ndimage.gaussian_filter(products, 9 / 2 / np.sqrt(8 * np.log(2)), axes=range(ndim))
    values = np.linalg.eigvalsh(tensors)
    expected = (ndim * values[..., -1] / values.sum(axis=-1) - 1) / (ndim - 1)
    np.testing.assert_allclose(fibers.local_alignment(field, 9, mask), expected, atol=0.02)


def test_a_straight_boundary_gives_exact_distances_and_angles():
    body = np.indices((40, 60))[1] < 20
    distance, angle = fibers.boundary_angles(field_of(np.full((40, 60), 60.0), (2, 2)), body)
    np.testing.assert_allclose(distance[7], 2 * (np.arange(60) - 19.5))
    np.testing.assert_allclose(angle[:, 5:-5], 30, atol=0.01)
    table = by_distance(np.repeat(np.arange(30.0), 5), np.tile([0, 10, 20, 30, 90.0], 30))
    assert [one[0] for one in table.values()] == pytest.approx([29 / 60, 5, 30, 10, 30])


def test_estimates_are_compared_on_the_voxels_that_all_have():
    first, second = np.full((4, 5), 20.0), np.tile([22.0, 29, 35, 50, np.nan], (4, 1))
    fields, mask = {"a": field_of(first), "b": field_of(second)}, np.indices((4, 5))[0] > 0
    found = compare(fields, {"a": 1, "b": 2}, mask, field_of(first + 1).vectors)
    names = "voxels", "agreement (%)", "mean error (°)"
    np.testing.assert_allclose(
        [[row[name] for name in names] for row in found.rows], [[12, 50, 1], [12, 50, 13]]
    )
    np.testing.assert_allclose(found.differences["a", "b"], second - first)
    assert (
        found.rows[0]["mean angle (°)"] == pytest.approx(20)
        and found.histograms["b"][0].sum() == 12
    )


def test_regions_may_overlap_and_go_through_slices(random):
    field = orientation.hessian(random.random((10, 40, 40)), 3)
    corners = [(4.5, 4.5), (4.5, 24.5), (19.5, 24.5), (19.5, 4.5)]
    regions = [[[None, y + shift, x] for y, x in corners] for shift in (0, 5)]
    found = fibers.measure(field, regions=regions, slices=(2, 6))
    expected = [fibers.measure(field[2:7, 5 + shift : 20 + shift, 5:25]).tensor for shift in (0, 5)]
    np.testing.assert_allclose(found.tensor, expected)
    assert [row["label"] for row in found.rows()] == [1, 2]


def test_local_alignment_tells_parallel_from_random(random):
    field = field_of(np.hstack([np.full((80, 80), 30.0), random.uniform(0, 180, (80, 80))]))
    order = fibers.local_alignment(field, 20)
    assert order[:, :40].min() > 0.99 and order[:, 120:].mean() < 0.1
    lazy = OrientationField(
        *map(da.from_array, (field.vectors, field.confidence, field.response)), (1, 1), (0, 1)
    )
    np.testing.assert_allclose(fibers.local_alignment(lazy, 20), order, atol=1e-4)


def test_rings_run_along_a_disc_and_spokes_point_at_it():
    y, x = (np.indices((101, 201)).T * (1, 0.5) - 50).T
    radius, turn = np.hypot(y, x), np.degrees(np.arctan2(-y, x))
    for offset in (0, 90):
        distance, angle = fibers.boundary_angles(field_of(turn + offset, (1, 0.5)), radius < 20)
        near = (radius > 15) & (radius < 40)
        assert np.abs(angle[near] - (90 - offset)).mean() < 2.5
    assert np.abs(distance - (radius - 20))[near].max() < 0.8
