"""Formats that hold only numbers: PGM, PPM, PFM and NumPy's. None has a way to state a curve.

PNM is read here because Pillow, and so imageio, cuts a 16-bit PPM to 8 bits and rescales a PGM's counts.
"""

import math
import re
import warnings
from pathlib import Path

import numpy as np

from ccm_cli.errors import CcmError, spelled
from ccm_cli.formats.files import MAX_IMAGE_BYTES, read_bytes
from ccm_cli.formats.picture.content import Stored, check_claim

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_PNM_HEADER = re.compile(rb"P([2356Ff])%b(\d{1,10})%b(\d{1,10})%b([-+.\deE]{1,30})(?:#[^\r\n]*)?\s" % ((_GAP,) * 3))


def read_pnm(path: Path) -> Stored:
    data = read_bytes(path, MAX_IMAGE_BYTES)
    if not (header := _PNM_HEADER.match(data)):
        raise CcmError(f"{path}: the header of this PNM file is damaged.")
    kind, width, height, top, start = header[1], int(header[2]), int(header[3]), float(header[4]), header.end()
    shape = (height, width, 3) if kind in b"36F" else (height, width)
    count, is_float, is_text = math.prod(shape), kind in b"Ff", kind in b"23"
    if not (top != 0 if is_float else top.is_integer() and 1 <= top <= 65535):
        raise CcmError(f"{path}: the header of this PNM file is damaged: its highest value is {top:g}.")
    dtype = np.dtype(("<f4" if top < 0 else ">f4") if is_float else "u1" if top < 256 else ">u2")
    size = 2 * count - 1 if is_text else count * dtype.itemsize
    check_claim(path, width, height, size, len(data) - start)
    if data[start - 1 : start + 1] == b"\r\n" and len(data) - start == size + 1:  # Windows' line end
        start += 1
    if is_float:  # the bottom row comes first
        return Stored(np.frombuffer(data, dtype, count, start).reshape(shape)[::-1])
    if is_text:
        with warnings.catch_warnings(action="error"):  # older NumPy only warns of text that is no number
            values = np.fromstring(re.sub(rb"#[^\r\n]*", b"", data[start:]), np.int64, sep=" ")[:count]
    else:
        values = np.frombuffer(data, dtype, count, start)
    check_claim(path, width, height, count, len(values))
    if values.max() > top or values.min() < 0:
        raise CcmError(
            f"{path}: it holds values outside the range that its header states, 0 to {top:g}. If it was written with "
            f"the low byte first, name it .raw and describe it with {spelled('sensor')}, with the header as 'offset'."
        )
    more = not is_text and bool(_PNM_HEADER.match(data[start + size : start + size + 1024].lstrip()))
    return Stored(values.astype(dtype, copy=False).reshape(shape), full_scale=int(top), more_pages=more)


def read_npy(path: Path) -> Stored:
    # Mapping it checks the size that its header claims against the file's, and cannot run a pickle.
    with warnings.catch_warnings(action="ignore"):
        pixels = np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    if pixels.dtype.kind not in "uif" or pixels.ndim < 2 or pixels.shape[2:] not in ((), (1,), (3,), (4,)):
        raise CcmError(
            f"{path}: it holds {pixels.dtype.name} values in the shape {pixels.shape}. Save numbers in the shape "
            "(height, width) for a mosaic, or (height, width, 3) for a picture."
        )
    check_claim(path, pixels.shape[1], pixels.shape[0], pixels.nbytes, path.stat().st_size)
    # A mosaic's levels come from the sensor file, so its type does not matter. A picture's come from its type.
    if pixels.ndim == 2 and pixels.dtype.kind != "f" and pixels.dtype.name not in ("uint8", "uint16"):
        pixels = pixels.astype(np.uint16 if pixels.min() >= 0 and pixels.max() <= 65535 else np.float32)
    return Stored(pixels)
