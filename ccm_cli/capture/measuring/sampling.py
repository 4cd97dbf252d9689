"""The mean of each patch's middle, taken on the stored pixels themselves."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array, with_neighbors
from ccm_cli.capture.frame import Frame
from ccm_cli.colorimetry.statistics import quantile

_MOST_CELLS_ACROSS = 8
_PIXELS_PER_CELL = 36
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class PatchSample:
    mean: Array  # (3,)
    std: Array  # (3,) of one pixel
    counts: Array  # (3,) pixels averaged
    inside: float  # the share of the window that lies in the frame
    clipped: float  # the largest share of a channel's averaged pixels that are clipped
    blemished: float  # the share of the window left out as dust, glint or cover
    variation: float  # of brightness across what is left, beyond noise, relative to its mean
    tilt: float = 0.0  # how much brighter it is one stored row further down, relative to its mean


_NOTHING = PatchSample(np.zeros(3), np.zeros(3), np.zeros(3, dtype=int), 0.0, 0.0, 0.0, 0.0)


def sample_patch(frame: Frame, center: Array, axes: Array, levels: Array) -> PatchSample:
    """Over the parallelogram `center` ± half of each column of `axes`. `levels` are the clip levels."""
    reach = np.abs(axes).sum(axis=1) / 2
    height, width = frame.size
    area = abs(float(np.linalg.det(axes)))
    low = np.clip(np.ceil(center - reach), 0, [width, height]).astype(int)
    high = np.clip(np.floor(center + reach) + 1, 0, [width, height]).astype(int)
    if (high <= low).any() or area < 1e-6:
        return _NOTHING
    rows, columns = slice(low[1], high[1]), slice(low[0], high[0])
    x = (np.arange(low[0], high[0]) - center[0]).astype(np.float32)
    y = (np.arange(low[1], high[1]) - center[1]).astype(np.float32)[:, None]
    u, v = (a * x + b * y + np.float32(0.5) for a, b in np.linalg.inv(axes).astype(np.float32))
    window = (u >= 0) & (u < 1) & (v >= 0) & (v < 1)
    outline = center + (np.mgrid[0:9, 0:9].reshape(2, -1).T / 8 - 0.5) @ axes.T
    inside = float(np.mean(((outline >= -0.5) & (outline <= [width - 0.5, height - 0.5])).all(axis=1)))

    across = int(np.clip(np.sqrt(area / _PIXELS_PER_CELL), 1, _MOST_CELLS_ACROSS))
    cell_of = (u * across).astype(np.int16) * np.int16(across) + (v * across).astype(np.int16)
    signal, stored = frame.signal(rows, columns), frame.data[rows, columns].copy()
    channels, picks = [], []
    for channel in range(3):
        if frame.pattern is None:
            picked, plane, codes = window, signal[..., channel], stored[..., channel]
        else:
            picked, plane, codes = window & frame.tiled(frame.pattern == channel, rows, columns), signal, stored
        if frame.data.dtype.kind == "f":
            picked = picked & np.isfinite(plane)
        picks.append(at := np.flatnonzero(picked))
        channels.append((plane.take(at), cell_of.take(at), codes.take(at) >= levels[channel]))
    if min(len(values) for values, _, _ in channels) == 0:
        return PatchSample(_NOTHING.mean, _NOTHING.std, _NOTHING.counts, inside, 0.0, 0.0, 0.0)
    sample = _robust_mean(channels, across, inside, _coarseness(frame, float(channels[1][0].mean())))
    greens, heights = channels[1][0], y.take(picks[1] // len(x))
    heights = heights - heights.mean()
    return replace(sample, tilt=float(greens @ heights / max(heights @ heights * greens.mean(), 1e-9)))


def _coarseness(frame: Frame, level: float) -> float:
    """How far the file's format alone may move a value near `level`."""
    if frame.encoding in ("srgb", "profile") and frame.white_level == 255:
        return 8 * 2.3 * max(level, 0.003) ** 0.58 / 255  # some codes of the sRGB curve, as JPEG leaves them
    return 1 / frame.span if frame.data.dtype.kind == "u" else 0.0


def _robust_mean(channels: list[tuple[Array, Array, Array]], across: int, inside: float, code: float) -> PatchSample:
    """Blemishes are cut out whole, and lone wild pixels one by one. A clean patch keeps every pixel."""
    count = across * across
    sizes = np.array([np.bincount(cells, minlength=count) for _, cells, _ in channels])
    means = np.array([np.bincount(cells, values, count) for values, cells, _ in channels]) / np.maximum(sizes, 1)
    filled = sizes.min(axis=0) > 0
    # Differences between neighbors measure the noise, whatever slower changes there are.
    noise = np.array([_neighbor_noise(values) for values, _, _ in channels])
    good, variation = filled, 0.0
    if filled.sum() >= 4:
        good, variation = _even_cells(means, noise[:, None] / np.sqrt(np.maximum(sizes, 1)), filled, across, code)

    mean, std, counts, clipped = np.zeros(3), np.zeros(3), np.zeros(3, dtype=int), 0.0
    for channel, (values, cells, saturated) in enumerate(channels):
        if good.any() and not good.all():
            kept = good[cells]
            values, saturated = values[kept], saturated[kept]
        sparse = values[:: 1 + len(values) // 4000]
        middle = quantile(sparse, 0.5)
        spread = max(_MAD_TO_SIGMA * quantile(np.abs(sparse - middle), 0.5), noise[channel], code, 0.005 * abs(middle))
        if not (kept := np.abs(values - middle) <= 6 * spread).all():
            values, saturated = values[kept], saturated[kept]
        mean[channel], std[channel] = values.mean(dtype=float), values.std(dtype=float)
        counts[channel], clipped = len(values), max(clipped, np.count_nonzero(saturated) / len(values))
    blemished = 1 - good.sum() / max(filled.sum(), 1) if filled.any() else 0.0
    return PatchSample(mean, std, counts, inside, clipped, float(blemished), variation)


def _neighbor_noise(values: Array) -> float:
    stride = 2 * (1 + len(values) // 8000)
    steps = np.abs(values[1::stride] - values[:-1:stride])
    if not steps.size:
        return 0.0
    return float(np.mean(np.minimum(steps, quantile(steps, 0.9))) * 0.94)


def _even_cells(means: Array, errors: Array, filled: Array, across: int, code: float) -> tuple[Array, float]:
    """The cells that agree with the patch's majority, and how much those still vary."""
    level = quantile(means[:, filled], 0.5)[:, None]
    # Judged from the tightest 60% of the cells, so that a large blemish cannot widen its own tolerance.
    scatter = quantile(np.abs(means - level)[:, filled], 0.6)[:, None] / 0.84
    tolerance = np.maximum(np.maximum(4.5 * errors, 4.5 * scatter), 0.02 * np.abs(level) + code / 2)
    bad = filled & (np.abs(means - level) > tolerance).any(axis=0)
    if bad.any() and across >= 6:
        # A blemish's rim reaches into the cells around it, where it is fainter.
        near = with_neighbors(bad.reshape(across, across)).ravel()
        bad |= filled & near & (np.abs(means - level) > tolerance / 2).any(axis=0)
    good = filled & ~bad
    if not good.any():
        return good, 0.0
    brightness, error = means[:, good].sum(axis=0), np.mean((errors[:, good] ** 2).sum(axis=0))
    return good, float(np.sqrt(max(brightness.var() - 2 * error, 0)) / (abs(brightness.mean()) + 0.01))
