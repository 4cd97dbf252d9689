"""The steps from a DNG's stored values to its signal: opcodes, and a common scale for the three channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, GainMap, uniform_black
from ccm_cli.formats.raw.dng_opcodes import BadPixels, MapPolynomial, MapTable, Opcode, PerLine, Skipped
from ccm_cli.sensors.defects import mend

Pointwise = MapTable | MapPolynomial | PerLine
_WORD = 65535
_LARGEST = 1e12  # so that no chain of opcodes ends in infinity


def after_first_list(samples: Array, opcodes: Sequence[Opcode], pattern: Array | None) -> Array:
    """OpcodeList1 works on the values as stored, margins included. The same array comes back if nothing changed."""
    for opcode in opcodes:
        if isinstance(opcode, BadPixels) and pattern is not None:
            if (dead := _dead(samples, opcode)).any():
                samples = samples.copy()
                mend(samples, pattern, dead)
        elif isinstance(opcode, Pointwise):
            values = samples.astype(np.float32)
            _run(values, opcode, (0, 0), None, 1)
            samples = values if samples.dtype.kind == "f" else np.rint(values.clip(0, _WORD)).astype(np.uint16)
    return samples


def _dead(samples: Array, opcode: BadPixels) -> Array:
    if opcode.marker is not None:
        return np.asarray(samples == opcode.marker)
    # Summed from their corners, so that many large boxes take no longer than one.
    height, width = samples.shape
    top, left, bottom, right = np.minimum(opcode.boxes, (height, width, height, width)).T
    bottom, right = np.maximum(bottom, top), np.maximum(right, left)
    edges = np.zeros((height + 1, width + 1), dtype=np.int32)
    for rows, columns, sign in ((top, left, 1), (top, right, -1), (bottom, left, -1), (bottom, right, 1)):
        np.add.at(edges, (rows, columns), sign)
    return np.asarray(edges.cumsum(axis=0, out=edges).cumsum(axis=1, out=edges)[:-1, :-1] > 0)


def with_gain_maps_last(opcodes: Sequence[Opcode]) -> list[Opcode]:
    """Gain maps are applied after all else. One that comes before a curve or an offset would be wrong there."""
    bending = [
        index
        for index, opcode in enumerate(opcodes)
        if isinstance(opcode, MapTable | MapPolynomial) or (isinstance(opcode, PerLine) and opcode.adds)
    ]
    early = Skipped("GainMap", "comes before a curve or an offset")
    last = max(bending, default=0)
    return [early if isinstance(opcode, GainMap) and index < last else opcode for index, opcode in enumerate(opcodes)]


def with_signal_steps(
    frame: Frame, origin: tuple[int, int], whites: Array, lists: Sequence[Sequence[Opcode]], balance: Array
) -> Frame:
    """Levels, then OpcodeList2 and 3, then AnalogBalance. `origin` is the frame's place in the active area."""
    steps = [(opcode, stage == 1) for stage in (0, 1) for opcode in lists[stage] if isinstance(opcode, Pointwise)]
    to_range = frame.span / (whites - frame.black.min(axis=(0, 1)).astype(float))  # each plane has its own levels
    if not steps and (to_range == 1).all() and (balance == 1).all():
        return frame
    values = frame.signal()
    values *= frame.by_channel(to_range.astype(np.float32))
    if steps:
        saturated = frame.data >= frame.by_channel(whites - 0.001 * (whites - frame.black_level))
        for opcode, by_color in steps:
            if isinstance(opcode, PerLine) and opcode.adds and frame.data.dtype.kind == "u":
                opcode = replace(opcode, values=opcode.values / _WORD)  # as Adobe's SDK reads them, in 16-bit codes
            _run(values, opcode, origin, frame if by_color and frame.pattern is not None else None, _WORD)
            if frame.data.dtype.kind == "u":
                np.clip(values, -1, 1, out=values)
        reach = _leveled(values, saturated, frame)
        frame = replace(frame, black=uniform_black(frame.black_level, values))
    else:
        # Where black differs from site to site, saturation no longer lies at one level. The lowest counts.
        ends = [frame.black.min(axis=(0, 1)), frame.black.max(axis=(0, 1))]
        reach = np.min([(whites - end) * to_range + (end - frame.black_level) * balance for end in ends], axis=0)
        reach /= frame.span
    values *= frame.by_channel((frame.span / balance).astype(np.float32))
    values += frame.tiled(frame.black)
    return replace(frame, data=values, stretch=to_range / balance, reach=reach / balance)


def _leveled(values: Array, saturated: Array, frame: Frame) -> Array:
    """Lift each saturated sample to the top of its channel, where it can still be told. Returns those tops, (3,)."""
    tops = np.ones(3)
    for channel in range(3):
        own = frame.by_channel(np.arange(3) == channel)
        if (blown := saturated & own).any():
            tops[channel] = max(float(values.max(where=own, initial=0)), 1e-6)
            values[blown] = tops[channel]
    return tops


def _run(values: Array, opcode: Pointwise, origin: tuple[int, int], colors_of: Frame | None, codes: int) -> None:
    """In place. `colors_of` is the mosaic whose colors the opcode takes for planes. A value of 1 is `codes` codes."""
    rows, columns, (down, across) = opcode.area.within(origin, (values.shape[0], values.shape[1]))
    for plane in opcode.area.planes:
        part = values[down, across] if values.ndim == 2 else values[down, across, plane]
        with np.errstate(over="ignore"):
            if isinstance(opcode, PerLine):
                lines, wanted = ((rows, opcode.area.rows), (columns, opcode.area.columns))[opcode.axis]
                amounts = np.expand_dims(opcode.values[(lines - wanted.start) // wanted.step], 1 - opcode.axis)
                result = part + amounts if opcode.adds else part * amounts
            else:
                result = _through_curve(part, opcode, codes)
        picked: Array | bool = True
        if colors_of is not None:
            picked = colors_of.tiled(np.asarray(colors_of.pattern == plane), down, across)
        np.copyto(part, result.clip(-_LARGEST, _LARGEST, out=result), where=picked)


def _through_curve(values: Array, opcode: MapTable | MapPolynomial, codes: int) -> Array:
    """A curve is defined from 0 up, so noise under black is cut off here, as the specification has it."""
    values = np.maximum(values, 0)
    if isinstance(opcode, MapTable):
        index = np.rint(np.minimum(values * codes, len(opcode.values) - 1)).astype(np.uint16)
        return np.asarray(opcode.values[index] / codes)
    result = np.zeros_like(values)
    for coefficient in opcode.coefficients[::-1]:
        result *= values
        result += coefficient
    return result
