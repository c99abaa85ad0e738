"""The package as users get it: examples, docs, the demo and the wheel."""

import ast
import importlib
import pkgutil
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import napari_aniso
from napari_aniso._core.compiled import jit

ROOT = Path(__file__).parent.parent
ENGINE = [
    module.name
    for module in pkgutil.walk_packages(napari_aniso.__path__, "napari_aniso.")
    if ".widgets" not in module.name
]


def python(*arguments, cwd):
    done = subprocess.run([sys.executable, *arguments], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_engine_loads_neither_qt_nor_napari(tmp_path):
    script = f"import sys, {', '.join(ENGINE)}; print(*sys.modules)"
    loaded = set(python("-c", script, cwd=tmp_path).split())
    assert not loaded & {"napari", "magicgui", "qtpy", "PyQt6", "PySide6"}


def test_the_command_starts_without_the_slowest_imports(tmp_path):
    loaded = set(
        python("-c", "import sys, napari_aniso.cli; print(*sys.modules)", cwd=tmp_path).split()
    )
    assert not loaded & {"scipy.stats", "scipy.signal", "matplotlib", "dask", "meshio", "zarr"}


def test_kernels_are_right_without_the_hosts_vector_instructions(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    tests = "_core/test_chains.py", "_core/test_eigen.py", "orientation/test_derivatives.py"
    python("-m", "pytest", "-p", "no:cacheprovider", *(f"tests/{one}" for one in tests), cwd=ROOT)


def files_that_kernels_use(module):
    """Those of all that compiled code names: functions, modules' attributes and constants."""
    tree = ast.parse(Path(module.__file__).read_text("utf-8"))
    homes, definitions, waiting = {}, {}, []
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.level:
            home = importlib.util.resolve_name(
                "." * node.level + (node.module or ""), module.__package__
            )
            for one in node.names:
                is_module = f"{home}.{one.name}" in ENGINE
                homes[one.asname or one.name] = f"{home}.{one.name}" if is_module else home
        elif isinstance(node, ast.Assign):
            names = (one.id for one in ast.walk(node.targets[0]) if isinstance(one, ast.Name))
            definitions |= {name: [node.value] for name in names}
        elif isinstance(node, ast.FunctionDef):
            definitions[node.name] = node.body
            if {"kernel", "called", "inlined", "intrinsic"} & set(
                map(ast.unparse, node.decorator_list)
            ):
                waiting.append(node.name)
    used = set()
    while waiting:
        used.add(name := waiting.pop())
        parts = (one for part in definitions.get(name, []) for one in ast.walk(part))
        waiting += {one.id for one in parts if isinstance(one, ast.Name)} - used
    return {homes[name].partition(".")[2].replace(".", "/") + ".py" for name in used & set(homes)}


def test_the_cache_watches_every_file_that_kernels_call_into():
    used = set().union(*(files_that_kernels_use(importlib.import_module(name)) for name in ENGINE))
    assert used == set(jit.SHARED_FILES)


@pytest.mark.parametrize(("page", "shown"), [("README.md", "()"), ("docs/switching.md", "-60.0")])
def test_the_pages_scripts_run(page, shown, capsys):
    (script,) = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    exec(script, {})
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_examples_add_their_result(path, qapp):
    names = runpy.run_path(str(path))
    try:
        assert names["result"] in names["viewer"].layers
    finally:
        names["viewer"].close()


def test_the_demo_saves_a_colourful_screenshot(tmp_path):
    from matplotlib.image import imread

    python(
        "-c",
        "from napari_aniso.cli import main; main()",
        "demo",
        "--screenshot",
        "a.png",
        cwd=tmp_path,
    )
    picture = imread(tmp_path / "a.png")[..., :3]
    assert (picture.max(axis=-1) - picture.min(axis=-1) > 0.5).mean() > 0.04


def test_the_wheel_holds_all_modules_and_the_manifest(tmp_path):
    python("-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path), cwd=ROOT)
    names = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    wanted = [*ROOT.glob("src/**/*.py"), ROOT / "src/napari_aniso/napari.yaml"]
    assert {path.relative_to(ROOT / "src").as_posix() for path in wanted} <= names
