"""Simulates a lab's frames of a camera module: shoot_module.py FOLDER.

Its faults are known: shading that changes with the lamp, noise, black levels that its files misstate, and bad pixels.
"""

import functools
import sys
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import tifffile

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import bayer_pattern
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances

_RADII = np.linspace(0, 1.2, 61)


@dataclass(frozen=True, eq=False)
class Module:
    """Levels are in counts, and hold at ISO 100."""

    camera: str = "nikon-d5100"
    size: tuple[int, int] = (240, 320)
    pattern: str = "GRBG"
    black: tuple[float, ...] = (257.3, 256.1, 258.4, 257.3)  # for each place of the pattern. The files state 256
    white: int = 4095
    saturation: int = 3900
    gain: float = 0.4
    read_noise: float = 2.0
    prnu: float = 0.008
    bend: float = 0.0  # how much signal is lost at saturation
    corner_angle: float = 0.6  # in radians. Light falls with the fourth power of its cosine
    edge_shift: float = 35.0  # how far the infrared filter's edge moves toward blue in the corners, in nm
    defect_count: int = 12
    seed: int = 0
    random: np.random.Generator = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "random", np.random.default_rng(self.seed))

    def _tiled(self, tile: Array) -> Array:
        return np.tile(tile, (self.size[0] // 2 + 1, self.size[1] // 2 + 1))[: self.size[0], : self.size[1]]

    @functools.cached_property
    def defects(self) -> dict[tuple[int, int], str]:
        """By x and y. One lies in a corner, and two touch."""
        places = np.random.default_rng(self.seed + 1).integers(0, self.size[::-1], (self.defect_count, 2))
        places[:3] = np.array([[0, 0], [50, 61], [52, 61]])[: self.defect_count]
        return {(x, y): ("hot", "dead")[at % 2] for at, (x, y) in enumerate(places.tolist())}

    @functools.cached_property
    def _response(self) -> Array:
        response = np.random.default_rng(self.seed + 2).normal(1, self.prnu, self.size)
        for at, ((x, y), kind) in enumerate(self.defects.items()):
            response[y, x] *= (0.0, 0.6)[at % 4 // 2] if kind == "dead" else 1
        return response

    def seen(self, lamp: str, surfaces: Array) -> Array:
        """(radii, surfaces, 3), where white has a green of 1 at the center."""
        edges = 1 / (1 + np.exp((GRID - (650 - self.edge_shift * _RADII[:, None] ** 2)) / 9))
        falloff = np.cos(np.arctan(np.tan(self.corner_angle) * _RADII)) ** 4
        curves = (edges * falloff[:, None])[:, None] * load_camera(self.camera).on() * load_light(lamp).on()[0]
        return np.einsum("rcw,sw->rsc", curves, surfaces) / curves[0, 1].sum()

    def _shaded(self, lamp: str, surfaces: Array, which: Array) -> Array:
        """The mosaic of a scene that has one of the surfaces at each pixel."""
        height, width = self.size
        rows, columns = np.indices(self.size) + 0.5
        radius = np.hypot(rows - 0.49 * height, columns - 0.51 * width) / np.hypot(height / 2, width / 2) / _RADII[1]
        seen, channel, inner = self.seen(lamp, surfaces), self._tiled(bayer_pattern(self.pattern)), radius.astype(int)
        near, far = seen[inner, which, channel], seen[inner + 1, which, channel]
        return near + (radius - inner) * (far - near)

    def quiet(self) -> "Module":
        """The same pixels, as a long average of frames would show them."""
        return replace(self, gain=self.gain / 400, read_noise=0.4)

    def wall(self, lamp: str) -> Array:
        return self._shaded(lamp, np.ones((1, len(GRID))), np.zeros(self.size, int))

    def chart(self, lamp: str) -> tuple[Array, Array]:
        """A ColorChecker from before November 2014, and its patches' centers."""
        patches = load_reflectances("colorchecker24-2005").on()
        # Each patch is painted with its number, and all else with its level of gray.
        picture, centers = chart_picture(np.outer(np.arange(24) + 10.0, [1, 0, 0]), np.ones(3), (4, 6), self.size)
        is_patch = (picture[..., 1] == 0) & (picture[..., 0] >= 10)
        which = np.where(is_patch, np.rint(picture[..., 0] - 10), 24).astype(int)
        scene = self._shaded(lamp, np.vstack([patches, np.ones(len(GRID))]), which)
        return scene * np.where(is_patch, 1, np.minimum(picture[..., 1], 0.3)), centers

    def expose(self, light: Array | float, iso: int = 100) -> Array:
        """`light` is the signal as a share of saturation."""
        gain, black = self.gain * iso / 100, self._tiled(np.reshape(self.black, (2, 2)))
        full = self.saturation - black
        signal = gain * self.random.poisson(light * self._response * full / gain)
        signal = signal * (1 - self.bend * np.minimum(signal / full, 2))
        for at, ((x, y), kind) in enumerate(self.defects.items()):
            signal[y, x] += (kind == "hot") * full[y, x] * (0.02, 0.3, 2)[at % 3]
        stored = black + signal + self.random.normal(0, self.read_noise * (iso / 100) ** 0.8, self.size)
        return np.rint(stored.clip(0, self.saturation)).astype(np.uint16)

    def shoot(self, path: Path, light: Array | float, seconds: float = 0.01, iso: int = 100, lamp: str = "") -> Path:
        """As a DNG. With a `lamp`, it records the right white balance."""
        tags = [
            (271, "s", 0, "Simulated"),
            (272, "s", 0, "module"),
            (33421, "H", 2, (2, 2)),
            (33422, "B", 4, tuple(bayer_pattern(self.pattern).ravel().tolist())),
            (33434, "2I", 1, (round(seconds * 1e6), 10**6)),
            (34855, "H", 1, iso),
            (50706, "B", 4, (1, 4, 0, 0)),
            (50714, "I", 1, 256),
            (50717, "I", 1, self.white),
        ]
        if lamp:
            white = self.seen(lamp, np.ones((1, len(GRID))))[0, 0]
            tags.append((50728, "2I", 3, tuple(part for each in white for part in (round(each * 1e5), 10**5))))
        path.parent.mkdir(parents=True, exist_ok=True)
        extra = [(*tag, True) for tag in tags]
        tifffile.imwrite(path, self.expose(light, iso), photometric=32803, metadata=None, extratags=extra)
        return path

    def shoot_series(self, folder: Path) -> None:
        """Four darks, pairs of flats at six exposures in daylight and an overexposed one, and four under tungsten."""
        for at in range(4):
            self.shoot(folder / "darks" / f"{at}.dng", 0.0, 0.001)
        daylight, tungsten = self.wall("D65"), self.wall("A")
        for at, level in enumerate(np.repeat([0.08, 0.2, 0.35, 0.5, 0.7, 0.9, 1.5], 2)):
            self.shoot(folder / "flats" / f"d65-{at:02}.dng", level * daylight, level / 50)
        for at in range(4):
            self.shoot(folder / "flats" / f"a-{at}.dng", 0.5 * tungsten, 0.02)


def main(folder: Path) -> None:
    (module := Module(size=(480, 640))).shoot_series(folder)
    module.shoot(folder / "chart.dng", 0.7 * module.chart("D65")[0], lamp="D65")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
