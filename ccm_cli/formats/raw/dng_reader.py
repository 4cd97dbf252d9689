"""A DNG as a frame, in the specification's order: OpcodeList1, linearization, levels, OpcodeList2 and 3, AnalogBalance.

LibRaw ignores or misreads too many of the tags. It only decodes lossless JPEG, and fills in what the tags leave out.
"""

import io
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import (
    MONOCHROME_PATTERN,
    Box,
    Frame,
    GainMap,
    NoiseProfile,
    Shading,
    crop_within,
    smallest_tile,
)
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import reason
from ccm_cli.formats.metadata.directories import Content
from ccm_cli.formats.raw import dng_color, dng_samples, dng_steps, libraw
from ccm_cli.formats.raw.dng_opcodes import Opcode, Skipped, parse_opcodes
from ccm_cli.formats.raw.dng_tags import LINEAR, MOSAIC, content, number, numbers
from ccm_cli.formats.raw.sensor_kinds import DIAGONAL, NOT_RGB, require_all_colors
from ccm_cli.record import CameraSettings

_ORIENTATION, _PATTERN_SIZE, _PATTERN, _PLANE_COLORS, _LAYOUT = 274, 33421, 33422, 50710, 50711
_LINEARIZATION, _BLACK_SIZE, _BLACK, _BLACK_BY_COLUMN, _BLACK_BY_ROW, _WHITE = range(50712, 50718)
_SCALE, _CROP_ORIGIN, _CROP_SIZE, _ACTIVE_AREA = 50718, 50719, 50720, 50829
_NOISE, _USER_CROP = 51041, 51125
_OPCODE_LISTS = (51008, 51009, 51022)
_UNAPPLIED_TAGS = {52525: "ProfileGainTableMap", 52544: "ProfileGainTableMap2"}
_TRANSPARENCY_MASK = 4
_LARGEST_PATTERN = 16
_MOST_PAGES = 16
_HIGHEST_LEVEL = 1e12


def read_dng(data: Content, path: Path, settings: CameraSettings) -> Frame | None:
    """None if the file has no directory of raw data."""
    import tifffile

    try:
        # tifffile's objects refer to each other, and would keep the content until the next garbage collection.
        with (
            io.BytesIO(data) if isinstance(data, bytes) else path.open("rb") as stream,
            tifffile.TiffFile(stream) as file,
        ):
            first = file.pages.first
            pages = [*islice(file.pages, _MOST_PAGES), *islice(first.pages or (), _MOST_PAGES)]
            raws = [page for page in pages if int(page.photometric) in (MOSAIC, LINEAR)]
            if not raws:
                return None
            # The main image, before any preview or enhanced copy of it.
            page = max(raws, key=lambda page: (not page.subfiletype, page.imagewidth * page.imagelength))
            frame = _frame(first, page, data, path, settings)
            return replace(frame, notices=(*frame.notices, *_tag_notices(pages)))
    except (CcmError, MemoryError):
        raise
    except Exception as error:  # tifffile and its codecs raise many kinds
        raise CcmError(f"{path}: the RAW file is truncated or damaged ({reason(error)}). Copy it again.") from None


def _frame(first: Any, page: Any, data: Content, path: Path, settings: CameraSettings) -> Frame:
    pattern = _pattern(page, path)
    dng_samples.check_layout(page, data, path)
    lists = _opcode_lists(page, pattern is not None, path)
    active = _active_area(page)
    factory, balance = dng_color.factory_matrices(first), dng_color.analog_balance(first)
    white = dng_color.as_shot_white(first, factory)

    compression, is_plain = int(page.compression), dng_samples.is_plain(page)
    libraw_reads_it = is_plain and compression in (dng_samples.UNCOMPRESSED, dng_samples.LOSSLESS_JPEG)
    # LibRaw linearizes as it decodes, which is too early if OpcodeList1 has work to do.
    in_order = _LINEARIZATION not in page.tags or not lists[0]
    wants_samples = libraw_reads_it and compression == dng_samples.LOSSLESS_JPEG and in_order
    wants_samples = wants_samples and not dng_samples.has_wide_tiles(page)
    is_complete = factory and white is not None and settings.iso and settings.exposure_s and settings.f_number
    size = (page.imagelength, page.imagewidth)
    seen = libraw.look_at_dng(data, path, size, samples=wants_samples, details=libraw_reads_it and not is_complete)

    stored = dng_samples.decoded(page, data) if seen.samples is None else seen.samples
    notices: list[Notice] = []
    if stored.dtype.kind == "f" and not np.isfinite(stored).all():
        stored = np.nan_to_num(stored, posinf=1e12, neginf=0)
        notices.append(Notice("not-finite", "it holds NaN or infinite values, which were read as 0 or as very large"))
    whole_pattern = None if pattern is None else np.roll(pattern, (active[1], active[0]), axis=(0, 1))
    samples = dng_steps.after_first_list(stored, lists[0], whole_pattern)
    table = numbers(page, _LINEARIZATION) if samples.dtype.kind == "u" else None
    if table is not None and seen.samples is None:
        samples = table.astype(np.uint16).take(np.arange(65536), mode="clip")[samples]

    # LibRaw starts a mosaic on a whole period of its pattern. Its corners are kept, so that positions hold.
    left, top, width, height = seen.visible if seen.visible and _holds(active, seen.visible) else active
    origin = (top - active[1], left - active[0])
    samples = np.ascontiguousarray(samples[top : top + height, left : left + width])
    black, whites = _black(page, origin, samples.shape), _whites(page, table)
    if not ((np.abs(black) < _HIGHEST_LEVEL).all() and (np.abs(whites) < _HIGHEST_LEVEL).all()):
        raise ValueError("its black or white level is out of range")
    black = black.astype(np.float32)
    maps = tuple(opcode for opcode in (*lists[1], *lists[2]) if isinstance(opcode, GainMap))
    frame = Frame(
        samples,
        None if pattern is None else np.roll(pattern, (-origin[0], -origin[1]), axis=(0, 1)),
        black,
        float(black.min()),
        float(whites.max()),
        encoding="raw",
        orientation=_orientation(first, page),
        pixel_aspect=_pixel_aspect(page),
        settings=seen.details.filling(settings),
        as_shot_white=seen.details.white if white is None and (balance == 1).all() else white,
        factory=factory or seen.details.factory,
        noise=_noise_profile(first, page),
        crop=_default_crop(page, active, origin, (height, width)),
        shading=Shading(maps, (active[3], active[2]), origin) if maps else None,
        notices=(*notices, *_opcode_notices(lists)),
    )
    if (whites <= black.min(axis=(0, 1))).any():
        if frame.span > 0:
            raise ValueError("a channel's white level is not above its black level")
        return frame  # the caller refuses it, unless the user gives better levels
    return dng_steps.with_signal_steps(frame, origin, whites, lists[1:], balance)


def _noise_profile(first: Any, page: Any) -> NoiseProfile | None:
    """One pair for all the channels, or one for each. A camera that does not know its noise writes zeros."""
    values = numbers(page if _NOISE in page.tags else first, _NOISE)
    if values is None or len(values) not in (2, 6) or not (np.abs(values) < 1).all() or not (values[::2] > 0).all():
        return None
    slope, floor = np.broadcast_to(values.reshape(-1, 2), (3, 2)).T
    return NoiseProfile(slope, np.maximum(floor, 0))


def _pattern(page: Any, path: Path) -> Array | None:
    """Anchored at the active area."""
    colors, size = numbers(page, _PATTERN), numbers(page, _PATTERN_SIZE)
    if int(page.photometric) == LINEAR:
        if page.samplesperpixel not in (1, 3):
            raise CcmError(f"{path}: {NOT_RGB}")
        return MONOCHROME_PATTERN if page.samplesperpixel == 1 else None
    if number(page, _LAYOUT, 1) != 1 or page.samplesperpixel != 1:
        raise CcmError(f"{path}: {DIAGONAL}")
    if colors is None:
        return MONOCHROME_PATTERN
    planes = numbers(page, _PLANE_COLORS)
    if colors.max() > 2 or (planes is not None and planes.tolist() != [0, 1, 2]):
        raise CcmError(f"{path}: {NOT_RGB}")
    shape = (2, 2) if size is None else tuple(size.astype(int))
    if len(shape) != 2 or max(shape) > _LARGEST_PATTERN or colors.size != shape[0] * shape[1] or colors.min() < 0:
        raise ValueError("its color pattern does not have the stated size")
    return require_all_colors(smallest_tile(colors.astype(int).reshape(shape)), path)


def _opcode_lists(page: Any, is_mosaic: bool, path: Path) -> list[list[Opcode]]:
    try:
        first, second, third = (
            parse_opcodes(content(page, tag), stage, is_mosaic) for stage, tag in enumerate(_OPCODE_LISTS, 1)
        )
    except CcmError as error:
        raise CcmError(f"{path}: {error}. Copy or convert the file again.") from None
    later = dng_steps.with_gain_maps_last([*second, *third])
    return [first, later[: len(second)], later[len(second) :]]


def _opcode_notices(lists: Sequence[Sequence[Opcode]]) -> list[Notice]:
    skipped = dict.fromkeys(
        (stage, opcode) for stage, opcodes in enumerate(lists, 1) for opcode in opcodes if isinstance(opcode, Skipped)
    )
    notices = []
    for stage, opcode in skipped:
        message = f"the {opcode.name} of its OpcodeList{stage} {opcode.why + ', and ' * bool(opcode.why)}"
        if opcode.name in ("GainMap", "FixVignetteRadial"):
            remedy = "Give --flat to correct shading"
        elif opcode.name.startswith(("Warp", "Trim")):
            remedy = "It changes the picture's shape, and not its colors"
        else:
            remedy = "Check the result, or convert the file to a linear DNG"
        code = "gain-map" if opcode.name == "GainMap" else "unapplied-step"
        notices.append(Notice(code, f"{message}was not applied. {remedy}"))
    return notices


def _tag_notices(pages: Sequence[Any]) -> list[Notice]:
    messages = [
        f"its {name} was not applied. It is the maker's local tone mapping, which a linear picture is better without"
        for tag, name in _UNAPPLIED_TAGS.items()
        if any(tag in page.tags for page in pages)
    ]
    if any(int(page.subfiletype) == _TRANSPARENCY_MASK for page in pages):
        messages.append("its transparency mask was not applied. What it hides is read as a part of the picture")
    return [Notice("unapplied-step", message) for message in messages]


def _active_area(page: Any) -> Box:
    whole = (0, 0, page.imagewidth, page.imagelength)
    if (area := numbers(page, _ACTIVE_AREA)) is None:
        return whole
    top, left, bottom, right = (int(edge) for edge in area)
    width, height = min(right, page.imagewidth) - left, min(bottom, page.imagelength) - top
    if min(top, left) < 0 or min(width, height) < 1:
        raise ValueError("its ActiveArea lies outside the picture")
    return left, top, width, height


def _holds(outer: Box, inner: Box) -> bool:
    return all(outer[i] <= inner[i] < inner[i] + inner[i + 2] <= outer[i] + outer[i + 2] for i in (0, 1))


def _black(page: Any, origin: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """The black tile of a frame of `shape` that starts at `origin` of the active area."""
    repeat, levels = numbers(page, _BLACK_SIZE), numbers(page, _BLACK)
    rows, columns = (1, 1) if repeat is None else repeat.astype(int)
    levels = np.zeros(1) if levels is None else levels
    tile = levels.reshape(1, 1, 1) if levels.size == 1 else levels.reshape(rows, columns, -1)
    black = np.roll(tile, (-origin[0], -origin[1]), axis=(0, 1))
    for axis, tag in enumerate((_BLACK_BY_ROW, _BLACK_BY_COLUMN)):
        if (deltas := numbers(page, tag)) is not None and deltas.any():
            along = np.arange(shape[axis])
            steps = deltas.take(along + origin[axis], mode="clip").reshape((-1, 1, 1) if axis == 0 else (1, -1, 1))
            black = black.take(along % black.shape[axis], axis=axis) + steps
    black = black[..., 0] if len(shape) == 2 else np.broadcast_to(black, (*black.shape[:2], 3))
    return np.ascontiguousarray(black)


def _whites(page: Any, table: Array | None) -> Array:
    """(3,)."""
    stated = numbers(page, _WHITE)
    if stated is not None and stated.size and stated.all():
        return stated if stated.size == page.samplesperpixel == 3 else np.full(3, stated.min())
    if page.dtype.kind == "f":
        return np.ones(3)
    top = 2.0**page.bitspersample - 1
    return np.full(3, top if table is None else table[int(min(top, len(table) - 1))])


def _orientation(first: Any, page: Any) -> int:
    orientation = number(page, _ORIENTATION, 1)
    orientation = number(first, _ORIENTATION, 1) if orientation == 1 else orientation
    return orientation if 1 <= orientation <= 8 else 1


def _pixel_aspect(page: Any) -> float:
    scale = numbers(page, _SCALE)
    if scale is None or scale.size != 2 or not (scale > 0).all():
        return 1.0
    aspect = float(scale[0] / scale[1])
    return aspect if 0.1 <= aspect <= 10 and abs(aspect - 1) >= 0.005 else 1.0


def _default_crop(page: Any, active: Box, origin: tuple[int, int], size: tuple[int, int]) -> Box | None:
    """With the part of it that the photographer chose, such as a square."""
    corner, extent, chosen = (numbers(page, tag) for tag in (_CROP_ORIGIN, _CROP_SIZE, _USER_CROP))
    corner = np.zeros(2) if corner is None else corner
    extent = np.array(active[2:]) - corner[:2] if extent is None and chosen is not None else extent
    if extent is None or corner.size != 2 or extent.size != 2:
        return None
    if chosen is not None and chosen.size == 4 and 0 <= chosen.min() <= chosen.max() <= 1:
        start, end = chosen[1::-1], chosen[:1:-1]  # it is top, left, bottom and right
        corner, extent = (corner + start * extent, (end - start) * extent) if (end > start).all() else (corner, extent)
    return crop_within((round(corner[0]), round(corner[1]), round(extent[0]), round(extent[1])), origin, size)
