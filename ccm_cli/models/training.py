"""A patch table made ready for fitting: usable rows only, one scale, both whites settled."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import uv_prime, xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import same_white
from ccm_cli.colorimetry.subjects import Subject
from ccm_cli.colorimetry.white import estimate_white
from ccm_cli.errors import CcmError, Notice
from ccm_cli.patches import PatchTable, label_numbers

# Where the camera's white came from.
GIVEN, NEUTRALS, BRIGHTEST = "table", "neutral patches", "brightest patch"
_ROWS = ("names", "rgb", "xyz", "whites", "weight", "groups", "captures", "centers", "rgb_std", "reflectance")


@dataclass(frozen=True, eq=False)
class Training:
    names: Array  # (n,) of str
    rgb: Array  # (n, 3) in the table's units
    xyz: Array  # (n, 3) with white at Y = 1
    whites: Array  # (n, 3) each row's reference white
    weight: Array  # (n,) above 0, with a mean of 1
    groups: Array  # (n,) equal for repeats of one patch
    captures: Array  # (n,) equal for rows of one shot
    white_rgb: Array  # (3,)
    white_xyz: Array  # (3,) at Y = 1; the mean when lights are pooled
    white_source: str = GIVEN
    reference_scale: float = 1.0  # the white's Y in the table
    white_is_colored: bool = False  # the brightest patch had to serve as the white, and is no white
    pooled: bool = False
    rendered: bool = False  # a tone curve has been undone, so the values are no sensor's own
    illuminant: str = ""
    centers: Array | None = None
    rgb_std: Array | None = None
    reflectance: Array | None = None
    subject: Subject | None = None  # what the model will be used on
    notices: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.rgb)

    @property
    def balanced(self) -> Array:
        return self.rgb / self.white_rgb

    def errors(self, metric: str, xyz: Array) -> Array:
        return delta_e(metric, xyz, self.xyz, self.whites)

    def rows(self, rows: Array) -> "Training":
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROWS if getattr(self, name) is not None})

    def take(self, rows: Array) -> "Training":
        """Some of the rows, to train on. A white that was estimated from the patches is estimated again from these."""
        part = self.rows(rows)
        part = replace(part, weight=part.weight / part.weight.mean())
        return part.with_estimated_white() if self.white_source == NEUTRALS else part

    def with_estimated_white(self) -> "Training":
        return replace(self, white_rgb=estimate_white(self.rgb, self.xyz, self.white_xyz, self.weight))


def prepare(table: PatchTable, *, align: bool = True) -> Training:
    """`align` brings every capture to the first one's exposure."""
    if table.xyz is None:
        raise CcmError(f"{table.source}: there are no reference colors. Add the columns X, Y, Z, or L, a, b.")
    usable = table.take(table.weight > 0)
    if not len(usable):
        raise CcmError(f"{table.source}: every patch has weight 0, so there is nothing to work with.")
    assert usable.xyz is not None
    if not (usable.xyz[:, 1].max() > 0 and usable.rgb.max() > 0):
        raise CcmError(f"{table.source}: every patch is black. Check the exposure, the black level and the columns.")

    rgb, whites, camera_whites, source = usable.rgb, usable.white_xyz, usable.white_rgb, GIVEN
    notices: list[Notice] = []
    colored = False
    if whites is None:
        if camera_whites is not None:
            raise CcmError(f"{table.source}: white_R, white_G and white_B need white_X, white_Y and white_Z.")
        brightest = int(np.argmax(usable.xyz[:, 1]))
        whites, camera_whites = (np.tile(side[brightest], (len(rgb), 1)) for side in (usable.xyz, rgb))
        source = BRIGHTEST
        message = f"the table has no white columns, so the brightest patch, {usable.names[brightest]}, is the white"
        notices.append(Notice("white-from-patch", message))
        if colored := _is_a_color(usable.xyz, brightest):
            message = (
                f"the brightest patch, {usable.names[brightest]}, is a color and not a white, so grays will come out "
                "tinted. Add white_X, white_Y and white_Z"
            )
            notices.append(Notice("colored-white", message))
    if not (whites > 0).all():
        raise CcmError(f"{table.source}: the reference white must be above 0 in X, Y and Z.")
    scale = _reference_scale(rgb, usable.xyz, whites)
    xyz, whites = usable.xyz / scale, whites / scale
    if np.median(xyz[:, 1] / whites[:, 1]) > 2 or np.max(xyz[:, 1] / whites[:, 1]) < 0.02:
        raise CcmError(f"{table.source}: X, Y, Z are not on the scale of white_Y. Give both as fractions or percent.")

    pooled = not same_white(whites, whites[0])
    gain = np.ones_like(rgb)
    if camera_whites is not None:
        _require_positive(camera_whites, table.source)
    captures = label_numbers(usable.column("capture"))
    if align and not pooled and camera_whites is not None and source == GIVEN:
        gain = _to_first_exposure(camera_whites, notices)
    elif align and not pooled and captures.any():
        gain = _levels_of_captures(rgb, xyz, captures)[:, None] * gain
        if camera_whites is not None:
            camera_whites = camera_whites * gain[np.argmax(xyz[:, 1])]
    mean_white = whites.mean(axis=0)
    data = Training(
        names=np.array(usable.names, dtype=object),
        rgb=rgb * gain,
        xyz=xyz,
        whites=whites,
        weight=usable.weight / usable.weight.mean(),
        groups=label_numbers(usable.names),
        captures=captures,
        white_rgb=np.ones(3) if camera_whites is None else camera_whites.mean(axis=0) if pooled else camera_whites[0],
        white_xyz=mean_white / mean_white[1],
        white_source=NEUTRALS if camera_whites is None else source,
        reference_scale=float(scale[0, 0]),
        white_is_colored=colored,
        pooled=pooled,
        illuminant=usable.record().illuminant,
        centers=usable.centers if usable.centers is not None or usable.cells is None else usable.cells[:, ::-1] * 1.0,
        rgb_std=None if usable.rgb_std is None else usable.rgb_std * gain,
        reflectance=usable.reflectance,
        notices=(*table.notices, *notices),
    )
    if camera_whites is None:
        data = data.with_estimated_white()
        _require_positive(data.white_rgb, table.source)
    return data


def _is_a_color(xyz: Array, row: int) -> bool:
    """A chart's colors lie around its white. With the white row missing, the brightest is a yellow at their edge."""
    places = uv_prime(xyz[xyz[:, 1] > 0])
    others = places - uv_prime(xyz[row])
    angles = np.sort(np.arctan2(*others[np.linalg.norm(others, axis=1) > 0.004].T))
    return bool(len(angles) >= 8 and np.diff(angles, append=angles[0] + 2 * np.pi).max() >= 0.8 * np.pi)


def _levels_of_captures(rgb: Array, xyz: Array, captures: Array) -> Array:
    """(n,) gains to the first capture's exposure, from the patches. A capture with too few to tell is left as it is."""
    first = captures == 0
    to_rgb = np.linalg.lstsq(xyz[first], rgb[first])[0]
    counts, measured, expected = (
        np.bincount(captures, each) for each in (None, rgb.sum(axis=1), (xyz @ to_rgb).sum(axis=1))
    )
    known = (counts >= 6) & (counts[0] >= 12) & (measured > 0) & (expected > 0)
    ratios = np.divide(expected, measured, out=np.ones(len(counts)), where=known)
    return ratios[captures] / ratios[0]


def _require_positive(white: Array, source: str) -> None:
    if not (white > 0).all():
        raise CcmError(f"{source}: the camera's white is not above 0 in every channel. Is the black level too high?")


def _reference_scale(rgb: Array, xyz: Array, whites: Array) -> Array:
    """(n, 1): what to divide each row by.

    White Y may differ by row because tables in percent and in fractions were joined, or because the lights really
    differ in power. Only in the second case does the camera's response follow it.
    """
    own = whites[:, 1:2]
    lit = (rgb.sum(axis=1) > 0) & (xyz[:, 1] > 0)
    if np.ptp(own) == 0 or not lit.any():
        return own
    response = np.log(rgb[lit].sum(axis=1) / xyz[lit, 1])
    return own if np.std(response + np.log(own[lit, 0])) < np.std(response) else np.full_like(own, own.mean())


def _to_first_exposure(camera_whites: Array, notices: list[Notice]) -> Array:
    """(n, 3) gains that bring each row to the first row's exposure, or to its balance if the lamp differs too."""
    ratio = camera_whites[0] / camera_whites
    level = ratio.mean(axis=1, keepdims=True)
    if np.abs(ratio / level - 1).max() > 0.03:
        message = "the camera's white differs in color between rows, so each row is balanced to the first one's"
        notices.append(Notice("mixed-light", message))
        return ratio
    return np.repeat(level, 3, axis=1)


def require_colorful(data: Training) -> None:
    """Three channels can only be told apart by patches that differ in hue."""
    if len(data) < 3:
        return
    opponent = xyz_to_lab(data.xyz, data.whites)[:, 1:]
    if np.linalg.svd(opponent, compute_uv=False)[1] < 2.0:
        raise CcmError("the reference colors are all gray, or all of one hue. A fit needs patches of several hues.")
    spread = np.linalg.svd(data.balanced, compute_uv=False)
    if spread[1] < 0.015 * spread[0] or spread[2] < 2e-4 * spread[0]:
        raise CcmError(
            "the camera's values are all gray, or two of its channels are the same. "
            "A fit needs three distinct channels and patches of several hues."
        )
