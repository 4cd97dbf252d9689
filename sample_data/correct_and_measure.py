"""Draws the manual's picture of a glaring frame, corrected and measured: correct_and_measure.py FILE.png"""

import sys
from pathlib import Path

import cv2
import numpy as np

from ccm_cli import correct, measure, read_image
from ccm_cli.capture.measuring.overlay import draw_outlines
from ccm_cli.colorimetry.spaces import srgb_encode
from ccm_cli.formats.picture.png import encode_png


def shown(linear):
    return np.rint(255 * srgb_encode(linear.clip(0, 1))).astype(np.uint8)


if __name__ == "__main__":
    here = Path(__file__).parent
    frame = np.hstack([read_image(here / "chart.dng"), read_image(here / "scenes" / "surfaces.dng")])
    frame = frame + np.array([0.008, 0.028, 0.011])  # glare from a lawn
    result = correct(frame, "colorchecker24-2005", space="srgb-linear")
    mask = np.zeros(frame.shape[:2], np.uint8)
    for label, (x, y) in enumerate(((589, 143), (722, 77), (822, 243)), 1):
        mask[y - 8 : y + 8, x - 8 : x + 8] = label
    names = ["L {L:.0f}, a {a:.0f}, b {b:.0f}".format(**row) for row in measure(frame, mask, result.model)]
    before = draw_outlines(shown(frame / result.model.white_rgb), "white balance only", [])
    after = draw_outlines(shown(result.pixels), "corrected", ((name, mask == at) for at, name in enumerate(names, 1)))
    both = np.vstack([before, np.full((6, *before.shape[1:]), 255, np.uint8), after])
    Path(sys.argv[1]).write_bytes(encode_png(cv2.resize(both, None, fx=0.8, fy=0.8, interpolation=cv2.INTER_AREA), 9))
