"""The tags of one of a DNG's directories, as numbers or bytes."""

from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.metadata.exif import RATIONAL, SIGNED_RATIONAL

VERSION = 50706
MOSAIC, LINEAR = 32803, 34892  # photometric interpretations


def numbers(page: Any, tag: int) -> Array | None:
    if tag not in page.tags:
        return None
    entry = page.tags[tag]
    if int(entry.dtype) in (RATIONAL, SIGNED_RATIONAL):
        # Read from the file: tifffile returns only half of a long list of fractions.
        code = page.parent.byteorder + ("u4" if int(entry.dtype) == RATIONAL else "i4")
        pairs = np.frombuffer(content(page, tag), dtype=code).astype(float)
        return pairs[0::2] / np.where(pairs[1::2] == 0, np.inf, pairs[1::2])
    value = entry.value
    return np.atleast_1d(np.array(list(value) if isinstance(value, bytes) else value, dtype=float))


def number(page: Any, tag: int, default: int) -> int:
    values = numbers(page, tag)
    return default if values is None or not values.size else int(values[0])


def content(page: Any, tag: int) -> bytes:
    if tag not in page.tags:
        return b""
    entry, file = page.tags[tag], page.parent.filehandle
    file.seek(entry.valueoffset)
    return bytes(file.read(min(entry.valuebytecount, file.size)))
