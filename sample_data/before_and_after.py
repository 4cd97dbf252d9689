"""Draws the README's picture, the sample scene as recorded and as corrected: before_and_after.py FILE.png"""

import sys
from pathlib import Path

import numpy as np

from ccm_cli import extract, fit, read_image
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.formats.picture.png import encode_png

if __name__ == "__main__":
    here = Path(__file__).parent
    model, scene = fit(extract(here / "chart.dng", "colorchecker24-2005"), cv="none"), here / "scenes" / "spheres.dng"
    before, after = read_image(scene) / model.white_rgb, model.correct(scene, space="srgb-linear", exposure="chart")
    both = np.hstack([before, np.ones((len(before), 6, 3)), after])
    Path(sys.argv[1]).write_bytes(encode_png(np.rint(255 * srgb_encode(both.clip(0, 1))).astype(np.uint8), 9))
