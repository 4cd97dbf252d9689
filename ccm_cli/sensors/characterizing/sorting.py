"""Which frames belong together: by their settings, and flats by their lamp and level too."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.lamp_shading import OTHER_LAMP
from ccm_cli.colorimetry.white import white_distance
from ccm_cli.errors import Notice
from ccm_cli.sensors.characterizing import faults
from ccm_cli.sensors.characterizing.glance import DARK, FLAT, Exposure, Glance
from ccm_cli.sensors.mosaic import middle

T = TypeVar("T")
_OTHER_LEVEL, _SAME_LEVEL, _FLICKER = 0.08, 0.007, 0.015  # as shares of the signal
_MOST_FRAMES = 64  # in one stack, so that a long series is shared between the cores


@dataclass(frozen=True, order=True)
class Setting:
    """One ISO or analog gain. Darks that do not tell theirs are told apart by their noise."""

    amplification: float  # 0 if it is not known
    rank: int = 0


@dataclass(frozen=True, eq=False)
class Stack:
    """Frames that are equal but for their noise."""

    frames: Sequence[Glance]
    setting: Setting
    black: Array  # (planes,) near enough to tell a flat's signal
    lamp: int | None = None  # None for darks, and for flats whose color clipping has changed

    @property
    def exposure(self) -> Exposure:
        return self.frames[0].exposure

    @property
    def is_dark(self) -> bool:
        return self.frames[0].role == DARK


@dataclass(frozen=True, eq=False)
class Sorted:
    stacks: list[Stack] = field(default_factory=list)
    remarks: dict[Glance, Notice] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)  # on no one frame


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _runs(values: dict[T, float], gap: Callable[[float], float]) -> list[list[T]]:
    """In rising order, parted wherever a value is followed by a wider gap than this."""
    runs: list[list[T]] = []
    for item in sorted(values, key=values.__getitem__):
        if not runs or values[item] - (last := values[runs[-1][-1]]) > gap(last):
            runs.append([])
        runs[-1].append(item)
    return runs


def sort_frames(glances: Sequence[Glance]) -> Sorted:
    found = Sorted()
    for darks in grouped((each for each in glances if each.role == DARK), lambda each: each.exposure.amplification):
        _sort_darks(darks, found)
    _sort_flats([each for each in glances if each.role == FLAT], found)
    # Noise comes from one frame and the next, so they go back into the order in which they were given.
    order, stacks = {each: at for at, each in enumerate(glances)}, []
    for stack in found.stacks:
        frames, parts = sorted(stack.frames, key=order.__getitem__), -(-len(stack.frames) // _MOST_FRAMES)
        stacks += [replace(stack, frames=frames[at::parts]) for at in range(parts)]
    return replace(found, stacks=stacks)


def _by_noise(darks: Sequence[Glance]) -> list[list[Glance]]:
    return _runs({each: each.noise for each in darks}, lambda noise: 0.12 * noise + 0.15 * (noise < 0.5))


def _sort_darks(darks: Sequence[Glance], found: Sorted) -> None:
    amplification = darks[0].exposure.amplification
    for alike in grouped(darks, lambda each: each.exposure.seconds):
        groups = _by_noise(_without(alike, faults.light_leaks(alike), found))
        if amplification and groups:
            usual = max(groups, key=len)
            odd = {each: faults.odd_dark(each, usual[0]) for group in groups if group is not usual for each in group}
            found.remarks.update(odd)
            groups = [usual]
        for rank, group in enumerate(groups):
            black = np.mean([each.blocks.mean(axis=(1, 2)) for each in group], axis=0, dtype=float)
            found.stacks.append(Stack(group, Setting(amplification or 0, rank), black))


def _without(frames: Sequence[Glance], bad: dict[Glance, Notice], found: Sorted) -> list[Glance]:
    found.remarks.update(bad)
    return [each for each in frames if each not in bad]


def _black_for(flat: Glance, darks: Sequence[Stack]) -> Array:
    """From the darks of its setting that are nearest in exposure time, or else as its file states it."""
    own = [each for each in darks if each.setting == _setting_of(flat) and not each.frames[0].cut_off]
    if own:
        return min(own, key=lambda each: abs((each.exposure.seconds or 0) - (flat.exposure.seconds or 0))).black
    return np.zeros(len(flat.blocks)) if flat.stated_black is None else flat.stated_black


def _setting_of(flat: Glance) -> Setting:
    return Setting(flat.exposure.amplification or 0)


def _sort_flats(flats: Sequence[Glance], found: Sorted) -> None:
    blacks = {flat: _black_for(flat, found.stacks) for flat in flats}
    whites = {flat: np.maximum(flat.mosaic.as_rgb(middle(flat.blocks) - blacks[flat]), 1e-3) for flat in flats}
    clipped = faults.full_flats(flats, blacks)
    bad, notices = faults.by_themselves(flats := [flat for flat in flats if flat not in clipped], blacks)
    flats = _without(flats, bad, found)
    found.notices.extend(notices)
    # A descriptor's series is meant to run into saturation.
    found.remarks.update({flat: faults.clipped_flat(flat) for flat in clipped if not flat.exposure.photons})

    lamps: list[list[Glance]] = []
    for flat in sorted(flats, key=lambda flat: -whites[flat].min()):
        distances = [white_distance(whites[lamp[0]], whites[flat]) for lamp in lamps]
        # In a dim flat, a small error in black changes the color.
        if lamps and min(distances) < OTHER_LAMP + (0.5 + 0.0003 * flat.span) / whites[flat].min():
            lamps[int(np.argmin(distances))].append(flat)
        else:
            lamps.append([flat])
    lamps.sort(key=lambda lamp: whites[lamp[0]][2] / whites[lamp[0]][0])

    for number, lamp in (*enumerate(lamps), (None, clipped)):
        for alike in grouped(lamp, lambda flat: flat.exposure.f_number) if number is not None else ():
            lamp = _without(lamp, faults.unlike_the_rest(alike, blacks), found)
        for alike in grouped(lamp, lambda flat: flat.exposure):
            signals = {flat: float(flat.blocks.mean(dtype=float) - blacks[flat].mean()) for flat in alike}
            for run in _runs(signals, lambda signal: _OTHER_LEVEL * signal + 1):
                for frames in _steady({flat: signals[flat] for flat in run}, found):
                    # At one level, other noise means another gain.
                    is_sure = frames[0].exposure.amplification or number is None
                    for own in [frames] if is_sure else _by_noise(frames):
                        found.stacks.append(Stack(own, _setting_of(own[0]), blacks[own[0]], number))


def _steady(signals: dict[Glance, float], found: Sorted) -> list[list[Glance]]:
    """Flats of nearly one level. In equal pairs, or in a long ramp, the steps were meant. Else it is flicker."""
    slack = 0.5 + 0.0001 * next(iter(signals)).span  # the black level wanders by about this
    runs = _runs(signals, lambda signal: _SAME_LEVEL * signal + slack)
    usual = float(np.median(list(signals.values())))
    off = {
        flat: signal / usual - 1 for flat, signal in signals.items() if abs(signal - usual) > _FLICKER * usual + slack
    }
    is_ramp = len(runs) > 5 and max(signals.values()) > 1.35 * min(signals.values())
    if is_ramp or (min(map(len, runs)) > 1 and (len(runs) > 1 or not off)):
        return runs
    keeps_all = len(signals) - len(off) < 2  # their noise and shading are still right
    found.remarks.update({flat: faults.flickering(change, keeps_all) for flat, change in off.items()})
    return [[flat for flat in signals if keeps_all or flat not in off]]
