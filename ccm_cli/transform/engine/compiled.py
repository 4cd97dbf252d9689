"""Bands of a picture through the compiled kernel."""

import math
import threading
from collections.abc import Callable

import numpy as np

from ccm_cli.arrays import Array, release
from ccm_cli.transform.curves import ChannelCurves
from ccm_cli.transform.engine import job
from ccm_cli.transform.engine.denoise import SHRINK, SIZES, Noise
from ccm_cli.transform.engine.guide import guide_of
from ccm_cli.transform.engine.program import program_of
from ccm_cli.transform.engine.task import ALIGNMENT, Counts, Source, Steps
from ccm_cli.transform.gain import Gain

Kernel = Callable[[int], None]  # takes the address of a `job.JOB` record, and runs without the GIL
Spread = Callable[[Callable[[int], object], range], object]  # calls a function on each item, perhaps in parallel

_AREAS = {"block": job.BLOCK_AREA, "tile": job.TILE_PLANES * job.TILE, "quiet": job.QUIET_AREA}
_AREAS |= {"rebuilding": job.REBUILDING_AREA}
_PLACES = {name: index for index, name in enumerate(job.JOB.names or ())}
_BAND_FIELDS = (
    "first_row",
    "end_row",
    "first_column",
    "end_column",
    "target",
    "target_is_float",
    "row_step",
    "pixel_step",
)
_OF_A_BAND = np.array([_PLACES[name] for name in (*_BAND_FIELDS, *_AREAS)])
_COUNTED = np.array([_PLACES[name] for name in ("saturated", "out_of_range", "not_finite")])
_BAND_PIXELS = 200_000  # few enough to stay in the cache from reading to writing
_own = threading.local()


def _work_areas() -> list[int]:
    """The addresses of this thread's, each on a cache line. They are kept, since fresh memory is slow."""
    if not hasattr(_own, "areas"):
        _own.areas = [np.zeros(count + 16, dtype=np.float32) for count in _AREAS.values()]
        _own.addresses = [-(-area.ctypes.data // 64) * 64 for area in _own.areas]
    return _own.addresses


def _full_rows(tile: Array, width: int) -> Array:
    if tile.shape[1] != width:
        tile = tile[:, np.arange(width) % tile.shape[1]]
    return np.ascontiguousarray(tile, dtype=np.float32)


class CompiledRenderer:
    """A `render.Renderer`."""

    def __init__(self, kernel: Kernel, source: Source, steps: Steps, spread: Spread) -> None:
        data = np.require(source.data, np.uint16 if source.data.dtype.kind == "u" else np.float32, ["C", "A"])
        (height, width), pattern, one = source.size, source.pattern, np.ones((1, 1, 3)[: data.ndim])
        black = 0 * one if source.black is None else source.black
        gain = source.gain or Gain(one, np.zeros((height, 3)))
        # The kernel trusts these.
        assert data.shape[2:] == ((3,) if pattern is None else ()) and (pattern is None or min(data.shape) > 1)
        assert black.shape[2:] == gain.lines.shape[2:] == data.shape[2:] and gain.rows.shape == (height, 3)

        self._kernel, self._source, self._job = kernel, source, np.zeros(len(_PLACES), np.int64)
        self._arrays: list[Array] = []  # the job has only their addresses
        self._set(source=data, black=_full_rows(black, width), gain=_full_rows(gain.lines, width))
        self._set(program=program_of(steps.chain), neutral=steps.neutral.astype(np.float32))
        self._set(encoding=program_of((steps.encoding,) if isinstance(steps.encoding, ChannelCurves) else ()))
        self._set(toe=np.array([source.toe, math.sqrt(source.toe)], np.float32), to_srgb=steps.encoding == "srgb")
        for name, values in (("scale", source.scale), ("clip", source.clip)):
            self._set(**{name: values.astype(np.float32) if pattern is None else _full_rows(values[pattern], width)})
        red_row, red_column = (0, 0) if pattern is None else np.argwhere(pattern == 0)[0]
        self._set(width=width, height=height, is_mosaic=pattern is not None, red_row=red_row, red_column=red_column)
        is_one_black = black.size == one.size if pattern is None else black.shape[1] <= 2
        self._set(source_is_float=data.dtype.kind == "f", uniform=is_one_black and source.gain is None)
        self._set(black_rows=len(black), gain_rows=np.ascontiguousarray(gain.rows, np.float32), task=job.CORRECT)
        self._guide_lock, mode = threading.Lock(), {"clip": job.CLIP, "rebuild": job.REBUILD, "keep": job.KEEP}
        self._set(highlights=mode[source.highlights], tops=source.tops.astype(np.float32))
        self._set(tint=steps.tint_of_white(source).astype(np.float32) if source.highlights != "clip" else 0)
        if (to_xyz := steps.to_xyz) is not None:
            roots = np.sqrt(steps.neutral / steps.neutral.max())
            parts = to_xyz[1], to_xyz[0] + to_xyz[2], np.linalg.inv(to_xyz)[:, 1], roots, [steps.faint(source)]
            self._set(extremes=np.concatenate(parts).astype(np.float32))
        step = ALIGNMENT if pattern is None else job.TILE_ROWS
        self.band_rows, self.band_columns = step * max(_BAND_PIXELS // (step * width), 1), job.BLOCK
        if steps.noise:
            self._prepare_denoising(steps.noise, source.shading(), spread, 0)

    def _set(self, **values: Array | int) -> None:
        for name, value in values.items():
            self._job[_PLACES[name]] = value.ctypes.data if isinstance(value, np.ndarray) else value
            self._arrays += [value] if isinstance(value, np.ndarray) else []

    def _prepare_denoising(self, noise: Noise, shading: Array | None, spread: Spread, size: int) -> None:
        """Denoise the smaller sizes. `size` tells how often this source has been shrunk already."""
        entries = noise.threshold(size)[:, *np.triu_indices(3)].T
        self._set(noise=np.vstack([noise.slope, noise.floor, entries]).astype(np.float32))
        self.band_rows, self.band_columns, (height, width) = job.QUIET_ROWS, job.QUIET_COLUMNS, self._source.size
        if shading is not None:
            self._set(shading=shading)
        if size + 1 < SIZES:
            small, denoised = np.empty((2, -(-height // SHRINK), -(-width // SHRINK), 3), np.float32)
            self._set(task=job.SHRINK, small=small, small_denoised=denoised)
            rows = self.band_rows

            def shrink(top: int) -> None:
                self._run(top, min(top + rows, height), 0, width, small, 0)
                release(self._source.data[top : top + rows])

            spread(shrink, range(0, height, rows))
            inner = CompiledRenderer(self._kernel, Source(small, np.ones(3)), Steps(), spread)
            inner._prepare_denoising(
                noise, None if shading is None else shading[::SHRINK, ::SHRINK].copy(), spread, size + 1
            )
            spread(lambda top: inner.render(top, 0, denoised[top : top + rows]), range(0, len(small), rows))
        self._set(task=job.CORRECT_WITHOUT_NOISE)

    def _make_guide(self) -> None:
        with self._guide_lock:
            if not self._job[_PLACES["guide"]]:
                guide = guide_of(self._source)
                self._set(guide_rows=len(guide.cells), guide_columns=guide.cells.shape[1], guide_side=guide.side)
                self._set(guide=guide.cells)  # last, since other threads may be copying the job

    def render(self, top: int, left: int, target: Array) -> Counts:
        (height, width), (rows, columns) = self._source.size, target.shape[:2]
        assert top % ALIGNMENT == left % ALIGNMENT == 0 and 0 <= top <= height - rows and 0 <= left <= width - columns
        assert target.dtype in (np.uint16, np.float32) and target.shape[2] == 3 and target.flags.writeable
        assert target.strides[2] == target.itemsize
        return self._run(
            top, top + rows, left, left + columns, target, top * target.strides[0] + left * target.strides[1]
        )

    def _run(self, top: int, end: int, left: int, right: int, target: Array, offset: int) -> Counts:
        """`offset` is how many bytes before `target` the picture's first pixel would lie."""
        room = np.zeros(3 * len(self._job), np.int64)  # or two threads' counters would share a cache line
        record, size = room[len(self._job) :], target.itemsize
        record[: len(self._job)] = self._job
        record[_OF_A_BAND] = (
            *(top, end, left, right, target.ctypes.data - offset, target.dtype.kind == "f"),
            *(target.strides[0] // size, target.strides[1] // size, *_work_areas()),
        )
        self._kernel(record.ctypes.data)
        if record[_PLACES["wants_guide"]]:  # so a picture without clipping pays nothing for it
            self._make_guide()
            return self._run(top, end, left, right, target, offset)
        return Counts(*record[_COUNTED].tolist())
