"""The regions to measure: rectangles and polygons in YAML, or a mask as a picture."""

import io
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import stored_view
from ccm_cli.capture.regions import Polygon, Region, mask_parts
from ccm_cli.errors import CcmError, shorten
from ccm_cli.formats.captures import read_stored
from ccm_cli.formats.files import MAX_IMAGE_BYTES, read_bytes
from ccm_cli.formats.kinds import PICTURE, Glimpse
from ccm_cli.formats.yaml_file import check_keys, number_in, read_yaml

_RECTANGLE = ("x", "y", "width", "height")
_FARTHEST = 1e7


def read_regions(path: Path) -> list[Region]:
    if not PICTURE.describes(path):
        return regions_of(read_yaml(path), path)
    if Glimpse.of(path).head.startswith(b"\xff\xd8"):
        raise CcmError(f"{path}: a JPEG blurs a mask's values, so that each edge would be a region. Save it as PNG.")
    pixels, orientation = _palette_mask(path) or _plain_mask(path)
    upright = np.empty_like(pixels.swapaxes(0, 1) if orientation >= 5 else pixels, order="C")
    stored_view(upright, orientation)[:] = pixels
    try:
        return regions_of_mask(upright)
    except CcmError as error:
        raise CcmError(f"{path}: {error}") from None


def _plain_mask(path: Path) -> tuple[Array, int]:
    stored = read_stored(path)
    return stored.pixels, stored.header.orientation


def _palette_mask(path: Path) -> tuple[Array, int] | None:
    """A labeling tool's palette only makes the labels visible. None if there is no palette, or it is damaged."""
    from PIL import Image, ImageOps

    data = io.BytesIO(read_bytes(path, MAX_IMAGE_BYTES))
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(data, formats=("PNG", "TIFF")) as image:
            if image.mode != "P":
                return None
            upright = ImageOps.exif_transpose(image)
            labels, colors = np.array(upright), np.array(upright.convert("RGBA"))
    except Exception:  # the usual reader says what is wrong
        return None
    # A program that only packs a picture into a palette numbers its colors in any order.
    is_empty = ~colors[..., :3].any(axis=2) | (colors[..., 3] == 0)
    packed = (colors[..., :3] == colors[..., :1]).all() or (is_empty & (labels > 0)).any()
    # But it never gives one color two numbers.
    distinct = colors.reshape(-1, 4)[np.unique(labels, return_index=True)[1]]
    return colors if packed and len(np.unique(distinct, axis=0)) == len(distinct) else labels, 1


def regions_of_mask(mask: Array) -> list[Region]:
    """A gray mask's regions are named by their values, and a colored one's as #rrggbb. What is transparent is none."""
    if mask.ndim not in (2, 3) or mask.shape[2:] > (4,) or mask.dtype.kind not in "buif" or (mask % 1).any():
        raise CcmError("a mask must be a picture of whole numbers.")
    planes = mask.reshape(*mask.shape[:2], -1)
    if planes.shape[2] in (2, 4):
        alpha, planes = planes[..., -1], planes[..., :-1]
        # A mask that is painted in black on nothing has only its alpha to tell.
        planes = planes * (alpha > 0)[..., None] if planes[alpha > 0].any() or alpha.all() else alpha[..., None]
    if (planes == planes[..., :1]).all():
        return mask_parts(planes[..., 0].astype(np.int64))
    codes = _packed(planes >> 8 if planes.dtype == np.uint16 else planes, 8)
    # Colors of 16 bits may differ from each other, or from black, only in their low bytes.
    if planes.dtype == np.uint16 and len(np.union1d(codes, 0)) < len(np.union1d(whole := _packed(planes, 16), 0)):
        return mask_parts(whole, "#{:012x}")
    return mask_parts(codes, "#{:06x}")


def _packed(planes: Array, bits: int) -> Array:
    return planes.astype(np.int64) @ (1 << bits * np.array([2, 1, 0]))


def regions_of(document: dict[str, Any], source: object) -> list[Region]:
    check_keys(document, source, ["regions"], ["regions"])
    if not isinstance(entries := document["regions"], list) or not entries:
        raise CcmError(
            f"{source}: 'regions' must be a list, with lines such as '- "
            f"{{name: leaf, x: 10, y: 20, width: 30, height: 40}}'."
        )
    regions: list[Region] = [
        _region_of(entry, number, f"{source}, region {number}") for number, entry in enumerate(entries, 1)
    ]
    if twice := [name for name, count in Counter(region.name for region in regions).items() if count > 1]:
        raise CcmError(f"{source}: two regions are named '{shorten(twice[0])}'.")
    return regions


def _region_of(entry: Any, number: int, source: str) -> Polygon:
    is_polygon = isinstance(entry, dict) and "polygon" in entry
    keys = ("polygon",) if is_polygon else _RECTANGLE
    check_keys(entry, source, ("name", *keys), keys)
    if not isinstance(name := entry.get("name", str(number)), str) or not name.strip():
        raise CcmError(f"{source}: its name must be some text.")
    if not is_polygon:
        x, y, width, height = (
            number_in(entry[key], source, key, -_FARTHEST if len(key) == 1 else 1, _FARTHEST) for key in keys
        )
        return Polygon(name, np.array([(x, y), (x + width, y), (x + width, y + height), (x, y + height)]))
    points = entry["polygon"]
    if not (isinstance(points, list) and len(points) >= 3 and all(isinstance(p, list) and len(p) == 2 for p in points)):
        raise CcmError(f"{source}: a polygon is a list of at least three points, as in [[10, 10], [60, 12], [40, 90]].")
    return Polygon(
        name,
        np.array([[number_in(part, source, "polygon", -_FARTHEST, _FARTHEST) for part in point] for point in points]),
    )
