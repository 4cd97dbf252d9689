"""Clipped highlights beside LibRaw's modes, on simulated RAW files whose unclipped colors are known."""

import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
import rawpy

import ccm_cli
from benchmarks.common import Data, publish
from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, bayer_pattern, uniform_black
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.formats.raw.dng_writer import encode_dng
from ccm_cli.formats.table.npz import read_scenes
from ccm_cli.workflows.inputs.sources import load_light

_CAMERA, _CLIPPED, _BORDER = "nikon_d5100_npl", 12, 8
_LIBRAW_MODES = {"LibRaw, clip": 0, "LibRaw, blend": 2, "LibRaw, rebuild 5": 5}


def _dng(signal: Array) -> bytes:
    pattern = bayer_pattern("RGGB")
    channels = np.tile(pattern, (len(signal) // 2, signal.shape[1] // 2))[..., None]
    mosaic = np.rint(65535 * np.take_along_axis(signal.clip(0, 1), channels, axis=2)[..., 0]).astype(np.uint16)
    return encode_dng(Frame(mosaic, pattern, uniform_black(0, mosaic), 0, 65535))


def _by_libraw(dng: bytes, white: Array, mode: int) -> Array:
    """Camera RGB, with saturation at 1."""
    gains = white.max() / white
    with rawpy.imread(io.BytesIO(dng)) as raw:
        linear = {"gamma": (1, 1), "no_auto_bright": True, "output_bps": 16, "adjust_maximum_thr": 0}
        rgb = raw.postprocess(
            output_color=rawpy.ColorSpace.raw, user_wb=[*gains, gains[1]], highlight_mode=mode, **linear
        )
    return np.asarray(rgb / 65535 / gains * (gains.max() if mode else 1))  # it leaves room in all modes but the first


def errors_on_scenes(data: Data) -> dict[str, Array]:
    """Each way's mean ΔE00 on each scene's partly clipped pixels."""
    weights = data.camera(_CAMERA).on() * load_light("D65").bands()
    model = ccm_cli.fit(data.simulate(_CAMERA, "cie-99", "D65"), "wpcc", cv="none")
    errors: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):

        def ours(signal: Array, highlights: str) -> Array:
            (path := Path(folder, "scene.dng")).write_bytes(_dng(signal))
            return model.correct(path, space="xyz", exposure="chart", highlights=highlights)

        for scene in read_scenes(data.folder / "scenes"):
            signal = scene.reflectance @ weights.T
            signal /= np.percentile(signal.max(axis=2), 100 - _CLIPPED)
            found = {"ccm": ours(signal, "rebuild"), "ccm, `--highlights clip`": ours(signal, "clip")}
            for name, mode in _LIBRAW_MODES.items():
                found[name] = model.apply(_by_libraw(_dng(signal), weights.sum(axis=1), mode))
            found["Never clipped"] = ours(signal / signal.max(), "clip") * signal.max()
            truth, is_partly = model.apply(signal), np.isin((signal >= 1).sum(axis=2), (1, 2))
            is_partly &= np.pad(np.ones(np.subtract(is_partly.shape, 2 * _BORDER), bool), _BORDER)
            white = model.white_xyz * truth[..., 1].max()
            for name, xyz in found.items():
                errors.setdefault(name, []).append(delta_e("de00", xyz[is_partly], truth[is_partly], white).mean())
    return {name: np.array(values) for name, values in errors.items()}


def table(data: Data) -> None:
    errors = errors_on_scenes(data)
    rows = [
        [name, each.mean(), each.max(), "" if name in ("ccm", "Never clipped") else int((each < errors["ccm"]).sum())]
        for name, each in errors.items()
    ]
    publish("highlights", ["", "Mean", "The worst scene", "Scenes in which it beats ccm"], rows, 1)
