"""The kernel's whole pass in plain NumPy. Tests compare the two, and this one serves where no machine code can run."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.transform.chain import apply_chain
from ccm_cli.transform.demosaic import demosaic_with_ceilings
from ccm_cli.transform.engine import denoise
from ccm_cli.transform.engine.task import Counts, Source, Steps

_LARGEST = 1e6


class PlainRenderer:
    """A `render.Renderer`."""

    band_rows = band_columns = 256

    def __init__(self, source: Source, steps: Steps) -> None:
        self._source, self._steps = source, steps

    def render(self, top: int, left: int, target: Array) -> Counts:
        source, steps = self._source, self._steps
        # A part is worked on with all the pixels that can reach it, from a place where blocks of every size begin.
        margin = 192 if steps.noise else 16
        rows, columns = (
            np.arange(max(start - margin, 0) // 16 * 16, min(start + length + margin, side))
            for start, length, side in zip((top, left), target.shape[:2], source.size, strict=True)
        )
        stored = source.data[rows[:, None], columns].astype(float)
        not_finite = int(np.count_nonzero(~np.isfinite(stored)))
        rgb, ceilings, small = self._balanced(np.nan_to_num(stored).clip(-_LARGEST, _LARGEST), rows, columns)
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
        level = np.where(saturated, ceilings, 1)[..., None]
        blown = np.clip((rgb.min(axis=2, keepdims=True) / level - 0.89) / 0.1, 0, 1) * saturated[..., None]
        colors = (1 - blown) * apply_chain(steps.chain, rgb) + blown * level * steps.neutral
        if steps.encoding:
            colors = srgb_encode(colors) if steps.encoding == "srgb" else apply_chain((steps.encoding,), colors)
        lost = 0
        if target.dtype.kind == "u":
            colors = np.floor(65535 * colors + 0.5)
            lost, colors = int(((colors < 0) | (colors > 65535)).any(axis=2).sum()), colors.clip(0, 65535)
        target[:] = colors
        return Counts(int(saturated.sum()), lost, not_finite)

    def _balanced(self, stored: Array, rows: Array, columns: Array) -> tuple[Array, Array, Array]:
        """RGB, the level at which each pixel clipped or else infinity, and the shrunk picture."""
        source = self._source

        def tiled(tile: Array) -> Array:
            return tile[(rows % len(tile))[:, None], columns % tile.shape[1]]

        scale, clip = (
            each if source.pattern is None else tiled(each[source.pattern]) for each in (source.scale, source.clip)
        )
        signal = (stored - (0 if source.black is None else tiled(source.black))) * scale
        signal *= 1 if source.gain is None else tiled(source.gain)
        clipped = stored >= clip.astype(np.float32)
        if source.pattern is not None:
            rgb, ceilings = demosaic_with_ceilings(signal, source.pattern, clipped, source.toe)
            return rgb, ceilings, denoise.shrunk(signal, source.pattern)
        ceilings = np.where(clipped, signal, np.inf).min(axis=2)
        rgb = np.minimum(signal, ceilings[..., None])
        return rgb, ceilings, denoise.shrunk(rgb)
