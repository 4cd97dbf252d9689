"""The kernel's whole pass in plain NumPy. Tests compare the two, and this one serves where no machine code can run."""

import functools

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.transform.chain import apply_chain
from ccm_cli.transform.demosaic import demosaic_with_ceilings
from ccm_cli.transform.engine import denoise
from ccm_cli.transform.engine.guide import Guide, guide_of
from ccm_cli.transform.engine.highlights import rebuilt_mosaic, rebuilt_pixels
from ccm_cli.transform.engine.task import Counts, Source, Steps
from ccm_cli.transform.extremes import OVER, faded_to_white, luminance_lift


class PlainRenderer:
    """A `render.Renderer`."""

    band_rows = band_columns = 256

    def __init__(self, source: Source, steps: Steps) -> None:
        self._source, self._steps = source, steps
        self._faint = 0.0 if steps.to_xyz is None else steps.faint(source)

    @functools.cached_property
    def _guide(self) -> Guide:
        return guide_of(self._source)

    def render(self, top: int, left: int, target: Array) -> Counts:
        source, steps = self._source, self._steps
        # A part is worked on with all the pixels that can reach it, from a place where blocks of every size begin.
        margin = 192 if steps.noise else 16
        rows, columns = (
            np.arange(max(start - margin, 0) // 16 * 16, min(start + length + margin, side))
            for start, length, side in zip((top, left), target.shape[:2], source.size, strict=True)
        )
        not_finite = int(np.count_nonzero(~np.isfinite(source.data[rows[:, None], columns])))
        rgb, ceilings, small = self._balanced(rows, columns)
        if steps.noise:
            shading = source.shading()
            rgb = denoise.denoise(
                rgb,
                small,
                steps.noise,
                None if shading is None else shading[rows[0] // denoise.SHRINK :, columns[0] // denoise.SHRINK :],
            )
        rgb, ceilings = (
            values[top - rows[0] :, left - columns[0] :][: len(target), : target.shape[1]] for values in (rgb, ceilings)
        )

        saturated = np.isfinite(ceilings)
        colors, lost = self._corrected(rgb, ceilings), 0
        if steps.to_xyz is not None:
            colors += (
                luminance_lift(colors @ steps.to_xyz.T, self._faint)[..., None] * np.linalg.inv(steps.to_xyz)[:, 1]
            )
            if target.dtype.kind == "u":
                lost = int((colors.max(axis=2) >= OVER).sum())
                colors = faded_to_white(colors, steps.neutral / steps.neutral.max())
        if steps.encoding:
            colors = srgb_encode(colors) if steps.encoding == "srgb" else apply_chain((steps.encoding,), colors)
        if target.dtype.kind == "u":
            colors = np.floor(65535 * colors + 0.5)
            lost, colors = lost + int(((colors < 0) | (colors > 65535)).any(axis=2).sum()), colors.clip(0, 65535)
        target[:] = colors
        return Counts(int(saturated.sum()), lost, not_finite)

    def _corrected(self, rgb: Array, ceilings: Array) -> Array:
        source, steps, saturated = self._source, self._steps, np.isfinite(ceilings)[..., None]
        if source.highlights == "clip":
            level = np.where(saturated, ceilings[..., None], 1)
            blown = np.clip((rgb.min(axis=2, keepdims=True) / level - 0.89) / 0.1, 0, 1) * saturated
            return (1 - blown) * apply_chain(steps.chain, rgb) + blown * level * steps.neutral
        # The chain knows nothing beyond the sensor's range, so a rebuilt color goes through it at the edge of that.
        over = np.where(saturated, np.maximum((rgb / source.tops).max(axis=2, keepdims=True), 1), 1)
        grayness = rgb.min(axis=2, keepdims=True) / np.maximum(rgb.max(axis=2, keepdims=True), 1e-30)
        whiteness = np.clip((grayness - 0.7) / 0.3, 0, 1) * np.minimum(10 * (over - 1), 1)
        return over * (apply_chain(steps.chain, rgb / over) + whiteness * steps.tint_of_white(source))

    def _balanced(self, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """RGB, the level at which each pixel clipped or else infinity, and the shrunk picture."""
        source, origin = self._source, (int(rows[0]), int(columns[0]))
        signal, full = (each.astype(float) for each in source.read(rows, columns))
        clipped, levels = full >= 1, source.highlights == "clip"
        rebuilds = source.highlights == "rebuild" and clipped.any()
        if source.pattern is not None:
            channels = source.pattern[rows[:, None] % 2, columns % 2]
            samples = rebuilt_mosaic(signal, full, channels, origin, self._guide, source.tops) if rebuilds else signal
            rgb, ceilings = demosaic_with_ceilings(samples, source.pattern, clipped, source.toe, levels=levels)
            return rgb, ceilings, denoise.shrunk(signal, source.pattern)
        ceilings = np.where(clipped, signal, np.inf).min(axis=2)
        rgb = rebuilt_pixels(signal, full, origin, self._guide, source.tops) if rebuilds else signal
        rgb = np.minimum(rgb, ceilings[..., None]) if levels else rgb
        return rgb, ceilings, denoise.shrunk(rgb)
