"""`fibers.analyze` with nothing given, on scans through simulated tomography."""

import multiprocessing
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_aniso import fibers

from .report import table
from .simulation import materials, random_scans, rare_materials
from .simulation.materials import Case

# The analysis was tuned on the seeds below these.
SEEDS = range(5000, 5200)
FIGURES = {"directions", "fraction", "diameter"}
# One threshold on the fit, for images and volumes alike.
LEAST_FIT = 0.75
_OUTCOMES = {
    "right": "Right",
    "needless": "Right, warned",
    "warned": "Wrong, warned",
    "silent": "Wrong, not warned",
}
_FORCED = {"Right": None, "Other polarity": -1, "Half the diameter": 0.5, "Twice the diameter": 2}


class Score(NamedTuple):
    """The worst tensor entry's error, and the relative ones of the fraction and the diameter."""

    tensor: float
    fraction: float
    diameter: float
    # The figures that are wrong, and those that a warning concerns.
    wrong: set[str]
    doubted: set[str]
    fit: float

    @classmethod
    def of(cls, found: fibers.Analysis, case: Case, name: str) -> "Score":
        tensor = float(np.abs(found.measurements.tensor - case.tensor).max())
        fraction = float(found.measurements.fraction) / case.fraction - 1
        diameter = found.diameter / case.diameter - 1
        is_right = {
            "directions": tensor <= (0.03 if name.startswith("two") else 0.02),
            "fraction": abs(fraction) <= 0.1,
            "diameter": abs(diameter) <= 0.2,
        }
        wrong = {one for one in FIGURES if not is_right[one] or found.polarity != "bright"}
        doubted = FIGURES & {figure for one in found.warnings for figure in one.concerns}
        return cls(tensor, fraction, diameter, wrong, doubted, found.fit)

    @property
    def outcome(self) -> str:
        """A wrong figure counts as warned only if a warning concerns that very figure."""
        if not self.wrong:
            return "needless" if self.doubted else "right"
        return "warned" if self.wrong <= self.doubted else "silent"


def analyzed(image: np.ndarray, **given: object) -> fibers.Analysis:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return fibers.analyze(image, workers=1, **given)


def with_axes_swapped(case: Case) -> Case:
    order = np.roll(np.arange(case.image.ndim), 1)
    arrays = {name: getattr(case, name).transpose(order) for name in ("image", "cover", "depth")}
    return case._replace(**arrays, true=case.true.transpose(*order, -1)[..., order])


def _material_row(name: str) -> tuple:
    cases = [materials.CASES[name](seed) for seed in (1, 2, 3)]
    cases += [with_axes_swapped(one) for one in cases]
    scores = [Score.of(analyzed(one.image), one, name) for one in cases]
    tensor, fraction, diameter = (max((one[k] for one in scores), key=abs) for k in range(3))
    return (
        name,
        f"{tensor:.3f}",
        f"{100 * fraction:+.0f}",
        f"{100 * diameter:+.0f}",
        f"{min(one.fit for one in scores):.2f}",
        sum(one.outcome == "right" for one in scores),
    )


def _rare_row(name: str) -> tuple:
    cases = [rare_materials.CASES[name](seed) for seed in (5, 6, 7)]
    found = [analyzed(one.image) for one in cases]
    counts = Counter(Score.of(*pair, name).outcome for pair in zip(found, cases, strict=True))
    codes = sorted({warning.code for one in found for warning in one.warnings})
    return name, *(counts[one] for one in _OUTCOMES), ", ".join(codes)


def _random_score(seed: int) -> tuple[str, Score]:
    case, about = random_scans.random_scan(seed)
    return about["material"], Score.of(analyzed(case.image), case, about["material"])


def _random_rows(scores: list[tuple[str, Score]]) -> Iterator[tuple]:
    for name in (*random_scans.MATERIALS, "all"):
        counts = Counter(one.outcome for own, one in scores if name in (own, "all"))
        yield name, counts.total(), *(counts[one] for one in _OUTCOMES)


def _forced_fits(task: tuple[str, int]) -> list[float]:
    case, fits = materials.CASES[task[0]](task[1]), []
    for factor in _FORCED.values():
        given = {} if factor is None else {"polarity": "dark"}
        if factor and factor > 0:
            given = {"polarity": "bright", "diameter": factor * case.diameter}
        fits.append(analyzed(case.image, **given).fit)
    return fits


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        table(
            "Set materials: the worst of three seeds, each also with its axes swapped",
            ["Material", "Tensor", "Fraction, %", "Diameter, %", "Fit", "Right, of 6"],
            pool.imap(_material_row, materials.CASES),
        )
        tasks = [(name, seed) for name in materials.CASES for seed in (1, 2, 3)]
        fits = np.array(pool.map(_forced_fits, tasks, 1))
        table(
            "The fit of results that were forced to be wrong",
            ["Result", "Lowest", "Median", "Highest", f"Under {LEAST_FIT}, of {len(fits)}"],
            (
                (name, *np.quantile(own, (0, 0.5, 1)).round(2).tolist(), sum(own < LEAST_FIT))
                for name, own in zip(_FORCED, fits.T, strict=True)
            ),
        )
        table(
            "Rare materials and faults, on three seeds",
            ["Material", *_OUTCOMES.values(), "Warnings"],
            pool.imap(_rare_row, rare_materials.CASES),
        )
        table(
            "Random scans",
            ["Material", "Scans", *_OUTCOMES.values()],
            _random_rows(pool.map(_random_score, SEEDS, 1)),
        )
