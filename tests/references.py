"""Slow, plain versions of what the engine computes, written from the definitions."""

import numpy as np
from scipy import signal

PAD_MODES = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
    "constant": "constant",
}


def offsets(shape):
    return np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2


def vector(angle):
    return np.array([-np.sin(np.radians(angle)), np.cos(np.radians(angle))])


def needle(along, across, direction):
    unit = vector(direction) if np.isscalar(direction) else direction / np.linalg.norm(direction)
    return across**2 * np.eye(len(unit)) + (along**2 - across**2) * np.outer(unit, unit)


def gaussian(image, covariance, mode="reflect", cval=0.0):
    radius = (5 * np.sqrt(np.diag(covariance))).astype(int) + 1
    points = offsets(2 * radius + 1)
    kernel = np.exp(-0.5 * np.sum(points @ np.linalg.inv(covariance) * points, axis=-1))
    extra = {"constant_values": cval} if mode == "constant" else {}
    padded = np.pad(image.astype(float), np.c_[radius, radius], PAD_MODES[mode], **extra)
    return signal.fftconvolve(padded, kernel / kernel.sum(), "valid")


def impulse(shape, dtype=np.float32):
    image = np.zeros(shape, dtype)
    image[tuple(size // 2 for size in shape)] = 1
    return image


def moments(response):
    points = offsets(response.shape).reshape(-1, response.ndim)
    return points.T * response.ravel() @ points


def stripes(shape, angle, period=8.0):
    along = vector(angle)
    return np.cos(offsets(shape) @ [along[1], -along[0]] * 2 * np.pi / period)


def tube(shape, direction, radius, spacing=1.0):
    """One smooth fibre through the middle."""
    unit = np.array(direction) / np.linalg.norm(direction)
    points = offsets(shape) * np.asarray(spacing)
    return np.exp(-(np.sum(points**2, axis=-1) - (points @ unit) ** 2) / radius**2)


def angle_gap(first, second):
    return np.abs((np.asarray(first) - second + 90) % 180 - 90)


def vector_gap(first, second):
    product = np.abs(np.sum(np.asarray(first, float) * second, axis=-1))
    lengths = np.linalg.norm(np.asarray(first, float), axis=-1) * np.linalg.norm(
        np.asarray(second, float), axis=-1
    )
    return np.degrees(np.arccos((product / lengths).clip(0, 1)))
