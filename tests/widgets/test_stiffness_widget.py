"""From a direction map to a stiffness and to a solver's input, in a real viewer."""

import meshio
import numpy as np
import pytest
from meshes import box_mesh, data

from napari_aniso import fibers, io, mechanics, phantoms
from napari_aniso.widgets._base.keeper import keeper_of

SCAN = phantoms.sparse_fibers((64, 64, 64), 4, length=24, volume_fraction=0.08, noise=0.1).image


@pytest.fixture
def widget(viewer, dock, run):
    viewer.add_image(SCAN, name="bar", scale=(5, 5, 5), units="µm")
    run(dock("Fibre orientation"))
    return dock("Stiffness")


def test_one_click_gives_the_constants_and_puts_them_in_the_study(viewer, widget, run, tmp_path):
    run(widget)
    assert widget.stiffness.summary()["aspect ratio"] == pytest.approx(6, 0.2)
    widget.matrix.constants["young_along"].value = 3000
    run(widget, length=200, fraction=0.3, by_mass=True)
    analysis = fibers.analyze(SCAN, spacing=(5, 5, 5))
    options = {"fiber": (74000, 0.2), "matrix": (3000, 0.34), "densities": (2.55, 1.27)}
    expected = mechanics.stiffness(
        analysis.measurements.tensor4, 0.3, 200 / analysis.material.diameter, **options
    )
    np.testing.assert_allclose(widget.stiffness.young, expected.young, 1e-4)
    assert widget.matrix.kind.value == "own"
    (row,) = keeper_of(viewer).study.rows
    assert row["sample"] == "bar" and row["E_x (MPa)"] == pytest.approx(expected.young[2], 1e-4)
    saved, widget.fiber.kind.value = widget.recipe, "carbon"
    widget.recipe = saved
    assert widget.recipe == saved and widget.fiber.kind.value == "glass"
    for name in ("a.html", "a.profile.csv", "a.png"):
        widget.export(tmp_path / name)
        widget.wait(60)
    assert "Modulus through the thickness" in (tmp_path / "a.html").read_text("utf-8")


def test_a_mesh_is_placed_by_points_coloured_and_exported(viewer, widget, run, tmp_path):
    meshio.write(
        tmp_path / "part.vtu", box_mesh("hexahedron", (9, 9, 9), (9.3, 9.3, 9.3), (2, 2, 2))
    )
    widget.open_mesh(tmp_path / "part.vtu")
    widget.wait(60)
    run(widget, aspect_ratio=6)
    assert "little_overlap" in [one.code for one in widget.warnings]
    widget.mark_points()
    # The mesh's x runs along the scan's y.
    widget.wait(60)["points"].data = [[1, 1, 61], [1, 61, 61], [1, 1, 1]]
    widget.mesh.nodes.value = "1, 3, 7"
    widget.place()
    vertices = widget.wait(60)["mesh"].vertices
    np.testing.assert_allclose(
        [vertices.min(axis=0), vertices.max(axis=0)], [[1] * 3, [61] * 3], atol=1e-5
    )
    assert "miss each other" in widget.mesh.fit.text()
    run(widget)
    whole = fibers.analyze(SCAN).measurements.tensor
    assert data(widget.mapped, "a_xx").mean() == pytest.approx(whole[1, 1], abs=0.03)
    widget.mesh.colour.value = "fraction"
    layer = widget.wait(60)["mesh"]
    assert "fraction" in layer.name and len(np.unique(layer.vertex_colors, axis=0)) > 4
    assert sum(hasattr(one, "vertices") for one in viewer.layers) == 1
    widget.export_mesh(tmp_path / "part.inp")
    widget.wait(60)
    assert "ANISO_M8" in io.read_mesh(tmp_path / "part.inp").cell_sets
    viewer.layers["points in the scan"].data = [[1, 1, 61], [1, 40, 61], [1, 1, 1]]
    widget.place()
    widget.wait(60)
    widget.export_mesh(tmp_path / "moved.inp")
    assert "has changed" in widget.error
    run(widget)
    widget.export_mesh(tmp_path / "moved.inp")
    widget.wait(60)
    assert "[poor_placement]" in (tmp_path / "moved.inp").read_text()


def test_it_says_what_it_lacks(viewer, dock, run):
    widget = dock("Stiffness")
    with pytest.raises(RuntimeError, match="no direction map"):
        run(widget)
    viewer.add_image(phantoms.stripes((64, 64), 30).image)
    run(dock("Fibre orientation"))
    with pytest.raises(RuntimeError, match="Analyse a volume"):
        run(widget)


def test_a_study_runs_with_its_materials(widget, dock, run):
    panel = dock("Study")
    panel.study.add(io.Volume(SCAN, 0.005, "mm"))
    widget.length.value = 200
    run(panel, with_stiffness=True)
    assert panel.study.rows[0]["aspect ratio"] == pytest.approx(10, 0.1)
