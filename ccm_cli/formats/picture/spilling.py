"""Large decoded pictures in a temporary file, so that the memory that they take does not grow with their size."""

import math
import mmap
import shutil
import tempfile
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ccm_cli.arrays import Array, release
from ccm_cli.errors import CcmError
from ccm_cli.formats.files import MEGABYTE, reason

SPILLED_FROM = 48 * MEGABYTE


def spilled(bands: Iterable[Array], shape: tuple[int, ...], dtype: Any) -> Array:
    """The bands below one another, read-only. Where the temporary folder lacks room, they are in memory after all."""
    dtype = np.dtype(dtype)
    if _has_room(math.prod(shape) * dtype.itemsize):
        with tempfile.TemporaryFile() as file:
            for band in bands:
                try:
                    file.write(np.ascontiguousarray(band, dtype).data.cast("B"))
                    file.flush()
                except OSError as error:
                    raise CcmError(f"a large picture needs room in {tempfile.gettempdir()}: {reason(error)}.") from None
            return np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), dtype).reshape(shape)
    whole, done = np.empty(shape, dtype), 0
    for band in bands:
        whole[done : done + len(band)] = band.reshape(len(band), *shape[1:])
        done += len(band)
    return whole


def _has_room(size: int) -> bool:
    try:
        return shutil.disk_usage(tempfile.gettempdir()).free > 8 * size  # other workers need some too
    except OSError:
        return False


def converted(pixels: Array, convert: Callable[[Array], Array]) -> Array:
    """A function of each row by itself, of the whole picture. The result is contiguous."""
    first = convert(pixels[:1])
    if first.nbytes * len(pixels) <= SPILLED_FROM:
        return np.ascontiguousarray(convert(pixels))
    rows = max(1, 2 * MEGABYTE // first.nbytes)

    def band(top: int) -> Array:
        result = np.array(convert(pixels[top : top + rows]), order="C")
        release(pixels[top : top + rows])
        return result

    return spilled(map(band, range(0, len(pixels), rows)), (len(pixels), *first.shape[1:]), first.dtype)
