"""The cache of kernels, and compiling ahead."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

from napari_aniso import fibers, phantoms
from napari_aniso._core.compiled import ahead, jit

KERNEL = """
from napari_aniso._core.compiled.jit import inlined, kernel

@inlined
def _twice(value):
    return 2 * value

@kernel
def doubled(value):
    return _twice(value)
"""
USE = "import own, sys; print(own.doubled(eval(sys.argv[1])), len(own.doubled.stats.cache_hits))"


@pytest.fixture
def start(tmp_path):
    (tmp_path / "own.py").write_text(KERNEL)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def started(value, first=""):
        command = [sys.executable, "-c", first + USE, value]
        return subprocess.Popen(
            command, cwd=tmp_path, env=settings, stdout=subprocess.PIPE, text=True
        )

    return started


def outputs(*processes):
    return [one.communicate()[0].strip() for one in processes]


def test_processes_share_a_cache_which_may_be_read_only_or_damaged(start, tmp_path):
    assert outputs(start("3"), start("1.25")) == ["6 0", "2.5 0"]
    # No folder can be written to by this test of numba's, but for the user's own.
    refusing = f"""
import tempfile
plain = tempfile.TemporaryFile
def refuse(dir):
    if dir.startswith({str(tmp_path / "cache")!r}): raise PermissionError
    return plain(dir=dir)
tempfile.TemporaryFile = refuse
"""
    assert outputs(start("3"), start("1.25", refusing)) == ["6 1", "2.5 1"]
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:200])
    assert outputs(start("3")) == ["6 0"]


@pytest.mark.skipif(not jit._IS_KNOWN, reason="This numba compiles in its own way.")
def test_a_part_that_returns_an_array_must_say_so():
    @jit.inlined
    def tail(values) -> np.ndarray:
        return values[1:]

    @jit.inlined
    def pair(values) -> tuple:
        return values, 1

    values = np.arange(4.0)
    before = sys.getrefcount(values)
    assert numba.njit(lambda one: tail(one)[0])(values) == 1 and sys.getrefcount(values) == before
    with pytest.raises(TypeError, match="pair returns an array"):
        numba.njit(lambda one: pair(one)[1])(values)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_list_names_what_an_analysis_and_its_tracing_use():
    """If this fails, run `python -m benchmarks.kernels --write`."""
    fibers.trace(phantoms.dense_fibers((64, 64, 64), noise=0.2).image)
    for made in (
        phantoms.dense_fibers(diameter=3, noise=0.5),
        phantoms.dense_fibers(diameter=5, noise=0.5),
        phantoms.curved_fibers((300, 300), noise=0.1),
        phantoms.opaque_mat((300, 300), 12),
    ):
        assert fibers.analyze(made.image).measurements.count
    groups = {*ahead.GROUPS[2], *ahead.GROUPS[3]}
    for kernel, signature in (one for group in groups for one in ahead.kernels_in(group)):
        assert signature in kernel.signatures, kernel


def test_a_helper_fills_an_empty_cache_and_is_not_started_again(tmp_path):
    script = """
from napari_aniso._core.compiled import ahead
helper = ahead.start_helper(["tracing"])
while ahead._is_missing(*list(ahead.kernels_in("tracing"))[-3]):
    assert helper.poll() is None
    __import__("time").sleep(0.2)
assert ahead.start_helper(["tracing"]) is None
print(helper.pid)
"""
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=settings, capture_output=True, check=True
    )
    assert int(done.stdout) and len(list(tmp_path.rglob("*.nbc"))) >= 3
