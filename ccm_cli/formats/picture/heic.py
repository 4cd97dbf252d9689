"""HEIC, as phones write it, through the `heic` extra."""

import importlib.util
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli.errors import CcmError
from ccm_cli.formats.files import MAX_IMAGE_BYTES, check_pixels, read_bytes
from ccm_cli.formats.metadata.carried import Metadata, tagged_metadata
from ccm_cli.formats.metadata.directories import MAX_VALUE_BYTES, Content, Directory, main_directory
from ccm_cli.formats.metadata.header import Header, header_of
from ccm_cli.formats.picture import colors
from ccm_cli.formats.picture.colors import Colors
from ccm_cli.formats.picture.content import Stored, has_hdr_gain_map

MARK = rb"....ftyp(he[iv][cxms]|m[is]f1(?!.*avif))"
SUFFIXES = frozenset((".heic", ".heif", ".hif"))
NEEDS_EXTRA = "HEIC files need the heic extra. In the project's folder, run: pip install '.[heic]'"
# A TIFF header after the EXIF item's own, which is its length, and usually a name.
_EXIF = re.compile(rb"(?:Exif\0\0|\0\0\0\0)(?=MM\0\*\0\0\0\x08|II\*\0\x08\0\0\0)")


def is_readable() -> bool:
    return importlib.util.find_spec("pi_heif") is not None


def _exif_of(data: Content) -> Directory:
    found = _EXIF.search(data)
    return main_directory(data[found.end() : found.end() + MAX_VALUE_BYTES]) if found else Directory()


def read_header(data: Content) -> Header:
    """The decoder turns the picture upright as the file's boxes say, which EXIF's orientation only repeats."""
    return replace(header_of(_exif_of(data)), orientation=1)


def read_heic(path: Path) -> Stored:
    if not is_readable():
        raise CcmError(f"{path}: {NEEDS_EXTRA}")
    import pi_heif

    data = read_bytes(path, MAX_IMAGE_BYTES)
    if _end_of_boxes(data) > len(data):  # the decoder would paint the missing tiles green
        raise CcmError(f"{path}: the file is truncated. Copy it again.")
    file = pi_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    check_pixels(path, *file.size)
    info, main = file.info, _exif_of(data)
    metadata = tagged_metadata(main).over(Metadata(xmp=info.get("xmp") or b""))
    return Stored(
        np.array(file[file.primary_index]),
        read_header(data),
        Colors(info["icc_profile"]) if info.get("icc_profile") else _coded_colors(info.get("nclx_profile") or {}),
        metadata.upright(header_of(main).orientation),
        full_scale=2 ** info["bit_depth"] - 1,
        premultiplied=file.premultiplied_alpha,
        more_pages=len(file) > 1,
        hdr_gain_map=has_hdr_gain_map(data) or b"tmap" in data[8 : int.from_bytes(data[:4], "big")],
    )


def _end_of_boxes(data: bytes) -> int:
    """Each starts with its size. A size of 1 is given in full after its name, and one of 0 runs to the file's end."""
    at = 0
    while data[at + 4 : at + 8].isalnum() and (size := int.from_bytes(data[at : at + 4])):
        at += max(int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size, 8)
    return at


def _coded_colors(codes: dict[str, int]) -> Colors:
    """The decoder has turned luma and chroma into RGB. What the file does not state is sRGB's."""
    stated = codes.get("transfer_characteristics", colors.UNSPECIFIED)
    curves = colors.SRGB_CURVES if stated == colors.UNSPECIFIED else colors.cicp_curves(stated, 0, True, 8)
    primaries = colors.cicp_primaries(codes.get("color_primaries", colors.UNSPECIFIED)) or colors.REC709
    return Colors(curves=curves, chromaticities=primaries, source="its header")
