"""Whole fibres and average lengths with nothing typed, on materials that bend, cross and touch."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from napari_aniso import fibers

from .report import table
from .simulation import drawing, materials
from .simulation.materials import Case

SEEDS = range(1, 4)
NOISES = 0.25, 0.35, 0.5, 0.7, 1.0


def drawn(lines: list, shape: tuple, diameter: float, noise: float, seed: int) -> Case:
    cover, true = drawing.draw(lines, shape, diameter)
    image = drawing.scanned(cover, 0.8, noise, seed)
    return Case(image, lines, diameter, cover, true, np.full(shape, np.inf))


def short(seed: int, noise: float = 0.15, side: int = 112) -> Case:
    shape = (side,) * 3
    return drawn(drawing.short_fibres(shape, 4, 60, 0.15, seed), shape, 4, noise, seed)


def touching(seed: int, noise: float = 0.2) -> Case:
    shape = (96,) * 3
    return drawn(drawing.continuous_fibres(shape, 6, 0.55, seed), shape, 6, noise, seed)


def endless_mat(seed: int, noise: float = 0.15) -> Case:
    lines = drawing.curved_fibres(materials.SHEET, 22, 1600, 400, seed)
    return drawn(lines, materials.SHEET, 5, noise, seed)


def with_noise(name: str, seed: int, noise: float) -> Case:
    case = materials.CASES[name](seed)
    return case._replace(image=drawing.scanned(case.cover, 0.8, noise, seed))


# Each case with its target for F1.
_OWN_TARGETS = {"winding_felt": 0.95, "felt": 0.97, "winding_network": 0.8, "loops": 0.9}
CASES: dict[str, tuple[Callable[[int], Case], float]] = {
    **{name: (make, _OWN_TARGETS.get(name, 0.95)) for name, make in materials.CASES.items()},
    "two_sizes": (materials.two_sizes, np.nan),
    "scars": (materials.scars, np.nan),
    "short, noise 0.15": (short, 0.98),
    "short, noise 0.35": (partial(short, noise=0.35), 0.97),
    "touching": (touching, 0.99),
    "mat without ends": (endless_mat, np.nan),
}
NOISY = {
    "short": short,
    "touching": touching,
    "mat without ends": endless_mat,
    **{name: partial(with_noise, name) for name in ("winding_felt", "winding_network", "loops")},
}


def true_ends_in_view(case: Case) -> int:
    ends = np.array([line[k] for line in case.lines for k in (0, -1)]).round().astype(int)
    ends = ends[((ends >= 0) & (ends < case.image.shape)).all(axis=1)]
    return int((case.depth[tuple(ends.T)] > 0).sum())


def verdict(case: Case, found: fibers.Traces) -> str:
    """A length is right within 10 % or two standard errors. Fibres without ends have none."""
    length, error = found.number_average_length, found.number_average_length_error
    if np.isnan(length):
        return "withheld"
    true = np.mean([drawing.length(line) for line in case.lines])
    is_right = abs(length - true) <= max(0.1 * true, 2 * error) and true_ends_in_view(case) > 0
    return "right" if is_right else "wrong"


def _figures(make: Callable[[int], Case]) -> tuple:
    """Return the mean and worst F1, the true ends in view, and how often the length is what."""
    cases = [make(seed) for seed in SEEDS]
    pairs = [(case, fibers.trace(case.image)) for case in cases]
    scores = [case.f1(found.lines) for case, found in pairs]
    verdicts = [verdict(*pair) for pair in pairs]
    counts = (verdicts.count(one) for one in ("right", "withheld", "wrong"))
    return float(np.mean(scores)), min(scores), max(map(true_ends_in_view, cases)), *counts


def _noisy_rows() -> Iterator[tuple]:
    for name, make in NOISY.items():
        for noise in NOISES:
            yield name, noise, *_figures(partial(make, noise=noise))


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    header = ["F1", "Worst seed", "True ends in view, at most", "Length right", "Withheld", "Wrong"]
    rows = ((name, target, *_figures(make)) for name, (make, target) in CASES.items())
    table("Three seeds of each case", ["Case", "Target", *header], rows)
    table("The same under more noise", ["Case", "Noise", *header], _noisy_rows())
