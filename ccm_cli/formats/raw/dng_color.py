"""What a DNG says about color, turned from the units of its stored values into those of the sensor."""

from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import FactoryMatrix
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spaces import D50, xy_to_xyz
from ccm_cli.colorimetry.spectra import FINE_GRID
from ccm_cli.formats.raw.dng_tags import content, numbers

# CalibrationIlluminant, ColorMatrix, CameraCalibration and ForwardMatrix
_CALIBRATIONS = ((50778, 50721, 50723, 50964), (50779, 50722, 50724, 50965), (52529, 52531, 52530, 52532))
_LIGHT_DATA, _OTHER_LIGHT = {50778: 52533, 50779: 52534, 52529: 52535}, 255
_CAMERA_SIGNATURE, _PROFILE_SIGNATURE = 50931, 50932
_ANALOG_BALANCE, _AS_SHOT_NEUTRAL, _AS_SHOT_XY = 50727, 50728, 50729
# The temperature that converters take for each of EXIF's lights.
_KELVIN = {1: 5500, 2: 4150, 3: 2850, 4: 5500, 9: 5500, 10: 6500, 11: 7500, 12: 6400, 13: 5050, 14: 4150, 15: 3525}
_KELVIN |= {16: 2925, 17: 2850, 18: 5500, 19: 6500, 20: 5500, 21: 6500, 22: 7500, 23: 5000, 24: 3200}


def _positive(page: Any, tag: int, count: int) -> Array | None:
    values = numbers(page, tag)
    return values if values is not None and values.size == count and ((values > 1e-4) & (values < 1e4)).all() else None


def analog_balance(page: Any) -> Array:
    """(3,): the gains that the stored values have already been given."""
    balance = _positive(page, _ANALOG_BALANCE, 3)
    return np.ones(3) if balance is None else balance


def as_shot_white(page: Any, factory: tuple[FactoryMatrix, ...]) -> Array | None:
    """(3,) in the frame's signal, with green at 1."""
    if (neutral := _positive(page, _AS_SHOT_NEUTRAL, 3)) is not None:
        gains = (1 / (neutral / analog_balance(page)).astype(np.float32)).astype(float)  # rounded as LibRaw does
        return np.asarray(gains[1] / gains)
    if (xy := _positive(page, _AS_SHOT_XY, 2)) is None or xy.sum() >= 1 or not factory:
        return None
    white = _matrix_under(light := xy_to_xyz((xy[0], xy[1])), factory) @ light
    return white / white[1] if (white > 0).all() else None


def _kelvin_of(white: Array) -> float:
    """McCamy's cubic is within a few kelvin over the range of calibration lights, and needs no tables."""
    x, y = white[:2] / white.sum()
    return float(np.polyval([-449, 3525, -6823.3, 5520.33], np.clip((x - 0.332) / max(y - 0.1858, 1e-3), -1, 1.2)))


def _matrix_under(white: Array, factory: tuple[FactoryMatrix, ...]) -> Array:
    """Between two calibrations, the specification interpolates in the inverse of the temperature."""
    ends = factory[0], factory[:2][-1]
    first, last = (_KELVIN.get(each.light_code) if each.white is None else _kelvin_of(each.white) for each in ends)
    if not first or not last or first == last:
        return factory[0].color_matrix
    share = np.clip((1 / _kelvin_of(white) - 1 / first) / (1 / last - 1 / first), 0, 1)
    return np.asarray((1 - share) * ends[0].color_matrix + share * ends[1].color_matrix)


def _described_light(page: Any, tag: int) -> Array | None:
    """The XYZ of IlluminantData, which holds a chromaticity, or a spectrum after its length, start and step."""
    data, order = content(page, tag), page.parent.byteorder
    # The kind is 0 or 1, in either byte order. All after it, but for a spectrum's length, are fractions.
    kind, words = data[:2].strip(b"\0"), np.frombuffer(data[2 : 2 + (len(data) - 2) // 4 * 4], f"{order}u4")
    pairs = words[bool(kind) : len(words) - (len(words) - bool(kind)) % 2].reshape(-1, 2)
    values = pairs[:, 0] / np.maximum(pairs[:, 1], 1)
    if not kind and len(values) == 2 and values.min() > 0 and values.sum() < 1:
        return xy_to_xyz((values[0], values[1]))
    if kind != b"\1" or len(values) < 4 or len(values) != words[0] + 2 or not values[1] > 0:
        return None
    power = np.interp(FINE_GRID, values[0] + values[1] * np.arange(words[0]), values[2:])
    white = datasets.observer().on(FINE_GRID) @ power
    return white / white[1] if white.min() > 0 else None


def _matrix(page: Any, tag: int) -> Array | None:
    values = numbers(page, tag)
    if values is None or values.size != 9 or not np.isfinite(values).all():
        return None
    return values.reshape(3, 3) if np.linalg.cond(values.reshape(3, 3)) < 1e6 else None


def factory_matrices(page: Any) -> tuple[FactoryMatrix, ...]:
    """AnalogBalance is left out of them, as it is divided out of the pixels."""
    # The specification uses a unit's own calibration only with the matrices that it was made for.
    made_for_these = (
        len({content(page, tag).partition(b"\0")[0].strip() for tag in (_CAMERA_SIGNATURE, _PROFILE_SIGNATURE)}) == 1
    )
    found = []
    for light_tag, color_tag, unit_tag, forward_tag in _CALIBRATIONS:
        if (color := _matrix(page, color_tag)) is None:
            continue
        light, forward = numbers(page, light_tag), _matrix(page, forward_tag)
        if made_for_these and (unit := _matrix(page, unit_tag)) is not None:
            white = color @ D50
            color = unit @ color
            if forward is not None and (white > 0).all():
                # The identity for a diagonal calibration, which white balance cancels.
                forward = forward @ (np.linalg.inv(unit) * (unit @ white) / white[:, None])
        code = int(light[0]) if light is not None and light.size else 0
        described = _described_light(page, _LIGHT_DATA[light_tag]) if code == _OTHER_LIGHT else None
        found.append(FactoryMatrix(code, color, forward, "DNG", described))
    return tuple(found)
