"""From a frame and a placed grid to a checked patch table."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.grid import Grid
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.measuring import checks, diagnosis
from ccm_cli.capture.measuring.explanations import Explanation
from ccm_cli.capture.measuring.sampling import sample_patch
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.charts.chart import Chart, Layout
from ccm_cli.errors import Notice
from ccm_cli.patches import PatchTable


@dataclass(frozen=True, eq=False)
class Shot:
    """A chart as it was measured. What a later step may undo is kept as figures, and is put into words last."""

    table: PatchTable  # with the warnings that hold whatever is done with it
    glare: diagnosis.Glare | None
    exponent: float | None  # of its grays
    encoding: str
    faults: tuple[Explanation, ...] = ()

    def counting(self, *statuses: str) -> "Shot":
        return replace(self, table=self.table.counting(*statuses))

    def notices(self, *, glare_removed: bool = False, curve_removed: bool = False) -> tuple[Notice, ...]:
        curve = [] if curve_removed else checks.linearity_notices(self.exponent, self.encoding)
        glare = [self.glare.notice] if self.glare and not (glare_removed or curve_removed) else []
        faults = [diagnosis.fault_notice(fault) for fault in self.faults]
        return *checks.left_out_notices(self.table), *curve, *faults, *glare, *self.table.notices

    def whole(self) -> PatchTable:
        """The table with all its warnings."""
        return replace(self.table, notices=self.notices())


def windows(grid: Grid, layout: Layout) -> tuple[Array, Array]:
    """The centers, (n, 2), and sides, (n, 2, 2), of the areas that are averaged."""
    return grid(layout.positions), grid.axes(layout.positions) * layout.steps * layout.sample


def measure(frame: Frame, grid: Grid, chart: Chart, levels: Array, misfits: Array) -> Shot:
    """`levels` are the frame's clip levels, and `misfits` the patches' errors from `agreement`."""
    layout, reference = chart.layout, chart.reference
    centers, sides = windows(grid, layout)
    # A small chart's clipped white is too few pixels to show in the whole frame.
    levels = np.minimum(levels, clip_levels(frame.cropped(frame.box_around(centers, np.abs(sides).max()))))
    samples = [sample_patch(frame, center, side, levels) for center, side in zip(centers, sides, strict=True)]
    rgb = frame.as_chart_shot(np.array([sample.mean for sample in samples]))
    balance = np.maximum(rgb.mean(axis=0), 1e-9)
    status = np.array([checks.status_of(sample, balance) for sample in samples], dtype=object)

    reach = np.abs(sides[:, 1]).sum(axis=1) / 4
    tilts = 2 * reach * np.array([sample.tilt for sample in samples])
    found = diagnosis.diagnose(frame, chart, diagnosis.Sampled(rgb, centers, tilts, reach, misfits), status == "ok")
    status[found.outliers], status[found.compressed] = "outlier", "clipped"
    ok, white, notices = status == "ok", found.white, list(found.notices)
    notices += diagnosis.saturation_notices(frame, levels)
    if white is not None and "clipped" not in status:
        notices += diagnosis.exposure_notices(rgb[ok], white, frame, levels)

    count = len(rgb)
    table = PatchTable(
        names=layout.names,
        rgb=rgb,
        weight=ok.astype(float),
        xyz=reference.xyz,
        white_xyz=np.tile(reference.white, (count, 1)),
        white_rgb=None if white is None else np.tile(white, (count, 1)),
        full_scale=np.ones(count),
        rgb_std=np.array([sample.std for sample in samples]),
        pixels=np.array([sample.counts.sum() if frame.pattern is not None else sample.counts[1] for sample in samples]),
        centers=np.round(centers, 2),
        cells=layout.cells,
        reflectance=reference.reflectance,
        text={"status": tuple(status)},
        notices=(*frame.notices, *checks.patch_notices(layout.names, list(status), samples), *notices),
    )
    return Shot(table, found.glare, found.exponent, frame.encoding, found.faults)
