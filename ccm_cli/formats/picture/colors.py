"""What a picture says about its colors, in the ways that several formats share."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import ICC_D50, Chromaticity, Space, adaptation, srgb_decode, xy_to_xyz
from ccm_cli.errors import CcmError, spelled
from ccm_cli.formats.metadata import exif
from ccm_cli.formats.metadata.directories import Directory
from ccm_cli.formats.profile.icc import Curve, primaries_in

Curves = tuple[Curve, Curve, Curve]  # from stored red, green and blue, 0 to 1, to linear
Chromaticities = tuple[Chromaticity, Chromaticity, Chromaticity, Chromaticity]  # red, green, blue and white


@dataclass(frozen=True, eq=False)
class Colors:
    """The statement that ranks highest in its format: a profile, or else curves and chromaticities, never both."""

    profile: bytes | None = None
    curves: Curves | None = None  # they raise CcmError if the file names a curve that cannot be decoded
    chromaticities: Chromaticities | None = None
    neutral: Chromaticity | None = None  # what looks gray, where that is stated apart from R = G = B
    source: str = ""  # where the curves are stated, for messages
    assumed: bool = False  # the file says nothing, and this is what is usual for its kind
    by_default: bool = False  # its format says so, but such a file often holds a camera's own values


def chromaticities_to_d50(chromaticities: Chromaticities, neutral: Chromaticity | None) -> Array:
    """(3, 3) from linear RGB to XYZ, adapted so that what looks gray is D50."""
    space = Space("", "", chromaticities[:3], chromaticities[3])
    return adaptation(xy_to_xyz(neutral) if neutral else space.white, ICC_D50) @ space.to_xyz


def primaries_of(colors: Colors) -> Array | None:
    """(3, 3) from linear RGB to XYZ under D50, if the picture states a color space in which equal values are gray."""
    matrix = primaries_in(colors.profile) if colors.profile else None
    if colors.chromaticities and not colors.profile and not colors.by_default:
        matrix = chromaticities_to_d50(colors.chromaticities, colors.neutral)
    if matrix is None or not np.abs(matrix.sum(axis=1) - ICC_D50).max() < 0.01 or matrix.sum(axis=0).min() < 0.01:
        return None
    return matrix if abs(np.linalg.det(matrix)) > 1e-3 else None


def alike(curve: Curve) -> Curves:
    return curve, curve, curve


def power(exponent: float) -> Curve:
    return lambda x: x**exponent


def undecodable(cause: str) -> Curves:
    """Curves that refuse to be used, so that the file can still be read where the user states its encoding."""

    def refuse(_: Array) -> Array:
        raise CcmError(f"{cause}. Save it with a linear or sRGB curve, or if it has one, give {spelled('encoding')}.")

    return alike(refuse)


def gamma_curves(exponent: float, source: str) -> Curves:
    if not 0.1 <= exponent <= 10:
        return undecodable(f"{source} states a gamma of {exponent:.3g}, which no picture has")
    return alike(power(exponent))


def chromaticities_of(values: Array) -> Chromaticities | None:
    """From eight numbers. Some programs write zeros for "unknown"."""
    if np.size(values) != 8 or not np.isfinite(values).all():
        return None
    points = np.reshape(values, (4, 2)).astype(float)
    (ax, ay), (bx, by) = points[1:3] - points[0]
    if points[3, 1] <= 0 or abs(ax * by - ay * bx) < 1e-6:
        return None
    return cast(Chromaticities, tuple((float(x), float(y)) for x, y in points))


def _video(slope: float, gain: float, knee: float) -> Curve:
    """The inverse of a video camera's curve, which is what leads back to the light in the scene."""
    return lambda x: np.where(x < slope * knee, x / slope, ((x + gain - 1) / gain) ** (1 / 0.45))


_D65, _C, _E = (0.3127, 0.3290), (0.310, 0.316), (1 / 3, 1 / 3)
REC709: Chromaticities = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06), _D65)
_ADOBE_RGB: Chromaticities = ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06), _D65)
_SMPTE_C: Chromaticities = ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070), _D65)
_P3 = ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060))
SRGB_CURVES, LINEAR_CURVES = alike(srgb_decode), alike(power(1.0))

# The code points of ITU-T H.273.
_PRIMARIES: dict[int, Chromaticities] = {
    1: REC709,
    4: ((0.67, 0.33), (0.21, 0.71), (0.14, 0.08), _C),
    5: ((0.64, 0.33), (0.29, 0.60), (0.15, 0.06), _D65),
    6: _SMPTE_C,
    7: _SMPTE_C,
    8: ((0.681, 0.319), (0.243, 0.692), (0.145, 0.049), _C),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046), _D65),
    10: ((1.0, 0.0), (0.0, 1.0), (0.0, 0.0), _E),
    11: (*_P3, (0.314, 0.351)),
    12: (*_P3, _D65),
    22: ((0.630, 0.340), (0.295, 0.605), (0.155, 0.077), _D65),
}
_TRANSFERS: dict[int, Curve] = {
    **dict.fromkeys((1, 6, 11, 12, 14, 15), _video(4.5, 1.099296826809442, 0.018053968510807)),
    4: power(2.2),
    5: power(2.8),
    7: _video(4.0, 1.1115, 0.0228),
    8: power(1.0),
    13: srgb_decode,
    17: lambda x: x**2.6 * 52.37 / 48,
}
_OTHER_TRANSFERS = {9: "logarithmic", 10: "logarithmic", 16: "PQ (HDR)", 18: "HLG (HDR)"}
UNSPECIFIED = 2

_TRANSFER_FUNCTION, _WHITE_POINT, _PRIMARY_CHROMATICITIES, _TRANSFER_RANGE = 301, 318, 319, 342
_COLOR_SPACE, _GAMMA = 40961, 42240


def srgb_colors(source: str) -> Colors:
    return Colors(curves=SRGB_CURVES, chromaticities=REC709, source=source)


def cicp_primaries(code: int) -> Chromaticities | None:
    return _PRIMARIES.get(code)


def cicp_curves(transfer: int, matrix: int, full_range: bool, bits: int) -> Curves:
    if matrix != 0:
        return undecodable("its cICP chunk says that it holds luma and chroma, not RGB")
    if transfer not in _TRANSFERS:
        name = _OTHER_TRANSFERS.get(transfer, f"number {transfer}")
        return undecodable(f"it states the curve {name}, which ccm cannot decode")
    curve, step = _TRANSFERS[transfer], 2 ** (bits - 8) / (2**bits - 1)
    # Video's narrow range has black at 16 and white at 235, in steps of 8 bits.
    return alike(curve if full_range else lambda x: curve(np.maximum(x / step - 16, 0) / 219))


def tagged_colors(main: Directory, bits: int | None) -> Colors:
    """From TIFF's colorimetry tags, or else from EXIF's color space. `bits` is None for floats."""
    shot = main.linked(exif.EXIF_DIRECTORY)
    stated = chromaticities_of(np.concatenate([main.numbers(_PRIMARY_CHROMATICITIES), main.numbers(_WHITE_POINT)]))
    # EXIF describes integers only. On floats, its color space was copied from the camera's file with the other tags.
    space, gamma = (shot.first(_COLOR_SPACE), shot.first(_GAMMA)) if bits else (None, None)
    is_adobe = space == 2 or (space == 0xFFFF and shot.linked(exif.INTEROPERABILITY_DIRECTORY).stored(1)[:3] == b"R03")
    chromaticities = stated or (REC709 if space == 1 else _ADOBE_RGB if is_adobe else None)
    curves, source = None, "its EXIF color space"
    if _TRANSFER_FUNCTION in main.places or _TRANSFER_FUNCTION in main.damaged:
        curves, source = _table_curves(main, bits), "its TransferFunction tag"
    elif space == 1:
        curves = SRGB_CURVES
    elif is_adobe:
        curves = alike(power(563 / 256))
    elif gamma:
        curves, source = gamma_curves(gamma, "its EXIF data"), "its EXIF gamma"
    return Colors(curves=curves, chromaticities=chromaticities, source=source)


def _table_curves(main: Directory, bits: int | None) -> Curves:
    values, length = main.numbers(_TRANSFER_FUNCTION), 2 ** (bits or 0)
    if not bits or len(values) not in (length, 3 * length) or not (values[length - 1 :: length] > 0).all():
        return undecodable("its TransferFunction tag is damaged, or does not fit its samples")
    if _TRANSFER_RANGE in main.places and main.numbers(_TRANSFER_RANGE).tolist() != [0, 65535] * 3:
        return undecodable("its TransferFunction comes with a TransferRange, which ccm cannot decode")
    tables = np.broadcast_to(values.reshape(-1, length) / 65535, (3, length))

    def through(table: Array) -> Curve:
        return lambda x: np.interp(x, np.linspace(0, 1, length), table)

    return through(tables[0]), through(tables[1]), through(tables[2])
