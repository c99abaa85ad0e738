"""The fibres' cross-section, from how the image's spectrum follows that of their axes.

A fibre is its axis convolved with its cross-section. So at each wavenumber, the image's spectrum
over that of the drawn axes is the cross-section's own, however closely the fibres are packed.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
from scipy import fft, optimize, special

from .painting import Neighbourhood
from .pieces import smoothed

# Axes are drawn as Gaussians of this sigma, out to this radius, in voxels.
CORE, CORE_RADIUS = 0.8, 2.6
_SHELLS = 40
# The image is compared between Gaussians whose sigmas are these shares of a diameter.
BAND = 0.15, 1.0
# No drawing is exact, so this share of the signal is taken for noise.
_MODEL_ERROR = 0.02
# Fringes, a bore or a flat shape must each explain this much more of the signal.
_LEAST_GAIN = {"fringe": 0.004, "bore": 0.012, "aspect": 0.02}
# What is tried of each, and the bounds of what is then fitted. A bore's depth is in contrasts.
_TRIED = {
    "radius": np.geomspace(0.12, 1.7, 36),
    "blur": np.geomspace(0.3, 4, 10),
    "fringe": np.geomspace(0.5, 8, 5),
    "bore": np.array([0.3, 0.45, 0.6, 0.75]),
    "depth": np.array([0.9, 1.4, 2.2]),
    "aspect": np.array([1.4, 2, 3, 4.5]),
}
_MOST_HOLLOW, _PULL = 0.7, 0.8
# The blur's sigma over the radius, in 2D and 3D, beyond which a section no longer tells its size.
_MOST_BLUR = {2: 0.65, 3: 0.5}
_THINNER = 0.8
_TURNS = (np.arange(6) + 0.5) * np.pi / 12


@dataclass(frozen=True)
class Section:
    """A blurred disc or ellipse, or a bar in 2D. Lengths are in the units of the spacing."""

    # That of the circle with the same area.
    radius: float
    # The sigma of the image's blur.
    blur: float
    # With phase fringes, the image is (1 − fringe² ∇²) times the density.
    fringe: float = 0.0
    # The bore's share of the radius, and how far it lies below the wall, in contrasts.
    bore: float = 0.0
    depth: float = 0.0
    # The width over the thickness.
    aspect: float = 1.0

    @property
    def diameter(self) -> float:
        return 2 * self.radius

    @property
    def shape(self) -> str:
        return "hollow" if self.bore else "flat" if self.aspect > 1 else "solid"

    @property
    def half_thickness(self) -> float:
        return float(self.radius / np.sqrt(self.aspect))

    def scaled(self, factor: float) -> "Section":
        lengths = {name: getattr(self, name) * factor for name in ("radius", "blur", "fringe")}
        return dataclasses.replace(self, **lengths)

    def with_blur(self, blur: float) -> "Section":
        """Return it under other optics. A fringe is fitted with the blur, and changes with it."""
        return dataclasses.replace(self, blur=blur, fringe=self.fringe * blur / self.blur)

    def cover(self, distances: np.ndarray, voxel: float, radius: float | None = None) -> np.ndarray:
        """Return the share of each voxel that lies inside the fibre, or inside this radius."""
        return (np.float32(0.5) + ((radius or self.radius) - distances) / voxel).clip(0, 1)

    def density(self, distances: np.ndarray, voxel: float) -> np.ndarray:
        """Return the cover with the bore taken out."""
        cover = self.cover(distances, voxel)
        if self.bore:
            cover -= self.depth * self.cover(distances, voxel, self.bore * self.radius)
        return cover

    def imaged(self, density: np.ndarray, spacing: np.ndarray, sigma: float = 0.0) -> np.ndarray:
        """Return a density as the image shows it after a further Gaussian of `sigma`."""
        # The density's edges are a voxel wide already.
        variances = (self.blur**2 + sigma**2) / spacing**2 - 1 / 12
        image = smoothed(density, np.sqrt(variances.clip(0)))
        if self.fringe:
            # A narrow difference of Gaussians is their Laplacian.
            step = (self.blur**2 + sigma**2) / 4
            wider = smoothed(density, np.sqrt(variances.clip(0) + step / spacing**2))
            narrower = smoothed(density, np.sqrt((variances - step / spacing**2).clip(0)))
            narrower -= wider
            narrower *= self.fringe**2 / step
            image += narrower
        return image


def _grid(names: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Return all combinations of the values that are tried for these names."""
    columns = np.meshgrid(*(_TRIED[name] for name in names))
    return {name: one.ravel() for name, one in zip(names, columns, strict=True)}


@cache
def _shells(shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the coefficients of a real FFT that are used, their shells, and their wavenumbers."""
    axes = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    numbers = 2 * np.pi * np.sqrt(reduce(np.add.outer, map(np.square, axes))).ravel()
    used = np.flatnonzero((numbers > 0) & (numbers < np.pi))
    return used, (numbers[used] * _SHELLS / np.pi).astype(np.intp), numbers[used]


def window_on(is_known: np.ndarray) -> np.ndarray:
    """Return weights that fall smoothly to 0 at the border and toward what is not known."""
    ramps = (np.minimum(np.arange(n) + 0.5, n - 0.5 - np.arange(n)) / 6 for n in is_known.shape)
    ramps = (np.sin(np.pi / 2 * one.clip(0, 1), dtype=np.float32) ** 2 for one in ramps)
    window = reduce(np.multiply.outer, ramps)
    if not is_known.all():
        window = window * (3 * smoothed(is_known.astype(np.float32), 2) - 2).clip(0) ** 2 * is_known
    return window


def spectrum_sums(
    image: np.ndarray, window: np.ndarray, near: Neighbourhood, heights: np.ndarray, voxel: float
) -> np.ndarray:
    """Return for each shell of wavenumbers the sums from which `Spectrum` is made."""
    core = heights[near.owners] * np.exp(
        (near.wide + near.narrow) / np.float32(-2 * (CORE * voxel) ** 2)
    )
    # The second drawing is positive on a piece's wide sides, and negative on its narrow ones.
    drawings = [near.image(one) for one in (core, core * (near.wide - near.narrow) / voxel**2)]
    shape = tuple(fft.next_fast_len(size, True) for size in image.shape)
    used, shells, numbers = _shells(shape)
    spectra = []
    for one in (np.nan_to_num(image), *drawings[: image.ndim - 1]):
        centred = (one - np.vdot(one, window) / max(window.sum(), 1e-9)) * window
        spectra.append(fft.rfftn(centred.astype(np.float32, copy=False), shape).ravel()[used])
    data, *parts = spectra
    pairs = [(data, data)] + [(other, one) for one in parts for other in (one, data)]
    pairs += [(parts[0], one) for one in parts[1:]]
    rows = [a.real * b.real + a.imag * b.imag for a, b in pairs]
    sums = np.zeros((8, _SHELLS))
    for k, row in enumerate([None, numbers * rows[1], *rows]):
        sums[k] = np.bincount(shells, row, _SHELLS)
    return sums


@dataclass(frozen=True)
class Spectrum:
    """Sums over shells of wavenumbers. Lengths are in the voxels of the samples."""

    ndim: int
    counts: np.ndarray
    numbers: np.ndarray
    # The image's power; and for each of the two drawings its power, and its product with the image.
    image: np.ndarray
    drawn: np.ndarray
    shared: np.ndarray
    # So much of the first drawing was taken off the second, to leave them unrelated.
    overlap: np.ndarray

    @classmethod
    def of(cls, sums: Sequence[np.ndarray], ndim: int) -> "Spectrum | None":
        """Return None if too little was drawn where the image is known."""
        total = np.sum([np.zeros((8, _SHELLS)), *sums], axis=0)
        total = total[:, (total[3] > 0) & (total[2] > 0)]
        if total.shape[1] < _SHELLS / 4:
            return None
        counts, numbers, image, round_power, round_shared, flat_power, flat_shared, both = total
        overlap = both / round_power
        drawn = np.array([round_power, (flat_power - overlap * both).clip(0)])
        shared = np.array([round_shared, flat_shared - overlap * round_shared])
        return cls(ndim, counts, numbers / round_power, image, drawn, shared, overlap)

    def _shape(self, radius: Any, bore: Any = 0.0, depth: Any = 0.0, aspect: Any = 1.0) -> Any:
        """Return the factors from both drawings to a sharp section, as (..., 2, shell)."""
        radius, bore, depth, aspect = (
            np.asarray(one)[..., None] for one in (radius, bore, depth, aspect)
        )
        k, flat = self.numbers, 0.0
        # A tube is more wall than bore, or it would be a fibre of the other polarity.
        depth = np.minimum(depth, _MOST_HOLLOW / (bore ** (self.ndim - 1)).clip(1e-9))
        if self.ndim == 2:
            mean = 2 * (np.sin(k * radius) - depth * np.sin(k * radius * bore)) / k
        elif np.all(aspect == 1):
            rims = special.j1(k * radius) - depth * bore * special.j1(k * radius * bore)
            mean = 2 * np.pi * radius * rims / k
        else:
            turns = _TURNS.reshape(-1, *[1] * max(radius.ndim, aspect.ndim))
            x = k * radius * np.sqrt(aspect * np.cos(turns) ** 2 + np.sin(turns) ** 2 / aspect)
            ellipse = 2 * np.pi * radius**2 * special.j1(x) / x
            mean = ellipse.mean(axis=0)
            flat = -2 * (ellipse * np.cos(2 * turns)).mean(axis=0) / (k * CORE**2) ** 2
        core = (2 * np.pi * CORE**2) ** ((self.ndim - 1) / 2) * np.exp(-((k * CORE) ** 2) / 2)
        return np.stack(np.broadcast_arrays(mean + self.overlap * flat, flat), axis=-2) / core

    def _optics(self, blur: Any, fringe: Any = 0.0) -> np.ndarray:
        blur, fringe = (np.asarray(one)[..., None] * self.numbers for one in (blur, fringe))
        return np.exp(-(blur**2) / 2) * (1 + fringe**2)

    def _factors(self, section: Section) -> np.ndarray:
        shape = self._shape(section.radius, section.bore, section.depth, section.aspect)
        return shape * self._optics(section.blur, section.fringe)

    def share(self, section: Section, diameter: float) -> float:
        """Return the share of the image that a section explains, at the scale of `diameter`."""
        low, high = (np.exp(-((self.numbers * one * diameter) ** 2) / 2) for one in BAND)
        weights, factors = (low - high) ** 2, self._factors(section)
        shared, drawn = (weights * factors * self.shared).sum(), weights * factors**2 * self.drawn
        return float(shared**2 / max(drawn.sum() * (weights * self.image).sum(), 1e-30))

    def _weights(self, width: float) -> np.ndarray:
        """Return each shell's say in a fit, which is more where its noise is less."""
        transfer = self.shared / self.drawn.clip(1e-30)
        signal = (transfer * self.shared)[0]
        weights = self.counts / (self.image - (1 - _MODEL_ERROR) * signal).clip(1e-30)
        weights *= self.numbers * width > 0.5
        return weights / max((weights * signal).sum(), 1e-30)

    def is_blurred(self, section: Section, width: float) -> bool:
        """Tell whether thinner fibres under more blur would match the image better."""
        if section.blur < 0.99 * _MOST_BLUR[self.ndim] * section.radius:
            return False
        start, weights = {"radius": section.radius, "blur": section.blur}, self._weights(width)
        start |= {"fringe": section.fringe} if section.fringe else {}
        bounded, free = (
            self._refined(start, width, weights, one) for one in (_MOST_BLUR[self.ndim], np.inf)
        )
        return bool(
            free[0] > bounded[0] + _LEAST_GAIN["fringe"]
            and free[1].radius < _THINNER * bounded[1].radius
        )

    def best_section(self, width: float, may_be_hollow: bool = True) -> tuple[Section, float]:
        """Return the section for ridges of about this width, and its contrast with its sign."""
        weights = self._weights(width)
        options = [()] + [("bore", "depth")] * may_be_hollow + [("aspect",)] * (self.ndim == 3)
        found = []
        for shape_names in options:
            for gain, values in self._searched(("radius", *shape_names), width, weights):
                found.append((gain - sum(_LEAST_GAIN.get(name, 0) for name in values), values))
        found.sort(key=lambda one: -one[0])
        # The grid is coarse, so the best few are fitted before one is chosen.
        fits = [
            self._refined(values, width, weights, _MOST_BLUR[self.ndim])
            for gain, values in found[:3]
            if gain >= found[0][0] - _MODEL_ERROR
        ]
        return max(fits, key=lambda one: one[0])[1:]

    def _searched(
        self, shape_names: tuple, width: float, weights: np.ndarray
    ) -> Iterator[tuple[float, dict[str, float]]]:
        """For each kind of optics, yield the most that values on the grid explain, and those."""
        shape = _grid(shape_names)
        shape["radius"] = shape["radius"] * width
        forms = self._shape(**shape)
        shared = (forms * self.shared).sum(axis=1) * weights
        drawn = (forms**2 * self.drawn).sum(axis=1) * weights
        # In 2D, the fibres that hide each other at crossings would pass for fringes.
        for optics in map(_grid, (("blur",), ("blur", "fringe"))[: self.ndim - 1]):
            blurs = self._optics(**optics).T
            gains = (shared @ blurs) ** 2 / (drawn @ blurs**2).clip(1e-30)
            gains[optics["blur"] > _MOST_BLUR[self.ndim] * shape["radius"][:, None]] = 0
            row, column = np.unravel_index(gains.argmax(), gains.shape)
            values = {name: one[row] for name, one in shape.items()}
            yield float(gains.max()), values | {name: one[column] for name, one in optics.items()}

    def _refined(
        self, start: dict[str, float], width: float, weights: np.ndarray, most_blur: float
    ) -> tuple[float, Section, float]:
        """Return what the least-squares fit explains less its penalty, its section and contrast."""
        roots = np.sqrt(weights * self.drawn)
        target = roots * self.shared / self.drawn.clip(1e-30)

        def fitted(logs: np.ndarray) -> tuple[np.ndarray, Section, float]:
            section = Section(**dict(zip(start, np.exp(logs).tolist(), strict=True)))
            section = dataclasses.replace(
                section, blur=min(section.blur, most_blur * section.radius)
            )
            model = roots * self._factors(section)
            contrast = float(np.vdot(model, target) / max(np.vdot(model, model), 1e-30))
            # Under blur, a thin wall looks like a thick one. Then the bore is taken to be half.
            pull = _PULL * (section.bore - 0.5) * bool(section.bore)
            return np.append(target - contrast * model, pull), section, contrast

        limits = np.log(
            [_TRIED[name][[0, -1]] * (width if name == "radius" else 1) for name in start]
        )
        first = np.log(list(start.values())).clip(limits[:, 0] + 1e-6, limits[:, 1] - 1e-6)
        best = optimize.least_squares(
            lambda logs: fitted(logs)[0], first, bounds=limits.T, ftol=1e-4, max_nfev=12
        )
        penalty = sum(_LEAST_GAIN.get(name, 0) for name in start)
        _, section, contrast = fitted(best.x)
        depth = min(section.depth, _MOST_HOLLOW / max(section.bore ** (self.ndim - 1), 1e-9))
        return -2 * best.cost - penalty, dataclasses.replace(section, depth=depth), contrast
