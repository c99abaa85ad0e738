"""Tensors on meshes, against `measure`, a search of each voxel, and known directions."""

import dask.array as da
import meshio
import numpy as np
import pytest
from meshes import SOLIDS, box_mesh, data, field_of, skin_and_core, tensors
from scipy import spatial
from scipy.spatial.transform import Rotation
from warned import codes, raises_code

from napari_aniso import fibers, mechanics
from napari_aniso.mechanics import on_mesh
from napari_aniso.orientation._internal import with_arrays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SHAPE, SPACING = (24, 30, 36), np.array([2, 1, 1.5])
LOW, HIGH = -SPACING[::-1] / 2, ((np.array(SHAPE) - 0.5) * SPACING)[::-1]


@pytest.fixture(scope="module")
def scan():
    random = np.random.default_rng(1)
    vectors = random.normal(size=(*SHAPE, 3)) + np.moveaxis(np.indices(SHAPE), 0, -1) / 12
    return field_of(vectors, SPACING), random.random(SHAPE) < 0.3


def bulged(points):
    """Bends all edges and faces within the box, and keeps its sides."""
    waves = np.sin(np.pi * (points - LOW) / (HIGH - LOW)).prod(axis=1, keepdims=True)
    return points + 5 * waves * np.sin(points[:, ::-1] / 9 + 1)


def test_a_regular_grid_gives_the_cells_of_measure(scan):
    mesh = on_mesh(scan[0], box_mesh("hexahedron", LOW, HIGH, (6, 5, 4)), scan[1])
    cells = fibers.measure(*scan, cell=6 * SPACING)
    np.testing.assert_allclose(
        tensors(mesh), cells.tensor.reshape(-1, 3, 3)[:, ::-1, ::-1], atol=1e-6
    )
    np.testing.assert_allclose(
        data(mesh, "a_xxyz"), cells.tensor4[..., 2, 2, 1, 0].ravel(), atol=1e-6
    )
    np.testing.assert_allclose(data(mesh, "fraction"), cells.fraction.ravel())
    np.testing.assert_allclose(data(mesh, "coverage"), 1)
    assert not mesh.warnings


def test_tetrahedra_hold_the_voxels_that_a_search_finds_in_them(scan, random):
    cloud = spatial.Delaunay(random.uniform(LOW - 9, HIGH + 9, (25, 3)))
    mesh = on_mesh(scan[0], meshio.Mesh(cloud.points, [("tetra", cloud.simplices)]), scan[1])
    owners = cloud.find_simplex(np.moveaxis(np.indices(SHAPE), 0, -1)[..., ::-1] * SPACING[::-1])
    expected = fibers.measure(*scan, labels=owners + 1)
    is_large = data(mesh, "volume")[expected.labels - 1] > 24 * SPACING.prod()
    rows = expected.labels[is_large] - 1
    np.testing.assert_allclose(
        tensors(mesh)[rows], expected.tensor[is_large][:, ::-1, ::-1], atol=1e-6
    )
    assert len(rows) > 40


@pytest.mark.parametrize("kind", SOLIDS)
@pytest.mark.parametrize(
    ("counts", "margin"), [((3, 2, 3), 0), ((3, 2, 3), 7), ((20, 20, 20), 1.3)]
)
def test_the_weighted_mean_over_a_mesh_is_the_wholes(scan, kind, counts, margin):
    mesh = on_mesh(scan[0], box_mesh(kind, LOW - margin, HIGH + margin, counts, bulged), scan[1])
    whole, covered = fibers.measure(*scan), data(mesh, "volume") * data(mesh, "coverage")
    weights = np.nan_to_num(covered * data(mesh, "fraction"))
    mean = np.average(np.nan_to_num(tensors(mesh)), 0, weights)
    np.testing.assert_allclose(mean, whole.tensor[::-1, ::-1], atol=2e-3)
    assert covered.sum() == pytest.approx((HIGH - LOW).prod(), 5e-3)
    assert weights.sum() / covered.sum() == pytest.approx(whole.fraction, 5e-3)


def test_a_curved_element_holds_what_its_bulge_holds():
    def arched(points):
        return points + np.outer(1 - np.square(points[:, 0] / 15 - 1), [0, 0, 12])

    field, is_high = skin_and_core((24, 30, 36), 0), np.indices(SHAPE)[0] > 8
    found = [
        on_mesh(field, box_mesh(kind, (0, 2, 1), (30, 20, 5), (1, 1, 1), arched), is_high)
        for kind in ("hexahedron", "hexahedron20")
    ]
    assert data(found[0], "fraction") == 0 and data(found[1], "fraction") > 0.5
    assert data(found[1], "volume") == pytest.approx(30 * 18 * 4)


@pytest.mark.parametrize("mirror", [1, -1])
def test_tensors_are_turned_into_the_meshs_axes(scan, mirror):
    turn = Rotation.from_rotvec([0.4, -1, 0.7]).as_matrix() * [1, 1, mirror]
    transform = np.block([[1000 * turn, np.c_[[5.0, -8, 3]]], [np.array([0, 0, 0, 1])]])
    plain = box_mesh("wedge", LOW + 0.3, HIGH - 0.4, (2, 2, 2))
    moved = meshio.Mesh((plain.points - transform[:3, 3]) @ turn / 1000, plain.cells)
    found, expected = (
        on_mesh(scan[0], moved, scan[1], transform=transform),
        on_mesh(scan[0], plain, scan[1]),
    )
    np.testing.assert_allclose(tensors(found), turn.T @ tensors(expected) @ turn, atol=1e-6)
    assert "a_xx" not in moved.cell_data


@pytest.mark.parametrize("kind", ["quad", "triangle", "quad8", "triangle6"])
@pytest.mark.parametrize("window", [None, 20])
def test_a_shell_has_a_tensor_for_each_layer(kind, window):
    field = skin_and_core((24, 30, 36), 60)
    shells = box_mesh(kind, (0, 0, 11.5), (35, 29, 11.5), (3, 3, 0))
    mesh = on_mesh(field, shells, thickness=24, layers=4, window=window)
    np.testing.assert_allclose(data(mesh, "a_xx") - [1, 0.25, 0.25, 1], 0, atol=1e-6)
    shells.cell_data = {
        name: [np.full(len(shells.cells[0]), one)]
        for name, one in (("thickness", 12.0), ("offset", 0.5))
    }
    np.testing.assert_allclose(
        data(on_mesh(field, shells, layers=2), "a_xx") - [1, 0.25], 0, atol=1e-6
    )


def test_an_element_without_fibres_is_marked_and_filled_only_on_request():
    field, mesh = (
        skin_and_core(SHAPE, 90),
        box_mesh("hexahedron", (0, 0, 6), (72, 29, 17), (4, 1, 1)),
    )
    is_fibre = np.indices(SHAPE)[2] <= 18
    with raises_code("empty_elements"):
        found = on_mesh(field, mesh, is_fibre)
    assert data(found, "few_fibres").tolist() == [0, 1, 1, 1]
    assert np.isnan(data(found, "a_yy")[1:]).all()
    np.testing.assert_equal(data(found, "fraction"), [1, 0, np.nan, np.nan])
    filled = on_mesh(field, mesh, is_fibre, fill=True)
    np.testing.assert_allclose(data(filled, "a_yy"), 1)
    assert data(filled, "filled").tolist() == [0, 1, 1, 1] and "filled_elements" in codes(filled)
    assert data(filled, "fraction").tolist() == [1, 0, 1, 1]


def test_small_elements_are_offered_a_window_which_averages_around_them(scan):
    field = field_of(scan[0].vectors, diameter=2)
    mesh = box_mesh("hexahedron", (9.5, 9.5, 9.5), (13.5, 13.5, 13.5), (1, 1, 1))
    with raises_code("small_elements") as raised:
        on_mesh(field, mesh, scan[1])
    assert "window of 20" in raised[0]
    found = on_mesh(field, mesh, scan[1], window=12)
    box = (slice(6, 18),) * 3
    expected = fibers.measure(field[box], scan[1][box])
    np.testing.assert_allclose(tensors(found)[0], expected.tensor[::-1, ::-1], atol=1e-6)
    assert data(found, "fraction") == pytest.approx(expected.fraction) and not found.warnings


@pytest.mark.parametrize("window", [None, 14])
def test_chunks_and_threads_change_nothing(scan, window):
    mesh = box_mesh("tetra10", LOW + 4, HIGH + 3, (5, 4, 3), bulged)
    lazy = with_arrays(scan[0], lambda one: da.from_array(one, (9, 11, 13, 3)[: one.ndim]))
    found = on_mesh(lazy, mesh, da.from_array(scan[1], 10), window=window)
    expected = on_mesh(scan[0], mesh, scan[1], window=window, workers=1)
    for name in expected.cell_data:
        np.testing.assert_allclose(data(found, name), data(expected, name), atol=1e-9)


@pytest.mark.parametrize(("factor", "shift"), [(1e-3, 0), (1e3, 0), (1, 500)])
def test_a_wrong_unit_or_place_gets_a_warning(scan, factor, shift):
    with raises_code("little_overlap"):
        on_mesh(scan[0], box_mesh("tetra", LOW * factor + shift, HIGH * factor + shift, (2, 2, 2)))


@pytest.mark.parametrize("form", ["named", "numbered", "six", "nine on nodes"])
def test_the_meshs_own_tensors_are_compared(form):
    from napari_aniso.mechanics._internal import through_thickness

    mesh = box_mesh("hexahedron", (0, 0, -0.5), (35, 29, 23.5), (3, 3, 4))
    own = np.array([[0.7, 0.1, 0.03], [0.1, 0.2, -0.02], [0.03, -0.02, 0.1]])
    pairs = (0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)
    if form == "six":
        mesh.cell_data["Fiber orientation"] = [np.tile([own[one] for one in pairs], (36, 1))]
    elif form == "nine on nodes":
        mesh.point_data["T"] = np.tile(own.ravel(), (len(mesh.points), 1))
    else:
        start, letters = ("a_", "xyz") if form == "named" else ("A", "123")
        mesh.cell_data = {
            start + letters[i] + letters[j]: [np.full(36, own[i, j])] for i, j in pairs
        }
    found = on_mesh(skin_and_core(SHAPE, 90), mesh)
    np.testing.assert_allclose(
        data(found, "difference_a_xx"), np.repeat([0.3, -0.7, -0.7, 0.3], 9), atol=1e-6
    )
    np.testing.assert_allclose(data(found, "difference_a_yz"), 0.02, atol=1e-6)
    np.testing.assert_allclose(
        data(found, "difference"), np.repeat([0.3, 0.8, 0.8, 0.3], 9), atol=1e-6
    )
    caption, places, means = through_thickness(found)
    assert caption == "z"
    np.testing.assert_allclose(
        [places, means["a_xx"], means["simulated_a_xx"]],
        [[2.5, 8.5, 14.5, 20.5], [1, 0, 0, 1], [0.7] * 4],
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("quad", {}, "thickness"),
        ("tetra", {"layers": 3}, "layers"),
        ("tetra", {"window": -1}, "window.*-1"),
        ("tetra", {"transform": np.eye(3)}, "4 × 4"),
        ("tetra", {"transform": np.diag([1, 1, 0, 1])}, "flatten"),
        ("tetra", {"transform": np.ones((4, 4))}, "last row"),
    ],
)
def test_bad_input_is_refused(scan, kind, options, words):
    with pytest.raises(ValueError, match=words):
        on_mesh(scan[0], box_mesh(kind, LOW, HIGH, (1, 1, 1)), **options)


@pytest.mark.parametrize(("count", "mirror"), [(3, 1), (5, 1), (5, -1)])
def test_pairs_of_points_give_the_transform(random, count, mirror):
    linear = 40 * Rotation.from_rotvec([1, 2, -0.5]).as_matrix() * [mirror, 1, 1]
    points = random.normal(size=(count, 3))
    found = mechanics.place(points, points @ linear.T + [3, 4, 5])
    np.testing.assert_allclose(found.transform[:3], np.c_[linear, [3, 4, 5]], atol=1e-9)
    assert found.is_mirrored == (mirror < 0) and found.gaps.max() < 1e-9
    with raises_code("poor_placement"):
        mechanics.place(points, points @ linear.T, scale=4)
    with pytest.raises(ValueError, match="one line"):
        mechanics.place(np.outer([0, 1, 2], [1, 1, 0]), points[:3])
