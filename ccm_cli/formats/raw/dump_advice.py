"""When a dump does not fit its sensor file: which keys would make it fit, and give something like a picture."""

import itertools
from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.raw.packing import agree, stored_words
from ccm_cli.formats.raw.sensor_file import MIPI_GROUPS, SensorFile

_ALIGNMENTS = (4, 8, 16, 32, 64, 128, 256, 512, 1024, 4096)  # of rows, in bytes
_LONGEST_HEADER = 1 << 16
_ROWS = 32
_AS_GOOD = 1.15


def roughness(content: Array, sensor: SensorFile) -> float:
    """How much samples differ from their neighbors of the same color: about 1 for noise, far less for a picture."""
    bands = _bands(content, sensor).astype(np.float32)
    sites = [bands[:, row::2, column::2] for row in (0, 1) for column in (0, 1)]
    steps = sum(float(np.abs(np.diff(site, axis=axis)).mean()) for site in sites for axis in (1, 2)) / 2
    spread = sum(float(np.abs(site - site.mean()).mean()) for site in sites) * 2**0.5
    return steps / spread if spread else 1.0


def _bands(content: Array, sensor: SensorFile) -> Array:
    rows = min(_ROWS, sensor.height)
    tops = [(sensor.height - rows) * quarter // 8 * 2 for quarter in (1, 2, 3)]
    return np.array([stored_words(content, sensor, slice(top, top + rows))[:, :4096] for top in tops])


def _codings(sensor: SensorFile) -> Iterator[SensorFile]:
    plain = replace(sensor, packing="none", byte_order="little", align="right")
    if sensor.bits > 8:
        for order, align in itertools.product(("little", "big"), ("right", "left")[: 1 + (sensor.bits < 16)]):
            yield replace(plain, byte_order=order, align=align)
    if sensor.bits in MIPI_GROUPS:
        yield replace(plain, packing="mipi")
    yield replace(plain, bits=8)
    if sensor.bits == 8:
        yield replace(plain, bits=16)


def _layouts(sensor: SensorFile, size: int) -> Iterator[SensorFile]:
    row, height = sensor.row_bytes, sensor.height
    for offset in dict.fromkeys((sensor.offset, 0)):
        if row <= (stride := (size - offset) // height) <= 2 * row + 256:
            yield replace(sensor, stride=stride * (stride != row), offset=offset)
    for stride in dict.fromkeys((max(sensor.stride, row), *(-(-row // step) * step for step in _ALIGNMENTS))):
        padded = replace(sensor, stride=stride if stride != row or sensor.stride == row else 0)
        if 0 <= (extra := size - stride * height) <= _LONGEST_HEADER and extra < size / 4:
            yield replace(padded, offset=extra)
        if height / 2 < (rows := (size - sensor.offset) // stride) < 2 * height and rows >= 4:
            yield replace(padded, height=rows)


def _changes(sensor: SensorFile, other: SensorFile) -> list[str]:
    names = [item.name for item in fields(sensor) if getattr(sensor, item.name) != getattr(other, item.name)]
    return [f"'{name}: {getattr(other, name)}'" for name in names]


def _is_plausible(content: Array, sensor: SensorFile) -> bool:
    words = _bands(content, sensor)
    if sensor.align == "right":
        return agree(words, sensor)
    spare = words & 2**sensor.spare_bits - 1
    return not spare.any() or bool((spare == words >> sensor.bits).all())


def advice(content: Array, sensor: SensorFile) -> str:
    """A sentence for the error."""
    size = len(content)
    if size > sensor.dump_bytes and (size - sensor.offset) % (frame := sensor.dump_bytes - sensor.offset) == 0:
        several = f"It has the size of {(size - sensor.offset) // frame} frames: if it is, save each as a file. "
    else:
        several = ""
    others = dict.fromkeys(other for coding in _codings(sensor) for other in _layouts(coding, size))
    fitting = [other for other in others if other != sensor and other.fits(size) and _is_plausible(content, other)]
    scores = {other: roughness(content, other) for other in fitting}
    if not scores:
        cut = "Either it is truncated, or" if size < sensor.dump_bytes else "No packing or padding fits, so perhaps"
        return f"{several}{cut} the sensor file's 'width', 'height', 'bits' or 'offset' is wrong."
    good = [other for other in fitting if scores[other] <= _AS_GOOD * min(scores.values())]
    fewest = min(len(_changes(sensor, other)) for other in good)
    ways = [other for other in sorted(good, key=scores.__getitem__) if len(_changes(sensor, other)) == fewest][:3]
    text = ", or else with ".join(" and ".join(_changes(sensor, other)) for other in ways)
    return f"{several}It would fit with {text} in the sensor file.{_doubts(sensor, ways[0])}"


def _doubts(sensor: SensorFile, best: SensorFile) -> str:
    """The other causes that give the same size, and as smooth a picture."""
    doubts = ""
    if best.stride not in (0, sensor.stride) and best.packing == "none":
        doubts += f" If the rows are not padded, their width is {best.stride * best.width // best.row_bytes}."
    if best.offset > sensor.offset:
        doubts += " If the extra bytes come after the pixels, cut them off instead."
    return doubts
