"""The papers' experiments, with our implementation of their algorithms and with Lattice."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from napari_aniso import filters, orientation
from napari_aniso.filters import Fourier, Geometric, Hybrid, Lattice, LineBuffer, Naive, Rotated

from .accuracy import directions_2d, directions_3d, impulse_errors, stripes_error
from .published import KEILMANN_TABLE_2, LAMPERT_FIGURE_3, LAMPERT_FIGURE_7
from .report import seconds, table

# In the order of the published columns.
KEILMANN_METHODS = {
    "Line buffer": LineBuffer(),
    "Hybrid": Hybrid(),
    "Hybrid, cubic": Hybrid("cubic"),
    "Hybrid, major axis": Hybrid(major_axis=True),
    "Hybrid, cubic, major axis": Hybrid("cubic", major_axis=True),
}
LAMPERT_METHODS = {"Geometric": Geometric(), "Geometric, nearest": Geometric("nearest")}

_CONTRASTS = (0.1, 0.25, 0.5, 1.0)
_ANGLES = (0, 22, 45, 67, 80, 88, 90)


def _impulse_rows(
    published: dict, methods: dict, vectors: np.ndarray, summary, **options
) -> Iterator[list]:
    for sigmas, values in published.items():
        ours = [
            summary(impulse_errors(sigmas, vectors, method=method, **options))
            for method in (*methods.values(), Lattice())
        ]
        yield [
            sigmas,
            *(f"{mine:.3g} ({theirs})" for mine, theirs in zip(ours, values, strict=False)),
            ours[-1],
        ]


def _contrast_rows(width: float) -> Iterator[list]:
    radius = np.pi * width / 2
    bank = partial(
        orientation.maximal_response,
        sigma_along=20,
        sigma_across=0.75 * width,
        step=1,
        refine=False,
        pooling=0,
    )
    estimators = {
        name: partial(bank, method=method)
        for name, method in (KEILMANN_METHODS | {"Lattice": Lattice()}).items()
    }
    estimators["Structure tensor"] = partial(orientation.structure_tensor, sigma=radius, rho=6)
    estimators["Hessian"] = partial(orientation.hessian, sigma=radius)
    for name, estimator in estimators.items():
        yield [name, *(f"{stripes_error(estimator, c, _ANGLES, width):.2f}" for c in _CONTRASTS)]


def _time_rows() -> Iterator[list]:
    methods = [
        *(kind(how) for kind in (Geometric, LineBuffer, Hybrid) for how in ("nearest", "linear")),
        *(Hybrid("cubic"), Naive(), Rotated(), Fourier(), Lattice()),
    ]
    random, columns = np.random.default_rng(0), []
    for shape, direction in (((2000, 2000), 35), ((200, 200, 200), (1, 2, 3))):
        run = partial(
            filters.gaussian, random.random(shape, np.float32), direction=direction, workers=1
        )
        calls = [partial(run, 7, 2, method=method) for method in methods]
        isotropic, *times = seconds(partial(run, 4, 4, method=Hybrid()), *calls, repeats=3)
        columns.append([time / isotropic for time in times])
        if len(shape) == 2:
            calls = [
                partial(run, sigma, 2, method=method) for method in methods for sigma in (3, 30)
            ]
            times = seconds(*calls, repeats=3)
            growth = np.divide(times[1::2], times[::2])
    for method, *ratios, grown in zip(methods, *columns, growth, strict=True):
        key = type(method).__name__, getattr(method, "interpolation", None)
        pairs = zip(ratios, LAMPERT_FIGURE_7.get(key, (None, None)), strict=True)
        cells = (f"{mine:.2f}" + (f" ({theirs:.2f})" if theirs else "") for mine, theirs in pairs)
        yield [", ".join(filter(None, key)), *cells, f"{grown:.2f}"]


def main() -> None:
    print("\nPublished figures are in brackets.")
    table(
        "Lampert and Wirjadi's Fig. 7: run time over the isotropic filter's",
        ["Method", "2D", "3D", "Sigma 30 over sigma 3, 2D"],
        _time_rows(),
    )
    table(
        "Keilmann's Table 2: mean l² error in 10⁻³",
        ["Sigmas", *KEILMANN_METHODS, "Lattice"],
        _impulse_rows(KEILMANN_TABLE_2, KEILMANN_METHODS, directions_2d(1), np.mean),
    )
    table(
        "Lampert and Wirjadi's Fig. 3: worst l² error in 10⁻³",
        ["Sigmas", *LAMPERT_METHODS, "Lattice"],
        _impulse_rows(LAMPERT_FIGURE_3, LAMPERT_METHODS, directions_3d(5), np.max, mode="constant"),
    )
    for width in (1, 2):
        table(
            f"Keilmann's Fig. 4, w = {width}: mean error in degrees at the worst angle",
            ["Method", *(f"Contrast {contrast}" for contrast in _CONTRASTS)],
            _contrast_rows(width),
        )
