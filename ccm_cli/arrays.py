"""The array type of every signature, and the checks on arrays that callers pass in."""

import math
import mmap
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ccm_cli.errors import CcmError

Array = NDArray[Any]


def checked_array(name: str, values: Any, shape: tuple[int | None, ...], *, any_leading: bool = False) -> Array:
    """A caller's numbers in float64, or an error that names them. None in `shape` stands for any length."""
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError):
        raise CcmError(f"{name} must be an array of numbers, with rows of equal length.") from None
    if array.dtype.kind not in "biuf":
        raise CcmError(f"{name} must hold real numbers, not values of type {array.dtype.name}.")
    own = array.shape[-len(shape) :] if any_leading else array.shape
    if len(own) != len(shape) or any(wanted not in (None, found) for wanted, found in zip(shape, own, strict=True)):
        axes = ["..."] * any_leading + ["n" if length is None else str(length) for length in shape]
        raise CcmError(f"{name} must have the shape ({', '.join(axes)}{',' * (len(axes) == 1)}), not {array.shape}.")
    require_finite(name, array)
    return array.astype(float, copy=False)


def require_finite(name: str, array: Array) -> None:
    if array.dtype.kind == "f" and not (finite := np.isfinite(array)).all():
        place = np.unravel_index(np.argmin(finite), array.shape)
        kind = "NaN" if np.isnan(array[place]) else "infinite"
        raise CcmError(f"{name}[{', '.join(map(str, place))}] is {kind}, and every value must be a finite number.")


def require_all(name: str, good: Array, problem: str) -> None:
    """Names the first row that is not `good`."""
    if not good.all():
        place = np.unravel_index(np.argmin(good), good.shape)
        raise CcmError(f"{name}[{', '.join(map(str, place))}] {problem}.")


def with_neighbors(mask: Array) -> Array:
    """(h, w) of bool, set also at the eight places around each one that is."""
    around = np.pad(mask, 1)
    around = around[:-2] | around[1:-1] | around[2:]
    return np.asarray(around[:, :-2] | around[:, 1:-1] | around[:, 2:])


def sparse_zeros(shape: tuple[int, ...], dtype: np.dtype) -> Array:
    """Only what is written takes memory. `np.zeros` would clear all of it where freed memory is used again."""
    try:
        return np.frombuffer(mmap.mmap(-1, math.prod(shape) * dtype.itemsize), dtype).reshape(shape)
    except OSError:
        raise MemoryError from None


def mapping_of(array: Array) -> tuple[mmap.mmap, int, int] | None:
    """The read-only mapped file that an array lies in, and its first and end byte there."""
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    if not isinstance(owner, mmap.mmap) or (whole := np.frombuffer(owner, np.uint8)).flags.writeable or not array.size:
        return None
    low, high = np.lib.array_utils.byte_bounds(array)
    return owner, low - whole.ctypes.data, high - whole.ctypes.data


def release(array: Array) -> None:
    """Give back the memory under part of a mapped file. It is read again if it is needed again."""
    if sys.platform != "win32" and (found := mapping_of(array)):
        mapping, start, end = found
        start -= start % mmap.PAGESIZE
        mapping.madvise(mmap.MADV_DONTNEED, start, end - start)
