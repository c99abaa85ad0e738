"""Each tool with nothing but the diameter given, beside the structure-tensor package."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import structure_tensor

from napari_aniso import diffusion, fibers, phantoms
from napari_aniso.orientation import maximal_response

from .report import seconds, table

SIDE = 160
# Each diameter, and how many times as fast as the yardstick the bank must be.
BANK_TARGETS = {3: 0.8, 3.5: "", 4: 1.6, 5: "", 5.5: 3, 6: "", 8: "", 12: ""}


@cache
def packed(diameter: float) -> np.ndarray:
    return phantoms.dense_fibers((SIDE,) * 3, diameter, length=10 * diameter, noise=0.2).image


def yardstick(volume: np.ndarray) -> object:
    return structure_tensor.eig_special_3d(structure_tensor.structure_tensor_3d(volume, 1.5, 4))


def analyze_and_trace(volume: np.ndarray, diameter: float | None) -> fibers.Traces:
    return fibers.trace(volume, diameter, field=fibers.analyze(volume, diameter).field)


def _rows() -> Iterator[tuple]:
    cases: list[tuple[str, Callable, float, object]] = [
        (f"Maximal response, diameter {one}", partial(maximal_response, diameter=one), one, target)
        for one, target in BANK_TARGETS.items()
    ]
    cases += [
        (
            "analyze and measure, nothing typed",
            lambda one: fibers.analyze(one).measurements,
            4,
            1.3,
        ),
        ("analyze and trace, nothing typed", partial(analyze_and_trace, diameter=None), 4, 1.2),
    ]
    for model, target in ((diffusion.CoherenceEnhancing, 0.6), (diffusion.EdgeEnhancing, 1)):
        run = partial(diffusion.diffuse, model=model(), time=10)
        cases.append((f"{model.__name__}, t = 10", run, 3, target))
    for name, run, diameter, target in cases:
        volume = packed(diameter)
        ours, peer = seconds(partial(run, volume), partial(yardstick, volume), repeats=3)
        yield name, ours, peer, peer / ours, target


def _shape_rows() -> Iterator[tuple]:
    cube = np.tile(packed(4)[:128, :128, :128], (2, 2, 2))
    from_axis = np.hypot(*np.indices(cube.shape[1:]) - 127.5)
    rod = np.broadcast_to(from_axis < 256 / math.sqrt(2 * math.pi), cube.shape)
    in_air = np.where(rod, cube + 1.5, 0.2 * np.random.default_rng(0).standard_normal(cube.shape))
    in_air, stack = in_air.astype(np.float32), np.tile(cube[:6], (1, 2, 2))
    for diameter in (3, 4):
        bank = partial(maximal_response, diameter=diameter)
        with warnings.catch_warnings(action="ignore"):
            whole, half, thin = seconds(
                partial(bank, cube), partial(bank, cube, mask=rod), partial(bank, stack), repeats=3
            )
        yield f"Maximal response, diameter {diameter}, masked to a rod", half / whole, 0.65
        share = thin / stack.size / (whole / cube.size)
        yield f"Maximal response, diameter {diameter}, 6 × 512², per voxel", share, 2
    for name, run in (("analyze", fibers.analyze), ("analyze and trace", analyze_and_trace)):
        whole, half = seconds(partial(run, cube, 4), partial(run, in_air, 4), repeats=2)
        yield f"{name}, diameter 4, a rod in air", half / whole, 0.65


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    header = ["Work", "Ours, s", "Yardstick, s", "Times as fast", "Target"]
    table(f"Defaults on {SIDE}³ of packed fibres", header, _rows())
    table("Time over that for a full cube of 256³", ["Work", "Ratio", "Target"], _shape_rows())
