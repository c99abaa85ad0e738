"""Images in which fibres hide each other, are cut across, or do not show singly."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._core import checks, directions
from ._phantom import Phantom, checked_shape, generator

# The level across a fibre, from the offset from its axis over its radius.
_LOOKS = {
    "flat": lambda offset: np.ones_like(offset),
    "shaded": lambda offset: 0.4 + 0.6 * np.sqrt((1 - offset**2).clip(0)),
    "rimmed": lambda offset: 0.65 + 0.45 * offset**6,
}
_BLUR = 0.7


def _finished(
    image: np.ndarray,
    vectors: np.ndarray,
    diameter: float,
    noise: float,
    random: np.random.Generator,
) -> Phantom:
    image = ndimage.gaussian_filter(image, _BLUR)
    image += checks.within("noise", noise, 0) * random.normal(size=image.shape)
    mask = np.isfinite(vectors[..., 0])
    cores = ndimage.distance_transform_edt(mask) > diameter / 4
    vectors = directions.canonical(vectors).astype(np.float32)
    return Phantom(image.astype(np.float32), vectors, mask, cores, diameter, (1.0,) * image.ndim)


def opaque_mat(
    shape: Sequence[int] = (512, 640),
    diameter: float = 18.0,
    *,
    cover: float = 0.55,
    look: str = "rimmed",
    noise: float = 0.03,
    seed: int | None = 0,
) -> Phantom:
    """Endless fibres that hide each other, as under an SEM. Those below are darker.

    Parameters
    ----------
    shape : sequence of int
        The 2D image's.
    diameter : float
        The fibres' width in pixels.
    cover : float
        Fibres are added until they cover this share of the image.
    look : {"rimmed", "shaded", "flat"}
        Whether the fibres are brighter at their edges, darker there, or even.
    noise : float
        The standard deviation of Gaussian noise.
    seed : int or None
        The same seed gives the same image.

    Returns
    -------
    Phantom
        Its directions are those of the uppermost fibre.

    Examples
    --------
    >>> from napari_aniso import phantoms
    >>> round(phantoms.opaque_mat((200, 200), 8, cover=0.5).fraction, 1)
    0.5
    """
    shape, random = checked_shape(shape, (2,)), generator(seed)
    radius = checks.within("diameter", diameter, 1) / 2
    profile = _LOOKS[checks.choice("look", look, tuple(_LOOKS))]
    cover = checks.within("cover", cover, 0, 0.95)
    places = np.moveaxis(np.indices(shape, float), 0, -1)
    image, vectors = np.zeros(shape), np.full((*shape, 2), np.nan)
    while (covered := np.isfinite(vectors[..., 0]).mean()) < cover:
        bend = random.uniform(1, 6) * max(*shape, 20 * radius)
        centre = random.uniform(0, shape) + bend * directions.from_angles(random.uniform(0, 360))
        offsets = (np.hypot(*(places - centre).transpose(2, 0, 1)) - bend) / radius
        is_near = np.abs(offsets) < 1 + 0.5 / radius
        shares = ((1 - np.abs(offsets[is_near])) * radius + 0.5).clip(0, 1)
        level = (0.5 + 0.5 * covered / cover) * profile(offsets[is_near].clip(-1, 1))
        image[is_near] += shares * (level - image[is_near])
        outward = places[np.abs(offsets) < 1] - centre
        vectors[np.abs(offsets) < 1] = outward[:, ::-1] * [1, -1] / np.hypot(*outward.T)[:, None]
    return _finished(image, vectors, float(diameter), noise, random)


def cut_fibers(
    shape: Sequence[int] = (400, 400),
    diameter: float = 12.0,
    *,
    volume_fraction: float = 0.35,
    tilt: float = 30.0,
    noise: float = 0.08,
    seed: int | None = 0,
) -> Phantom:
    """A cut across round fibres, each of which shows as an ellipse. Some of them touch.

    Parameters
    ----------
    shape : sequence of int
        The 2D image's.
    diameter : float
        The fibres' diameter in pixels.
    volume_fraction : float
        The share of the image that is fibre, as far as there is room.
    tilt : float
        The standard deviation in degrees of the fibres' tilt from the normal, which is toward x.
    noise, seed
        As in `opaque_mat`.

    Returns
    -------
    Phantom
        Its directions are those of the ellipses' long axes. Each of its `lines` has two points
        (z, y, x) on a fibre's axis: the first lies in the cut, and the second one pixel further.

    Examples
    --------
    >>> from napari_aniso import phantoms
    >>> round(phantoms.cut_fibers((200, 200), 8, volume_fraction=0.3).fraction, 1)
    0.3
    """
    shape, random = checked_shape(shape, (2,)), generator(seed)
    radius = checks.within("diameter", diameter, 2) / 2
    wanted = checks.within("volume_fraction", volume_fraction, 0, 1) * math.prod(shape)
    spread = checks.within("tilt", tilt, 0, 90)
    image, vectors, lines, area = np.zeros(shape), np.full((*shape, 2), np.nan), [], 0.0
    for centre in random.uniform(0, shape, (math.ceil(10 * math.prod(shape) / radius**2), 2)):
        if area >= wanted:
            break
        slant = math.radians(min(abs(random.normal(0, spread)), 75))
        way, long = directions.from_angles(random.normal(0, 25)), radius / math.cos(slant)
        box = tuple(
            map(slice, *np.clip([centre - long - 1, centre + long + 2], 0, shape).astype(int))
        )
        offsets = np.moveaxis(np.mgrid[box], 0, -1) - centre
        along, across = offsets @ way, offsets @ (way[::-1] * [1, -1])
        size = np.hypot(along / long, across / radius).clip(1e-9)
        depth = (1 - size) * size / np.hypot(along / long**2, across / radius**2).clip(1e-9)
        if not (image[box][depth > 0] > 0.5).any():
            image[box] = (image[box] + (depth + 0.5).clip(0, 1)).clip(0, 1)
            vectors[box][depth > 0] = way
            area += np.count_nonzero(depth > 0)
            step = [math.cos(slant), *math.sin(slant) * way]
            lines.append(np.outer([0, 1], step) + np.r_[0, centre])
    phantom = _finished(image, vectors, float(diameter), noise, random)
    return dataclasses.replace(phantom, lines=tuple(lines))


def weave(
    shape: Sequence[int] = (80, 128, 128),
    *,
    pitch: float = 64.0,
    crimp: float = 18.0,
    noise: float = 0.03,
    seed: int | None = 0,
) -> Phantom:
    """Layers of a plain weave, with tows along y and x. Only a faint grain shows their fibres.

    Parameters
    ----------
    shape : sequence of int
        The volume's.
    pitch : float
        The distance between neighbouring tows, in voxels.
    crimp : float
        The steepest angle in degrees at which a tow rises and falls. It also sets their thickness.
    noise, seed
        As in `opaque_mat`.

    Returns
    -------
    Phantom
        Its mask marks the tows, and its diameter is the width of their grain.

    Examples
    --------
    >>> from napari_aniso import phantoms
    >>> phantoms.weave((26, 64, 64)).tensor.diagonal().round(1)
    array([0. , 0.5, 0.5])
    """
    shape, random = checked_shape(shape, (3,)), generator(seed)
    pitch = checks.within("pitch", pitch, 8)
    slope = math.tan(math.radians(checks.within("crimp", crimp, 5, 40)))
    z, *plane = np.indices(shape, float)
    amplitude = slope * pitch / np.pi
    image, vectors = np.zeros(shape), np.full((*shape, 3), np.nan)
    for axis, (along, across) in enumerate((plane, plane[::-1])):
        number, aside = np.divmod(across, pitch)
        phase = np.pi * (along / pitch + number + axis)
        height = z - amplitude * np.sin(phase)
        above = (height / amplitude + 2) % 4 - 2
        is_tow = above**2 + ((aside / pitch - 0.5) / 0.46) ** 2 < 1
        grain = ndimage.gaussian_filter(random.normal(size=(256, 256)), 0.8, mode="wrap")
        places = np.array([height[is_tow], across[is_tow]])
        image[is_tow] = 1 + 0.12 * ndimage.map_coordinates(
            grain / grain.std(), places, order=1, mode="grid-wrap"
        )
        ways = np.zeros((np.count_nonzero(is_tow), 3))
        ways[:, 0], ways[:, 1 + axis] = slope * np.cos(phase[is_tow]), 1
        vectors[is_tow] = ways / np.linalg.norm(ways, axis=1)[:, None]
    return _finished(image, vectors, 4.0, noise, random)
