"""The quality of demosaicing, on the multispectral scenes as a Nikon D5100 sees them under D65."""

import io

import cv2
import numpy as np
import rawpy

from benchmarks.common import Data, publish
from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, bayer_pattern, uniform_black
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.develop.source import source_of
from ccm_cli.formats.raw.dng_writer import encode_dng
from ccm_cli.formats.table.npz import read_scenes
from ccm_cli.transform.engine.render import render
from ccm_cli.transform.engine.task import Steps
from ccm_cli.workflows.inputs.decoding import developing_tools
from ccm_cli.workflows.inputs.sources import load_light

_BORDER = 8


def _demosaiced(frame: Frame, method: str) -> Array:
    if method == "rawpy":
        with rawpy.imread(io.BytesIO(encode_dng(frame))) as raw:
            linear = {"gamma": (1, 1), "no_auto_bright": True, "output_bps": 16, "adjust_maximum_thr": 0}
            return raw.postprocess(output_color=rawpy.ColorSpace.raw, user_wb=[1, 1, 1, 1], **linear) / 65535
    if method == "opencv":
        return cv2.cvtColor(frame.data, cv2.COLOR_BayerRGGB2RGB_EA) / 65535
    output = np.empty((*frame.size, 3), np.float32)
    render(source_of(frame, clip_levels(frame), np.ones(3), method, developing_tools()), Steps(), output)
    return np.clip(output, 0, 1)


def psnr_of_scenes(data: Data, method: str) -> Array:
    """The mean over the scenes, on linear values and on values to the power 1/2.2."""
    weights, pattern = data.camera("nikon_d5100_npl").on() * load_light("D65").bands(), bayer_pattern("RGGB")
    results = []
    for scene in read_scenes(data.folder / "scenes"):
        truth = np.clip(scene.reflectance @ (weights / weights.sum(axis=1, keepdims=True)).T, 0, 1)
        channels = np.tile(pattern, (len(truth) // 2, truth.shape[1] // 2))[..., None]
        mosaic = np.rint(65535 * np.take_along_axis(truth, channels, axis=2)[..., 0]).astype(np.uint16)
        image = _demosaiced(Frame(mosaic, pattern, uniform_black(0, mosaic), 0, 65535), method)
        misses = [(image**power - truth**power)[_BORDER:-_BORDER, _BORDER:-_BORDER] for power in (1, 1 / 2.2)]
        results.append([-10 * np.log10(np.mean(miss**2)) for miss in misses])
    return np.mean(results, axis=0)


def table(data: Data) -> None:
    rows = [
        [name, *psnr_of_scenes(data, method)]
        for name, method in (("ccm", "directional"), ("rawpy's AHD", "rawpy"), ("OpenCV's edge-aware", "opencv"))
    ]
    publish("demosaic", ["PSNR in dB", "linear", "to the power 1/2.2"], rows, 1)
