"""Warm float32 run times on two threads, beside a peer."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyfftw
import structure_tensor

from napari_aniso import filters, orientation, phantoms

from .accuracy import directions_2d, directions_3d
from .report import seconds, table

THREADS = 2


def fft_filter(image: np.ndarray) -> Callable[[], object]:
    """A planned convolution whose kernel transform is given, and whose input is in place."""
    real, out = (pyfftw.empty_aligned(image.shape, "float32") for _ in range(2))
    spectrum = pyfftw.empty_aligned((*image.shape[:-1], image.shape[-1] // 2 + 1), "complex64")
    options = {"axes": range(image.ndim), "threads": THREADS}
    forward = pyfftw.FFTW(real, spectrum, **options)
    backward = pyfftw.FFTW(spectrum, out, direction="FFTW_BACKWARD", **options)
    real[...], transfer = image, np.full_like(spectrum, 1 / image.size)
    return lambda: (
        forward.execute(),
        np.multiply(spectrum, transfer, out=spectrum),
        backward.execute(),
    )


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).random(shape, np.float32)


def gaussian(
    image: np.ndarray, sigmas: tuple[float, float], vector: object
) -> Callable[[], object]:
    return partial(filters.gaussian, image, *sigmas, vector, workers=THREADS)


def slowest(calls: list[Callable[[], object]]) -> Callable[[], object]:
    return calls[int(np.argmax(seconds(*calls, repeats=3)))]


def _comparisons() -> Iterator[tuple[str, str, Callable[[], object], Callable[[], object], int]]:
    for name, image, sigmas, vectors in (
        ("2048², sigmas (20, 1.5)", noise(2048, 2048), (20, 1.5), directions_2d(2)),
        ("192³, sigmas (8, 2)", noise(192, 192, 192), (8, 2), directions_3d(10)),
    ):
        ours = slowest([gaussian(image, sigmas, vector) for vector in vectors])
        yield f"Gaussian, {name}, worst direction", "pyFFTW", ours, fft_filter(image), 20

    volume = phantoms.dense_fibers((160, 160, 160), noise=0.2).image

    def peer() -> object:
        return structure_tensor.eig_special_3d(structure_tensor.structure_tensor_3d(volume, 1.5, 4))

    ours = partial(orientation.structure_tensor, volume, 3, sigma=1.5, rho=4, workers=THREADS)
    yield "Structure tensor with directions, 160³, σ 1.5, ρ 4", "structure-tensor", ours, peer, 3
    ours = partial(orientation.maximal_response, volume, 3, sigma_along=6, step=10, workers=THREADS)
    yield "Maximal response, 160³, sigmas (6, 0.75), 10° step", "structure-tensor", ours, peer, 3


def _peer_rows() -> Iterator[tuple]:
    for work, name, ours, peer, repeats in _comparisons():
        mine, theirs = seconds(ours, peer, repeats=repeats)
        yield work, name, f"{1e3 * mine:.1f}", f"{1e3 * theirs:.1f}", theirs / mine


def _growth_rows() -> Iterator[tuple]:
    for name, image, vector in (
        ("2048²", noise(2048, 2048), 35),
        ("192³", noise(192, 192, 192), (1, 2, 3)),
    ):
        for shape, across in (
            ("needle, 1.5 across", lambda s: 1.5),
            ("half as wide", lambda s: s / 2),
        ):
            times = seconds(*(gaussian(image, (s, across(s)), vector) for s in (4, 8, 16, 32, 64)))
            yield f"{name}, {shape}", *(time / times[0] for time in times)


def main() -> None:
    table("Speed", ["Work", "Peer", "Ours, ms", "Peer, ms", "Times as fast"], _peer_rows())
    table(
        "Gaussian run time by sigma along, relative to 4",
        ["Kernel", "4", "8", "16", "32", "64"],
        _growth_rows(),
    )
