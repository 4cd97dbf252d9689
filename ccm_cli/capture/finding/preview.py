"""A frame at a size fit for finding and drawing a chart."""

from dataclasses import dataclass

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.finding.agreement import Agreement, agreement
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.capture.frame import Box, Frame
from ccm_cli.charts.chart import Chart

# At this size a chart of 5% of the frame's width has patches of 7 pixels or more.
_LONGEST, _SHORTEST = 1800, 1100


@dataclass(frozen=True, eq=False)
class Preview:
    picture: Array  # (h, w, 3) linear
    scale: float  # frame pixels per preview pixel
    origin: Array  # (2,) where it starts in the frame
    top: Array  # (3,) the signal at which each channel clips

    @classmethod
    def of(cls, frame: Frame, clip_levels: Array, box: Box | None = None) -> "Preview":
        """Of the whole frame, or of a part."""
        if box:
            frame = frame.cropped(box)
        factor = bin_factor(frame, _LONGEST)
        picture = binned(frame, factor)
        zoom = min(-(-_SHORTEST // max(picture.shape)), 3)
        if zoom > 1:
            picture = cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_LINEAR)
        return cls(
            picture, factor / zoom, np.array(box[:2] if box else (0, 0)), (clip_levels - frame.black_level) / frame.span
        )

    def to_frame(self, points: Array) -> Array:
        return (points + 0.5) * self.scale - 0.5 + self.origin

    def from_frame(self, points: Array) -> Array:
        return np.stack([self._along(points, 0), self._along(points, 1)], axis=-1)

    def colors_at(self, points: Array) -> tuple[Array, Array]:
        """The pixels under frame points (..., 2), and which of the points are in the picture."""
        height, width = self.picture.shape[:2]
        # fmax turns NaN into a place outside.
        x, y = (np.rint(np.minimum(np.fmax(self._along(points, at), -1), 1e6)).astype(int) for at in (0, 1))
        inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
        places = y.clip(0, height - 1) * width + x.clip(0, width - 1)
        return self.picture.reshape(-1, 3).take(places, axis=0).astype(float), inside

    def _along(self, points: Array, axis: int) -> Array:
        return (points[..., axis] - self.origin[axis] + 0.5) / self.scale - 0.5

    def judge(self, grid: Grid, chart: Chart) -> Agreement:
        spots = np.stack(np.meshgrid(*[np.linspace(-0.18, 0.18, 5)] * 2), axis=-1).reshape(-1, 1, 2)
        colors, inside = self.colors_at(grid(chart.layout.positions + spots))
        # The mean of the middle half: steadier than a median in noise, and still blind to a speck.
        middle = np.sort(colors, axis=0)[6:-6].mean(axis=0)
        crossings = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)])[:, None] * chart.layout.steps / 2
        gaps = np.sort(self.colors_at(grid(chart.layout.positions + crossings))[0], axis=0)[1]
        return agreement(middle, gaps, inside.mean(axis=0) > 0.8, _clipped(middle, self.top), chart)

    def straddling(self, grid: Grid, chart: Chart) -> float:
        """The share of the patches in view whose averaged areas lie across an edge."""
        half = chart.layout.steps * chart.layout.sample / 2
        spots = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * 2), axis=-1).reshape(-1, 1, 2) * half
        colors, inside = self.colors_at(grid(chart.layout.positions + spots))
        levels = colors.sum(axis=2)
        middles = np.median(levels, axis=0)
        odd = np.abs(levels - middles) > 0.3 * middles + 0.1 * np.median(middles)
        return float(((odd.mean(axis=0) > 0.1) & inside.all(axis=0)).sum() / max(inside.all(axis=0).sum(), 1))


def _clipped(colors: Array, top: Array) -> Array:
    """Which patches have a channel at the end of its range."""
    shares = colors / np.maximum(colors.max(axis=0), 1e-9)
    # A picture that was clipped and then darkened shows it only by the many patches that share its top value.
    clipped = (colors > 0.97 * top) | (shares > 0.96) & ((shares > 0.96).mean(axis=0) > 0.15)
    # Under a strong cast, a rendering cuts the weak channel off at 0, and lets the strong one level off.
    cut, high = (shares < 0.02) & (shares.max(axis=1, keepdims=True) > 0.2), shares > 0.8
    if (cut.mean(axis=0) > 0.15).any() and (levelled := high.mean(axis=0) > 0.35).any():
        clipped |= cut | high & levelled
    return clipped.any(axis=1)
