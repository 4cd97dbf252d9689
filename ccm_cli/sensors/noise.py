"""The noise of a picture, from the picture itself.

A sample's neighbors, in every channel, predict nearly all of a texture and none of its noise. What they leave is
measured in small blocks, of which the quietest at each brightness give the variance as a line over the signal.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ccm_cli.arrays import Array, release
from ccm_cli.capture.frame import BAYER_PATTERNS, Frame, NoiseProfile, bayer_pattern

_REACH, _BLOCK = 2, 6
_SIDE = 2 * _REACH + 1
_WINDOW = 2 * _REACH + 10 * _BLOCK  # in samples of one site
_WINDOWS_ACROSS = 4
_MOST_PATCHES = 6000
_QUIET_SHARE, _LEVELS = 0.15, 4
_MOST_ZEROS = 0.25  # in a block. Noise that is cut off at black looks smaller than it is
_MUCH_TEXTURE = 0.15  # of what the quiet blocks hold
_SCATTER = 0.25  # of one block's variance


@dataclass(frozen=True, eq=False)
class Windows:
    """Parts of a frame from all over it, with a plane for each of some sites. NaN is a clipped sample."""

    values: Array  # (windows, rows, columns, planes) float32 signal, without any flat's gain
    channels: Array  # (planes,)

    @classmethod
    def of(cls, frame: Frame, clip: Array, across: int = _WINDOWS_ACROSS, side: int = _WINDOW) -> "Windows":
        """`clip` holds the stored values from which the channels count as clipped."""
        periods = (2, 2) if frame.pattern is None else frame.pattern.shape
        tops, lefts = (
            _starts(length, period, side, across) for length, period in zip(frame.size, periods, strict=True)
        )
        height, width = (
            min(length // period, side) * period for length, period in zip(frame.size, periods, strict=True)
        )
        parts = []
        for top in tops:
            for left in lefts:
                rows, columns = slice(top, top + height), slice(left, left + width)
                stored = frame.data[rows, columns]
                signal = (stored - frame.tiled(frame.black, rows, columns)) / np.float32(frame.span)
                limit = clip if frame.pattern is None else frame.tiled(clip[frame.pattern], rows, columns)
                parts.append(np.where((stored < limit) & np.isfinite(signal), signal, np.nan))
            release(frame.data[top : top + height])
        values = np.array(parts, dtype=np.float32)
        return cls(values, np.arange(3)) if frame.pattern is None else cls.of_mosaic(values, frame.pattern)

    @classmethod
    def of_mosaic(cls, values: Array, pattern: Array) -> "Windows":
        """A red, two green and a blue site that lie close together."""
        sites = sorted(np.ndindex(pattern.shape), key=max)
        chosen = [
            site for channel in range(3) for site in [s for s in sites if pattern[s] == channel][: 1 + channel % 2]
        ]
        planes = [values[:, y :: len(pattern), x :: pattern.shape[1]] for y, x in chosen]
        return cls(np.stack(planes, axis=-1), np.array([pattern[site] for site in chosen]))

    @property
    def level(self) -> Array:
        """(3,) the mean signal."""
        known = np.isfinite(self.values)
        sums, counts = np.where(known, self.values, 0).sum(axis=(0, 1, 2), dtype=float), known.sum(axis=(0, 1, 2))
        return np.bincount(self.channels, sums) / np.maximum(np.bincount(self.channels, counts), 1)

    @property
    def darkest(self) -> Array:
        """(3,) the lowest signal of any block."""
        lowest = np.nan_to_num(_block_means(self.values), nan=1).min(axis=(0, 1, 2))
        return np.array([lowest[self.channels == channel].min() for channel in range(3)])

    def as_mosaic(self, pattern: Array) -> "Windows":
        """Of RGB windows, the samples that a sensor with this pattern would have measured."""
        rows, columns = np.ogrid[: self.values.shape[1], : self.values.shape[2]]
        return Windows.of_mosaic(self.values[:, rows, columns, pattern[rows % 2, columns % 2]], pattern)


def _starts(length: int, period: int, side: int, most: int) -> Array:
    room = length // period - side
    return period * np.linspace(0, max(room, 0), np.clip(round(length / period / side), 1, most), dtype=int)


def estimate_noise(windows: Windows, *, from_sensor: bool = False) -> NoiseProfile | None:
    """None if the picture is too small, or too much of it is clipped.

    `from_sensor` says that nothing has scaled the channels, so that their noise is probably alike.
    """
    values = windows.values
    if min(values.shape[1:3]) < 2 * _REACH + 2 * _BLOCK or (filters := _predictors(values)) is None:
        return None
    rows, columns = (side - 2 * _REACH for side in values.shape[1:3])
    left = sum(values[:, y : y + rows, x : x + columns] @ filters[:, :, y, x].T for y, x in np.ndindex(_SIDE, _SIDE))
    power, own = _block_means(np.square(left)), np.eye(3)[windows.channels]
    level = np.maximum(_block_means(values[:, _REACH:-_REACH, _REACH:-_REACH]) @ (own / own.sum(axis=0)), 0)
    if not len(quiet := _quiet_blocks(power, level, values)):
        return None

    # What is left in each plane holds some of every channel's noise. Where no block is flat, it holds a little texture
    # too, which goes with the block's contrast and with the signal's square, as noise does not.
    shares = (filters.astype(float) ** 2).sum(axis=(2, 3)) @ own
    level, contrast = level.reshape(-1, 1, 3)[quiet], _contrast(values).reshape(-1, 1, 1)[quiet]
    parts = shares * level, shares + 0 * level, contrast * own, (shares * level**2).sum(axis=2, keepdims=True)
    design, variances = np.concatenate(parts, axis=2).reshape(-1, 10), power.reshape(-1, len(own))[quiet].ravel()
    line = lower_line(design, variances, _SCATTER)
    if from_sensor and np.mean(design[:, 6:] @ line[6:] / (design @ line + 1e-30)) > _MUCH_TEXTURE:
        # The dimmest channel then shows the noise best, and speaks for all three.
        alike = np.column_stack([design[:, :3].sum(axis=1), design[:, 3:6].sum(axis=1), design[:, 6:]])
        line = lower_line(alike, variances, _SCATTER).repeat(3)
    return NoiseProfile(line[:3], line[3:6])


def _quiet_blocks(power: Array, level: Array, values: Array) -> Array:
    """The flat indices of the quietest blocks at each brightness."""
    # A block is judged by its neighbors. Judged by itself, it would be picked for having had little noise by luck.
    padded = np.pad(power.sum(axis=-1), ((0, 0), (1, 1), (1, 1)), "reflect")
    around = (padded[:, :-2, 1:-1] + padded[:, 2:, 1:-1] + padded[:, 1:-1, :-2] + padded[:, 1:-1, 2:]).ravel()
    cut_off = _block_means(values[:, _REACH:-_REACH, _REACH:-_REACH] == 0).max(axis=-1).ravel() > _MOST_ZEROS
    usable = np.flatnonzero(np.isfinite(around) & np.isfinite(power).all(axis=-1).ravel() & ~cut_off)
    if len(usable) < _LEVELS:
        return usable[:0]
    groups = np.array_split(usable[np.argsort(level.sum(axis=-1).ravel()[usable], kind="stable")], _LEVELS)
    return np.concatenate(
        [group[np.argsort(around[group], kind="stable")[: 1 + int(_QUIET_SHARE * len(group))]] for group in groups]
    )


def _contrast(values: Array) -> Array:
    """The variance of brightness in each block, with most of the noise smoothed out of it."""
    gray = values[:, 1:-1, 1:-1].mean(axis=-1, keepdims=True, dtype=float)
    for _ in range(2):
        gray = ((gray[:, :-2] + gray[:, 1:-1] + gray[:, 2:]) / 3).swapaxes(1, 2)
    return _block_means(gray**2) - _block_means(gray) ** 2


def _block_means(values: Array) -> Array:
    count, rows, columns, planes = values.shape
    whole = values[:, : rows // _BLOCK * _BLOCK, : columns // _BLOCK * _BLOCK]
    return whole.reshape(count, rows // _BLOCK, _BLOCK, -1, _BLOCK, planes).mean(axis=(2, 4), dtype=float)


def _predictors(values: Array) -> Array | None:
    """(planes, planes, side, side): for each plane, the filter that keeps its sample and the least of the picture."""
    planes, step = values.shape[3], 1 + int(np.sqrt(values[..., 0].size / _MOST_PATCHES))
    patches = sliding_window_view(values, (_SIDE, _SIDE), axis=(1, 2))[:, ::step, ::step].reshape(-1, planes * _SIDE**2)
    patches = patches[np.isfinite(patches).all(axis=1)].astype(float)
    if not len(patches):
        return None
    if len(patches) < 8 * patches.shape[1]:  # too few to learn from, so a filter that is blind to shading must do
        curvature = np.array([0, -0.5, 1, -0.5, 0])
        return (np.eye(planes)[:, :, None, None] * np.outer(curvature, curvature)).astype(np.float32)
    # Sharp edges would otherwise decide the filter, and they are never among the quiet blocks.
    energy = patches.reshape(len(patches), planes, -1).var(axis=2).sum(axis=1)
    patches /= np.sqrt(energy + np.median(energy) + 1e-30)[:, None]
    moments = patches.T @ patches
    inverse = np.linalg.inv(moments + (1e-12 * moments.max() + 1e-30) * np.eye(len(moments)))
    own = np.arange(planes) * _SIDE**2 + _SIDE**2 // 2
    return (inverse[own] / inverse[own, own, None]).reshape(planes, planes, _SIDE, _SIDE).astype(np.float32)


def lower_line(design: Array, variances: Array, scatter: float) -> Array:
    """Coefficients of 0 or more, for variances that scatter by this share, and that texture can only raise."""
    expected, trust = np.maximum(variances, np.median(variances)) + 1e-30, np.ones(len(variances))
    for _ in range(12):
        weight = np.sqrt(trust) / expected
        line = _without_negatives(design * weight[:, None], variances * weight)
        expected = np.maximum(design @ line, 0.05 * expected.min()) + 1e-30
        trust = 1 / (1 + np.maximum((variances / expected - 1) / (2.5 * scatter), 0) ** 4)
    return line


def _without_negatives(design: Array, target: Array) -> Array:
    """Least squares, dropping the most negative coefficient until none is."""
    lengths, free = np.linalg.norm(design, axis=0) + 1e-300, np.ones(design.shape[1], dtype=bool)
    normal, moment = (design / lengths).T @ (design / lengths), target @ design / lengths
    while True:
        solution = np.zeros(len(free))
        solution[free] = np.linalg.solve(normal[np.ix_(free, free)] + 1e-9 * np.eye(free.sum()), moment[free])
        if solution.min() >= 0:
            return solution / lengths
        free[np.argmin(solution)] = False


@dataclass(frozen=True, eq=False)
class PictureNoise:
    profile: NoiseProfile | None  # of the samples that the sensor measured
    # For RGB that was interpolated from a mosaic: (3,) the variance of all pixels over that of the measured samples.
    spread: Array | None = None


def estimate_rgb_noise(windows: Windows) -> PictureNoise:
    """After demosaicing, neighbors predict each other's noise. But the mosaic is still there, and can be measured."""

    def total(profile: NoiseProfile | None) -> float:
        return -np.inf if profile is None else float(np.log(profile.variance(windows.level) + 1e-30) @ [1, 2, 1])

    if min(windows.values.shape[1:3]) < 8 * _BLOCK or not _shares_noise(windows.values):
        return PictureNoise(estimate_noise(windows))
    candidates = [(estimate_noise(windows.as_mosaic(p)), p) for p in map(bayer_pattern, BAYER_PATTERNS)]
    best, pattern = max(candidates, key=lambda pair: total(pair[0]))
    return PictureNoise(best, _spread(windows.values, pattern) if best else None)


def _curvature(values: Array, lag: int) -> Array:
    """Blind to any shading, and to edges that run across or down. Independent noise keeps its size."""
    for _ in range(2):
        values = (values[:, : -2 * lag] - 2 * values[:, lag:-lag] + values[:, 2 * lag :]).swapaxes(1, 2) / 6**0.5
    return values


def _in_flat_blocks(judged: Array, *details: Array) -> list[Array]:
    """Each channel's mean square of each of `details`, in the blocks where `judged` is smallest."""
    energy = _block_means(judged**2).sum(axis=-1)
    powers = [_block_means(detail**2)[:, : energy.shape[1], : energy.shape[2]] for detail in details]
    usable = np.isfinite(energy) & np.isfinite(powers).all(axis=(0, -1))
    flat = usable & (energy <= np.quantile(energy[usable], _QUIET_SHARE)) if usable.any() else usable
    return [power[flat].sum(axis=0) + 1e-30 for power in powers]


def _shares_noise(values: Array) -> bool:
    """Interpolated color is smooth from one pixel to the next."""
    chroma = values - np.roll(values, 1, axis=3)
    near, far = _curvature(chroma, 1)[:, 1:-1, 1:-1], _curvature(chroma, 2)
    near_power, far_power = _in_flat_blocks(np.hypot(near, far), near, far)
    return bool(near_power.sum() < 0.6 * far_power.sum())


def _spread(values: Array, pattern: Array) -> Array:
    detail = values[:, 4:, 4:] - values[:, 4:, :-4] - values[:, :-4, 4:] + values[:, :-4, :-4]  # these share no noise
    rows, columns = np.ogrid[: detail.shape[1], : detail.shape[2]]
    measured = np.eye(3)[pattern[rows % 2, columns % 2]] * np.sqrt([4, 2, 4])
    every, own = _in_flat_blocks(detail, detail, detail * measured)
    return every / own
