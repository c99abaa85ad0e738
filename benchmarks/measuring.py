"""Segmentation, the diameter's estimate and the orientation tensor, on phantoms."""

from collections.abc import Iterator

import numpy as np

from napari_aniso import fibers, orientation, phantoms

from .report import table

_MAKERS = {"sparse": phantoms.sparse_fibers, "packed": phantoms.dense_fibers}


def dice(first: np.ndarray, second: np.ndarray) -> float:
    return float(2 * (first & second).sum() / (first.sum() + second.sum()))


def _volume_rows() -> Iterator[tuple]:
    for name, make in _MAKERS.items():
        phantom = make((96, 96, 96), 4, stretch=(0.4, 1, 2), noise=0.5)
        field, truth = orientation.maximal_response(phantom.image, 4), phantom.vectors[phantom.mask]
        mask = fibers.segment(phantom.image, 4, field=field)
        error = np.abs(fibers.orientation_tensor(field, mask) - truth.T @ truth / len(truth)).max()
        yield (
            name,
            dice(mask, phantom.mask),
            f"{mask.mean():.3f} ({phantom.mask.mean():.3f})",
            float(error),
        )


def _diameter_rows() -> Iterator[tuple]:
    for diameter in (3, 5, 8, 12):
        images = [
            make(shape, diameter).image
            for make in _MAKERS.values()
            for shape in ((400, 400), (96, 96, 96))
        ]
        errors = [
            [
                orientation.estimate_diameter(phantoms.gaussian_noise(one, sd)) / diameter - 1
                for one in images
            ]
            for sd in (0, 0.5, 1)
        ]
        yield diameter, *(f"{100 * worst:.0f}" for worst in np.abs(errors).max(axis=1))


def main() -> None:
    table(
        "Fibres of diameter 4 at noise 0.5, with defaults",
        ["Volume", "Dice score", "Fibre fraction (true)", "Worst tensor entry's error"],
        _volume_rows(),
    )
    table(
        "The diameter's worst error in %, over sparse and packed, 2D and 3D",
        ["Diameter", "No noise", "Noise 0.5", "Noise 1"],
        _diameter_rows(),
    )
