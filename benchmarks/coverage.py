"""How often 95 % intervals from `Measurements` cover the value that phantoms were drawn with."""

from collections.abc import Callable

import numpy as np

from napari_aniso import fibers, orientation, phantoms
from napari_aniso.phantoms import Phantom

from .report import table

# Each material with the stretch of its directions. They are sparse, because in a crowd the packing
# turns down more of the fibres that lie across the others, which changes the distribution.
MATERIALS: dict[str, tuple[Callable[..., Phantom], dict, tuple]] = {
    "Short fibres in 256², length 30": (
        phantoms.dense_fibers,
        {"shape": (256, 256), "volume_fraction": 0.05},
        (0.5, 1),
    ),
    "Short fibres in 64³, length 30": (
        phantoms.dense_fibers,
        {"shape": (64,) * 3, "volume_fraction": 0.05},
        (0.3, 0.5, 1),
    ),
    "Long fibres in 384², length 90": (
        phantoms.sparse_fibers,
        {"shape": (384, 384), "volume_fraction": 0.03},
        (0.5, 1),
    ),
}


def coverage(name: str, seeds: int = 200) -> list[float]:
    """In %: of the tensor, the mean angle and the order parameter, with true directions."""
    make, options, stretch = MATERIALS[name]
    ways = np.random.default_rng(0).normal(size=(10**6, len(stretch))) * stretch
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    tensor, ndim, hits = ways.T @ ways / len(ways), len(stretch), []
    for seed in range(seeds):
        one = make(**options, stretch=stretch, seed=seed)
        field = orientation.OrientationField(
            one.vectors, one.image, one.image, one.spacing, tuple(range(ndim))
        )
        found = fibers.measure(field, one.mask)
        gaps = found.tensor - tensor, (found.mean_angle + 90) % 180 - 90
        gaps += (found.order_parameter - (ndim * tensor[-1, -1] - 1) / (ndim - 1),)
        errors = found.tensor_error, found.mean_angle_error, found.order_parameter_error
        hits.append(
            [np.mean(abs(gap) < 1.96 * error) for gap, error in zip(gaps, errors, strict=True)]
        )
    return (100 * np.mean(hits, axis=0)).tolist()


def main() -> None:
    header = ["Phantom", "Tensor", "Mean angle", "Order parameter"]
    table("Coverage in % over 200 seeds", header, ((name, *coverage(name)) for name in MATERIALS))
