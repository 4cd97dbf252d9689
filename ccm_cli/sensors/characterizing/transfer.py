"""One channel's figures at one gain, by the definitions of EMVA 1288.

The standard wants even flats at fifty levels. A lab's are few and shaded, so each block counts as a level of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.sensors.characterizing.sorting import Stack, grouped
from ccm_cli.sensors.characterizing.tally import Tally
from ccm_cli.sensors.data import Figures
from ccm_cli.sensors.mosaic import middle

Measured = tuple[Stack, Tally]
LEAST_VARIANCE = 0.24  # in counts². Under it, the standard takes rounding to hide the noise
_GAIN_UP_TO, _LINEAR_FROM, _LINEAR_UP_TO = 0.7, 0.05, 0.95  # of saturation
_BINS, _FEWEST_BLOCKS, _FEWEST_LEVELS = 128, 8, 4


@dataclass(frozen=True, eq=False)
class Transfer:
    figures: Figures
    signal: Array  # (n,) above black, with the next as the photon transfer curve
    variance: Array
    levels: Array  # (k,) signals, with the next as the linearity curve
    departures: Array  # in percent


@dataclass(frozen=True, eq=False)
class _Level:
    """A stack, in one channel's planes."""

    stack: Stack
    mean: Array
    variance: Array
    pattern: Array

    @property
    def count(self) -> int:
        return len(self.stack.frames)

    @property
    def fixed_pattern(self) -> Array:
        return self.pattern - self.variance / self.count


def transfer_of(measured: Sequence[Measured], planes: Array) -> Transfer:
    levels = [_Level(stack, seen.mean[planes], seen.variance[planes], seen.pattern[planes]) for stack, seen in measured]
    darks = [each for each in levels if each.stack.is_dark and not each.stack.frames[0].cut_off]
    flats, first = [each for each in levels if not each.stack.is_dark], levels[0].stack.frames[0]
    black, dark_variance = _unexposed(darks, "mean"), _unexposed([each for each in darks if each.count > 1], "variance")
    read_noise = float(np.sqrt(dark_variance)) if dark_variance and dark_variance >= LEAST_VARIANCE else None
    stated = None if first.stated_black is None else float(first.stated_black[planes].mean())
    floor = (stated or 0.0) if black is None else black

    signals = {flat: flat.mean - _under(flat, darks, "mean", flat.stack.black[planes].mean()) for flat in flats}
    saturation = _saturation(flats, floor, first.white_level)
    full = (saturation or first.white_level) - floor
    pairs = [flat for flat in flats if flat.count > 1]
    gain = _gain(pairs, signals, [each for each in darks if each.count > 1 and read_noise], full)
    dynamic_range = None
    if saturation and gain and read_noise:  # the signal at which the SNR is 1 includes its own shot noise
        dynamic_range = float(20 * np.log10(full / (gain / 2 + np.hypot(gain / 2, read_noise))))
    shown, departures = _linearity(flats, signals, full)
    linearity = float(np.abs(departures).max()) if len(departures) else None
    prnu = _prnu(pairs, signals, darks, full) if darks or stated is not None else None
    error = None if black is None or stated is None else abs(black - stated)
    figures = Figures(black, read_noise, saturation, gain, dynamic_range, linearity, prnu, error)
    return Transfer(
        figures, *_binned([signals[flat] for flat in pairs], [flat.variance for flat in pairs], full), shown, departures
    )


def _unexposed(darks: Sequence[_Level], name: str) -> float | None:
    """At an exposure time of 0 where the darks show the trend, and else at their shortest."""
    if not darks:
        return None
    times = np.array([each.stack.exposure.seconds or 0 for each in darks])
    values, counts = np.array([getattr(each, name).mean() for each in darks]), np.array([each.count for each in darks])
    if len(set(times)) > 2 and times.min() < times.max() / 4:
        return float(np.polyfit(times, values, 1, w=np.sqrt(counts))[1])
    return float(np.average(values[times == times.min()], weights=counts[times == times.min()]))


def _under(flat: _Level, darks: Sequence[_Level], name: str, otherwise: float = 0.0) -> float:
    """What the darks that are nearest in exposure time have."""
    apart = [abs((each.stack.exposure.seconds or 0) - (flat.stack.exposure.seconds or 0)) for each in darks]
    nearest = [getattr(each, name).mean() for each, gap in zip(darks, apart, strict=True) if gap == min(apart)]
    return float(np.mean(nearest)) if nearest else otherwise


def _binned(means: Sequence[Array], variances: Sequence[Array], full: float) -> tuple[Array, Array]:
    """The blocks' mean and variance at each level that enough of them have."""
    if not means:
        return np.zeros(0), np.zeros(0)
    mean, variance = np.ravel(means), np.ravel(variances)
    _, which, counts = np.unique(np.floor(mean / full * _BINS), return_inverse=True, return_counts=True)
    enough = counts >= _FEWEST_BLOCKS
    return (np.bincount(which, mean) / counts)[enough], (np.bincount(which, variance) / counts)[enough]


def _saturation(flats: Sequence[_Level], black: float, white_level: float) -> float | None:
    """Noise rises with the signal until the pixels are full. This is where it has fallen to half of its peak."""
    mean, variance = _binned([each.mean for each in flats], [each.variance for each in flats], white_level - black)
    if not len(mean):
        return None
    rising = np.flatnonzero(variance >= variance.max() / 2)[-1]
    if rising + 1 < len(mean) and mean[rising + 1] > 0.85 * mean[-1] and mean[-1] - black > 0.4 * (white_level - black):
        return float(mean[rising + 1])
    # Too few blocks may be clipped to fill a level. And in a lone frame, full pixels differ as if they were noisy.
    tops = {flat.stack: float(np.quantile(flat.mean, 0.99)) for flat in flats if flat.stack.lamp is None}
    own = (top for stack, top in tops.items() if top > 0.97 * np.quantile(stack.frames[0].blocks, 0.999))
    return max(own, default=None)


def _gain(flats: Sequence[_Level], signals: dict[_Level, Array], darks: Sequence[_Level], full: float) -> float | None:
    """The slope of variance over signal. The darks fix where the line starts, if they show their noise."""
    rows = []
    for flat in flats:
        used = (signals[flat] > 0) & (signals[flat] < _GAIN_UP_TO * full)
        if used.any() and flat.variance[used].mean() >= LEAST_VARIANCE:
            signal, base = signals[flat][used], _under(flat, darks, "variance")
            rows.append(np.column_stack(np.broadcast_arrays(signal, flat.variance[used] - base, base, flat.count - 1)))
    if not rows:
        return None
    signal, shot, base, pairs = np.concatenate(rows).T
    design = signal[:, None] if darks else np.column_stack([signal, np.ones(len(signal))])
    weight = np.sqrt(pairs)
    for _ in range(3):  # a block in which something moved has far too much variance
        line = np.linalg.lstsq(design * weight[:, None], shot * weight)[0]
        expected = np.maximum(design @ line + base, LEAST_VARIANCE)
        weight = np.sqrt(pairs / expected) * (shot + base < 2.5 * expected)
    scatter = np.sum(((shot - design @ line) * weight) ** 2) / max(np.count_nonzero(weight) - 2, 1)
    doubt = np.sqrt(scatter * np.linalg.pinv((design.T * weight**2) @ design)[0, 0])
    has_range = darks or np.quantile(signal, 0.95) > 1.4 * np.quantile(signal, 0.05)
    # Flats at several gains lie on several lines, and the mean of those is no gain.
    apart = [
        abs(np.mean(own[:, 1] + own[:, 2]) / np.mean(line[0] * own[:, 0] + line[1:].sum() + own[:, 2]) - 1)
        for own in rows
    ]
    return float(line[0]) if np.mean(np.array(apart) > 0.15) < 0.2 and has_range and line[0] > 20 * doubt else None


def _even_part(signal: Array) -> Array:
    """The blocks that are about as bright as the center."""
    return np.abs(signal / np.maximum(middle(signal), 1e-9)[:, None, None] - 1) < 0.1


def _linearity(flats: Sequence[_Level], signals: dict[_Level, Array], full: float) -> tuple[Array, Array]:
    """Of the lamp with the most exposures. The line is that with the least relative error."""
    known = (each for each in flats if each.stack.lamp is not None and each.stack.exposure.light)
    best = np.zeros(0), np.zeros(0)
    for series in grouped(known, lambda each: (each.stack.lamp, each.stack.exposure.f_number)):
        part = _even_part(signals[min(series, key=lambda each: abs(signals[each].mean() - full / 2))])
        light = np.array([each.stack.exposure.light for each in series])
        level = np.array([signals[each][part].mean() if part.any() else 0 for each in series])
        # Two levels at one exposure mean that the lamp was dimmed, which is not the sensor's doing.
        is_steady = all(np.ptp(level[light == each]) < 0.02 * level[light == each].max() + 1 for each in light)
        light, level = (
            each[(level >= _LINEAR_FROM * full) & (level <= _LINEAR_UP_TO * full)] for each in (light, level)
        )
        if is_steady and len(set(light)) >= max(_FEWEST_LEVELS, len(best[0]) + 1) and light.max() > 2 * light.min():
            line = np.polyval(np.polyfit(light, level, 1, w=1 / level), light)
            best = np.sort(level), (100 * (level / line - 1))[np.argsort(level, kind="stable")]
    return best


def _prnu(flats: Sequence[_Level], signals: dict[_Level, Array], darks: Sequence[_Level], full: float) -> float | None:
    """From the stacks that tell it best, which are long and near half of saturation."""
    parts = []
    for flat in flats:
        part = _even_part(signals[flat]) & (signals[flat] < 0.8 * full)
        if part.any() and (noise := flat.variance[part].mean()) >= LEAST_VARIANCE:
            power, pixels = np.mean(signals[flat][part] ** 2), part.sum() * flat.stack.frames[0].mosaic.block_samples
            dark = _under(flat, [each for each in darks if each.count > 1], "fixed_pattern")
            doubt = np.hypot(flat.pattern[part].mean(), noise / flat.count) * (np.sqrt(2 / pixels) + 0.005) / power
            if signals[flat][part].mean() > _LINEAR_FROM * full:
                parts.append(((flat.fixed_pattern[part].mean() - dark) / power, doubt, flat.count))
    if not parts:
        return None
    # The standard's own stack is its one long one.
    longest = max(count for *_, count in parts)
    squares, doubts = np.array([(square, doubt) for square, doubt, count in parts if 2 * count >= longest]).T
    square = np.average(squares, weights=doubts**-2.0)
    return float(100 * np.sqrt(square)) if square > 4 * doubts.min() else None
