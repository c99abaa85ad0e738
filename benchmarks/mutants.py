"""How many small changes to the statistics the tests notice: `python -m benchmarks.mutants`.

Each mutant changes one operator or constant. It runs in a fork of a warm test session, since a new
process would take longer to import and compile than to test. One that the tests let pass counts
only if it changes a figure of `figures` by more than a thousandth.
"""

import argparse
import ast
import copy
import inspect
import os
import random
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest
from _pytest.runner import runtestprotocol

from napari_aniso import fibers

from .figures import figures
from .report import table

_FOLDER = Path(fibers.__file__).parent
SOURCES = [
    *sorted(_FOLDER.glob("_statistics/[a-z]*.py")),
    *(
        _FOLDER / f"_tracing/{name}.py"
        for name in ("averages", "edits", "figures", "traces", "voxels")
    ),
]
TESTS = [
    f"tests/fibers/test_{name}.py"
    for name in ("measure", "definitions", "errors", "peaks", "averages")
]
_SWAPS = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Pow: ast.Mult,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
}
_MOST_SECONDS = 30
CAUGHT, MISSED, HARMLESS = "caught", "missed", "harmless"


class Mutant(NamedTuple):
    path: Path
    # The place of the changed node in a walk through the file's tree.
    number: int


def _mutated(node: ast.AST) -> bool:
    """Change the node if it is of a kind that can be changed."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        node.value = node.value + 1 if isinstance(node.value, int) else 2 * node.value or 1.0
    elif isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
        node.ops[0] = _SWAPS[type(node.ops[0])]()
    elif type(getattr(node, "op", None)) in _SWAPS:
        node.op = _SWAPS[type(node.op)]()
    else:
        return False
    return True


def _nodes(tree: ast.Module) -> Iterator[tuple[ast.AST, ast.AST]]:
    """Yield each node in a function's body or a constant's value, with its owner."""
    for top in tree.body:
        for owner in top.body if isinstance(top, ast.ClassDef) else [top]:
            if isinstance(owner, ast.FunctionDef) or (owner is top and isinstance(top, ast.Assign)):
                parts = owner.body if isinstance(owner, ast.FunctionDef) else [owner.value]
                owner.holder = getattr(top, "name", None) if owner is not top else None
                yield from ((node, owner) for part in parts for node in ast.walk(part))


def mutants() -> Iterator[Mutant]:
    for path in SOURCES:
        for number, (node, _) in enumerate(_nodes(ast.parse(path.read_text("utf-8")))):
            if _mutated(copy.deepcopy(node)):
                yield Mutant(path, number)


def _module(path: Path) -> ModuleType:
    return sys.modules[f"{fibers.__name__}.{path.parent.name}.{path.stem}"]


def apply(mutant: Mutant) -> tuple[str | None, str]:
    """Put the mutant into the running program. Return its function's name, and a description."""
    module = _module(mutant.path)
    node, owner = list(_nodes(ast.parse(mutant.path.read_text("utf-8"))))[mutant.number]
    before = ast.unparse(node)
    _mutated(node)
    owner.decorator_list, made = [], {}
    exec(compile(ast.Module([owner], []), "mutant", "exec"), vars(module), made)
    if not (is_function := isinstance(owner, ast.FunctionDef)):
        vars(module).update(made)
    else:
        old = inspect.getattr_static(
            getattr(module, owner.holder) if owner.holder else module, owner.name
        )
        for name in ("fget", "func", "__func__", "py_func"):
            old = getattr(old, name, old)
        old.__code__ = made[owner.name].__code__
        if hasattr(kernel := getattr(module, owner.name, None), "py_func"):
            setattr(module, owner.name, numba.njit(boundscheck=True)(kernel.py_func))
            is_function = False
    about = f"{mutant.path.name}:{node.lineno} {before} → {ast.unparse(node)}"
    return owner.name if is_function else None, about


def _seconds_and_calls(item: Any) -> tuple[float, set]:
    """Run a test. Its calls are by file and function, and by file alone for all else."""
    calls = set()

    def note(frame: Any, *_: object) -> None:
        calls.update((frame.f_code.co_filename, name) for name in (frame.f_code.co_name, None))

    threading.settrace(note)
    sys.settrace(note)
    seconds = runtestprotocol(item, False)[1].duration
    threading.settrace(None)
    sys.settrace(None)
    return seconds, calls


def _in_fork(work: Callable[[], int]) -> int:
    """Return its result, or 1 if it fails or hangs."""
    if (child := os.fork()) == 0:
        status = 1
        try:
            signal.alarm(_MOST_SECONDS)
            status = work()
        finally:
            os._exit(status)
    return int(os.waitpid(child, 0)[1] != 0)


class Session:
    """A pytest plugin that runs the tests on each mutant."""

    def __init__(self, chosen: list[Mutant]) -> None:
        self.chosen = chosen

    def pytest_runtestloop(self, session: Any) -> bool:
        global _session
        warnings.simplefilter("ignore")
        _session, self.right = self, figures()
        reports = {item: runtestprotocol(item, False) for item in session.items}
        if not all(one.passed for own in reports.values() for one in own):
            raise SystemExit("The tests must pass first.")
        runs = {item: _seconds_and_calls(item) for item in reports}
        self.calls = {item: runs[item][1] for item in sorted(runs, key=lambda item: runs[item][0])}
        with get_context("fork").Pool(os.cpu_count()) as pool:
            self.verdicts = pool.map(_verdict, self.chosen, 1)
        return True

    def fails_a_test(self, mutant: Mutant) -> bool:
        name = apply(mutant)[0]
        items = (item for item, calls in self.calls.items() if (str(mutant.path), name) in calls)
        return any(one.failed for item in items for one in runtestprotocol(item, False))

    def changes_a_figure(self, mutant: Mutant) -> bool:
        about, is_same = apply(mutant)[1], False
        try:
            is_same = np.allclose(figures(), self.right, 1e-3, 1e-9, equal_nan=True)
        finally:
            if not is_same:
                print("Missed:", about, flush=True)
        return not is_same


_session: Session


def _verdict(mutant: Mutant) -> str:
    if _in_fork(lambda: _session.fails_a_test(mutant)):
        return CAUGHT
    return MISSED if _in_fork(lambda: _session.changes_a_figure(mutant)) else HARMLESS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, help="try so many at random, and not all")
    parser.add_argument("--seed", type=int, default=0)
    options, every = parser.parse_args(), list(mutants())
    session = Session(random.Random(options.seed).sample(every, options.count or len(every)))
    pytest.main(
        [*TESTS, "-q", "--tb=no", "--capture=no", "-p", "no:cacheprovider", "-p", "no:pytest-qt"],
        [session],
    )
    counts: dict[str, Counter] = {
        name: Counter() for name in (*(one.name for one in SOURCES), "All")
    }
    for mutant, verdict in zip(session.chosen, session.verdicts, strict=True):
        for name in (mutant.path.name, "All"):
            counts[name][verdict] += 1
    rows = (
        (
            name,
            one[CAUGHT],
            one[MISSED],
            one[HARMLESS],
            100 * one[CAUGHT] / max(one[CAUGHT] + one[MISSED], 1),
        )
        for name, one in counts.items()
    )
    header = ["File", "Caught", "Missed", "No change", "Caught of those that change a result, %"]
    table(f"{len(session.chosen)} of {len(every)} mutants", header, rows)


if __name__ == "__main__":
    main()
