"""A rendered picture as it is displayed: turned, cropped and with its alpha, whole or band by band."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from ccm_cli.arrays import Array, release, sparse_zeros
from ccm_cli.capture.frame import Box, Frame, stored_view
from ccm_cli.transform.engine.render import Renderer, spread
from ccm_cli.transform.engine.task import ALIGNMENT, Counts

_HELD_BYTES = 2 << 20  # of a mapped input, before what has been worked on is given back
_REACH = 32  # rows beside a band that the kernel may read


class Upright:
    """No pixel is worked out until `bands` or `whole` is called. `counts` are known after that."""

    def __init__(
        self,
        renderer: Renderer,
        frame: Frame,
        crop: Box | None,
        dtype: type,
        threads: int,
        passing: Callable[[Array], None] = lambda _: None,
    ) -> None:
        """`passing` is shown the frame's rows just before they are worked on, so that it finds them in the cache."""
        self._renderer, self._frame, self._threads, self._passing = renderer, frame, threads, passing
        self._box, self._on_its_side = crop or (0, 0, *frame.size[::-1]), frame.orientation >= 5
        width, height = self._box[2:]
        self._size = (width, height) if self._on_its_side else (height, width)
        self.band_rows = renderer.band_columns if self._on_its_side else renderer.band_rows
        self.dtype, self.counts, self.area = np.dtype(dtype), Counts(), width * height
        self.shape = (*square_size(self._size, frame), 3 if frame.alpha is None else 4)

    def whole(self, wanted: range | None = None) -> Array:
        """Rows that are not `wanted` may be left at 0, and then take no time and no memory."""
        zeros = np.zeros if wanted is None else sparse_zeros
        pixels, rows = zeros((*self._size, self.shape[2]), self.dtype), self.band_rows
        wanted = wanted if wanted is not None and self.shape[:2] == self._size else range(len(pixels))
        rows *= 1 + len(wanted) // (8 * self._threads * rows)
        tops = range(wanted.start - wanted.start % self.band_rows, wanted.stop, rows)
        parts = spread(self._threads, lambda top: self._fill(top, pixels[top : top + rows]), tops)
        self.counts = sum(parts, Counts())
        return with_square_pixels(pixels, self._frame)

    def bands(self) -> Iterator[Array]:
        """From the top, `band_rows` at a time. A band's memory is used again once the next has been asked for."""
        rows, height = self.band_rows, self.shape[0]
        if self.shape[:2] != self._size:
            pixels = self.whole()
            yield from (pixels[top : top + rows] for top in range(0, height, rows))
            return
        ahead = self._threads if self._threads > 1 else 0
        buffers = np.empty((ahead + 1, min(rows, height), *self.shape[1:]), self.dtype)
        stored = [each for each in (self._frame.data, self._frame.alpha) if each is not None]
        release_every = len(stored[0]) if self._on_its_side else max(1, _HELD_BYTES // (rows * stored[0][0].nbytes))
        waiting: deque[tuple[Future[Counts], Array]] = deque()
        self.counts = Counts()
        with ThreadPoolExecutor(self._threads) as pool:
            for index, top in enumerate(range(0, height, rows)):
                band = buffers[index % len(buffers), : height - top]
                _, first, _, count = _stored_box(self._frame, self._box, top, len(band))
                self._passing(stored[0][first : first + count])
                if ahead:
                    waiting.append((pool.submit(self._fill, top, band), band))
                else:
                    self.counts += self._fill(top, band)
                    yield band
                while waiting and (len(waiting) > ahead or top + rows >= height):
                    future, done = waiting.popleft()
                    self.counts += future.result()
                    yield done
                if index % release_every == release_every - 1:
                    upside_down = self._frame.orientation in (3, 4)
                    for each in stored:
                        release(each[first + count + _REACH :] if upside_down else each[: max(first - _REACH, 0)])

    def _fill(self, top: int, band: Array) -> Counts:
        (left, upper, width, height), alpha = _stored_box(self._frame, self._box, top, len(band)), self._frame.alpha
        target = stored_view(band, self._frame.orientation)
        if alpha is not None:
            own = alpha[upper : upper + height, left : left + width]
            target[..., 3] = own if self.dtype.kind == "f" else np.rint(np.clip(own, 0, 1) * 65535)
        down, across = upper % ALIGNMENT, left % ALIGNMENT
        if not (down or across):
            return self._renderer.render(upper, left, target[..., :3])
        larger = np.empty((height + down, width + across, 3), self.dtype)
        counts = self._renderer.render(upper - down, left - across, larger)
        target[..., :3] = larger[down:, across:]
        return counts


def _stored_box(frame: Frame, box: Box, top: int, rows: int) -> Box:
    """Where some of the displayed rows of a box lie in the frame."""
    (left, upper, width, height), on_its_side = box, frame.orientation >= 5
    start = (width if on_its_side else height) - top - rows if frame.orientation in (3, 4, 7, 8) else top
    return (left + start, upper, rows, height) if on_its_side else (left, upper + start, width, rows)


def square_size(size: tuple[int, int], frame: Frame) -> tuple[int, int]:
    """The height and width of an upright picture, once its pixels are square."""
    if abs(frame.pixel_aspect - 1) < 0.005:
        return size
    down, across = _stretch(frame)
    return round(size[0] * down), round(size[1] * across)


def _stretch(frame: Frame) -> tuple[float, float]:
    down, across = max(1 / frame.pixel_aspect, 1), max(frame.pixel_aspect, 1)
    return (across, down) if frame.orientation >= 5 else (down, across)


def with_square_pixels(pixels: Array, frame: Frame) -> Array:
    if square_size(pixels.shape[:2], frame) == pixels.shape[:2]:
        return pixels
    import cv2

    down, across = _stretch(frame)
    return cv2.resize(pixels, None, fx=across, fy=down, interpolation=cv2.INTER_LINEAR)


def as_displayed(stored: Array, frame: Frame, crop: Box | None) -> Array:
    """(h, w, channels) that lie as the frame does, turned, cropped and stretched as its pixels are."""
    left, top, width, height = crop or (0, 0, *frame.size[::-1])
    part = stored[top : top + height, left : left + width]
    upright = np.empty_like(part.swapaxes(0, 1) if frame.orientation >= 5 else part, order="C")
    stored_view(upright, frame.orientation)[:] = part
    return with_square_pixels(upright, frame)


def displayed_rows(convert: Callable[[Frame], Array], frame: Frame, crop: Box | None, wanted: range | None) -> Array:
    """As `as_displayed` of the converted frame. Rows that are not `wanted` may be left at 0."""
    size = displayed_size(frame, crop)
    if not wanted or square_size(frame.size, frame) != frame.size or len(wanted) > size[0] // 2:
        return as_displayed(convert(frame), frame, crop)
    box, (height, width) = _stored_box(frame, crop or (0, 0, *frame.size[::-1]), wanted.start, len(wanted)), frame.size
    left, top = max(box[0] - _REACH, 0), max(box[1] - _REACH, 0)  # a conversion may look at the neighbors
    around = left, top, min(box[0] + box[2] + _REACH, width) - left, min(box[1] + box[3] + _REACH, height) - top
    part = as_displayed(convert(frame.cropped(around)), frame, (box[0] - left, box[1] - top, *box[2:]))
    whole = sparse_zeros((size[0], *part.shape[1:]), part.dtype)
    whole[wanted.start : wanted.stop] = part
    return whole


def displayed_size(frame: Frame, crop: Box | None) -> tuple[int, int]:
    width, height = crop[2:] if crop else frame.size[::-1]
    return square_size((width, height) if frame.orientation >= 5 else (height, width), frame)


def to_stored(frame: Frame, crop: Box | None) -> Array:
    """(2, 3) from x, y and 1, as shares of the displayed picture's sides, to the stored pixel's x and y."""
    box = np.array(crop or (0, 0, *frame.size[::-1]))
    mirrored = np.array([frame.orientation in (2, 3, 6, 7), frame.orientation in (3, 4, 7, 8)])
    shares = np.column_stack([np.diag(1 - 2 * mirrored), mirrored])[:: -1 if frame.orientation >= 5 else 1]
    return np.asarray(shares * box[2:, None] + np.outer(box[:2] - 0.5, [0, 0, 1]))
