"""A chart in every picture: `correct` and `measure` on simulated frames, and tone curves on real JPEGs."""

import tempfile
from itertools import product
from pathlib import Path

import cv2
import numpy as np

import ccm_cli
from benchmarks.common import Data, in_parallel, publish
from benchmarks.peers import opencv_linearizing
from benchmarks.shots import Picture, pictures
from ccm_cli.arrays import Array
from ccm_cli.capture.synthetic import chart_picture
from ccm_cli.cli.main import run
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation, srgb_encode
from ccm_cli.models.training import prepare
from ccm_cli.workflows.inputs.sources import load_light
from ccm_cli.workflows.simulate import SimulatedCamera

_CHART, _SKIN = "colorchecker24-2005", "nist_skin_100"
# Each frame's daylight, exposure, and glare in its strongest channel as a share of white.
_FRAMES = (("D50", 0.8, 0.01), ("D55", 0.45, 0.035), ("D65", 0.25, 0.02), ("D75", 0.6, 0.03))
_TINTS = np.array([[1, 1, 1], [0.55, 1, 0.5], [0.55, 0.75, 1], [1, 0.75, 0.55]])  # white, leaves, sky, brick
_TILE, _MARGIN, _CHART_SIZE = 24, 6, (240, 360)
_CORNERS = [(_TILE * row + _MARGIN, _CHART_SIZE[1] + _TILE * at + _MARGIN) for row, at in product(range(10), repeat=2)]
_SIDE = _TILE - 2 * _MARGIN


def _shoot(data: Data, path: Path, camera: SimulatedCamera, glare: Array) -> Path:
    """The chart, with the hundred skin samples on its right."""
    white = camera.weights.sum(axis=1)
    patches, skin = (data.surfaces(name).on() @ camera.weights.T for name in (_CHART, _SKIN))
    tiles = skin.reshape(10, 10, 3).repeat(_TILE, axis=0).repeat(_TILE, axis=1)
    picture = np.hstack([chart_picture(patches, white, (4, 6), _CHART_SIZE)[0], tiles])
    camera.write(path, camera.shoot(picture + glare * white))
    return path


def _measured(frames: list[Path], options: list[str | Path], folder: Path) -> Array:
    """(frames, 100, 3) XYZ, by the commands themselves."""
    assert run([*map(str, ["correct", *frames, "-o", folder, "--chart", _CHART, "--jobs", 1, "-q", *options])]) == 0
    regions = [{"x": x, "y": y, "width": _SIDE, "height": _SIDE} for y, x in _CORNERS]
    rows = ccm_cli.measure([folder / f"{frame.stem}.tif" for frame in frames], regions)
    return np.array([[row[name] for name in "XYZ"] for row in rows]).reshape(len(frames), -1, 3)


def _with_its_glare(frame: Path) -> list[Array]:
    """(100, 3) XYZ through a model from `fit`, which keeps the glare out of the fit but not out of the picture."""
    model = ccm_cli.fit(ccm_cli.extract(frame, _CHART), cv="none")
    image = model.correct(frame, space="xyz", exposure="chart", jobs=1) @ adaptation(model.white_xyz, ICC_D50).T
    return [image[y : y + _SIDE, x : x + _SIDE].mean(axis=(0, 1)) for y, x in _CORNERS]


def _frames_of(data: Data, name: str, folder: Path) -> tuple[Array, Array, Array]:
    """Four frames without glare and four with it, and their samples' XYZ in each of the table's three ways."""
    folder.mkdir()
    clean = SimulatedCamera(data.camera(name), load_light("D65"), seed=99)
    table = ccm_cli.extract(_shoot(data, folder / "chart.dng", clean, np.zeros(3)), _CHART)
    ccm_cli.fit(table, cv="none").save(folder / "camera.json")
    tints, frames = np.random.default_rng(list(name.encode())).permutation(_TINTS), list[Path]()
    for glaring, ((light, exposure, glare), tint) in product((0, 1), zip(_FRAMES, tints, strict=True)):
        camera = SimulatedCamera(data.camera(name), load_light(light), exposure, seed=len(frames))
        frames.append(_shoot(data, folder / f"{len(frames)}.dng", camera, glaring * glare * tint))
    alone = _measured(frames, ["--cv", "none"], folder / "alone")
    known = _measured(frames, ["--model", folder / "camera.json"], folder / "known")
    return alone, known, np.array([_with_its_glare(frame) for frame in frames])


def skin_one_camera(data: Data) -> None:
    _skin_samples(data, "skin-d5100", ["nikon_d5100_npl"])


def skin_many_cameras(data: Data) -> None:
    _skin_samples(data, "skin", data.jiang_cameras[1::4])


def _skin_samples(data: Data, table: str, cameras: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        results = in_parallel(_frames_of, [(data, name, Path(folder, name)) for name in cameras])
    alone, known, plain = zip(*results, strict=True)
    truth = data.simulate(cameras[0], _SKIN, "D50")
    assert truth.xyz is not None and truth.white_xyz is not None
    true_xyz, rows = truth.xyz @ adaptation(truth.white_xyz[0], ICC_D50).T, []
    for label, xyz in (("`correct`", alone), ("`correct --model`", known), ("`fit` and `apply`", plain)):
        errors = delta_e("de00", np.reshape(xyz, (len(cameras), 2, len(_FRAMES), -1, 3)), true_xyz, ICC_D50).mean(-1)
        rows.append([label, errors[:, 0].mean(), errors[:, 1].mean(), errors[:, 1].max()])
    publish(table, ["", "Without glare", "With glare", "With glare, the worst frame"], rows)


def _photo(picture: Picture) -> list[float]:
    table = ccm_cli.extract(picture.path, picture.chart)
    models = [ccm_cli.fit(table, tone=tone) for tone in ("auto", "off")]
    data = prepare(table)
    encoded, others, errors = srgb_encode(data.rgb), ~np.eye(len(data), dtype=bool), []
    for kind in (cv2.ccm.LINEARIZATION_GAMMA, cv2.ccm.LINEARIZATION_COLORPOLYFIT):
        xyz = [opencv_linearizing(kind, encoded[rows], data.xyz[rows], encoded[~rows])[0] for rows in others]
        errors.append(float(data.errors("de00", np.array(xyz)).mean()))
    return [*(model.held_out.mean for model in models if model.held_out), *errors]


def real_photos(data: Data) -> None:
    photos = [each for each in pictures(data) if each.path.parent.name == "photos" and each.path.suffix == ".jpg"]
    photos.sort(key=lambda picture: picture.path)
    errors = np.array(in_parallel(_photo, [(picture,) for picture in photos]))
    means = errors.mean(axis=0)
    rows = [[picture.path.stem, *values] for picture, values in zip(photos, errors, strict=True)]
    rows += [["mean", *means], ["under OpenCV, gamma", *(f"{1 - mean / means[2]:.0%}" for mean in means)]]
    header = ["Picture", "The default", "`--tone off`", "OpenCV, gamma", "OpenCV, polynomial"]
    publish("photos", header, rows)
