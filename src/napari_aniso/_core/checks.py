"""Checks of arguments. Each message names the argument, its value and what would work."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import psutil


def number(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be greater than 0, not {value}.")
    if not 1e-100 < value < 1e100:  # Its square must be a number too.
        raise ValueError(f"{name} must lie between 1e-100 and 1e100, not {value}.")
    return float(value)


def positive_or(name: str, value: Any, default: float) -> float:
    return default if value is None else positive(name, value)


def within(name: str, value: Any, low: float, high: float = math.inf) -> float:
    if not low <= number(name, value) <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be {allowed}, not {value}.")
    return float(value)


def integer(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    within(name, value, low, high)
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def real_array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must hold real numbers (bool, integer or float), "
            f"not {type(value).__name__} of dtype {array.dtype}."
        )
    return array


def finite_array(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> np.ndarray:
    array = real_array(name, value).astype(np.float64)
    if array.shape != shape or not np.isfinite(array).all():
        raise ValueError(f"{name} must be {meaning}, all finite, not {array.tolist()}.")
    return array


def fits_in_memory(size: float, work: str, advice: str) -> None:
    """Refuse `work` if its `size` in bytes is more than the machine has free."""
    if size < 2**27:  # Not worth a system call.
        return
    available = psutil.virtual_memory().available
    if size > available:
        raise ValueError(
            f"{work} needs {size / 1e9:.3g} GB of memory, "
            f"and {available / 1e9:.3g} GB is available. {advice}"
        )
