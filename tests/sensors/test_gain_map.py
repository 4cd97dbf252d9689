"""A DNG's gain maps, against SciPy's interpolation and against the picture before it was shaded."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from ccm_cli.capture.saturation import clip_levels
from ccm_cli.develop.source import source_of
from ccm_cli.formats.raw.reader import read_raw
from ccm_cli.sensors.gain_map import with_gain_map
from ccm_cli.transform.engine.render import render
from ccm_cli.transform.engine.task import Steps
from ccm_cli.transform.gain import Gain
from ccm_cli.workflows.inputs.decoding import developing_tools
from tests.raw_support import LIST_2, LIST_3, PICTURE, QUAD, area, dng, gain_map, opcodes
from tests.support import RGGB, X_TRANS, counts, mosaic

pytestmark = pytest.mark.usefixtures("ccm")  # for its empty folder
SIZE = PICTURE.shape[:2]
GRIDS = np.random.default_rng(0).uniform(1, 2.5, (5, 7, 4))


def enlarged(grid, origin=(0, 0), spacing=(1 / 4, 1 / 6)):
    places = [((np.arange(n) + 0.5) / n - o) / s for n, o, s in zip(SIZE, origin, spacing, strict=True)]
    return map_coordinates(grid, np.meshgrid(*places, indexing="ij"), order=1, mode="nearest")


@pytest.mark.parametrize("margins", [(0, 0), (3, 5)])
def test_each_site_gets_its_own_map_wherever_the_frame_starts(margins):
    expected, maps = np.empty(SIZE), []
    for index, (y, x) in enumerate(np.ndindex(2, 2)):
        expected[y::2, x::2] = enlarged(GRIDS[..., index])[y::2, x::2]
        maps.append(gain_map(GRIDS[..., index], area((y, x, *SIZE), pitch=(2, 2))))
    stored = np.pad(counts(mosaic(PICTURE) / expected), [(margin, 0) for margin in margins])
    plain = read_raw(dng(stored, tags=[opcodes(LIST_2, *maps), (50829, "I", 4, (*margins, *stored.shape))]))
    assert plain.gain is None and plain.unapplied_gain_map
    frame, start = with_gain_map(plain), margins[0] % 2
    assert not frame.unapplied_gain_map
    np.testing.assert_allclose(frame.gain.at(), expected[start:, start:], rtol=1e-5)
    assert np.abs(frame.signal() - mosaic(PICTURE)[start:, start:]).max() < 1e-4
    box = (33, 17, 100, 61)
    assert np.array_equal(with_gain_map(plain.cropped(box)).gain.at(), frame.cropped(box).gain.at())


@pytest.mark.parametrize("pattern", [None, RGGB, X_TRANS], ids=["linear", "Bayer", "X-Trans"])
def test_the_third_list_goes_by_color_and_multiplies_the_second(pattern):
    place = {"origin": (0.2, -0.1), "spacing": (0.15, 0.2)}
    tags = [
        opcodes(LIST_2, gain_map([[1.5]], area((10, 20, 50, 90), planes=3))),
        opcodes(LIST_3, gain_map(GRIDS[..., :3], area(planes=3), **place)),
    ]
    expected = np.dstack([enlarged(GRIDS[..., channel], **place) for channel in range(3)])
    expected[10:50, 20:90] *= 1.5
    stored, expected = (image if pattern is None else mosaic(image, pattern) for image in (PICTURE, expected))
    np.testing.assert_allclose(
        with_gain_map(read_raw(dng(counts(stored), pattern, tags))).gain.at(), expected, rtol=1e-5
    )


def test_a_flat_is_not_corrected_a_second_time():
    frame = read_raw(dng(counts(PICTURE), tags=[opcodes(LIST_2, gain_map([[2.0]], area(planes=3)))]))
    assert (with_gain_map(replace(frame, gain=Gain.of_samples(np.ones_like(PICTURE)))).gain.at() == 1).all()


@pytest.mark.parametrize("pattern", [None, RGGB, X_TRANS, QUAD], ids=["linear", "Bayer", "X-Trans", "quad"])
def test_blown_highlights_stay_neutral_and_bright_colors_stay_colored(pattern):
    white, gains = np.array([0.5, 1, 0.7]), np.array([1.7, 2, 2.3])
    picture = np.empty(PICTURE.shape)
    picture[:64], picture[64:128], picture[128:] = 2.5 * white, 9 * white, (1.3, 1.2, 0.3)
    stored = picture / gains if pattern is None else mosaic(picture / gains, pattern)
    tags = [opcodes(LIST_3, gain_map(gains.reshape(1, 1, 3), area(planes=3)))]
    frame, result = with_gain_map(read_raw(dng(counts(stored), pattern, tags))), np.empty(PICTURE.shape, np.float32)
    found = render(source_of(frame, clip_levels(frame), 1 / white, "directional", developing_tools()), Steps(), result)
    np.testing.assert_allclose(result[2:50], 2, rtol=3e-3)
    np.testing.assert_allclose(result[80:110], 2, rtol=3e-3)
    np.testing.assert_allclose(result[145:-2] * white, picture[145:-2], rtol=3e-3)
    assert found.saturated / result[..., 0].size == pytest.approx(2 / 3, abs=0.03)
