"""Denoising and the estimate of noise, on the CAVE scenes through the tunable paper's camera. All of it is simulated.

The settings were chosen on every third scene. The tables are of the other ten.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np

from benchmarks.common import Data, in_parallel, publish
from benchmarks.papers.tunable import shoot
from ccm_cli import fit
from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, bayer_pattern, uniform_black
from ccm_cli.colorimetry.scielab import scielab
from ccm_cli.colorimetry.spaces import space_named, srgb_decode, srgb_encode
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.develop.noise import noise_of
from ccm_cli.develop.picture import Rendering, camera_rgb, develop
from ccm_cli.develop.shooting import Shooting
from ccm_cli.formats.table.npz import read_scenes
from ccm_cli.models.model import FittedModel
from ccm_cli.workflows.inputs.decoding import developing_tools

_SRGB, _RGGB = space_named("srgb-linear"), bayer_pattern("RGGB")
_SAMPLES_PER_DEGREE = 30


@dataclass(frozen=True)
class Case:
    title: str
    mosaic: bool
    sigma: float  # of 255, which is white's largest channel
    electrons: float = np.inf  # at white, for shot noise

    def variance(self, signal: Array) -> Array:
        return np.maximum(signal, 0) / self.electrons + (self.sigma / 255) ** 2

    def frame(self, rgb: Array, seed: int) -> Frame:
        random = np.random.default_rng(seed)
        counted = random.poisson(rgb.clip(0) * self.electrons) / self.electrons if np.isfinite(self.electrons) else rgb
        noisy = (counted + random.normal(0, self.sigma / 255, rgb.shape)).astype(np.float32)
        if self.mosaic:
            rows, columns = np.ogrid[: rgb.shape[0], : rgb.shape[1]]
            noisy = noisy[rows, columns, _RGGB[rows % 2, columns % 2]]
        return Frame(noisy, _RGGB if self.mosaic else None, uniform_black(0, noisy), 0, 1, bounded=False)


CASES = (
    Case("RGB, σ = 8", False, 8),
    Case("Bayer, σ = 4.8", True, 4.8),
    Case("RGB, shot noise", False, 1, 300),
    Case("Bayer, shot noise", True, 1, 300),
    Case("RGB, clean", False, 0.03, 40_000),
    Case("Bayer, clean", True, 0.03, 40_000),
)


@functools.cache
def scenes(data: Data) -> list[tuple[Array, Array]]:
    """Those that are reported on: camera RGB with white's largest channel at 1, and the true linear sRGB."""
    pairs = []
    for scene in (scene for index, scene in enumerate(read_scenes(data.folder / "scenes")) if index % 3):
        pixels, size = scene.reflectance.reshape(-1, len(GRID)), (*scene.reflectance.shape[:2], 3)
        table = shoot(data, Spectra("scene", ("",) * len(pixels), GRID, pixels))
        assert table.xyz is not None and table.white_xyz is not None
        pairs.append((table.rgb.reshape(size) / 255, (table.xyz @ _SRGB.from_xyz(table.white_xyz[0]).T).reshape(size)))
    return pairs


@functools.cache
def model(data: Data, spec: str = "lcc") -> FittedModel:
    chart = shoot(data, data.surfaces("colorchecker_sg_96"))
    return fit(replace(chart, full_scale=np.full(len(chart), 255.0)), spec, cv="none")._fitted


def corrected(frame: Frame, fitted: FittedModel, denoise: str = "off", sigma: str | None = None) -> Array:
    rendering = Rendering(_SRGB, "chart", denoise=denoise)
    return develop(frame, fitted, Shooting(sigma=sigma), rendering, developing_tools()).pixels


def rmse(pictures: list[Array], data: Data) -> float:
    misses = (picture - truth for picture, (_, truth) in zip(pictures, scenes(data), strict=True))
    return float(np.mean([255 * np.sqrt(np.mean(np.sum(miss**2, axis=-1))) for miss in misses]))


def _scielab(pictures: list[Array], data: Data) -> float:
    pairs = (
        (picture @ _SRGB.to_xyz.T, truth @ _SRGB.to_xyz.T)
        for picture, (_, truth) in zip(pictures, scenes(data), strict=True)
    )
    return float(np.mean([scielab(*pair, _SRGB.white, _SAMPLES_PER_DEGREE).mean() for pair in pairs]))


def _non_local_means(picture: Array, strength: float, encode: bool) -> Array:
    """OpenCV's color denoiser takes 8 bits. Linear values get room below 0, so that their noise is not cut off."""
    coded = srgb_encode(picture.clip(0, 1)) if encode else (picture + 0.15) / 1.3
    codes = np.rint(255 * coded.clip(0, 1)).astype(np.uint8)[..., ::-1].copy()
    result = cv2.fastNlMeansDenoisingColored(codes, None, strength, 1.5 * strength, 5, 13)[..., ::-1] / 255
    return srgb_decode(result) if encode else 1.3 * result - 0.15


def _figures(data: Data, case: Case) -> dict[str, tuple[float, float]]:
    frames, lcc = [case.frame(rgb, seed) for seed, (rgb, _) in enumerate(scenes(data))], model(data)
    plain = [corrected(frame, lcc) for frame in frames]
    cameras = [camera_rgb(frame, Rendering(), developing_tools()) for frame in frames]

    def best(candidates: list[Callable[[int], Array]]) -> list[Array]:
        """A peer's setting is chosen on the very scenes that it is scored on, which favors it."""
        return min(
            ([each(index) for index in range(len(frames))] for each in candidates),
            key=lambda pictures: rmse(pictures, data),
        )

    def blurred(width: float, index: int) -> Array:
        return cv2.GaussianBlur(plain[index], (0, 0), width)

    def denoised_after(strength: float, encode: bool, index: int) -> Array:
        return _non_local_means(plain[index], strength, encode)

    def denoised_before(strength: float, index: int) -> Array:
        return lcc.apply(255 * _non_local_means(cameras[index], strength, False)) @ _SRGB.from_xyz(lcc.white_xyz).T

    after = [functools.partial(denoised_after, h, encode) for h in (3, 7, 14) for encode in (False, True)]
    results = {
        "plain correction": plain,
        "TCC": [corrected(frame, model(data, "tcc,sigma=0"), sigma="auto") for frame in frames],
        "TCC, direct": [corrected(frame, model(data, "tcc,sigma=0,method=direct"), sigma="auto") for frame in frames],
        "the best Gaussian blur": best([functools.partial(blurred, width) for width in np.arange(0.2, 1.7, 0.1)]),
        "OpenCV's non-local means": best([*after, *(functools.partial(denoised_before, h) for h in (1.5, 2.5, 4, 6))]),
        "**`--denoise auto`**": [corrected(frame, lcc, "auto") for frame in frames],
    }
    return {name: (rmse(pictures, data), _scielab(pictures, data)) for name, pictures in results.items()}


def denoising(data: Data) -> None:
    columns = in_parallel(_figures, [(data, case) for case in CASES])
    rows = [[name, *(f"{column[name][0]:.1f} / {column[name][1]:.1f}" for column in columns)] for name in columns[0]]
    for peer in ("plain correction", "the best Gaussian blur"):
        rows.append(
            [
                f"RMSE beside {peer}",
                *(f"{column['**`--denoise auto`**'][0] / column[peer][0] - 1:+.0%}" for column in columns),
            ]
        )
    publish("denoising", ["RMSE / S-CIELAB", *(case.title for case in CASES)], rows)


def estimate_errors(data: Data, case: Case) -> Array:
    """For each scene, by how much the estimate misses the true σ at the mean signal, in its worst channel."""
    misses = []
    for seed, (rgb, _) in enumerate(scenes(data)):
        found = noise_of(case.frame(rgb, seed), np.full(3, np.inf), model(data))
        misses.append(max(found.sigma / np.sqrt(case.variance(found.level)) - 1, key=abs))
    return np.array(misses)


def estimates(data: Data) -> None:
    rows = []
    for case in (*CASES[:4], Case("RGB, σ = 2", False, 2), Case("Bayer, σ = 2", True, 2)):
        misses = estimate_errors(data, case)
        rows.append(
            [
                case.title,
                f"{np.abs(misses).mean():.0%}",
                f"{max(misses, key=abs):+.0%}",
                f"{(np.abs(misses) <= 0.15).sum()} of {len(misses)}",
            ]
        )
    publish("noise-estimates", ["", "mean miss", "worst miss", "scenes within 15%"], rows)


def flat_shift(data: Data, mosaic: bool, shot_noise: bool, level: float, ratio: float, denoise: str) -> float:
    """The largest change of a channel's mean, on a gray patch whose weakest channel has this signal-to-noise ratio."""
    fitted = model(data)
    color = level * fitted.white_rgb / 255
    case = Case("", mosaic, 0, ratio**2 / color.min()) if shot_noise else Case("", mosaic, 255 * color.min() / ratio)
    frame = case.frame(np.broadcast_to(color, (384, 384, 3)), 0)
    # Against the samples' own mean, since the noise itself moves that a little.
    means = [frame.data[rows, columns].mean(dtype=float) for _, rows, columns in frame.sites()] if mosaic else None
    truth = (
        np.array([means[0], (means[1] + means[2]) / 2, means[3]])
        if means
        else frame.data.mean(axis=(0, 1), dtype=float)
    )
    to_output = _SRGB.from_xyz(fitted.white_xyz) @ fitted.apply(255 * np.eye(3)).T
    found = np.linalg.solve(to_output, corrected(frame, fitted, denoise).mean(axis=(0, 1), dtype=float))
    return float(np.abs(found / truth - 1).max())


def flat_patches(data: Data) -> None:
    rows = []
    for title, mosaic, denoise in (
        ("Bayer", True, "off"),
        ("Bayer, denoised", True, "auto"),
        ("RGB, denoised", False, "auto"),
    ):
        shifts = (
            max(
                flat_shift(data, mosaic, shot, level, ratio, denoise)
                for shot in (False, True)
                for level in (0.005, 0.03, 0.2)
            )
            for ratio in (2, 4, 10)
        )
        rows.append([title, *(f"{shift:.2%}" for shift in shifts)])
    publish("flat-patches", ["Signal-to-noise ratio", "2", "4", "10"], rows)
