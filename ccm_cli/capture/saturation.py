"""Where a sensor really saturates, which can be well under the white level in its metadata."""

from collections.abc import Iterator

import numpy as np

from ccm_cli.arrays import Array, release
from ccm_cli.capture.frame import Frame

_SAMPLES = 250_000  # per site
_RUN = 8  # neighbors over which noise is measured


def clip_levels(frame: Frame) -> Array:
    """(3,): the stored value from which each channel counts as clipped."""
    if not frame.bounded:
        # Floats have no ceiling, but those made from clipped data end at exactly 1.
        channels = _channel_samples(frame)
        capped = all(np.nanmax(samples, initial=0) <= 1 for samples in channels)
        heaped = any(np.count_nonzero(samples == 1) > max(24, samples.size / 1000) for samples in channels)
        return np.ones(3) if capped and heaped else _ceilings_of_floats(channels)
    levels = _nominal_levels(frame)
    for channel, pile, samples in _low_piles(frame):
        if not _is_even_area(samples, pile, frame):
            levels[channel] = pile
    return levels


def _ceilings_of_floats(channels: list[Array]) -> Array:
    """A merged or scaled picture clips wherever its last exposure did. Many samples then share the top value."""
    tops = np.array([np.max(samples, initial=0, where=np.isfinite(samples)) for samples in channels], float)
    heaped = np.array([np.count_nonzero(samples == top) >= 12 for samples, top in zip(channels, tops, strict=True)])
    # A painted area is flat in all its channels, where light goes on varying in those that have not clipped.
    for channel in np.flatnonzero(heaped) if len({samples.shape for samples in channels}) == 1 else ():
        there = [samples[channels[channel] == tops[channel]] for samples in channels]
        heaped[channel] = all(np.ptp(there[at]) > 0 or there[at][0] == tops[at] for at in range(3))
    # A picture without noise has such a heap too. But a camera's white is not the same in all channels.
    if not (heaped & (tops > 0)).any() or (heaped.all() and np.ptp(tops) == 0 and tops[0] > 1):
        return np.where(heaped & (tops > 0), tops, np.inf)
    return np.where([heaped[at] and _has_noise(channels[at], tops[at]) for at in range(3)], tops, np.inf)


def _has_noise(samples: Array, top: float) -> bool:
    left, right = samples[:, :-1], samples[:, 1:]
    lit = (left > 0) & (np.maximum(left, right) < top)
    return bool(lit.sum() > 50 and np.mean(left[lit] == right[lit]) < 0.5)


def _nominal_levels(frame: Frame) -> Array:
    return frame.saturation - 0.001 * (frame.saturation - frame.black_level)


def _low_piles(frame: Frame) -> Iterator[tuple[int, float, Array]]:
    """Each channel whose values heap up under its nominal level, with the heap's foot and the channel's samples."""
    if frame.encoding not in ("raw", "linear"):
        return
    nominal, channels = _nominal_levels(frame), _channel_samples(frame)
    piles = [_pile(samples, frame) for samples in channels]
    for channel, (pile, samples) in enumerate(zip(piles, channels, strict=True)):
        if pile is None or pile >= nominal[channel]:
            continue
        # Without noise, the brightest flat area piles up too. Only saturation does so in just two channels.
        twins = sum(other == pile for other in piles)
        if _is_noisy_below(samples, pile, frame) or (twins > 1 and frame.encoding == "raw" and _tinted(channels, pile)):
            yield channel, pile, samples


def _channel_samples(frame: Frame) -> list[Array]:
    """Per channel, some whole rows of one site, so that neighbors stay neighbors."""
    if frame.pattern is None:
        planes = [frame.data[..., channel] for channel in range(3)]
    else:
        sites = {channel: frame.data[rows, columns] for channel, rows, columns in frame.sites()}
        planes = [sites[channel] for channel in range(3)]
    samples = [plane[:: max(1, plane.size // _SAMPLES)].astype(np.float32) for plane in planes]
    release(frame.data)
    return samples


def _hot_count(samples: Array) -> int:
    """How many of the highest values may be hot pixels."""
    return max(8, samples.size // 20_000)


def _top(samples: Array, hot: int) -> float:
    """The highest value but for the hot ones. The rows' own tops leave few to sort."""
    least = np.sort(samples.max(axis=1))[-hot] if len(samples) >= hot else -np.inf
    return float(np.sort(samples[~(samples < least)])[-hot])


def _pile(samples: Array, frame: Frame) -> float | None:
    """The foot of a heap of values at the very top. Noise thins out upward; saturation does not."""
    hot = _hot_count(samples)
    if samples.size < 10 * hot:
        return None
    top = _top(samples, hot)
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


def _is_even_area(samples: Array, foot: float, frame: Frame) -> bool:
    """Whether a heap is only a bright, even area of a quiet picture: it has kept its noise, which saturation takes."""
    hot = _hot_count(samples)
    top = _top(samples, hot)
    heap = (samples >= 2 * foot - top) & (samples <= 2 * top - foot)
    codes, counts = np.unique(samples[heap & (samples <= top)], return_counts=True)
    if len(codes) < 2 or counts[-1] >= max(3 * hot, 1.5 * counts[-2]):
        return False  # it ends in a cliff
    steps = np.abs(np.diff(samples, axis=1))[heap[:, :-1] & heap[:, 1:]]
    noise = _noise_at(top - frame.black_level, samples - np.float32(frame.black_level), foot - frame.black_level)
    return bool(steps.size and steps.mean() > 0.4 * noise)


def _noise_at(height: float, signal: Array, limit: float) -> float:
    """The mean step between neighbors that noise would make at `height`, judged from the signal under `limit`."""
    estimates = [np.inf]
    # Detail only adds to the steps. Long runs find the quiet parts of a busy scene, and pairs fit in small patches.
    for length in (_RUN, 2):
        runs = signal[:, : signal.shape[1] // length * length].reshape(-1, length).T.copy()  # each is a column
        runs = runs.compress((runs.min(axis=0) > 0.1 * height) & (runs.max(axis=0) < limit), axis=1)
        if runs.size:
            # Shot noise grows with the root of the signal.
            steps = np.sort(np.abs(np.diff(runs, axis=0)).mean(axis=0) * np.sqrt(height / runs.mean(axis=0)))
            # Of pure noise, the smaller half of the steps averages 0.4 of the whole.
            estimates.append(steps[len(steps) // 5] if length > 2 else steps[: 1 + len(steps) // 2].mean() / 0.4)
    return float(min(estimates))


def _tinted(channels: list[Array], level: float) -> bool:
    """Whether the channels' tops could not be one neutral patch of a balanced picture."""
    shares = [np.mean(samples >= level) for samples in channels]
    return bool(max(shares) > 1.3 * min(shares))
