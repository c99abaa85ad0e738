"""Mats, cuts, weaves and dim collagen with nothing typed: real ones, and drawn ones."""

import os
import time
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
from scipy import ndimage, spatial

from napari_aniso import fibers, phantoms

from .materials import analyzed
from .report import table
from .simulation.kinds import dim_collagen, moulded_slice

# In pixels: the wires' gauges, and the medians of two people's measurements.
TRUE_WIDTHS = {
    "wire_48g_m01": 31.08 / 0.655,
    "wire_50g_m02": 25.65 / 0.4914,
    "wire_53g_m03": 16.71 / 0.4914,
    "plga_Mono_m03": 0.350 / 0.01972,
    "plga_Mono_m10": 0.418 / 0.01634,
}
MIXED_GAUGES = np.array([16.71, 25.65, 31.08]) / 0.4914
SPREADS = (1, 1, 1), (1, 0.25, 0.45), (0.3, 0.5, 1), (0.5, 0.2, 1)


def share_on_gauges(traces):
    is_near = (abs(traces.diameter[:, None] / MIXED_GAUGES - 1) < 0.06).any(axis=1)
    return traces.length[is_near].sum() / traces.length.sum()


def matched_centres(found, mask):
    """Return the shares of the labelled fibres and of those found that have a match."""
    labels, count = ndimage.label(mask)
    true = np.array(ndimage.center_of_mass(mask, labels, range(1, count + 1)))
    shares = []
    for own, other in ((true, found), (found, true)):
        inner = own[((own > 8) & (own < np.subtract(mask.shape, 9))).all(axis=1)]
        shares.append((spatial.KDTree(other).query(inner)[0] < 3.5).mean())
    return shares


def dice(found, true):
    return [
        2 * np.sum((found == k) & (true == k)) / (np.sum(found == k) + np.sum(true == k))
        for k in (1, 2)
    ]


def covered_and_false(traces, points, diameter):
    """Return the share of the true length near a trace, and of the traced length near no fibre."""
    traced = np.vstack([np.linspace(one[:-1], one[1:], 4).reshape(-1, 2) for one in traces.lines])
    missed, false = (
        (spatial.KDTree(a).query(b)[0] > 0.6 * diameter).mean()
        for a, b in ((traced, points), (points, traced))
    )
    return 1 - missed, false


def _real_rows(folder):
    for name, width in TRUE_WIDTHS.items():
        image = imageio.imread(folder / "surfaces" / f"{name}.tif")
        found, start = analyzed(image), time.perf_counter()
        fibers.analyze(image)
        yield (
            name,
            f"{100 * (found.diameter / width - 1):+.1f} %, in {time.perf_counter() - start:.1f} s",
        )
    traces = fibers.trace(imageio.imread(folder / "surfaces/wire_03G_m01.tif"))
    yield "Mixed wires", f"{share_on_gauges(traces):.0%} of the length within 6 % of a gauge"
    found = fibers.find_sections(imageio.imread(folder / "sections/carbon.png"))
    shares = matched_centres(
        found.centers, imageio.imread(folder / "sections/carbon_mask.png")[..., -1] > 0
    )
    yield "Carbon cut", "{:.1%} found, {:.1%} of those labelled".format(*shares)
    labels = fibers.families(analyzed(imageio.imread(folder / "weave/weave.tif")).field)
    yield (
        "Weave",
        "Dice {:.3f} and {:.3f}".format(
            *dice(labels, imageio.imread(folder / "weave/weave_labels.tif"))
        ),
    )


def _mat_error(look, width):
    side = int(np.clip(24 * width, 400, 1000))
    mat = phantoms.opaque_mat((side, side), width, look=look or "flat", seed=7)
    found = analyzed(mat.image if look else mat.mask)
    note = "" if found.material.kind == "surface" else f" ({found.material.kind})"
    is_warned = any("diameter" in one.concerns for one in found.warnings)
    return f"{100 * (found.diameter / width - 1):+.1f}{note}{', warned' * is_warned}"


def _cut_row(spread):
    cuts = [moulded_slice(seed, spread) for seed in (11, 12, 13)]
    return str(spread), *(
        f"{abs((fibers.find_sections(a).tensor - b).diagonal()).max():.3f}" for a, b in cuts
    )


def _collagen_row(diameter, background):
    image, points = dim_collagen(20 + diameter, diameter, background)
    return (
        diameter,
        background,
        *(f"{one:.0%}" for one in covered_and_false(fibers.trace(image), points, diameter)),
    )


def main() -> None:
    if folder := os.environ.get("NAPARI_ANISO_TEST_DATA"):
        table("Real images", ["Image", "Result"], _real_rows(Path(folder)))
    widths, looks = (5, 8, 14, 40, 100), ("flat", "shaded", "rimmed", None)
    rows = ((one or "black and white", *(_mat_error(one, k) for k in widths)) for one in looks)
    table("Drawn mats: the diameter's error in %", ["Look", *map(str, widths)], rows)
    table(
        "Cuts: the worst of the tensor's diagonal",
        ["Spread", "1", "2", "3"],
        map(_cut_row, SPREADS),
    )
    rows = (_collagen_row(*one) for one in ((3, 10), (4, 2), (5, 30), (8, 4)))
    table("Dim collagen", ["Diameter", "Background photons", "Covered", "False"], rows)
