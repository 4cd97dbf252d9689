"""Bare mosaics: the dumps and gray images that a sensor file describes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import MONOCHROME_PATTERN, Frame, bayer_pattern, uniform_black
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_pixels, check_readable, mapped, reason
from ccm_cli.formats.picture.content import Stored
from ccm_cli.formats.raw.dump_advice import advice, roughness
from ccm_cli.formats.raw.packing import agree, stored_words
from ccm_cli.formats.raw.sensor_file import MONO, SensorFile

_FAR_SMOOTHER = 3


def read_dump(path: Path, sensor: SensorFile) -> Frame:
    check_readable(path, MAX_IMAGE_BYTES)
    check_pixels(path, sensor.width, sensor.height)  # even mapping the file counts against a limit on memory
    try:
        content = np.frombuffer(mapped(path), np.uint8)
    except (OSError, ValueError) as error:
        raise CcmError(f"{path}: cannot be read: {reason(error)}.") from None
    return parse_dump(content, sensor, path)


def parse_dump(content: Array, sensor: SensorFile, path: Path) -> Frame:
    if not (sensor.width and sensor.height and sensor.bits):
        raise CcmError(f"{path}: for a bare dump, the sensor file needs 'width', 'height' and 'bits'.")
    check_pixels(path, sensor.width, sensor.height)
    if not sensor.fits(len(content)):
        raise CcmError(
            f"{path}: its size is {len(content):,} bytes, but {sensor.width}×{sensor.height} at {sensor.bits} bits "
            f"takes {sensor.dump_bytes:,} as the sensor file describes it. {advice(content, sensor)}"
        )
    words = stored_words(content, sensor)
    if not agree(words, sensor):
        raise CcmError(f"{path}: {_disagreement(words, sensor)}. {advice(content, sensor)}")
    frame = Frame(words, None, uniform_black(0, words), 0, 1, notices=_byte_order_notices(content, sensor))
    return as_mosaic(frame, words, sensor, path)


def _disagreement(words: Array, sensor: SensorFile) -> str:
    if sensor.align == "left":
        return f"its values are not {sensor.bits} bits at the left of 16"
    return f"the value {int(words.max())} does not fit in {sensor.bits} bits"


def _byte_order_notices(content: Array, sensor: SensorFile) -> tuple[Notice, ...]:
    """Where all 16 bits are in use, any value is possible, and only the look of the picture tells the order."""
    if sensor.bits < 16 and sensor.align == "right":
        return ()
    other = replace(sensor, byte_order="big" if sensor.byte_order == "little" else "little")
    if _FAR_SMOOTHER * roughness(content, other) > roughness(content, sensor):
        return ()
    message = f"it looks like noise, but like a picture with 'byte_order: {other.byte_order}' in the sensor file"
    return (Notice("byte-order", message),)


def unpacked(stored: Stored, sensor: SensorFile, path: Path) -> Stored:
    """A mosaic in a PGM or NumPy file, which camera programs fill with a buffer's rows, packed and padded as it is."""
    pixels = stored.pixels
    if pixels.ndim != 2 or pixels.dtype.kind != "u":
        return stored
    if sensor.width and pixels.shape[0] == sensor.height and pixels.itemsize == 1 and sensor.bits > 8:
        rows = replace(sensor, offset=0)
        if pixels.shape[1] >= rows.row_bytes or sensor.packing == "none":
            pixels = parse_dump(np.ascontiguousarray(pixels).ravel(), rows, path).data << sensor.spare_bits
            return replace(stored, pixels=pixels, full_scale=None)
    if sensor.width and pixels[0].nbytes == sensor.stride and sensor.packing == "none":
        pixels = pixels[:, : sensor.width]
    if (top := stored.full_scale or 256**pixels.itemsize - 1) + 1 < sensor.white:
        raise CcmError(f"{path}: its values end at {top}, under the sensor file's 'white' ({sensor.white:g}).")
    if sensor.bits and sensor.align == "right" and not agree(pixels, sensor):
        raise CcmError(f"{path}: {_disagreement(pixels, sensor)}. If they are scaled to 16 bits, add 'align: left'.")
    return replace(stored, pixels=pixels)


def as_mosaic(frame: Frame, data: Array, sensor: SensorFile, path: Path) -> Frame:
    if sensor.align == "left":
        if data.dtype.kind != "u" or not agree(data, sensor):
            raise CcmError(f"{path}: {_disagreement(data, sensor)}. Take 'align' out of the sensor file.")
        data = data >> sensor.spare_bits
    if isinstance(sensor.black, tuple):
        black, lowest = np.array(sensor.black, np.float32)[np.reshape(sensor.sites, (2, 2))], min(sensor.black)
    else:
        black, lowest = uniform_black(sensor.black, data), sensor.black
    return replace(
        frame,
        data=np.ascontiguousarray(data),
        pattern=MONOCHROME_PATTERN if sensor.pattern == MONO else bayer_pattern(sensor.pattern),
        black=black,
        black_level=lowest,
        white_level=sensor.white,
        encoding="raw",
        bounded=True,
        sensor=str(sensor),
    )
