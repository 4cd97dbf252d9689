"""Which cameras of a production line differ from the rest, and how. All have shot one chart on one rig."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.evaluation.state import noise_change, state_of
from ccm_cli.patches import PatchTable
from ccm_cli.record import exposure_ratio

FEWEST_UNITS = 5
_FAR, _FAR_IN_COLOR = 4.2, 4.5  # in standard deviations, and in multiples of the median unit's difference
# Under these, a difference is not worth a word, however alike the others are.
_LEAST = (0.03, 0.15, 0.2, 0.25, *[0.015] * 4)  # of the white's ratios, stops, black, noise, paleness and three leaks
_LEAST_COLOR = 0.3
_REASONS = (
    "its white's R/G is {:+.1%} off",
    "its white's B/G is {:+.1%} off",
    "its exposure is {:+.2f} stop off",
    "its black is {:+.2f}% of saturation off",
    "its noise is {:+.0%} off",
    "the paleness of its colors, which crosstalk raises, is {:+.1%} off",
    *(f"the share of other colors in its {name} is {{:+.1%}} off" for name in ("red", "green", "blue")),
)


@dataclass(frozen=True)
class Standing:
    """One unit against the line's middle."""

    red: float  # its white's R/G, as a share more
    blue: float
    exposure: float  # in stops, at equal settings
    difference: float  # the mean ΔE00 of its patches, once its white is balanced
    reasons: tuple[str, ...]  # why it is an outlier, if it is


def _stacked(tables: Sequence[PatchTable], column: Callable[[PatchTable], Array]) -> Array:
    """(units, patches, 3): each patch's mean over a unit's shots, or NaN where it was left out."""
    names, means = list(dict.fromkeys(tables[0].names)), []
    for table in tables:
        rows = (np.array(table.names) == np.array(names)[:, None]) * (table.weight > 0)
        means.append(rows @ column(table) / np.where(rows.any(axis=1), rows.sum(axis=1), np.nan)[:, None])
    return np.array(means)


def _balanced(tables: Sequence[PatchTable]) -> tuple[Array, Array, Array]:
    """The patches that half of the units have, each unit's of them with the line's white, and the gains to that."""
    rgb = _stacked(tables, lambda table: table.rgb)
    shared = np.isfinite(rgb[..., 0]).mean(axis=0) >= 0.5
    rgb, gains = rgb[:, shared], np.ones((len(rgb), 3))
    for _ in range(2):
        usual = np.nanmedian(rgb * gains[:, None], axis=0)
        gains = np.nansum(usual + 0 * rgb, axis=1) / np.nansum(rgb, axis=1)
    return shared, rgb * gains[:, None], gains


def _far(values: Array, least: float) -> Array:
    """Of (units, measures) with one spread, which is taken again without those that are plainly off."""
    off = np.abs(values - np.median(values, axis=0))
    luck = _luck(len(values))
    spread = np.sqrt(np.mean(off[off <= 3 * luck * 1.4826 * np.median(off)] ** 2))
    return off > max(_FAR * luck * (1 + 3 / off.size) * spread, least)


def _luck(count: int) -> float:
    """A few units may be alike by chance, so it takes more to stand out among them."""
    return 1 + (5 / count) ** 3


def standings(tables: Sequence[PatchTable], to_xyz: Callable[[Array], Array], white_xyz: Array) -> list[Standing]:
    """`to_xyz` takes the first unit's RGB. Any fair model of the camera will do."""
    _, balanced, gains = _balanced(tables)
    usual_rgb = np.nanmedian(balanced, axis=0)
    colors, usual = to_xyz(np.nan_to_num(balanced) / gains[0]), to_xyz(usual_rgb / gains[0])
    differences = np.mean(delta_e("de00", colors, usual, white_xyz), axis=1, where=np.isfinite(balanced[..., 0]))
    states, first = [state_of(table) for table in tables], tables[0].record().settings
    ratios = np.log([(each.red_ratio, each.blue_ratio) if each else (1, 1) for each in states])
    stops = -np.log2(gains[:, 1:2] * [[exposure_ratio(table.record().settings, first) or 1] for table in tables])
    black = np.array([[each.black if each else 0] for each in states])
    noise = np.log([[max(1 + (noise_change(table, tables[0]) or 0), 0.01)] for table in tables])
    paler = np.array([[_paler(own, usual_rgb)] for own in balanced])
    leaks = np.array([_leaks(own, usual_rgb) for own in balanced])
    measures = (ratios, stops, black, noise, paler, *leaks.T[..., None])
    far = np.hstack([_far(values, least) for values, least in zip(measures, _LEAST, strict=True)])
    figures = np.hstack([each - np.median(each, axis=0) for each in measures])
    figures[:, [0, 1, 4]] = np.expm1(figures[:, [0, 1, 4]])
    middle, found = float(np.median(differences)), []
    for at, (own, difference) in enumerate(zip(figures.tolist(), differences.tolist(), strict=True)):
        reasons = [text.format(value) for text, value, is_far in zip(_REASONS, own, far[at], strict=True) if is_far]
        if difference > max(_FAR_IN_COLOR * _luck(len(tables)) * middle, _LEAST_COLOR):
            reasons.append(f"its colors are off by ΔE00 {difference:.2f}, where the median unit's are by {middle:.2f}")
        if far[at, 0] and abs(own[0]) > 2 * abs(own[1]):
            reasons.append("another infrared filter would do that")
        found.append(Standing(own[0], own[1], own[2], difference, tuple(reasons) * (len(tables) >= FEWEST_UNITS)))
    return found


def _as_shares(own: Array, usual: Array) -> tuple[Array, Array]:
    """The patches that the unit has, as shares of the usual sum in each channel."""
    known = np.isfinite(own[:, 0])
    total = usual[known].sum(axis=0)
    return own[known] / total, usual[known] / total


def _paler(own: Array, usual: Array) -> float:
    """The share of their color that the patches have lost. Shifted filters hardly change it, and crosstalk does."""
    own, usual = _as_shares(own, usual)
    tints, usual_tints = (each - each.mean(axis=1, keepdims=True) for each in (own, usual))
    return 1 - float((tints * usual_tints).sum() / max((usual_tints**2).sum(), 1e-30))


def _leaks(own: Array, usual: Array) -> Array:
    """(3,) the share of each channel that comes from the others. A shifted green only trades red for blue."""
    own, usual = _as_shares(own, usual)
    root = (np.abs(usual).mean(axis=1, keepdims=True) + 1e-9) ** -0.5
    mixing = np.linalg.lstsq(usual * root, own * root)[0]
    return 1 - np.diag(mixing) / mixing.sum(axis=0)


def mean_table(tables: Sequence[PatchTable]) -> PatchTable:
    """The chart as the average unit sees it."""
    shared, balanced, gains = _balanced(tables)
    first, level = tables[0], np.exp(-np.log(gains).mean(axis=0))
    table = first.take(np.array([first.names.index(name) for name in dict.fromkeys(first.names)]))
    rgb, noise = table.rgb.copy(), None
    rgb[shared] = np.nanmean(balanced, axis=0) * level
    if table.rgb_std is not None:
        noise = table.rgb_std.copy()
        noise[shared] = np.nanmean(_stacked(tables, lambda each: np.asarray(each.rgb_std))[:, shared], axis=0)
    whites = [
        each.white_rgb[0] * gain * level for each, gain in zip(tables, gains, strict=True) if each.white_rgb is not None
    ]
    status = tuple(
        "ok" if ok else own if own != "ok" else "outlier"
        for ok, own in zip(shared, table.column("status"), strict=True)
    )
    text = {**table.text, "status": status, "capture": (f"the mean of {len(tables)} units",) * len(table)}
    text = {name: column for name, column in text.items() if name not in ("serial", "time")}
    white = np.tile(np.mean(whites, axis=0), (len(table), 1)) if whites else None
    return replace(table, rgb=rgb, rgb_std=noise, weight=1.0 * shared, white_rgb=white, text=text, notices=())
