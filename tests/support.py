"""Simulated inputs with known answers."""

import functools
from pathlib import Path

import numpy as np
import PyOpenColorIO as ocio
import tifffile

from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import D50, space_named
from ccm_cli.workflows.inputs.sources import load_camera, load_light, load_reflectances
from ccm_cli.workflows.simulate import SimulatedCamera, simulate_table

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
OLD_CHART = "--chart colorchecker24-2005"
RGGB = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [[int(digit) for digit in row] for row in ("110112", "112110", "201021", "112110", "110112", "021201")]
)
BLACK, WHITE = 512, 16383


@functools.cache
def simulated(surfaces="colorchecker24-2005", light="D50", reference=None, camera="nikon-d5100"):
    reference = load_light(reference) if reference else None
    return simulate_table(load_camera(camera), load_reflectances(surfaces), load_light(light), reference)


def scene(rgb=None, size=(360, 540), table=None):
    """A linear picture of the chart, and its patches' centers."""
    table = table or simulated()
    return chart_picture(table.rgb if rgb is None else rgb, table.white_rgb[0], (4, 6), size)


def corners_of(centers):
    return "--corners " + ",".join(f"{value:.1f}" for value in centers[[0, 5, 23, 18]].ravel())


def shoot(path, picture=None, seed=0, exposure=0.8, light="D50"):
    """Through the simulated sensor, with its noise. `exposure` only sets the recorded shutter time."""
    camera = SimulatedCamera(load_camera("nikon-d5100"), load_light(light), exposure, seed=seed)
    camera.write(Path(path), camera.shoot(scene()[0] if picture is None else picture))
    return Path(path)


def tiled(tile, shape):
    return np.asarray(tile)[np.arange(shape[0])[:, None] % len(tile), np.arange(shape[1]) % len(tile[0])]


def mosaic(picture, pattern=RGGB):
    return np.take_along_axis(picture, tiled(pattern, picture.shape)[..., None], axis=2)[..., 0]


def counts(signal, black=BLACK, white=WHITE):
    return np.clip(np.rint(black + signal * (white - np.min(black))), 0, white).astype(np.uint16)


def write_dng(path, pixels, pattern=RGGB, tags=(), black=BLACK, white=WHITE):
    """By tifffile, so that reading is tested against another writer than ours."""
    entries = {271: ("s", 0, "Simulated"), 272: ("s", 0, "nikon-d5100"), 50706: ("B", 4, (1, 4, 0, 0))}
    entries |= {50708: ("s", 0, "Test"), 50714: ("I", 1, black), 50717: ("I", 1, white)}
    if pixels.ndim == 2:
        entries |= {33421: ("H", 2, pattern.shape), 33422: ("B", pattern.size, tuple(pattern.ravel().tolist()))}
    entries |= {tag[0]: tag[1:] for tag in tags}
    extra = [(number, *entry, True) for number, entry in entries.items()]
    layout = {"photometric": 32803} if pixels.ndim == 2 else {"photometric": 34892, "planarconfig": "contig"}
    tifffile.imwrite(path, pixels, metadata=None, extratags=extra, **layout)
    return Path(path)


def write_picture(path, picture):
    tifffile.imwrite(path, counts(picture, 0, 65535), photometric="rgb")
    return Path(path)


def patch_means(image, centers, reach=8):
    return np.array(
        [image[y - reach : y + reach, x - reach : x + reach].mean(axis=(0, 1)) for x, y in centers.astype(int)]
    )


def prophoto_to_xyz(values, white=None):
    """Back under the model's white: by default that of the simulations, whose D50 is sampled coarsely."""
    white = simulated().white_xyz[0] if white is None else white
    return values @ np.linalg.inv(space_named("prophoto").from_xyz(white)).T


def de00(first, second, white=D50):
    return delta_e("de00", first, second, white)


def through_ocio(path, rgb):
    ocio.ClearAllCaches()
    transform = ocio.FileTransform(str(Path(path).resolve()), interpolation=ocio.INTERP_TETRAHEDRAL)
    values = np.array(rgb, dtype=np.float32, order="C")
    ocio.Config.CreateRaw().getProcessor(transform).getOptimizedCPUProcessor(ocio.OPTIMIZATION_NONE).applyRGB(values)
    return values.astype(float)


def statuses(run):
    return [result["status"] for result in run.json["results"]]
