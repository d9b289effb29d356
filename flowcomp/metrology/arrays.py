"""Scalars or arrays in, the same out, with working memory that does not grow with the input."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flowcomp.errors import OutOfRangeError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Values: TypeAlias = Any  # a float where scalars went in, else an array of their shape

ZERO_CELSIUS_K = 273.15
STANDARD_ATMOSPHERE_MPA = 0.101325

# A limit typed in another unit must still count as inside: -111.15 °C is 161.99999999999997 K.
_ROUNDING = 1e-10


def within(values: Floats, limits: tuple[float, float]) -> Mask:
    """Where values lie inside closed limits. NaN does not."""
    low, high = limits
    return (values >= low - abs(low) * _ROUNDING) & (values <= high + abs(high) * _ROUNDING)


def require(name: str, value: ArrayLike, limits: tuple[float, float], unit: str) -> None:
    """Raise for a scalar outside its limits."""
    number = np.asarray(value, dtype=np.float64)
    if not within(number, limits):
        raise OutOfRangeError(
            f"{name} {number:g} {unit} is outside the range of the method, "
            f"{limits[0]:g} to {limits[1]:g} {unit}"
        )


def all_scalar(*values: ArrayLike) -> bool:
    return all(np.ndim(value) == 0 for value in values)


def in_slices(
    function: Callable[..., Sequence[Floats]], inputs: Sequence[ArrayLike], size: int
) -> list[Floats]:
    """Apply a function of flat arrays to broadcast inputs, a cache-sized slice at a time."""
    arrays = [np.asarray(value, dtype=np.float64) for value in inputs]
    shape = arrays[0].shape
    if any(array.shape != shape for array in arrays):
        arrays = list(np.broadcast_arrays(*arrays))
        shape = arrays[0].shape
    count = math.prod(shape)
    flat = [a.reshape(-1) if a.flags.c_contiguous or a.ndim == 1 else a.flat for a in arrays]
    outputs: list[Floats] = []
    with np.errstate(all="ignore"):
        if count <= size:
            return [part.reshape(shape) for part in function(*(a[:] for a in flat))]
        for start in range(0, count, size):
            parts = function(*(array[start : start + size] for array in flat))
            outputs = outputs or [np.empty(count) for _ in parts]
            for output, part in zip(outputs, parts, strict=True):
                output[start : start + size] = part
    return [output.reshape(shape) for output in outputs]
