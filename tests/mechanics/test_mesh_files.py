"""Meshes in files, and exported models in the real solver."""

import csv
import shutil
import subprocess

import meshio
import numpy as np
import pytest
import vtk
from meshes import box_mesh, data, field_of, skin_and_core
from typer.testing import CliRunner
from warned import codes, raises_code

from napari_aniso import fibers, io, mechanics, phantoms, study
from napari_aniso.batch import Recipe, Step
from napari_aniso.cli import _app

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
needs_solver = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed.")
MATERIALS = {"fiber": (74000, 0.2), "matrix": (3000, 0.35)}
PARALLEL = mechanics.stiffness(np.diag([1, 0, 0]), 0.25, 30, **MATERIALS)
DECK = """\
*Heading
** A comment, with *NODE in it
*Node, nset=All
10, 0., 0., 0.
20, 9, 0
30, 9., 9., 0.
40, 0., 9., 0.
*NODE
50, 0, 0, 9.D0
61, 9, 0, 9
70, 9, 9, 9
80, 0, 9, 9,
*Element, type=C3D8R,
 elset=Core
700, 10, 20, 30, 40,
     50, 61, 70, 80
*Include, input=skin.inp
*Nset, nset="Left side", generate
10, 50, 40
*Elset, elset=Both
core, 31
*Shell Section, elset=SKIN, material=Any, offset=SPOS
4., 5
"""


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "skin.inp").write_text("*ELEMENT, TYPE=S4R, ELSET=Skin\n31, 50, 61, 70, 80\n")
    (tmp_path / "part.inp").write_text(DECK)
    return tmp_path / "part.inp"


def sets_of(mesh):
    ids = mesh.cell_data["element_id"]
    elements = {
        name: [k for own, rows in zip(ids, one, strict=True) for k in own[rows]]
        for name, one in mesh.cell_sets.items()
    }
    return elements, {
        name: mesh.point_data["node_id"][one].tolist() for name, one in mesh.point_sets.items()
    }


@pytest.mark.parametrize("ending", [".inp", ".abaqus.inp", ".vtu"])
def test_ids_sets_and_sections_are_kept(deck, ending):
    mesh = mechanics.on_mesh(skin_and_core((12, 12, 12), 30), io.read_mesh(deck))
    io.write_mesh(path := deck.with_name(f"out{ending}"), mesh, PARALLEL)
    again = io.read_mesh(path)
    elements, nodes = sets_of(again)
    assert {name: elements[name] for name in ("Core", "Skin", "Both")} == {
        "Core": [700],
        "Skin": [31],
        "Both": [700, 31],
    }
    assert nodes["Left side" if ending == ".vtu" else "Left_side"] == [10, 50]
    assert again.point_data["node_id"][again.cells[1].data].tolist() == [[50, 61, 70, 80]]
    assert again.points[[1, 4]].tolist() == [[9, 0, 0], [0, 0, 9]]
    assert (data(again, "thickness")[1], data(again, "offset")[1]) == (4, 0.5)
    text = path.read_text()
    assert " mm" in text and ("TYPE=C3D8R" in text or ending == ".vtu")
    assert ("*DISTRIBUTION TABLE, NAME=ANISO_TABLE\nCOORD3D, COORD3D" in text) == (
        "abaqus" in ending
    )


def test_the_table_has_a_row_for_each_element_and_layer(deck):
    mesh = mechanics.on_mesh(skin_and_core((12, 12, 12), 90), io.read_mesh(deck), layers=2)
    io.write_mesh(path := deck.with_suffix(".csv"), mesh)
    rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
    assert [(row["element"], row["layer"]) for row in rows] == [
        ("700", "1"),
        ("700", "2"),
        ("31", "1"),
        ("31", "2"),
    ]
    assert float(rows[2]["a_yy"]) == 1 and float(rows[0]["volume (mm³)"]) == pytest.approx(729)


def test_names_stay_text_for_vtk_and_for_the_solver(tmp_path):
    mesh, name = box_mesh("wedge15", (0, 0, 0), (9, 9, 9), (1, 1, 1)), 'Prüfung "<1>",\n*STEP'
    mesh.cell_sets[name] = [np.array([1])]
    mesh = mechanics.on_mesh(skin_and_core((12, 12, 12), 90), mesh)
    io.write_mesh(tmp_path / "a.vtu", mesh)
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "a.vtu"))
    reader.Update()
    assert (
        reader.GetOutput().GetCellData().GetArray(f"set:{name}".replace("\n", " ")).GetValue(1) == 1
    )
    io.write_mesh(tmp_path / "a.inp", mesh, PARALLEL)
    assert "*STEP" not in (tmp_path / "a.inp").read_text()


def test_nastran_keeps_its_ids(tmp_path):
    nodes = [
        f"GRID,{10 * k},,{x}.,{y}.,{z}."
        for k, (x, y, z) in enumerate([(0, 0, 0), (9, 0, 0), (0, 9, 0), (0, 0, 9)], 1)
    ]
    (tmp_path / "a.bdf").write_text(
        "\n".join(["BEGIN BULK", *nodes, "CTETRA,55,1,10,20,30,40", "ENDDATA\n"])
    )
    mesh = io.read_mesh(tmp_path / "a.bdf")
    assert data(mesh, "element_id").tolist() == [55] and mesh.point_data["node_id"].tolist() == [
        10,
        20,
        30,
        40,
    ]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("61, 9, 0, 9", "62, 9, 0, 9", "node 61"),
        ("61, 9, 0, 9", "10, 9, 0, 9", "node 10 twice"),
        ("50, 61, 70, 80\n*I", "50, 61\n*I", "8 nodes"),
        ("9.D0", "nine", "no number"),
        ("input=skin.inp", "input=part.inp", "circle"),
        ("core, 31", "shell, 31", "'shell'"),
        ("*NODE\n", "*NGEN\n", "by a rule"),
    ],
)
def test_a_broken_deck_is_refused_with_its_cause(deck, old, new, words):
    deck.write_text(DECK.replace(old, new))
    with pytest.raises(ValueError, match=words):
        io.read_mesh(deck)


@pytest.mark.parametrize("ending", [".vtu", ".msh", ".txt"])
def test_what_is_no_mesh_is_refused_and_ends_no_process(tmp_path, ending):
    (path := tmp_path / f"a{ending}").write_text("no mesh")
    with pytest.raises(ValueError, match="Cannot read"):
        io.read_mesh(path)


def test_elements_without_a_tensor_get_no_section(tmp_path):
    mesh = mechanics.on_mesh(
        skin_and_core((12, 12, 12), 0), box_mesh("hexahedron", (0, 0, 0), (40, 9, 9), (2, 1, 1))
    )
    with raises_code("elements_without_section"):
        io.write_mesh(tmp_path / "a.inp", mesh, PARALLEL)
    elements = sets_of(io.read_mesh(tmp_path / "a.inp"))[0]
    assert (elements["ANISO_UNMEASURED"], elements["ANISO_M1"]) == ([2], [1])


def pulled(folder, mesh, **options):
    """Pull the bar along x by an even stress, and return its modulus between two gauges."""
    x, (length, width, _) = mesh.points[:, 0], np.ptp(mesh.points, axis=0)
    mesh.point_sets = {
        "LEFT": np.flatnonzero(x == 0),
        "RIGHT": np.flatnonzero(x == length),
        "ALL": np.arange(len(x)),
    }
    io.write_mesh(folder / "bar.inp", mesh, PARALLEL, **options)
    corner = 1 + np.argmin(mesh.points.sum(axis=1))
    side = 1 + np.argmin((mesh.points * [1, -1, 1]).sum(axis=1))
    step = f"""*INCLUDE, INPUT=bar.inp
*STEP
*STATIC
*BOUNDARY
LEFT, 1, 1
{corner}, 2, 3
{side}, 3, 3
RIGHT, 1, 1, 0.01
*NODE PRINT, NSET=RIGHT, TOTALS=ONLY
RF
*NODE PRINT, NSET=ALL
U
*END STEP
"""
    (folder / "pull.inp").write_text(step)
    done = subprocess.run(["ccx", "pull"], cwd=folder, capture_output=True, text=True, check=False)
    assert "ERROR" not in done.stdout, done.stdout
    lines = [
        line.split() for line in (folder / "pull.dat").read_text().splitlines() if line.strip()
    ]
    force = float(lines[1][0])
    moves = np.array(lines[3:], float)[: len(x), 1]
    is_gauged = abs(x - length / 2) < length / 3
    return force / width / np.polyfit(x[is_gauged], moves[is_gauged], 1)[0]


def laminate_modulus(angles):
    """Return the modulus along x of equal plies, by classical laminate theory."""
    along, across, _ = PARALLEL.young
    coupling = -PARALLEL.poisson[0, 1] / along
    ply = np.linalg.inv(
        [[1 / along, coupling, 0], [coupling, 1 / across, 0], [0, 0, 1 / PARALLEL.shear[0, 1]]]
    )
    total = 0
    for c, s in zip(np.cos(np.radians(angles)), np.sin(np.radians(angles)), strict=True):
        turn = np.array(
            [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
        )
        total += turn.T @ ply @ turn / len(angles)
    return 1 / np.linalg.inv(total)[0, 0]


@needs_solver
@pytest.mark.parametrize(
    ("kind", "solver_options"),
    [("hexahedron20", {}), ("tetra10", {"most_materials": 5}), ("wedge15", {}), ("quad8", {})],
)
def test_calculix_finds_the_modulus_of_laminate_theory(tmp_path, kind, solver_options):
    # The bar is 60 × 12 × 0.4 mm. It lies along the scan's y, in µm.
    shape, spacing, is_shell = (8, 120, 24), np.array([50, 500, 500]), kind == "quad8"
    vectors = skin_and_core(shape, 35).vectors[..., [0, 2, 1]] * [1, 1, -1]
    transform = [[0, -1000, 0, 11750], [1000, 0, 0, -250], [0, 0, 1000, -25], [0, 0, 0, 1]]
    mesh = box_mesh(
        kind, (0, 0, 0.2 * is_shell), (60, 12, 0.4 / (1 + is_shell)), (10, 3, 4 * (not is_shell))
    )
    options = {"thickness": 0.4, "layers": 4} if is_shell else {}
    mesh = mechanics.on_mesh(field_of(vectors, spacing, 20), mesh, transform=transform, **options)
    mesh.cell_data["fraction"][0][:] = 0.25
    found = pulled(tmp_path, mesh, **solver_options) / 0.4
    assert found == pytest.approx(laminate_modulus([0, 35, 35, 0]), 0.02)


@needs_solver
def test_calculix_finds_the_modulus_of_any_tensor(tmp_path, random):
    ways = random.normal([0.3, 0.8, 1], size=(2, 2, 2, 3))
    field = field_of(np.tile(ways, (2, 2, 60, 1)), diameter=0.1)
    transform = np.eye(4) - np.outer([0.5, 0.5, 0.5, 0], [0, 0, 0, 1])
    mesh = mechanics.on_mesh(
        field, box_mesh("hexahedron20", (0, 0, 0), (120, 4, 4), (20, 1, 1)), transform=transform
    )
    mesh.cell_data["fraction"][0][:] = 0.25
    tensor = np.einsum("ni,nj,nk,nl", *[field.vectors[:2, :2, :2].reshape(-1, 3)] * 4) / 8
    expected = mechanics.stiffness(tensor, 0.25, 30, **MATERIALS).young[2]
    assert pulled(tmp_path, mesh, unit="m") / 4 == pytest.approx(1e6 * expected, 0.005)


@pytest.fixture
def scan(tmp_path):
    image = phantoms.sparse_fibers(
        (64, 64, 64), 4, length=24, volume_fraction=0.08, noise=0.1
    ).image
    io.write(tmp_path / "scan.ome.tif", io.Volume(image, 5, "µm"))
    meshio.write(
        tmp_path / "part.vtu", box_mesh("hexahedron", (0, 0, 0), (0.3, 0.3, 0.3), (2, 2, 2))
    )
    return tmp_path / "scan.ome.tif"


def test_the_commands_give_constants_a_report_and_a_solvers_input(scan):
    def command(*words):
        done = CliRunner().invoke(
            _app, [*map(str, words), str(scan), "--fiber", "glass", "--matrix", "3000,0.35"]
        )
        assert done.exit_code == 0, done.output
        return done.output

    assert "E_x (MPa)" in command("stiffness")
    (row,) = csv.DictReader(
        scan.with_name("scan_stiffness.csv").read_text("utf-8-sig").splitlines()
    )
    assert (
        float(row["aspect ratio"]) == pytest.approx(6, 0.2)
        and 3000 < float(row["E_x (MPa)"]) < 6000
    )
    given = "--mesh", scan.with_name("part.vtu"), "--length", 0.12
    assert "in the scan 8" in command("mesh", *given, "--format", "calculix", "--chunked")
    assert scan.with_name("scan_mesh.inp").read_text().count("*SOLID SECTION") == 8
    command("mesh", *given, "--format", "html")
    page = scan.with_name("scan_mesh.html").read_text("utf-8")
    assert all(words in page for words in ("<h2>Stiffness", "<h2>On the mesh", "Mori and Tanaka"))


def test_a_recipe_and_its_code_agree(scan):
    carbon = mechanics.TransverselyIsotropic(230e3, 15e3, 15e3, 0.2, 0.07)
    steps = [
        Step("analyze"),
        Step("measure"),
        Step("trace"),
        Step("stiffness_of", MATERIALS | {"fiber": carbon}),
        Step("on_mesh"),
    ]
    recipe = Recipe.from_dict(Recipe(steps).to_dict())
    names = {
        "image": io.read(scan).data,
        "mesh": box_mesh("tetra", (0, 0, 0), (60, 60, 60), (1, 1, 1)),
    }
    found = recipe.run(names["image"], mesh=names["mesh"])
    exec(recipe.to_python(), names)
    np.testing.assert_allclose(data(found, "a_xy"), data(names["mapped"], "a_xy"))
    np.testing.assert_allclose(
        Recipe(steps[:-1]).run(names["image"]).tensor, names["stiffness"].tensor
    )


def test_a_study_has_the_constants_and_keeps_a_sample_that_has_none(scan):
    both = study.Study()
    both.add(scan, group="a")
    both.add(io.Volume(phantoms.curved_fibers((128, 128)).image))
    both.run(Recipe([Step("analyze"), Step("stiffness_of", MATERIALS | {"aspect_ratio": 6})]))
    both.save(scan.with_name("a.aniso"))
    volume, flat = study.Study.open(scan.with_name("a.aniso")).rows
    assert 3000 < volume["E_x (MPa)"] < 6000 and volume["E_x error (MPa)"] > 0
    assert (
        np.isnan(flat["E_x (MPa)"])
        and flat["fibre fraction"] > 0
        and "needs_volume" in flat["warning codes"]
    )
    both.report(scan.with_name("a.html"))
    assert "<h2>Stiffness" in scan.with_name("a.html").read_text("utf-8")


def test_a_typed_fraction_reaches_the_solver(tmp_path):
    field = skin_and_core((12, 12, 12), 0)
    mesh = mechanics.on_mesh(field, box_mesh("hexahedron", (0, 0, 0), (9, 9, 9), (1, 1, 1)))
    typed = mechanics.stiffness_of(
        fibers.measure(field), fraction=0.25, aspect_ratio=30, **MATERIALS
    )
    for stiffness in (PARALLEL, typed):
        io.write_mesh(tmp_path / "a.inp", mesh, stiffness, overwrite=True)
        first = (tmp_path / "a.inp").read_text().partition("TYPE=ANISO\n")[2].split(",")[0]
        assert float(first) == pytest.approx(PARALLEL.voigt[0, 0], 1e-5)
    thin = np.indices((12, 12, 12))[1] % 4 == 0
    measured = mechanics.stiffness_of(fibers.measure(field, thin), aspect_ratio=30, **MATERIALS)
    with raises_code("fraction_differs"):
        io.write_mesh(tmp_path / "b.inp", mesh, measured)


def test_numbers_in_another_unit_are_noticed(scan):
    measured = fibers.analyze(io.read(scan).data, spacing=5).measurements
    with pytest.raises(ValueError, match="less than the fibres' diameter"):
        mechanics.stiffness_of(measured, length=0.2, **MATERIALS)
    soft = mechanics.stiffness_of(measured, length=200, fiber=(74, 0.2), matrix=(3000, 0.35))
    assert "soft_fibres" in codes(soft)
    part, target = scan.with_name("part.vtu"), scan.with_name("a.vtu")
    for factor, is_wrong in ((1000, False), (1e6, True)):
        mapping = Step("on_mesh", {"transform": np.diag([factor] * 3 + [1])})
        Recipe([Step("analyze"), mapping], "µm").save(
            path := scan.with_name("r.json"), overwrite=True
        )
        words = ["run", str(path), str(scan), "-o", str(target), "--overwrite"]
        assert "--mesh" in CliRunner().invoke(_app, words).output
        done = CliRunner().invoke(_app, [*words, "--mesh", str(part)])
        assert done.exit_code == 0 and ("[mesh_unit]" in done.output) == is_wrong
    io.write_mesh(target, io.read_mesh(target), unit="µm", overwrite=True)
    assert io.read_mesh(target).unit == "µm"
    with raises_code("mesh_unit"):
        io.read_mesh(target, unit="mm")


def test_a_parts_set_stays_apart_from_the_assemblys_of_the_same_name(deck):
    part = DECK.replace("*Heading", "*Part, name=P") + "*Nset, nset=More\nall\n*End Part\n"
    assembly = "*Instance, name=P-1, part=P\n*End Instance\n*Nset, nset=ALL, instance=P-1\n40,\n"
    deck.write_text(f"{part}*Assembly, name=A\n{assembly}*End Assembly\n")
    nodes = sets_of(io.read_mesh(deck))[1]
    assert nodes["ALL"] == [40] and nodes["P-1.All"] == nodes["More"] == [10, 20, 30, 40]


def test_what_changes_on_the_way_to_the_solver_is_said(deck):
    others = "*Element, type=R3D4\n5, 10, 20, 30, 40\n*Element, type=MASS\n6, 10\n"
    deck.write_text(DECK.replace("C3D8R", "C3D8H") + others)
    mesh = mechanics.on_mesh(skin_and_core((12, 12, 12), 30), io.read_mesh(deck))
    assert "unknown_elements" in codes(mesh)
    with raises_code("changed_elements") as found:
        io.write_mesh(path := deck.with_name("out.inp"), mesh, PARALLEL)
    assert "C3D8H is C3D8, R3D4 is left out" in found[0]
    assert "TYPE=C3D8\n" in path.read_text() and "set Left_side had" in path.read_text()


BULK = "GRID,1,,0.,0.,0.\nGRID,2,,9.,0.,0.\nGRID,3,,0.,9.,0.\nCTRIA3,7,1,1,2,3\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("BEGIN BULK\n$ Nothing follows.\n", "cut off"),
        ("no mesh", "no nodes"),
        (BULK.replace("2,,", "2,5,"), "coordinate system"),
    ],
)
def test_nastran_that_would_be_misread_is_refused(tmp_path, text, words):
    (path := tmp_path / "a.bdf").write_text(BULK)
    assert data(io.read_mesh(path), "element_id").tolist() == [7]
    path.write_text(text)
    with pytest.raises(ValueError, match=words):
        io.read_mesh(path)


def test_the_groups_of_an_older_gmsh_file_become_sets(tmp_path):
    mesh = box_mesh("hexahedron", (0, 0, 0), (9, 9, 9), (3, 1, 1))
    mesh.cell_data = {f"gmsh:{name}": [np.array([4, 5, 4])] for name in ("physical", "geometrical")}
    mesh.field_data = {"ends": np.array([4, 3]), "face": np.array([4, 2])}
    meshio.write(tmp_path / "a.msh", mesh, "gmsh22", binary=False)
    assert sets_of(io.read_mesh(tmp_path / "a.msh"))[0] == {"ends": [1, 3], "face": []}


@pytest.mark.parametrize(
    "arrays",
    [
        {"orientation": [0.7, 0.1, 0, 0.2, 0, 0.1]},
        {"A11": 0.7, "A22": 0.2, "A12": 0.1, "A13": 0.0, "A23": 0.0},
        {"orientation": [70.0, 20, 10, 10, 0, 0]},
    ],
)
def test_simulated_tensors_are_compared_or_said_not_to_be(arrays):
    mesh = box_mesh("hexahedron", (0, 0, 0), (9, 9, 9), (1, 1, 1))
    mesh.cell_data = {name: [np.array([one])] for name, one in arrays.items()}
    found = mechanics.on_mesh(skin_and_core((12, 12, 12), 0), mesh)
    if max(map(np.max, arrays.values())) > 1:
        assert "unread_tensors" in codes(found)
    else:
        own = [data(found, f"simulated_a_{one}")[0] for one in ("xx", "zz", "xy")]
        assert own == pytest.approx([0.7, 0.1, 0.1])
