"""How a dump's bytes hold its samples."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.formats.raw.sensor_file import MIPI_GROUPS, SensorFile


def stored_words(content: Array, sensor: SensorFile, rows: slice = slice(None)) -> Array:
    """Some rows of a dump that fits `sensor`, from its bytes. Left-aligned samples are not yet shifted."""
    assert sensor.fits(len(content))  # the view below trusts this
    shape, strides = (sensor.height, sensor.row_bytes), (sensor.stride or sensor.row_bytes, 1)
    lines = np.lib.stride_tricks.as_strided(content[sensor.offset :], shape, strides, writeable=False)[rows]
    if sensor.packing == "mipi":
        return np.ascontiguousarray(_from_mipi(lines, sensor.bits)[:, : sensor.width])
    return (lines if sensor.bits == 8 else lines.view("<u2" if sensor.byte_order == "little" else ">u2")).astype("u2")


def _from_mipi(lines: Array, bits: int) -> Array:
    """In each group, a byte for each sample's high bits comes first. The low bits follow, the first sample's lowest."""
    (count, size), low_bits = MIPI_GROUPS[bits], bits - 8
    groups = lines.reshape(len(lines), -1, size)
    low = groups[..., count].astype(np.uint32) if size > count + 1 else groups[..., count]
    for place in range(1, size - count):
        low |= groups[..., count + place].astype(np.uint32) << 8 * place
    samples = groups[..., :count].astype(np.uint16)
    samples <<= low_bits
    for index in range(count):
        samples[..., index] |= (low >> index * low_bits & 2**low_bits - 1).astype(np.uint16)
    return samples.reshape(len(lines), -1)


def agree(words: Array, sensor: SensorFile) -> bool:
    """Whether these words can be samples of the sensor's depth and alignment."""
    within = int(words.max()) < 2**sensor.bits
    if sensor.align == "right":
        return within
    # Some cameras repeat the high bits in the spare low ones. But then a dark picture's spare bits are 0.
    return not (within and (words & 2**sensor.spare_bits - 1).any())
