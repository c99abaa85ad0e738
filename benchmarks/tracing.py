"""`fibers.trace` beside skan and ridge-detector: whole fibres, average lengths, and speed."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import numpy as np
import skimage
from scipy import ndimage

from napari_aniso import fibers, phantoms
from napari_aniso.phantoms import Phantom

from .report import seconds, table
from .scoring import score

SEEDS = range(10, 13)


def short(seed: int, side: int = 112, fraction: float = 0.13) -> Phantom:
    """The mean length is 60 from tip to tip."""
    lengths = {"length": 56, "length_spread": 0.4}
    return phantoms.dense_fibers(
        (side,) * 3, 4, **lengths, volume_fraction=fraction, stretch=(0.25, 0.45, 1), seed=seed
    )


def aligned(seed: int) -> Phantom:
    lengths = {"length": 57, "length_spread": 0.4}
    return phantoms.dense_fibers(
        (96,) * 3, 3, **lengths, volume_fraction=0.2, stretch=(0.1, 0.16, 1), seed=seed
    )


def tow(seed: int) -> Phantom:
    return phantoms.continuous_fibers(volume_fraction=0.57, seed=seed)


def felt(seed: int) -> Phantom:
    return phantoms.curved_fibers((112,) * 3, 4, length=150, bend_radius=60, seed=seed)


def network(seed: int) -> Phantom:
    return phantoms.curved_fibers(
        (600, 600), 4, length=200, bend_radius=120, volume_fraction=0.2, seed=seed
    )


# Each material, its noise, and the target for F1.
CASES = {
    "Short fibres, diameter 4, 13 %, noise 0.15": (short, 0.15, 0.98),
    "The same, noise 0.35": (short, 0.35, 0.97),
    "Aligned, diameter 3, 20 %, noise 0.25": (aligned, 0.25, 0.93),
    "Continuous, diameter 6, 55 %, noise 0.2": (tow, 0.2, 0.99),
    "Felt, 6 %, noise 0.15": (felt, 0.15, 0.93),
    "2D network, 20 %, noise 0.15": (network, 0.15, 0.75),
}


def scanned(phantom: Phantom, noise: float, **faults) -> Phantom:
    return phantoms.scan(phantom, blur=phantom.diameter / 5, noise=noise, **faults)


def by_skan(image: np.ndarray, diameter: float) -> list[np.ndarray]:
    import skan

    smooth = ndimage.gaussian_filter(image, diameter / 6)
    found = skan.Skeleton(
        skimage.morphology.skeletonize(smooth > skimage.filters.threshold_otsu(smooth))
    )
    return [found.path_coordinates(k) for k in range(found.n_paths)]


def by_ridge_detector(image: np.ndarray, diameter: float) -> list[np.ndarray]:
    from ridge_detector import RidgeDetector

    grey = skimage.exposure.rescale_intensity(image, out_range="uint8")
    detector = RidgeDetector(
        [diameter], 40, 80, min_len=int(2 * diameter), dark_line=False, extend_line=True
    )
    with contextlib.redirect_stdout(io.StringIO()):
        detector.detect_lines(grey)
    return [np.c_[one.row, one.col] for one in detector.contours]


def _f1_rows() -> Iterator[tuple]:
    for name, (make, noise, target) in CASES.items():
        rows = []
        for seed in SEEDS:
            scan = scanned(make(seed), noise)
            given, truth = (
                (scan.image, scan.diameter),
                (scan.lines, scan.image.shape, scan.diameter),
            )
            found = fibers.trace(*given)
            ours = score(found.lines, *truth, found.diameter)
            ridges = score(by_ridge_detector(*given), *truth).f1 if scan.image.ndim == 2 else np.nan
            peers = score(by_skan(*given), *truth).f1, ridges
            rows.append((ours.f1, *peers, 100 * ours.length_error, 100 * ours.diameter_error))
        f1, *others = np.mean(rows, axis=0)
        yield name, f1, min(row[0] for row in rows), target, *others


def length_errors(seed: int) -> tuple[float, float, float]:
    """In %: of the visible pieces' mean, and of the two corrected averages."""
    scan = scanned(short(seed, 120, 0.12), 0.15)
    lengths = np.unique([round(float(np.linalg.norm(one[-1] - one[0])), 6) for one in scan.lines])
    found, mean = fibers.trace(scan.image, 4), lengths.mean()
    shares = found.length.mean() / mean, found.number_average_length / mean
    shares += (found.weight_average_length / np.average(lengths, weights=lengths),)
    return tuple(100 * (one - 1) for one in shares)


def _speed_rows() -> Iterator[tuple]:
    image = np.tile(scanned(short(0, 112, 0.15), 0.15).image, (2, 2, 2))
    field = fibers.analyze(image, 4).field
    ours, peer = seconds(
        lambda: fibers.trace(image, field=field), lambda: by_skan(image, 4), repeats=2
    )
    yield 1e9 * ours / image.size, 150, 1e9 * peer / image.size


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    header = [
        "Scan",
        "F1",
        "Worst seed",
        "Target",
        "skan",
        "ridge-detector",
        "Length error, %",
        "Diameter error, %",
    ]
    table("Whole fibres, the mean of three seeds", header, _f1_rows())
    header = ["Seed", "Visible pieces", "By number", "By weight"]
    table(
        "Errors of the average length in %",
        header,
        ((seed, *length_errors(seed)) for seed in range(5)),
    )
    table(
        "Given the field, on 224³, in ns per voxel",
        ["trace", "Target", "Threshold, skeleton and skan"],
        _speed_rows(),
    )
