"""One stack's pixels, added up frame by frame, and what they show in each block."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.sensors.characterizing.sorting import Stack
from ccm_cli.sensors.mosaic import Mosaic

_SURE = 8.0  # standard deviations, which chance does not reach in a billion pixels
_HOT, _OFF, _DIMMEST = 0.0025, 0.1, 0.04  # a share of the range, a share of a flat's signal, and the least such signal
_BOX = 5


@dataclass(frozen=True, eq=False)
class Tally:
    """Each array is (planes, rows, columns) of blocks, and leaves the defects out."""

    mean: Array
    variance: Array  # of one pixel from frame to frame. For a lone frame, from one pixel to the next
    pattern: Array  # the variance from pixel to pixel of the frames' mean, without shading
    defects: Array | None  # (n, 3): x, y, and 1 for too bright or -1 for too dark. None if it cannot show them


def tally(stack: Stack, frames: Iterable[Array]) -> Tally:
    first = stack.frames[0]
    mosaic, count, variances = first.mosaic, 0, np.zeros(first.blocks.shape)
    previous: Array | None = None
    for data in frames:
        if previous is None:
            total, lowest, highest = data.astype(np.float32), data.copy(), data.copy()
        else:
            total += data
            np.minimum(lowest, data, out=lowest)
            np.maximum(highest, data, out=highest)
            pairs = zip(mosaic.planes(data), mosaic.planes(previous), strict=True)
            variances += [_variance(mosaic, np.subtract(*pair, dtype=np.float32), stack.is_dark) / 2 for pair in pairs]
        previous, count = data, count + 1
    total /= count

    means, patterns, defects, is_lit = [], [], [], False
    planes = zip(np.ndindex(mosaic.period), *map(mosaic.planes, (total, lowest, highest)), stack.black, strict=True)
    for (top, left), view, low, high, black in planes:
        usual = _neighborhood(mean := np.ascontiguousarray(view), black, first.span)
        signs = _defect_signs(mosaic, mean, usual, (low, high), None if stack.is_dark else usual - black, first.span)
        rows, columns = np.nonzero(signs)
        defects.append(
            np.column_stack([columns * mosaic.period[1] + left, rows * mosaic.period[0] + top, signs[rows, columns]])
        )
        mean[rows, columns] = usual[rows, columns]
        means.append(mosaic.block_means(mean))
        # Taking off the mean of a box takes that share of the pixel's own variance with it.
        patterns.append(_variance(mosaic, mean - cv2.blur(mean, (_BOX, _BOX))) / (1 - _BOX**-2))
        is_lit |= stack.lamp is not None and np.median(means[-1]) - black > _DIMMEST * first.span
    variance = variances / (count - 1) if count > 1 else np.array(patterns)
    return Tally(
        np.array(means), variance, np.array(patterns), np.concatenate(defects) if stack.is_dark or is_lit else None
    )


def _variance(mosaic: Mosaic, plane: Array, is_dark: bool = False) -> Array:
    """About each block's own mean, so that a lamp's flicker adds nothing. A dark's rows jump by noise that counts."""
    if is_dark:
        return mosaic.block_means(np.square(plane - plane.mean()))
    about = mosaic.block_means(np.square(plane)) - mosaic.block_means(plane) ** 2
    return np.maximum(about, 0) / (1 - 1 / mosaic.block_samples)


def _contrast(values: Array) -> Array:
    return cv2.morphologyEx(values, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))


def _neighborhood(mean: Array, black: float, span: float) -> Array:
    """The median around each pixel. In a cluster of defects, which would be its own median, it is a wider one."""
    usual = cv2.medianBlur(mean, _BOX)
    coarse = cv2.medianBlur(np.ascontiguousarray(usual[2::4, 2::4]), _BOX)
    bar = 0.4 * np.abs(coarse - black) + 3 * _contrast(coarse) + 0.01 * span  # which dust does not reach
    wide, bar = (
        cv2.resize(each.astype(np.float32), usual.shape[::-1], interpolation=cv2.INTER_LINEAR) for each in (coarse, bar)
    )
    np.copyto(usual, wide, where=np.abs(usual - wide) > bar)
    return usual


def _defect_signs(
    mosaic: Mosaic, mean: Array, usual: Array, extremes: tuple[Array, Array], signal: Array | None, span: float
) -> Array:
    """A defect stands out from its neighbors in every frame. A cosmic ray or a transfer error does so in one."""
    off = mean - usual
    scatter = 1.25 * cv2.medianBlur(mosaic.block_means(np.abs(off)).astype(np.float32), 3)
    bar = mosaic.spread(_SURE * np.maximum(scatter, 0.3), mean.shape)  # rounding hides a scatter under a count
    if signal is None:
        np.maximum(bar, _HOT * span, out=bar)
    else:
        bar = np.where(signal > _DIMMEST * span, np.maximum(bar, _OFF * signal + _contrast(usual)), np.inf)
    is_bright, is_dim = (off > bar) & (extremes[0] - usual > bar / 4), (off < -bar) & (usual - extremes[1] > bar / 4)
    return is_bright.astype(np.int8) - is_dim
