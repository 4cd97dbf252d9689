"""TIFF. Read with tifffile; written here, since tifffile cannot write an EXIF directory."""

import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import MAX_PIXELS, MEGABYTE, check_pixels, mapped, reserve
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.carried import IPTC, XMP, main_tags, tagged_metadata, with_tiff_extras
from ccm_cli.formats.metadata.directories import main_directory
from ccm_cli.formats.metadata.exif import ASCII, BYTE, LONG, LONG8, SHORT, UNDEFINED
from ccm_cli.formats.metadata.header import Header, header_of
from ccm_cli.formats.picture.colors import Colors, tagged_colors
from ccm_cli.formats.picture.content import (
    DEFLATE_RATIO,
    LONGEST_STAMP,
    SOFTWARE,
    Output,
    Stored,
    check_claim,
    new_digest,
)
from ccm_cli.formats.picture.spilling import SPILLED_FROM, spilled

_INVERSE_GRAY, _GRAY, _RGB, _YCBCR, _MOSAIC, _LINEAR_RAW = 0, 1, 2, 6, 32803, 34892
_PREMULTIPLIED, _ALPHA = 1, 2
_STRIP_STARTS, _STRIP_SIZES = 273, 279
# TargetPrinter, which no camera writes and no catalog edits. With a private tag, libtiff would warn at every read.
_STAMP = 337
_LAYOUT_TAGS = (256, 257, 258, 259, 262, 277, 284, 317, 338, 339)
_MOST_SAMPLES = 16
# How far each compression can shrink data: none, LZW, deflate under both its numbers, and PackBits.
_BEST_RATIOS = {1: 1, 5: 4000, 8: DEFLATE_RATIO, 32946: DEFLATE_RATIO, 32773: 128}


def holds_raw_data(path: Path) -> bool:
    """Whether a file that starts like a TIFF is a camera's RAW file."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        first = file.pages.first
        pages = (first, *(first.pages or ()))
        return 50706 in first.tags or any(int(page.photometric) in (_MOSAIC, _LINEAR_RAW) for page in pages)


def read_tiff(path: Path) -> Stored:
    import tifffile

    with tifffile.TiffFile(path, _multifile=False) as file:
        pages = [page for page in file.pages[:8] if not page.is_reduced]
        page = pages[0] if pages else file.pages.first
        _check_page(path, page, file.filehandle.size)
        data = mapped(path)
        main = main_directory(data, page.offset)
        if planes := _color_planes(path, file, page):
            pixels = np.dstack([plane.asarray() for plane in planes])
        elif page.is_memmappable:  # spares a copy of the whole image
            dtype = page.dtype.newbyteorder(file.byteorder)
            pixels = np.frombuffer(data, dtype, page.size, page.dataoffsets[0]).reshape(page.shape)
        elif page.nbytes > SPILLED_FROM and page.axes in ("YXS", "YX"):
            pixels = spilled(_rows_of(page), page.shape, page.dtype)
        else:
            pixels = page.asarray()
        pixels = np.moveaxis(pixels, 0, -1) if page.axes == "SYX" else pixels
        kept, alpha_kind = _without_other_channels(pixels, tuple(page.extrasamples))

        header = header_of(main_directory(data))  # a thumbnail may come first, and have the camera's tags
        own = header_of(main) if exif.ORIENTATION in main.places else header
        bits = page.bitspersample if isinstance(page.bitspersample, int) and pixels.dtype.kind == "u" else None
        metadata = tagged_metadata(main).over(tagged_metadata(main_directory(data)))
        return Stored(
            kept,
            Header(header.settings, own.orientation, main.text(exif.SOFTWARE) or header.software),
            Colors(page.iccprofile) if page.iccprofile else tagged_colors(main, bits),
            with_tiff_extras(metadata, main, lambda tag: f"tag {tifffile.TIFF.TAGS.get(tag, tag)}"),
            full_scale=2**bits - 1 if bits else None,
            premultiplied=alpha_kind == _PREMULTIPLIED,
            more_pages=len(pages) > max(len(planes), 1),
            more_channels=kept.shape != pixels.shape,
        )


def _rows_of(page: Any) -> Iterator[Array]:
    """One strip, or one row of tiles, at a time."""
    band = np.zeros(0)
    for part, (_, _, top, left, _), (_, rows, columns, _) in page.segments(maxworkers=1, buffersize=4 * MEGABYTE):
        if left == 0:
            band = np.zeros((min(rows, page.imagelength - top), page.imagewidth, page.samplesperpixel), page.dtype)
        if part is not None:
            band[:, left : left + columns] = part[0, : len(band), : page.imagewidth - left]
        if left + columns >= page.imagewidth:
            yield band


def _check_page(path: Path, page: Any, file_size: int) -> None:
    width, height, kind = page.imagewidth, page.imagelength, int(page.photometric)
    check_pixels(path, width, height)
    is_mask = kind == _INVERSE_GRAY and page.bitspersample == 1  # as tifffile saves an array of booleans
    if not (is_mask or kind in (_GRAY, _RGB) or (kind == _YCBCR and page.compression == 7)):
        name = getattr(page.photometric, "name", kind)
        raise CcmError(f"{path}: its color model is {name}, not RGB. Save it as RGB.")
    many = page.samplesperpixel > (_MOST_SAMPLES if kind == _RGB else 4) or page.size > 4 * MAX_PIXELS
    if many or page.imagedepth > 1:
        raise CcmError(f"{path}: it has more than four channels. Save it as RGB.")
    if page.is_tiled:
        check_pixels(path, page.tilewidth, page.tilelength)
    ends = (start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=True))
    # tifffile would fill missing strips with black.
    if max(ends) > file_size or len(page.dataoffsets) < math.prod(page.chunked):
        raise CcmError(f"{path}: the TIFF file is truncated.")
    least = page.size * np.min(page.bitspersample).item() / 8 / _BEST_RATIOS.get(int(page.compression), math.inf)
    check_claim(path, width, height, least, file_size)


def _color_planes(path: Path, file: Any, page: Any) -> list[Any]:
    """Red's, green's and blue's page, where a microscopy program has stored each as a gray picture. Or else none."""
    if page.samplesperpixel != 1 or not (file.is_imagej or file.is_ome):
        return []
    series = file.series[0]
    if "C" not in series.axes or series.shape[axis := series.axes.index("C")] != 3:
        return []
    planes = [series[index * math.prod(series.shape[axis + 1 : -2])].aspage() for index in range(3)]
    for plane in planes:
        _check_page(path, plane, file.filehandle.size)
    # ImageJ shows each channel through a table, whose last entry is the channel's color.
    tints = np.array([table[:, -1] for table in (file.imagej_metadata or {}).get("LUTs", ())])
    if tints.shape != (3, 3) or (tints == tints[:, :1]).all():
        return planes
    if not ((tints > 0).sum(axis=0) == 1).all() or not ((tints > 0).sum(axis=1) == 1).all():
        raise CcmError(f"{path}: its three channels are not red, green and blue. Save it as RGB.")
    return [planes[index] for index in tints.argmax(axis=0)]


def _without_other_channels(pixels: Array, extra_kinds: tuple[int, ...]) -> tuple[Array, int | None]:
    """Color, and the first channel that the file calls alpha, with its kind. Others may be infrared, or a mask."""
    if pixels.ndim == 2 or pixels.shape[2] <= 3:
        return pixels, None
    for channel, kind in enumerate(extra_kinds, pixels.shape[2] - len(extra_kinds)):
        if channel >= 3 and kind in (_PREMULTIPLIED, _ALPHA):
            return pixels if pixels.shape[2] == 4 else pixels[..., [0, 1, 2, channel]], kind
    return pixels[..., :3], None


def write_tiff(path: Path, image: Output) -> list[Notice]:
    tags, metadata = _tags_of(image), image.metadata
    digest = new_digest([[float(value) for value in tags.get(number, (0, ()))[1]] for number in _LAYOUT_TAGS])
    pixel_bytes = math.prod(image.content.shape) * image.content.dtype.itemsize
    big = pixel_bytes > 2**32 - 2**27  # with room for the metadata, and for noise that deflating makes larger

    def header(starts: list[int], sizes: list[int], stamp: str) -> bytes:
        last = {
            _STRIP_STARTS: (LONG8 if big else LONG, starts),
            _STRIP_SIZES: (LONG, sizes),
            _STAMP: (ASCII, stamp),
        }
        return exif.tiff_header(tags | last, image.settings, big=big, shot=image.shot_tags(), gps=metadata.gps)

    blank = [0] * -(-image.content.shape[0] // image.strip_rows)
    starts, sizes = [], []
    with path.open("wb") as file:
        file.seek(-(-len(header(blank, blank, "0" * LONGEST_STAMP)) // 64) * 64)
        if not image.compress:
            reserve(file, file.tell() + pixel_bytes)
        for strip in image.passing_strips():
            chunk = _encoded(strip, image.compress)
            digest.update(chunk)
            starts.append(file.tell())
            sizes.append(file.write(chunk))
        file.seek(0)
        file.write(header(starts, sizes, image.stamp + digest.hexdigest()))
    return []


def _encoded(strip: Array, compress: bool) -> bytes | memoryview:
    if compress and strip.dtype.kind != "f":
        # Differences from the pixel to the left compress far better than the values.
        strip = np.diff(strip, axis=1, prepend=np.zeros_like(strip[:, :1]))
    content = np.ascontiguousarray(strip, strip.dtype.newbyteorder("<")).data.cast("B")
    return zlib.compress(content, 1) if compress else content


def _tags_of(image: Output) -> dict[int, tuple[int, Any]]:
    (height, width, channels), floating, metadata = image.content.shape, image.content.dtype.kind == "f", image.metadata
    tags: dict[int, tuple[int, Any]] = {
        256: (LONG, [width]),
        257: (LONG, [height]),
        258: (SHORT, [8 * image.content.dtype.itemsize] * channels),
        259: (SHORT, [8 if image.compress else 1]),
        262: (SHORT, [_RGB]),
        exif.ORIENTATION: (SHORT, [1]),
        277: (SHORT, [channels]),
        278: (LONG, [image.strip_rows]),
        284: (SHORT, [1]),
        exif.SOFTWARE: (ASCII, SOFTWARE),
        339: (SHORT, [3 if floating else 1] * channels),
        34675: (UNDEFINED, image.profile),
        **main_tags(metadata),
        **metadata.geo,
    }
    if image.compress and not floating:
        tags[317] = (SHORT, [2])
    if channels == 4:
        tags[338] = (SHORT, [_ALPHA])
    if metadata.xmp:
        tags[XMP] = (BYTE, metadata.xmp)
    if metadata.iptc:
        tags[IPTC] = (LONG, metadata.iptc + bytes(-len(metadata.iptc) % 4))
    return tags


def read_stamp(path: Path) -> bytes:
    return main_directory(mapped(path)).stored(_STAMP)


def pixel_digest(path: Path) -> str:
    data = mapped(path)
    main = main_directory(data)
    digest = new_digest([main.numbers(number).tolist() for number in _LAYOUT_TAGS])
    starts, sizes = main.numbers(_STRIP_STARTS), main.numbers(_STRIP_SIZES)
    if np.abs(sizes).sum() <= len(data):
        with path.open("rb", buffering=0) as file:  # not through the map, which would keep it all in memory
            for start, size in zip(starts, sizes, strict=True):
                file.seek(int(start))
                digest.update(file.read(int(size)))
    return digest.hexdigest()
