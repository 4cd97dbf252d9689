"""The mean color of a region of a picture, and its spread."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array, with_neighbors
from ccm_cli.capture.frame import Box, Frame
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.spaces import ICC_D50
from ccm_cli.develop.upright import displayed_rows

_CHUNK = 1 << 18


@dataclass(frozen=True, eq=False)
class Canvas:
    """A picture as it is displayed, ready to be measured."""

    pixels: Array  # (h, w, 3), or with alpha (h, w, 4)
    to_xyz: Callable[[Array], Array]  # from (n, 3) of those to XYZ under D50
    clipped: Array  # (h, w) of bool

    @property
    def size(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]


@dataclass(frozen=True, eq=False)
class Sample:
    xyz: Array  # (3,) the mean, with white at Y = 1
    lab_std: Array  # (3,) among the pixels
    pixels: int
    clipped: int  # how many of them
    center: tuple[float, float] = (0.5, 0.5)  # as shares of the picture's width and height

    @property
    def lab(self) -> Array:
        """Of the mean light, which is what an instrument with a wide aperture would read."""
        return xyz_to_lab(self.xyz, ICC_D50)


def sample(canvas: Canvas, indices: Array) -> Sample | None:
    """From flat indices. Pixels that are transparent or not finite do not count. None if none is left."""
    flat, sums, count, clipped = canvas.pixels.reshape(-1, canvas.pixels.shape[2]), np.zeros((3, 3)), 0, 0
    for start in range(0, len(indices), _CHUNK):
        values = flat[part := indices[start : start + _CHUNK]]
        if (usable := np.isfinite(values).all(axis=1) & (values[:, 3:] > 0).all(axis=1)).any():
            lab = xyz_to_lab(xyz := canvas.to_xyz(values[usable, :3].astype(float)), ICC_D50)
            sums += [xyz.sum(axis=0), lab.sum(axis=0), (lab**2).sum(axis=0)]
            count, clipped = count + len(xyz), clipped + int(canvas.clipped.ravel()[part[usable]].sum())
    if not count:
        return None
    xyz, lab, squares = sums / count
    down, across = (
        np.mean(np.divmod(indices[:: 1 + len(indices) // _CHUNK], canvas.size[1]), axis=1) + 0.5
    ) / canvas.size
    return Sample(xyz, np.sqrt(np.maximum(squares - lab**2, 0)), count, clipped, (across, down))


def cut_off(pixels: Array, to_xyz: Callable[[Array], Array]) -> Array:
    """(h, w): a float picture may hold values beyond 0 and 1, and some profiles read those as 0 and 1."""
    under, zero, one, over = to_xyz(np.array([[red, 0.5, 0.5] for red in (-0.2, 0, 1, 1.2)]))
    low, high = 0 if np.allclose(under, zero) else -np.inf, 1 if np.allclose(one, over) else np.inf
    return np.asarray(((pixels < low) | (pixels > high)).any(axis=2))


def clipped_pixels(frame: Frame, box: Box | None, rows: range | None = None) -> Array:
    """(h, w), as displayed. Those outside `rows` may be missed."""
    levels = clip_levels(frame).astype(np.float32)
    clipped = displayed_rows(lambda part: _clipped_as_stored(part, levels).view(np.uint8)[..., None], frame, box, rows)
    return clipped.reshape(clipped.shape[:2]).view(bool)


def _clipped_as_stored(frame: Frame, levels: Array) -> Array:
    """A finished picture also clips at 0, where a color lay outside its space."""
    clipped = frame.data >= frame.by_channel(levels)
    if frame.pattern is None:
        return np.asarray((clipped | (frame.data <= 0) if frame.bounded and frame.colors else clipped).any(axis=2))
    return with_neighbors(clipped)  # a sample's neighbors take its color
