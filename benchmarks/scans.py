"""`fibers.analyze` with nothing given: on set materials, on random whole scans, and its speed."""

import dataclasses
import multiprocessing
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from napari_aniso import fibers, orientation, phantoms
from napari_aniso.phantoms import Phantom

from .report import seconds, table

SCANS = 320
MATERIALS = ("short", "felt", "tow", "sparse", "network", "mat", "aligned", "network")
_OUTCOMES = ("right", "warns", "wrong")


def _short(shape: tuple[int, ...] = (96, 96, 96)) -> Phantom:
    return phantoms.dense_fibers(shape, 4, length=60, volume_fraction=0.12, stretch=(0.25, 0.45, 1))


def _network() -> Phantom:
    return phantoms.curved_fibers((512, 512), 4, length=200, bend_radius=120, volume_fraction=0.2)


# Each scan, and the target for its mean error in degrees.
DIRECTION_CASES: dict[str, tuple[Callable[[], Phantom], float]] = {
    "Continuous fibres, diameter 6, 55 %, noise 0.1": (
        lambda: phantoms.scan(
            phantoms.continuous_fibers(volume_fraction=0.57), blur=0.8, noise=0.1
        ),
        1.3,
    ),
    "Felt, diameter 4, radii about 60, noise 0.15": (
        lambda: phantoms.scan(phantoms.curved_fibers(), blur=0.7, noise=0.15),
        4.5,
    ),
    "2D network, diameter 4, 20 %, noise 0.15": (
        lambda: phantoms.scan(_network(), blur=0.7, noise=0.15),
        5,
    ),
    "Short fibres, diameter 4, 12 %, noise 0.15": (
        lambda: phantoms.scan(_short(), blur=0.7, noise=0.15),
        3.5,
    ),
    "The same as a rod in air": (
        lambda: phantoms.scan(_short(), air="rod", blur=0.7, noise=0.15),
        3.5,
    ),
}


def mean_error(scan: Phantom, field: orientation.OrientationField) -> float:
    """Over all fibre voxels but those in the rim that was left out of the specimen."""
    return float(np.nanmean(scan.error(field.vectors)))


def _direction_rows() -> Iterator[tuple]:
    for name, (make, target) in DIRECTION_CASES.items():
        scan = make()
        found, plain = fibers.analyze(scan.image), (scan.image, scan.diameter)
        others = (orientation.maximal_response(*plain), orientation.structure_tensor(*plain))
        errors = (mean_error(scan, field) for field in (found.field, *others))
        yield name, *errors, target, f"{found.measurements.fraction:.3f} ({scan.fraction:.3f})"


def _material(name: str, random: np.random.Generator) -> Phantom:
    is_volume, seed = name in MATERIALS[:4], int(random.integers(2**31))
    diameter = float(np.exp(random.uniform(np.log(3), np.log(7 if is_volume else 12))))
    sides = random.uniform(15, 24, 3) if is_volume else random.uniform(70, 130, 2)
    shape = tuple((sides * diameter).clip(64, 128 if is_volume else 1200).astype(int).tolist())
    stretch = random.permutation([1, *random.uniform(0.2, 1, len(shape) - 1)])
    if name == "tow":
        direction = random.permutation([1, *random.uniform(-0.4, 0.4, 2)])
        options = {"volume_fraction": random.uniform(0.3, 0.6), "direction": direction}
        misalignment = random.uniform(0.5, 3)
        return phantoms.continuous_fibers(
            shape, diameter + 1, **options, misalignment=misalignment, seed=seed
        )
    make, length, fractions, bend = {
        "short": (phantoms.dense_fibers, (8, 16), (0.06, 0.14), None),
        "sparse": (phantoms.sparse_fibers, (20, 30), (0.02, 0.04), None),
        "felt": (phantoms.curved_fibers, (20, 35), (0.03, 0.07), (10, 30)),
        "network": (phantoms.curved_fibers, (20, 60), (0.05, 0.3), (12, 100)),
        "mat": (phantoms.curved_fibers, (30, 60), (0.35, 0.6), (50, 500)),
        "aligned": (phantoms.curved_fibers, (30, 60), (0.1, 0.3), (100, 1000)),
    }[name]
    return make(
        shape,
        diameter,
        length=random.uniform(*length) * diameter,
        volume_fraction=random.uniform(*fractions),
        stretch=stretch**2.5 if name == "aligned" else stretch,
        seed=seed,
        **({"bend_radius": random.uniform(*bend) * diameter} if bend else {}),
    )


def random_scan(seed: int) -> tuple[str, Phantom, dict]:
    """A material in turn, with each fault at random. Its grey values are scaled and shifted."""
    random, name = np.random.default_rng(seed), MATERIALS[seed % len(MATERIALS)]
    clean = _material(name, random)
    faults = {
        "matrix": random.uniform(0.5, 2.5),
        "blur": random.uniform(0.08, 0.2) * clean.diameter,
        "noise": random.uniform(0.03, 0.3),
        "air": random.choice([None, None, None, "rod", "rod", "ball", "plate", "tube"]),
        "cupping": random.uniform(-0.3, 0.5) * (random.random() < 0.3),
        "pores": random.uniform(0.01, 0.1) * (random.random() < 0.25),
        "specks": int(random.integers(2, 20)) * (random.random() < 0.25),
    }
    scan = phantoms.scan(clean, **faults, seed=seed)
    # Dark fibres come from inverting a picture, whose surroundings turn bright with it.
    faults["dark"] = random.random() < 0.2 and not faults["pores"]
    gain = 10 ** random.uniform(-3, 4) * (-1 if faults["dark"] else 1)
    image = (gain * (scan.image + random.uniform(-3, 10))).astype(np.float32)
    return name, dataclasses.replace(scan, image=image), faults


class Errors(NamedTuple):
    """The worst tensor entry's, and the relative ones of the fibre fraction and the diameter."""

    tensor: float
    fraction: float
    diameter: float

    @classmethod
    def of(cls, found: fibers.Analysis, scan: Phantom) -> "Errors":
        return cls(
            float(np.abs(found.measurements.tensor - scan.tensor).max()),
            float(found.measurements.fraction / scan.fraction - 1),
            found.diameter / scan.diameter - 1,
        )

    @property
    def is_right(self) -> bool:
        return self.tensor <= 0.02 and abs(self.fraction) <= 0.1 and abs(self.diameter) <= 0.2


def _outcome(seed: int) -> tuple[str, bool, bool]:
    """The material, whether the figures are right, and whether there is a warning."""
    name, scan, _ = random_scan(seed)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = fibers.analyze(scan.image, workers=1)
        return name, Errors.of(found, scan).is_right, bool(found.warnings)


def _random_rows(seeds: range) -> Iterator[tuple]:
    counts: dict[str, Counter[str]] = {name: Counter() for name in (*MATERIALS, "all")}
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for name, is_right, warns in pool.imap(_outcome, seeds):
            for key in (name, "all"):
                counts[key]["warns" if warns else "right" if is_right else "wrong"] += 1
                counts[key]["needless"] += warns and is_right
    for name, own in counts.items():
        total = sum(own[one] for one in _OUTCOMES)
        yield name, total, *(f"{100 * own[one] / total:.1f}" for one in (*_OUTCOMES, "needless"))


def _speed_rows() -> Iterator[tuple]:
    for diameter in (4, 6):
        part = phantoms.dense_fibers((128,) * 3, diameter, volume_fraction=0.12)
        whole = dataclasses.replace(
            part,
            **{name: np.tile(getattr(part, name), (2,) * 3) for name in ("image", "mask", "cores")},
            vectors=np.tile(part.vectors, (2, 2, 2, 1)),
        )
        image = phantoms.scan(whole, air="rod", blur=0.7, noise=0.15).image
        ours, bank = seconds(
            lambda image=image: fibers.analyze(image).measurements,
            lambda image=image, diameter=diameter: orientation.maximal_response(image, diameter),
            repeats=2,
        )
        yield diameter, ours, bank, ours / bank, 1.3


def main() -> None:
    warnings.simplefilter("ignore", UserWarning)
    table(
        "The mean error in degrees",
        ["Scan", "analyze", "Default bank", "Structure tensor", "Target", "Fibre fraction (true)"],
        _direction_rows(),
    )
    table(
        "Random whole scans, in %",
        ["Material", "Scans", "Right", "Warns", "Wrong without a warning", "Warns though right"],
        # The rules were tried on the seeds below these.
        _random_rows(range(31_000, 31_000 + SCANS)),
    )
    table(
        "A rod in air in 256³",
        ["Diameter", "analyze, s", "Default bank, s", "Ratio", "Target"],
        _speed_rows(),
    )
