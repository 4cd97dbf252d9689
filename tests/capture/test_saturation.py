"""A sensor that saturates early is told from a quiet picture's brightest even area."""

import numpy as np
import pytest

from ccm_cli.capture.frame import Frame, uniform_black
from ccm_cli.capture.saturation import clip_levels
from tests.raw_support import QUAD
from tests.support import BLACK, RGGB, WHITE, X_TRANS, mosaic, scene

CHART = scene(size=(200, 300))[0]
GRAY_CARDS = np.repeat([0.03, 0.2, 0.45], 100)[:, None] * np.ones((200, 1, 3))


def exposed(picture, sigma, pattern=RGGB):
    signal = mosaic(picture, pattern) * (WHITE - BLACK)
    return BLACK + signal + np.random.default_rng(0).normal(0, sigma * np.sqrt(signal / signal.max()))


def levels_of(values, pattern=RGGB):
    stored = np.rint(values).astype(np.uint16)
    return clip_levels(Frame(stored, pattern, uniform_black(BLACK, stored), BLACK, WHITE, encoding="raw"))


@pytest.mark.parametrize("sigma", [0.5, 1, 2, 4])
@pytest.mark.parametrize(("picture", "pattern"), [(CHART, RGGB), (CHART, QUAD), (CHART, X_TRANS), (GRAY_CARDS, RGGB)])
def test_an_even_area_of_a_quiet_picture_is_not_clipped(picture, pattern, sigma):
    assert levels_of(exposed(picture, sigma, pattern), pattern).min() > 0.99 * WHITE


@pytest.mark.parametrize(("sigma", "spread"), [(2, 0), (40, 0), (40, 3)])
def test_early_saturation_is_found_even_if_it_differs_between_pixels(sigma, spread):
    ceiling = np.random.default_rng(1).normal(13000, spread, CHART.shape[:2])
    assert levels_of(np.minimum(exposed(1.3 * CHART, sigma), ceiling))[1] == pytest.approx(12980, abs=20)


def test_a_patch_that_is_only_half_clipped_is_found():
    values = exposed(CHART, 3)
    ceiling = np.rint(BLACK + CHART.max() * (WHITE - BLACK))
    assert levels_of(np.minimum(values, ceiling))[1] < ceiling
