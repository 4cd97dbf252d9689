"""Small RGB versions of a frame, made by averaging and without demosaicing."""

import functools

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame

_BAND_PIXELS = 1 << 20


def bin_factor(frame: Frame, longest: int) -> int:
    """The smallest block, of whole mosaic cells, that brings the longer side to `longest` or under."""
    # Every 3×3 block of X-Trans holds all three colors.
    cell = 1 if frame.pattern is None else 3 if frame.is_x_trans else int(np.lcm(*frame.pattern.shape))
    return cell * -(-max(frame.size) // (longest * cell))


def binned(frame: Frame, factor: int) -> Array:
    """(h / factor, w / factor, 3) float32 means of the signal."""
    height, width = (max(side // factor, 1) for side in frame.size)
    result = np.empty((height, width, 3), dtype=np.float32)
    band = max(1, _BAND_PIXELS // (width * factor * factor))
    columns = slice(0, width * factor)
    for start in range(0, height, band):
        count = min(band, height - start)
        rows = slice(start * factor, (start + count) * factor)
        if (frame.pattern is None or frame.is_bayer) and min(frame.size) >= factor:
            result[start : start + count] = _block_means(frame, rows, columns, factor)
        elif frame.pattern is None:
            result[start : start + count] = _shrunk(_finite_signal(frame, rows, columns), count, width)
        else:
            signal = _finite_signal(frame, rows, columns)
            channels = np.broadcast_to(frame.tiled(frame.pattern, rows, columns), signal.shape)
            for channel in range(3):
                mask = (channels == channel).astype(np.float32)
                share = np.maximum(_shrunk(mask, count, width), 1e-6)
                result[start : start + count, :, channel] = _shrunk(signal * mask, count, width) / share
    return result


def _finite_signal(frame: Frame, rows: slice, columns: slice) -> Array:
    signal = frame.signal(rows, columns)
    return np.clip(np.nan_to_num(signal), -1e6, 1e6) if frame.data.dtype.kind == "f" else signal


def _block_means(frame: Frame, rows: slice, columns: slice, factor: int) -> Array:
    """Like rows are added up, and then one matrix takes the means of a block's channels."""
    period = 1 if frame.pattern is None else 2
    channels = np.tile(np.arange(3), (1, factor)) if frame.pattern is None else np.tile(frame.pattern, factor // 2)
    weights = (channels[..., None] == np.arange(3)).astype(np.float32)
    weights /= weights.sum(axis=(0, 1)) * (factor // period)
    # Where black and gain are alike in every block, they can wait until there are few values.
    waits = frame.gain is None and frame.data.dtype.kind == "u" and max(frame.black.shape[:2]) <= period
    values = frame.data[rows, columns] if waits else _finite_signal(frame, rows, columns)
    sums = values.reshape(len(values) // factor, factor // period, period, -1).sum(axis=1, dtype=np.float32)
    if waits:
        black = np.broadcast_to(frame.tiled(frame.black, slice(period), columns), values[:period].shape)
        sums -= (factor // period) * black.reshape(period, -1)
        weights /= frame.span
    parts = (sums[:, at].reshape(len(sums), -1, weights.shape[1]) @ weights[at] for at in range(period))
    return functools.reduce(np.add, parts)


def _shrunk(image: Array, height: int, width: int) -> Array:
    return cv2.resize(np.ascontiguousarray(image), (width, height), interpolation=cv2.INTER_AREA)
