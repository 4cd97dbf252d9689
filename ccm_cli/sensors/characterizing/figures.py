"""All that the stacks show of a sensor, and which frames would show the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.lamp_shading import MOST_GAIN
from ccm_cli.errors import spelled
from ccm_cli.record import Identity
from ccm_cli.sensors.characterizing.sorting import grouped
from ccm_cli.sensors.characterizing.transfer import LEAST_VARIANCE, Measured, Transfer, transfer_of
from ccm_cli.sensors.data import AtGain, Figures, LampTable, SensorData
from ccm_cli.sensors.mosaic import Mosaic, middle, smoother

_TABLE_SIDE = 33  # so that the 17 points of an rkisp1 are among them
_SMOOTHING = 0.04  # of the frame. Dust is left out, since it moves
_COLOR_SMOOTHINGS = (0.04, 0.06, 0.09, 0.13)
_USABLE = (0.04, 0.92)  # of saturation, for the center of a flat that gives shading


@dataclass(frozen=True, eq=False)
class Characterization:
    data: SensorData
    transfers: Sequence[Mapping[str, Transfer]]  # for each setting, and in it for each channel
    missing: Mapping[str, str]  # for each figure of the lowest gain that is None, the frames that would show it


def characterize(measured: Sequence[Measured], identity: Identity) -> Characterization:
    first = measured[0][0].frames[0]
    by_gain = grouped(sorted(measured, key=lambda each: each[0].setting), lambda each: each[0].setting)
    transfers = [{name: transfer_of(own, at) for name, at in first.mosaic.channels.items()} for own in by_gain]
    settings = []
    for own, channels in zip(by_gain, transfers, strict=True):
        figures, exposure = {name: each.figures for name, each in channels.items()}, own[0][0].exposure
        settings.append(AtGain(exposure.iso, exposure.analog_gain, _joined(list(figures.values())), figures))
    full = min((each.figures.saturation for each in settings if each.figures.saturation), default=first.white_level)
    lamps = grouped((each for each in measured if _gives_shading(each, full)), lambda each: each[0].lamp)
    tables = [_table(lamp) for lamp in sorted(lamps, key=lambda lamp: lamp[0][0].lamp or 0)]
    data = SensorData(identity, first.mosaic, first.white_level, settings, _defects(measured), tables)
    return Characterization(data, transfers, _missing(data, by_gain[0]) | _missing_defects(measured))


def _joined(channels: Sequence[Figures]) -> Figures:
    """The worst channel's error, and the mean of the other figures."""
    values = {}
    for name in (item.name for item in fields(Figures)):
        if known := [value for each in channels if (value := getattr(each, name)) is not None]:
            values[name] = float(max(known) if name.endswith("_error") else np.mean(known))
    return Figures(**values)


def _defects(measured: Sequence[Measured]) -> Array | None:
    """A pixel that the darks find hot is hot, whatever it does in the flats."""
    darks_first = sorted(measured, key=lambda each: not each[0].is_dark)
    if not (lists := [seen.defects for _, seen in darks_first if seen.defects is not None]):
        return None
    found = np.concatenate(lists).astype(int)
    return found[np.unique(found[:, 1::-1], axis=0, return_index=True)[1]]


def _signal(flat: Measured) -> Array:
    return flat[1].mean - flat[0].black[:, None, None]


def _gives_shading(flat: Measured, full: float) -> bool:
    stack, share = flat[0], middle(_signal(flat)).max() / (full - flat[0].black.mean())
    return stack.lamp is not None and _USABLE[0] < share < _USABLE[1]


def _table(flats: Sequence[Measured]) -> LampTable:
    """At the aperture that most of them have."""
    flats = max(
        grouped(flats, lambda each: each[0].exposure.f_number), key=lambda own: sum(len(each[0].frames) for each in own)
    )
    mosaic, places = flats[0][0].frames[0].mosaic, np.linspace(0, 1, _TABLE_SIDE)
    signal = np.sum([len(each[0].frames) * _signal(each) for each in flats], axis=0)
    logs = np.log(np.maximum(signal, np.maximum(middle(signal), 1e-6)[:, None, None] / MOST_GAIN / 2))

    def smoothed(reach: float) -> Array:
        planes = []
        for start, plane in zip(np.ndindex(mosaic.period), logs, strict=True):
            down, across = (smoother(mosaic.centers(*each), places, reach) for each in enumerate(start))
            planes.append(np.exp(down @ plane @ across.T))
        return mosaic.as_rgb(np.array(planes))

    # Noise is far easier to see in color than in brightness, so the color of noisy flats is smoothed more.
    color = smoothed(min(_COLOR_SMOOTHINGS, key=partial(_held_out_error, mosaic, mosaic.as_rgb(logs))))
    brightness = smoothed(_SMOOTHING)
    light = color * (brightness.sum(axis=2) / color.sum(axis=2))[..., None]
    center = light[_TABLE_SIDE // 2, _TABLE_SIDE // 2]
    return LampTable(center / center[1], np.minimum(center / light, MOST_GAIN).round(4))


def _held_out_error(mosaic: Mosaic, logs: Array, reach: float) -> float:
    """Of each block's color, as its neighbors predict it."""
    down, across = (smoother(mosaic.centers(axis), mosaic.centers(axis), reach) for axis in (0, 1))
    colors = (logs[..., ::2] - logs[..., 1:2]).transpose(2, 0, 1)
    return float(np.mean(((colors - down @ colors @ across.T) / (1 - np.outer(np.diag(down), np.diag(across)))) ** 2))


def _missing(data: SensorData, measured: Sequence[Measured]) -> dict[str, str]:
    darks = [each for each in measured if each[0].is_dark]
    noise = "Shoot two darks or more, with the lens covered and the shortest exposure"
    black = "Shoot a dark, with the lens covered and the shortest exposure"
    if darks and all(stack.frames[0].cut_off for stack, _ in darks):
        black = noise = "The darks' noise is cut off below. Raise the camera's black level, and shoot them again"
    elif any(len(stack.frames) > 1 and seen.variance.mean() < 1.2 * LEAST_VARIANCE for stack, seen in darks):
        noise = "It is under half a count, which rounding hides. Shoot darks with more bits, or at a higher gain"
    at = "at the lowest gain " * (len(data.settings) > 1)
    wanted = {
        "black": black,
        "read_noise": noise,
        "saturation": f"Shoot a flat {at}that is overexposed",
        "gain": f"Shoot two equal flats {at}at a tenth of saturation, and two at a half. "
        f"If dumps have several gains, give those with {spelled('settings')}",
        "dynamic_range": "It takes the read noise, the saturation and the gain",
        "linearity_error": (
            f"Shoot flats {at}under one steady lamp, at four exposure times or more, from a tenth of saturation to "
            f"nine tenths. For dumps, give those times with {spelled('settings')}"
        ),
        "prnu": f"Shoot eight equal flats or more {at}at half of saturation, and darks",
    }
    missing = {name: advice for name, advice in wanted.items() if getattr(data.settings[0].figures, name) is None}
    return missing | ({} if data.shading else {"shading": "Shoot a flat under each lamp, at half of saturation"})


def _missing_defects(measured: Sequence[Measured]) -> dict[str, str]:
    shown = {stack.is_dark for stack, seen in measured if seen.defects is not None}
    wanted = {True: "darks for the hot pixels", False: "flats at half of saturation for the dead ones"}
    lacking = " and ".join(words for is_dark, words in wanted.items() if is_dark not in shown)
    return {"defects": f"Shoot {lacking}"} if lacking else {}
