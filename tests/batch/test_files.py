import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from napari_aniso import diffusion, filters, io, phantoms
from napari_aniso.batch import Recipe, Step, run_file

SMOOTH = Recipe([Step("gaussian", {"sigma_along": 3, "sigma_across": 1, "direction": [1, 1, 1]})])


@pytest.fixture
def scan(tmp_path, random):
    io.write(
        tmp_path / "scan.ome.tif",
        io.Volume(random.integers(0, 999, (900, 20, 20), "u2"), (2, 1, 1), "µm"),
    )
    return tmp_path / "scan.ome.tif"


def expected(scan):
    return filters.gaussian(io.read(scan).data, 3, 1, (1, 1, 1), spacing=(2, 1, 1))


@pytest.mark.parametrize("name", ["scan.ome.tif", "scan.zarr", "scan"])
def test_a_chain_gives_the_same_in_chunks_as_in_memory(tmp_path, name):
    image = phantoms.sparse_fibers((210, 24, 24), volume_fraction=0.05, noise=0.2).image
    io.write(tmp_path / name, io.Volume(image))
    first = [
        Step("diffuse", {"model": diffusion.Isotropic(), "time": 0.8}),
        Step("structure_tensor", {"diameter": "auto"}),
    ]
    recipe = Recipe(
        [*first, Step("segment", {"diameter": "auto"}), Step("measure", {"axis": 0, "cell": 50})]
    )
    for lazy in (False, True):
        run_file(recipe, tmp_path / name, tmp_path / f"{lazy}.csv", lazy=lazy)
    tables = [
        np.genfromtxt(tmp_path / f"{lazy}.csv", delimiter=",", skip_header=1, encoding="utf-8")[
            :, 1:
        ]
        for lazy in (False, True)
    ]
    names = (tmp_path / "True.csv").read_text("utf-8").partition("\n")[0].split(",")[1:]
    is_angle = np.array(["°" in one for one in names])
    # The diffusion's rounding can move a voxel or two at a fibre's surface.
    np.testing.assert_allclose(*(one[:, ~is_angle] for one in tables), rtol=1e-2, atol=2e-3)
    np.testing.assert_allclose(*(one[:, is_angle] for one in tables), atol=0.3)
    assert len(list(tmp_path.iterdir())) == 3


def test_a_stopped_run_resumes_and_its_part_is_no_result(scan, tmp_path):
    target, totals = tmp_path / "out.zarr", []

    def stop(done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_file(SMOOTH, scan, target, lazy=True, workers=1, progress=stop)
    assert not target.exists()
    for part in ("out.zarr.partial", "out.zarr.partial/result"):
        with pytest.raises(ValueError, match="partial result"):
            io.read(tmp_path / part)
    run_file(SMOOTH, scan, target, lazy=True, progress=lambda done, total: totals.append(total))
    run_file(
        SMOOTH,
        scan,
        tmp_path / "fresh.zarr",
        lazy=True,
        progress=lambda done, total: totals.append(total),
    )
    assert totals[0] < totals[-1]
    np.testing.assert_array_equal(io.read(target).data, expected(scan))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_process_resumes_unless_the_recipe_changed(scan, tmp_path):
    script = (
        "import os, sys; from napari_aniso.batch import *\n"
        "run_file(Recipe.load(sys.argv[1]), sys.argv[2], sys.argv[3], lazy=True, workers=1,"
        " progress=lambda done, total: done > total / 2 and os.kill(os.getpid(), 9))"
    )
    for name, recipe in (("same", SMOOTH), ("other", Recipe([Step("median")]))):
        recipe.save(tmp_path / f"{name}.json")
        target = tmp_path / f"{name}.ome.tif"
        assert (
            subprocess.run(
                [sys.executable, "-c", script, tmp_path / f"{name}.json", scan, target]
            ).returncode
            == -signal.SIGKILL
        )
        run_file(SMOOTH, scan, target, lazy=True)
        np.testing.assert_array_equal(io.read(target).data, expected(scan))


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_cluster_survives_a_killed_worker(scan, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]

        def kill(done, total):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)
                time.sleep(0.1)

        run_file(SMOOTH, scan, tmp_path / "out.zarr", lazy=True, progress=kill)
        assert not victims
    np.testing.assert_array_equal(io.read(tmp_path / "out.zarr").data, expected(scan))


def test_another_voxel_size_is_not_taken_silently(scan, tmp_path):
    recipe = Recipe([Step("hessian", {"diameter": 3, "spacing": [1, 1, 1]})])
    with pytest.raises(ValueError, match="voxel size"):
        run_file(recipe, scan, tmp_path / "out.zarr")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_recipe_from_notepad_loads(tmp_path, encoding):
    sample = Path(__file__).parent / "samples" / "recipe-v1.json"
    (tmp_path / "a.json").write_text(sample.read_text(), encoding, newline="\r\n")
    assert Recipe.load(tmp_path / "a.json") == Recipe.load(sample)
