"""Small views of pictures, for a report."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import ICC_D50, display_colors
from ccm_cli.formats.files import noting_inputs
from ccm_cli.formats.picture.jpeg import encode_jpeg
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.profiles import Profile

_QUALITY = 70
_IN_THE_CAMERA, _IN_THE_OUTPUT = (255, 40, 40), (40, 120, 255)  # the colors of what was clipped there


@dataclass(frozen=True)
class Thumbnails:
    """Each is a JPEG."""

    side: int

    @classmethod
    def for_batch(cls, count: int) -> "Thumbnails":
        """The more there are, the smaller, so that a browser can still open the page."""
        return cls(int(np.clip(3600 / count**0.5, 112, 360)))

    def _fitted(self, picture: Array) -> Array:
        import cv2

        size = [max(1, round(side * self.side / max(picture.shape[:2]))) for side in picture.shape[1::-1]]
        return cv2.resize(np.ascontiguousarray(picture), size, interpolation=cv2.INTER_AREA)

    def of_view(self, picture: Array) -> bytes:
        """From 8-bit sRGB."""
        return encode_jpeg(self._fitted(picture), _QUALITY)

    def of_output(self, path: Path, clipped: Callable[[tuple[int, int]], Array]) -> bytes:
        """As its own profile shows it, and hatched where it is clipped. `clipped` gives the camera's part of that."""
        with noting_inputs():  # it is an output
            frame = Profile().decoder(DecodeOptions()).read(path)
        every = slice(None, None, max(1, max(frame.size) // (3 * self.side)))
        signal = frame.signal(every, every)
        view = display_colors(Profile().model_for(frame.colors).apply(self._fitted(signal)), ICC_D50)
        at_ends = ((signal <= 0) | (signal >= 0.999)).any(axis=2) & frame.bounded
        stripes = np.add.outer(*map(np.arange, view.shape[:2])) % 8 < 3
        for mask, color in ((at_ends, _IN_THE_OUTPUT), (clipped(frame.size)[every, every], _IN_THE_CAMERA)):
            view[stripes & (self._fitted(np.asarray(mask, np.float32)) > 0.3)] = color
        return encode_jpeg(view, _QUALITY)
