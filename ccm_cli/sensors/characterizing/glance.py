"""A first look at one dark or flat: enough to sort it, and to tell what is wrong with it, in a few kilobytes."""

from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.errors import CcmError, spelled
from ccm_cli.sensors.data import as_iso
from ccm_cli.sensors.mosaic import SMALLEST_PLANE, Mosaic, middle

DARK, FLAT = "dark", "flat"
_PROFILE_ROWS = 120


@dataclass(frozen=True)
class Exposure:
    """None is not known."""

    iso: float | None = None
    analog_gain: float | None = None
    seconds: float | None = None
    f_number: float | None = None
    photons: float | None = None  # on one pixel, which an EMVA 1288 descriptor tells

    @property
    def amplification(self) -> float | None:
        return as_iso(self.iso, self.analog_gain)

    @property
    def light(self) -> float | None:
        """What the signal should be proportional to, under one lamp."""
        return self.photons or self.seconds


@dataclass(frozen=True, eq=False)
class Glance:
    role: str
    exposure: Exposure
    mosaic: Mosaic
    stated_black: Array | None  # (planes,) where the file or the user gives one
    white_level: float
    blocks: Array  # (planes, rows, columns) means, without hot pixels
    profile: Array  # the mean of each few rows
    noises: Array  # (planes,) from neighboring samples
    row_noise: float  # what whole rows jump by
    clipped: float  # the largest share of a plane's samples at saturation
    cut_off: bool  # whether its noise is cut off below

    @property
    def noise(self) -> float:
        return float(self.noises.mean())

    @property
    def span(self) -> float:
        return self.white_level - (0 if self.stated_black is None else float(self.stated_black.min()))


def glance_at(frame: Frame, role: str, exposure: Exposure, states_black: bool) -> Glance:
    if frame.pattern is None:
        raise CcmError("it is demosaiced, which mixes the pixels' noise. Give the RAW file, or the sensor's own dump.")
    if min((mosaic := Mosaic.of(frame)).plane_size) < SMALLEST_PLANE:
        raise CcmError(f"it is too small. Each color needs {SMALLEST_PLANE} samples down and across.")
    if not (frame.bounded and np.isfinite(frame.data.sum(dtype=float))):
        raise CcmError(
            f"it holds floating-point values. Give whole counts, or finite ones with {spelled('white_level')}."
        )
    blocks, rows, noises, clipped, cut_off = [], [], [], 0.0, False
    for plane in mosaic.planes(frame.data):
        calm = cv2.medianBlur(samples := plane.astype(np.float32), 3)
        some = samples[:: 1 + len(samples) // 200]
        noises.append(noise := _noise(some))
        # The median itself would be coarse where the noise is under a count.
        np.clip(samples, calm - (5 * noise + 2), calm + (5 * noise + 2), out=samples)
        blocks.append(mosaic.block_means(samples))
        rows.append(samples[: mosaic.plane_size[0]].mean(axis=1, dtype=float))
        clipped, cut_off = max(clipped, _clipped_share(some, frame)), cut_off or _is_cut_off(some, noise)
    if mosaic.is_monochrome and role == FLAT:
        _refuse_hidden_pattern(frame, float(middle(blocks[0])))
    black = np.broadcast_to(frame.tiled(frame.black), frame.size)
    stated = np.array([plane[:96, :96].mean(dtype=float) for plane in mosaic.planes(black)]) if states_black else None
    profile = np.array(
        [part.mean() for part in np.array_split(np.mean(rows, axis=0), min(_PROFILE_ROWS, len(rows[0])))]
    )
    row_noise = float(1.4826 * np.median(np.abs(np.diff(rows, 2))) / 6**0.5)
    seen = np.array(blocks, np.float32), profile, np.array(noises), row_noise
    return Glance(role, exposure, mosaic, stated, frame.white_level, *seen, clipped, cut_off)


def _noise(samples: Array) -> float:
    steps = np.abs(np.diff(samples, axis=1))
    return float(np.sqrt(np.mean(np.minimum(steps, np.quantile(steps, 0.995)) ** 2) / 2))


def _clipped_share(samples: Array, frame: Frame) -> float:
    """Noise thins out upward, whereas saturation heaps up, often under the file's white level."""
    top = np.quantile(samples, 0.998, method="lower")
    if top < frame.black_level + 0.6 * frame.span:
        return 0.0
    heap, below = np.mean(samples >= top), samples[samples < top]
    is_heap = top >= 0.999 * frame.white_level or not below.size or heap > 3 * np.mean(samples == below.max()) + 0.004
    return float(heap) if is_heap else 0.0


def _is_cut_off(samples: Array, noise: float) -> bool:
    """Some cameras hold every value at their black level or above. Noise under a count looks the same, though."""
    floor = np.quantile(samples, 0.002, method="lower")
    return bool(np.mean(samples <= floor) > 0.05 and (floor <= 0 or noise > 0.8))


def _refuse_hidden_pattern(frame: Frame, level: float) -> None:
    sites = [frame.data[y::2, x::2].mean(dtype=float) for y, x in np.ndindex(2, 2)]
    if np.ptp(sites) > 0.05 * level + 1:
        raise CcmError(f"it is a gray picture that holds a color mosaic. Describe it with {spelled('sensor')}.")
