"""A DNG's opcode lists: the steps that a reader must take on its pixels. This module only parses them."""

import struct
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Area, GainMap
from ccm_cli.errors import CcmError

_NAMES = {
    1: "WarpRectilinear",
    2: "WarpFisheye",
    3: "FixVignetteRadial",
    4: "FixBadPixelsConstant",
    5: "FixBadPixelsList",
    6: "TrimBounds",
    7: "MapTable",
    8: "MapPolynomial",
    9: "GainMap",
    10: "DeltaPerRow",
    11: "DeltaPerColumn",
    12: "ScalePerRow",
    13: "ScalePerColumn",
    14: "WarpRectilinear2",
}
_MOST_OPCODES = 256  # each is a pass over the picture
_MOST_DEGREE = 8
_MOST_GAIN = 1000
_LARGEST = 1e12
_EVERYWHERE = range(1 << 32)


@dataclass(frozen=True, eq=False)
class MapTable:
    area: Area
    values: Array  # for each of the 16-bit codes from 0. The last goes on


@dataclass(frozen=True, eq=False)
class MapPolynomial:
    area: Area
    coefficients: Array  # from the constant up


@dataclass(frozen=True, eq=False)
class PerLine:
    area: Area
    values: Array  # one for each row or column of the area
    axis: int
    adds: bool  # or else it multiplies


@dataclass(frozen=True, eq=False)
class BadPixels:
    marker: int | None  # the value that they hold
    boxes: Array  # (n, 4): top, left, bottom and right


@dataclass(frozen=True)
class Skipped:
    name: str
    why: str = ""


Opcode = MapTable | MapPolynomial | PerLine | BadPixels | GainMap | Skipped


def parse_opcodes(content: bytes, stage: int, is_mosaic: bool) -> list[Opcode]:
    """OpcodeList1, 2 or 3, as `stage` says. An opcode that changes nothing is left out."""
    if len(content) < 4:
        return []
    count, at = int.from_bytes(content[:4], "big"), 4
    if count > _MOST_OPCODES:
        raise CcmError(f"its OpcodeList{stage} claims {count} opcodes, past the limit of {_MOST_OPCODES}")
    opcodes: list[Opcode] = []
    for _ in range(count):
        size = int.from_bytes(content[at + 12 : at + 16], "big")
        if at + 16 + size > len(content):
            raise CcmError(f"its OpcodeList{stage} is truncated or damaged")
        identity, _, flags = struct.unpack_from(">III", content, at)
        name, body = _NAMES.get(identity, f"opcode {identity}"), content[at + 16 : at + 16 + size]
        at += 16 + size
        try:
            opcode = _parsed(name, body, stage, is_mosaic)
        except (ValueError, struct.error):
            # Without its curve, a picture's values mean nothing. Without its shading, they are still linear.
            if name != "GainMap" and not flags & 1:
                raise CcmError(f"the {name} of its OpcodeList{stage} is damaged") from None
            opcode = Skipped(name, "is damaged")
        if opcode is not None:
            opcodes.append(opcode)
    return opcodes


def _parsed(name: str, body: bytes, stage: int, is_mosaic: bool) -> Opcode | None:
    if name.startswith("FixBadPixels") and stage == 1 and is_mosaic:
        return _bad_pixels(name, body)
    if name == "GainMap" and stage == 1:
        return Skipped(name, "works on values that are not yet linear")
    if not name.startswith(("Map", "Delta", "Scale", "GainMap")):
        return None if _changes_nothing(name, body) else Skipped(name)
    area = _area(body, 1 if is_mosaic and stage < 3 else 3)
    if name == "GainMap":
        return _gain_map(area, body, stage)
    (count,) = struct.unpack_from(">I", body, 32)
    if name == "MapTable":
        _require(0 < count <= 65536)
        return MapTable(area, _values(body, 36, ">u2", count))
    if name == "MapPolynomial":
        _require(count <= _MOST_DEGREE)
        return MapPolynomial(area, _values(body, 36, ">f8", count + 1))
    axis = int(name.endswith("Column"))
    _require(count == len((area.rows, area.columns)[axis]))
    return PerLine(area, _values(body, 36, ">f4", count), axis, name.startswith("Delta"))


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _values(body: bytes, start: int, code: str, count: int) -> Array:
    _require(start + count * np.dtype(code).itemsize <= len(body))
    values = np.frombuffer(body, code, count, start)
    _require(np.isfinite(values).all() and (np.abs(values.astype(float)) < _LARGEST).all())
    return values.astype(np.float32)


def _area(body: bytes, plane_count: int) -> Area:
    top, left, bottom, right, plane, planes, row_step, column_step = struct.unpack_from(">4i4I", body)
    _require(planes and row_step and column_step)
    picked = range(plane, min(plane + planes, plane_count))
    if bottom <= top or right <= left:  # an empty area stands for the whole picture
        return Area(_EVERYWHERE, _EVERYWHERE, picked)
    return Area(range(top, bottom, row_step), range(left, right, column_step), picked)


def _gain_map(area: Area, body: bytes, stage: int) -> GainMap:
    rows, columns, down, across, top, left, planes = struct.unpack_from(">2I4dI", body, 32)
    # A single point is the gain everywhere, whatever place is written for it.
    down, top = (1.0, 0.0) if rows == 1 else (down, top)
    across, left = (1.0, 0.0) if columns == 1 else (across, left)
    _require(rows and columns and planes)
    _require(all(1 / _LARGEST < step < _LARGEST for step in (down, across)) and abs(top) + abs(left) < _LARGEST)
    gains = _values(body, 76, ">f4", rows * columns * planes).reshape(rows, columns, planes)
    _require(gains.min() > 1 / _MOST_GAIN and gains.max() < _MOST_GAIN)
    return GainMap(area, gains, (top, left), (down, across), by_color=stage == 3)


def _bad_pixels(name: str, body: bytes) -> BadPixels:
    if name == "FixBadPixelsConstant":
        return BadPixels(struct.unpack_from(">I", body)[0], np.zeros((0, 4), dtype=int))
    points, boxes = struct.unpack_from(">II", body, 4)
    _require(12 + 8 * points + 16 * boxes <= len(body))
    words = np.frombuffer(body, ">u4", 2 * points + 4 * boxes, 12).astype(int)
    corners = words[: 2 * points].reshape(-1, 2)
    return BadPixels(None, np.vstack([np.hstack([corners, corners + 1]), words[2 * points :].reshape(-1, 4)]))


def _changes_nothing(name: str, body: bytes) -> bool:
    """Many cameras write a lens correction with neutral coefficients."""
    if name == "FixVignetteRadial" and len(body) == 56:
        return not any(struct.unpack_from(">5d", body))
    if name == "WarpRectilinear" and len(body) in (68, 164):
        return all(plane == (1, 0, 0, 0, 0, 0) for plane in struct.iter_unpack(">6d", body[4:-16]))
    return False
