"""The overlay: the shot, with what was measured drawn on it. Stored orientation, like all coordinates."""

from collections.abc import Iterable

import cv2
import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.finding.preview import Preview
from ccm_cli.capture.frame import Frame
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.patches import PatchTable

_WIDTH = 1400
_GOOD, _BAD, _TEXT = (60, 255, 90), (255, 50, 50), (255, 255, 255)
_SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


def _canvas(preview: Preview, white: Array | None, longest: int = _WIDTH) -> tuple[Array, float]:
    """8-bit RGB, and its pixels per preview pixel."""
    zoom = longest / max(preview.picture.shape[:2])
    size = [max(1, round(side * zoom)) for side in preview.picture.shape[1::-1]]
    picture = cv2.resize(preview.picture, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR)
    white = np.percentile(picture[::4, ::4], 98, axis=(0, 1)) if white is None else white
    curve = np.rint(255 * srgb_encode(np.linspace(0, 1, 4096))).astype(np.uint8)
    # A whole row of gains, since NumPy is slow at three values a time.
    picture *= np.tile((4095 / np.maximum(white, 1e-6)).astype(np.float32), (size[0], 1))
    return curve[np.clip(picture, 0, 4095, out=picture).astype(np.uint16)], zoom


def _on_canvas(preview: Preview, zoom: float, points: Array) -> Array:
    return np.rint(np.clip((preview.from_frame(points) + 0.5) * zoom - 0.5, -1e5, 1e5)).astype(np.int32)


def _label(canvas: Array, text: str, middle: Array, room: float, color: tuple[int, int, int]) -> None:
    text = text.encode("ascii", "replace").decode()
    size = min(0.55, room / max(cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 1, 1)[0][0], 1))
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, size, 1)
    x, y = int(middle[0] - width / 2), int(middle[1] + height / 2)
    cv2.rectangle(canvas, (x - 2, y - height - 2), (x + width + 2, y + 4), (0, 0, 0), -1)
    cv2.putText(canvas, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, size, color, 1, cv2.LINE_AA)


def draw_measured(frame: Frame, whole: Preview, table: PatchTable, sides: Array) -> Array:
    """The chart, enlarged, with each averaged window in green, or in red with the reason that it was left out."""
    assert table.centers is not None
    box = frame.box_around(table.centers, 0.35 * float(np.ptp(table.centers, axis=0).max()))
    preview = Preview.of(frame, np.full(3, np.inf), box)
    white = None if table.white_rgb is None else table.white_rgb[0]
    canvas, zoom = _canvas(preview, white)
    for name, status, center, side in zip(table.names, table.column("status"), table.centers, sides, strict=True):
        outline = _on_canvas(preview, zoom, center + _SQUARE @ side.T)
        color = _GOOD if status == "ok" else _BAD
        cv2.polylines(canvas, [outline], True, color, 2, cv2.LINE_AA)
        room = 1.6 * np.sqrt(abs(np.linalg.det(side))) * zoom / preview.scale
        _label(canvas, name, np.array([outline[:, 0].mean(), outline[:, 1].min() - min(10, room / 8)]), room, _TEXT)
        if status != "ok":
            _label(canvas, status, outline.mean(axis=0), room, color)
    if box[2] * box[3] < 0.4 * frame.size[0] * frame.size[1]:
        inset, inset_zoom = _canvas(whole, None, min(canvas.shape[:2]) // 5)
        corners = _on_canvas(whole, inset_zoom, np.array([box[:2], np.add(box[:2], box[2:])]))
        cv2.rectangle(inset, corners[0].tolist(), corners[1].tolist(), _GOOD, 1)
        canvas[: len(inset), : inset.shape[1]] = inset
    return canvas


def draw_refusal(frame: Frame, whole: Preview, marks: Array) -> Array:
    """The whole shot with the points that were looked at, and rulers to read `--corners` from."""
    canvas, zoom = _canvas(whole, None)
    for point in _on_canvas(whole, zoom, marks).tolist():
        cv2.drawMarker(canvas, point, _BAD, cv2.MARKER_TILTED_CROSS, 12, 2)
    step = next(step for step in (10, 20, 50, 100, 200, 500, 1000, 5000, 10**6) if max(frame.size) / step <= 16)
    for axis, length in enumerate(frame.size[::-1]):
        for tick in range(step, length, step):
            at = int(_on_canvas(whole, zoom, np.array([tick, tick]))[axis])
            line = canvas[:, at : at + 1] if axis == 0 else canvas[at : at + 1]
            line[:] = line // 2 + 110
            _label(canvas, str(tick), np.array([at, 12] if axis == 0 else [26, at]), 44, _TEXT)
    return canvas


def plain_view(frame: Frame) -> Array:
    """The shot with nothing drawn on it."""
    return _canvas(Preview.of(frame, np.full(3, np.inf)), None)[0]


def draw_outlines(picture: Array, title: str, masks: Iterable[tuple[str, Array]]) -> Array:
    """An 8-bit picture, with each named area outlined. The masks have the picture's size."""
    canvas = np.ascontiguousarray(picture)
    for name, mask in masks:
        outlines = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
        cv2.drawContours(canvas, outlines, -1, _GOOD, 2)
        if outlines:
            left, top, width, _ = cv2.boundingRect(max(outlines, key=cv2.contourArea))
            _label(canvas, name, np.array([left + width / 2, max(top - 12, 10)]), max(width, 90), _TEXT)
    _label(canvas, title, np.array([canvas.shape[1] / 2, 12]), canvas.shape[1] / 2, _TEXT)
    return canvas
