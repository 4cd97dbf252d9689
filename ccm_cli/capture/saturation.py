"""Where a sensor really saturates, which can be well under the white level in its metadata."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame

_SAMPLES = 250_000  # per site


def clip_levels(frame: Frame) -> Array:
    """(3,): the stored value from which each channel counts as clipped."""
    if not frame.bounded:
        # Floats have no ceiling, but those made from clipped data end at exactly 1.
        channels = _channel_samples(frame)
        capped = all(np.nanmax(samples, initial=0) <= 1 for samples in channels)
        heaped = any(np.count_nonzero(samples == 1) > max(24, samples.size / 1000) for samples in channels)
        return np.full(3, 1.0 if capped and heaped else np.inf)
    nominal = frame.white_level - 0.001 * frame.span
    levels = np.full(3, nominal)
    if frame.encoding not in ("raw", "linear"):
        return levels
    channels = _channel_samples(frame)
    piles = [_pile(samples, frame) for samples in channels]
    for channel, (pile, samples) in enumerate(zip(piles, channels, strict=True)):
        if pile is None or pile >= nominal:
            continue
        # Without noise, the brightest flat area piles up too. Only saturation does so in just two channels.
        twins = sum(other == pile for other in piles)
        if _is_noisy_below(samples, pile, frame) or (twins > 1 and frame.encoding == "raw" and _tinted(channels, pile)):
            levels[channel] = pile
    return levels


def _channel_samples(frame: Frame) -> list[Array]:
    """Per channel, some whole rows of one site, so that neighbors stay neighbors."""
    if frame.pattern is None:
        planes = [frame.data[..., channel] for channel in range(3)]
    else:
        sites = {channel: frame.data[rows, columns] for channel, rows, columns in frame.sites()}
        planes = [sites[channel] for channel in range(3)]
    return [plane[:: max(1, plane.size // _SAMPLES)].astype(np.float32) for plane in planes]


def _pile(samples: Array, frame: Frame) -> float | None:
    """The foot of a heap of values at the very top. Noise thins out upward; saturation does not."""
    hot = max(8, samples.size // 20_000)
    if samples.size < 10 * hot:
        return None
    top = float(np.partition(samples.ravel(), -hot)[-hot])
    if top - frame.black_level < 0.05 * frame.span:
        return None
    values = samples[samples > top - 0.1 * (top - frame.black_level)]
    codes = np.unique(values)
    # Data may use only every fourth or sixteenth code.
    code_step = float(np.diff(codes).min()) if len(codes) > 1 else float(frame.data.dtype.kind == "u")
    band = max(0.0015 * (top - frame.black_level), 0.5 * code_step)
    in_top = np.count_nonzero(values >= top - band)
    under = np.count_nonzero((values < top - band) & (values >= top - 3 * band))
    return top - band if in_top >= 3 * hot and in_top > 1.5 * under else None


def _is_noisy_below(samples: Array, level: float, frame: Frame) -> bool:
    left, right = samples[:, :-1], samples[:, 1:]
    lit = (left > frame.black_level + 0.1 * (level - frame.black_level)) & (np.maximum(left, right) < level)
    return bool(lit.sum() > 50 and np.mean(left[lit] == right[lit]) < 0.35)


def _tinted(channels: list[Array], level: float) -> bool:
    """Whether the channels' tops could not be one neutral patch of a balanced picture."""
    shares = [np.mean(samples >= level) for samples in channels]
    return bool(max(shares) > 1.3 * min(shares))
