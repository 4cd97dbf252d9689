"""The digest of an input, taken from the bytes that its reader fetches anyway."""

import mmap
from pathlib import Path

import numpy as np
import xxhash

from ccm_cli.arrays import Array, release
from ccm_cli.errors import CcmError
from ccm_cli.formats.files import MAX_IMAGE_BYTES, MEGABYTE, check_readable, reason

_STEP = 4 * MEGABYTE


class InputDigest:
    def __init__(self, path: Path) -> None:
        check_readable(path, MAX_IMAGE_BYTES)
        self._path, self._hashed, self._done = path, xxhash.xxh3_128(), 0
        self._mappings: list[tuple[int, Array]] = []  # each with its address

    def note(self, path: Path, content: bytes | mmap.mmap) -> None:
        """For `files.showing_content`."""
        if path == self._path and isinstance(content, mmap.mmap):
            self._mappings.append(((whole := np.frombuffer(content, np.uint8)).ctypes.data, whole))
        elif path == self._path and len(content) > self._done:
            self._hashed.update(memoryview(content)[self._done :])
            self._done = len(content)

    def passing(self, rows: Array) -> None:
        """Hash the file as far as these rows, while they are in the processor's cache. A copy of them is ignored."""
        address = rows.ctypes.data
        content = next((each for start, each in self._mappings if 0 <= address - start < len(each)), None)
        if content is None or not rows.flags.c_contiguous:
            return
        end = address - content.ctypes.data + rows.nbytes
        while self._done < end:
            part = content[self._done : min(self._done + _STEP, end)]
            self._hashed.update(part.data)
            self._done += len(part)
            if self._done < end:
                release(part)

    def hexdigest(self) -> str:
        """After reading whatever has not passed yet."""
        buffer = memoryview(bytearray(MEGABYTE // 4))
        try:
            with self._path.open("rb", buffering=0) as file:
                if self._done:
                    file.seek(self._done)
                while count := file.readinto(buffer):
                    self._hashed.update(buffer[:count])
                    self._done += count
        except OSError as error:
            raise CcmError(f"{self._path}: cannot be read: {reason(error)}.") from None
        return self._hashed.hexdigest()
