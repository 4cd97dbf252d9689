"""Draws the manual's picture of denoising, from the sample scene with noise added: denoising.py FILE.png"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccm_cli import extract, fit, read_image
from ccm_cli.capture.synthetic import Sensor, expose
from ccm_cli.formats.picture.png import encode_png
from ccm_cli.formats.raw.dng_writer import encode_dng
from ccm_cli.record import CameraSettings

if __name__ == "__main__":
    here = Path(__file__).parent
    model = fit(extract(here / "chart.dng", "colorchecker24-2005"), cv="none")
    sensor = replace(Sensor(), full_well=Sensor().full_well / 128, read_noise=1.5)
    frame = expose(read_image(here / "scenes" / "spheres.dng"), sensor, CameraSettings(), np.random.default_rng(0))
    with tempfile.TemporaryDirectory() as folder:
        (noisy := Path(folder, "noisy.dng")).write_bytes(encode_dng(frame))
        plain, quiet = (
            model.correct(noisy, space="srgb", exposure="chart", denoise=each)[70:230, 130:340]
            for each in ("off", "auto")
        )
    both = np.hstack([plain, np.ones((len(plain), 3, 3)), quiet]).repeat(2, axis=0).repeat(2, axis=1)
    Path(sys.argv[1]).write_bytes(encode_png(np.rint(255 * both.clip(0, 1)).astype(np.uint8), 9))
