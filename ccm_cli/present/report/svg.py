"""Axes and marks, written as SVG. Lengths are in points.

A plotting library would take longer to load and draw than the rest of `calibrate` takes to run.
"""

import html
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ccm_cli.arrays import Array
from ccm_cli.errors import printable

INK, GRAY, PALE, RED, GREEN, BLUE = "#1c2430", "#aab2bd", "#f4f5f7", "#b3261e", "#1b7a3d", "#2a62b8"
WIDE, SQUARE = (677.0, 238.0), (331.0, 288.0)
_FONT = 9.5
_LEFT, _RIGHT, _TOP, _BOTTOM = 48.0, 12.0, 22.0, 34.0  # around the axes
_MOST_SLANTED_NAMES = 30
_SHAPES = {
    "circle": "M-1 0a1 1 0 0 0 2 0a1 1 0 0 0-2 0",
    "square": "M-1-1h2v2h-2z",
    "triangle": "M0-1.2l1.1 2.2h-2.2z",
}


def _element(tag: str, text: str = "", /, **attributes: object) -> str:
    written = "".join(
        f' {name.replace("_", "-")}="{format(value, ".5g" if isinstance(value, float) else "")}"'
        for name, value in attributes.items()
    )
    return f"<{tag}{written}>{text}</{tag}>" if text else f"<{tag}{written}/>"


def _text(words: str, x: float, y: float, anchor: str = "middle", turn: int = 0) -> str:
    place = f"translate({x:.2f} {y:.2f}) rotate({-turn})"
    return words and _element("text", html.escape(printable(words)), transform=place, text_anchor=anchor, dy="0.35em")


def _text_width(words: str) -> float:
    """On the generous side, since the reader's browser chooses the font."""
    wide = sum(unicodedata.east_asian_width(each) in "WF" or each in "MWmw@%…ЖШЩЮжшщю" for each in words)
    return _FONT * (0.62 * len(words) + 0.42 * wide + 0.14 * sum(map(str.isupper, words)))


def _path(points: ArrayLike, close: bool = False, **style: object) -> str:
    steps = " ".join(f"{x:.2f},{y:.2f}" for x, y in np.asarray(points).tolist() if math.isfinite(x + y))
    return _element("path", d=f"M{steps}{'z' * close}", **style) if steps else ""


@dataclass(frozen=True)
class Style:
    """How a series is drawn, in the plot and in its legend."""

    color: str = INK
    label: str = ""
    line: float = 0.0  # its width
    dashed: bool = False
    marker: str = ""  # one of _SHAPES
    radius: float = 2.4
    hollow: bool = False

    def draw(self, points: Array) -> str:
        return self._line(points) + self._markers(points)

    def key(self, x: float, y: float) -> str:
        """A sample, 18 wide. A style with neither line nor marker is that of an area."""
        if not (self.line or self.marker):
            return _element("rect", x=x, y=y - 3.5, width=18, height=7, fill=self.color)
        return self._line(np.array([[x, y], [x + 18, y]])) + self._markers(np.array([[x + 9, y]]))

    def _line(self, points: Array) -> str:
        dashes = "4 2" if self.dashed else "none"
        line = _path(points, fill="none", stroke=self.color, stroke_width=self.line, stroke_dasharray=dashes)
        return line if self.line else ""

    def _markers(self, points: Array) -> str:
        paint = {"fill": "none", "stroke": self.color, "stroke_width": 0.22} if self.hollow else {"fill": self.color}
        return "".join(
            _element(
                "path",
                "",
                d=_SHAPES[self.marker],
                transform=f"translate({x:.2f} {y:.2f}) scale({self.radius})",
                **paint,
            )
            for x, y in points.tolist()
            if self.marker and math.isfinite(x + y)
        )


@dataclass(frozen=True)
class Axis:
    label: str
    start: float  # at the left, or at the bottom
    end: float
    log_steps: Sequence[float] = ()  # these make it logarithmic, with a tick at each times every power of ten
    names: Sequence[str] = ()  # these make it a list, with a name at 0, 1, 2 and so on

    @classmethod
    def around(cls, label: str, values: ArrayLike, log_steps: Sequence[float] = ()) -> "Axis":
        """With room for all the values that it can show."""
        with np.errstate(all="ignore"):
            scaled = np.log(values) if log_steps else np.asarray(values)
        finite = scaled[np.isfinite(scaled)]
        low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
        margin = 0.05 * (high - low if high - low > 1e-6 * max(abs(high), 1) else max(abs(high), 1))
        ends = np.array([low - margin, high + margin])
        start, end = np.exp(ends) if log_steps else ends
        return cls(label, start, end, log_steps)

    def share(self, values: ArrayLike) -> Array:
        """0 at the start and 1 at the end. It is not finite for a value that has no place."""
        with np.errstate(all="ignore"):
            if self.log_steps:
                return np.asarray(np.log(np.divide(values, self.start)) / np.log(self.end / self.start))
            return np.asarray(np.subtract(values, self.start) / (self.end - self.start))

    def ticks(self) -> list[tuple[float, str]]:
        if self.names:
            return list(enumerate(self.names))
        if self.log_steps:
            powers = range(math.floor(math.log10(self.start)), math.ceil(math.log10(self.end)) + 1)
            values = [step * 10.0**power for power in powers for step in self.log_steps]
            values = [value for value in values if self.start <= value <= self.end]
            if len(values) > 1:
                return [(value, f"{value:g}") for value in values[:: math.ceil(len(values) / 10)]]
        low, high = sorted((self.start, self.end))
        least = (high - low) / 8
        power = 10.0 ** math.floor(math.log10(least))
        step = next(each * power for each in (1, 2, 5, 10) if each * power >= least * (1 - 1e-9))
        counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        form = f".{max(0, -math.floor(math.log10(step) + 1e-9))}f" if 1e-4 <= step <= 1e4 else "g"
        return [(count * step, format(count * step, form).replace("-", "−")) for count in counts]


@dataclass(frozen=True)
class Plot:
    """A pair of axes on a page. Its methods take the data's own coordinates, and return marks for `svg`."""

    x: Axis
    y: Axis
    size: tuple[float, float]
    left: float
    width: float
    height: float

    @classmethod
    def of(cls, x: Axis, y: Axis, size: tuple[float, float] = SQUARE, same_scale: bool = False) -> "Plot":
        """Long names make the page taller, and leave the axes their height."""
        left = max(_LEFT, *(_text_width(text) + (10 if y.names else 22) for _, text in y.ticks()))
        height = size[1] - _TOP - _BOTTOM
        if x.names:
            slant = 0.71 if len(x.names) <= _MOST_SLANTED_NAMES else 1.0
            reaches = slant * np.array([_text_width(name) for name in x.names])
            size = (size[0], _TOP + height + reaches.max() + 14)
            if slant < 1:
                shares = x.share(np.arange(len(reaches)))
                left = max(left, ((reaches + 6 - shares * (size[0] - _RIGHT)) / (1 - shares)).max())
        width = size[0] - left - _RIGHT
        if same_scale:
            across, up = abs(x.end - x.start), abs(y.end - y.start)
            scale = min(width / across, height / up)
            width, height = scale * across, scale * up
        return cls(x, y, size, left, width, height)

    def places(self, x: ArrayLike, y: ArrayLike) -> Array:
        """(n, 2) on the page."""
        across, down = self.left + self.width * self.x.share(x), _TOP + self.height * (1 - self.y.share(y))
        return np.column_stack(np.broadcast_arrays(across, down))

    def series(self, x: ArrayLike, y: ArrayLike, style: Style) -> str:
        return style.draw(self.places(x, y))

    def level(self, y: float, style: Style) -> str:
        return self.series([self.x.start, self.x.end], y, style)

    def area(self, x: ArrayLike, y: ArrayLike, fill: str, edge: str = "none", opacity: float = 1) -> str:
        return _path(self.places(x, y), True, fill=fill, stroke=edge, stroke_width=0.7, fill_opacity=opacity)

    def box(self, x: tuple[float, float], y: tuple[float, float], fill: str, edge: str = "none") -> str:
        return self.area([x[0], x[1], x[1], x[0]], [y[0], y[0], y[1], y[1]], fill, edge)

    def dots(self, points: Array, colors: Sequence[str]) -> str:
        return "".join(
            _element("circle", cx=x, cy=y, r=2.8, fill=color, stroke=INK, stroke_width=0.4)
            for (x, y), color in zip(self.places(*points.T).tolist(), colors, strict=True)
            if math.isfinite(x + y)
        )

    def arrows(self, starts: Array, ends: Array) -> str:
        """Under the size of its head, an arrow shrinks as a whole."""
        marks, outline = [], np.array([[0, 0.5], [-4.5, 0.5], [-5, 1.7], [0, 0], [-5, -1.7], [-4.5, -0.5], [0, -0.5]])
        for start, end in zip(self.places(*starts.T), self.places(*ends.T), strict=True):
            if (length := math.dist(start, end)) > 0:
                cos, sin = (end - start) / length
                shape = outline * min(1, length / 5)
                shape[[0, -1], 0] = -length
                marks.append(_path(end + shape @ [[cos, sin], [-sin, cos]], True, fill=INK))
        return "".join(marks)

    def text(self, words: str, x: float, y: float, offset: tuple[float, float], anchor: str = "middle") -> str:
        """`offset` is in points, to the right and up."""
        across, down = self.places(x, y)[0]
        return _text(words, across + offset[0], down - offset[1], anchor) if math.isfinite(across + down) else ""

    def svg(self, marks: Sequence[str], note: str = "", legend: Sequence[Style] = ()) -> bytes:
        window = _element("rect", x=self.left, y=_TOP, width=self.width, height=self.height)
        parts = [
            _element("clipPath", window, id="axes"),
            _element("g", "".join(marks), clip_path="url(#axes)"),
            *self._axes(),
            _text(note, self.left, 10, "start"),
            *self._legend(legend),
        ]
        return _element(
            "svg",
            "".join(parts),
            xmlns="http://www.w3.org/2000/svg",
            viewBox=f"0 0 {self.size[0]:.0f} {self.size[1]:.0f}",
            width=f"{self.size[0]:.0f}pt",
            height=f"{self.size[1]:.0f}pt",
            font_family="system-ui, sans-serif",
            font_size=_FONT,
            fill=INK,
            stroke_linejoin="round",
        ).encode()

    def _axes(self) -> list[str]:
        left, bottom = self.left, _TOP + self.height
        lines, texts = [[(left, _TOP), (left, bottom), (left + self.width, bottom)]], []
        turn = 45 if len(self.x.names) <= _MOST_SLANTED_NAMES else 90
        for value, words in self.x.ticks():
            x = left + self.width * float(self.x.share(value))
            lines.append([(x, bottom), (x, bottom + 3.5)])
            texts.append(_text(words, x, bottom + 8, "end", turn) if self.x.names else _text(words, x, bottom + 11))
        for value, words in self.y.ticks():
            y = bottom - self.height * float(self.y.share(value))
            lines.append([(left - 3.5, y), (left, y)])
            texts.append(_text(words, left - 6, y, "end"))
        beside = left - 15 - max(_text_width(words) for _, words in self.y.ticks())
        return [
            *(_path(line, fill="none", stroke=INK, stroke_width=0.8) for line in lines),
            *texts,
            _text(self.x.label, left + self.width / 2, bottom + 25),
            _text(self.y.label, beside, _TOP + self.height / 2, turn=90),
        ]

    def _legend(self, styles: Sequence[Style]) -> list[str]:
        """In one row, at the top right."""
        parts, x = [], self.size[0]
        for style in reversed(styles):
            x -= _text_width(style.label) + 27
            parts += [style.key(x, 10), _text(style.label, x + 21, 10, "start")]
        return parts
