"""A dark frame is told from a night scene."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from ccm_cli.capture.synthetic import Sensor, expose
from ccm_cli.record import CameraSettings
from ccm_cli.sensors.darkness import is_dark_frame
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder
from tests.support import scene

SIZE = (240, 360)
Y, X = np.mgrid[: SIZE[0], : SIZE[1]]


def shot(light, seed, *, read_noise=4, stripes=0):
    random = np.random.default_rng(seed)
    hot = (random.random(SIZE) < 0.002) * random.random(SIZE) ** 3
    frame = expose(np.atleast_3d(light) + np.dstack([hot] * 3), Sensor(read_noise=read_noise), CameraSettings(), random)
    banding = stripes * (random.normal(size=(SIZE[0], 1)) + random.normal(size=SIZE[1]))
    return replace(frame, data=np.rint(frame.data + banding).astype(np.uint16))


def stars(seed):
    sky = np.zeros(SIZE)
    sky.ravel()[np.random.default_rng(seed).integers(sky.size, size=25)] = 0.05
    return cv2.GaussianBlur(sky, (0, 0), 0.6)


@pytest.mark.parametrize("seed", range(5))
def test_what_a_sensor_makes_by_itself_is_dark(seed):
    glow = 0.02 * np.exp(-np.hypot(Y, X) / 60)
    frames = [shot(np.full(SIZE, level), seed, read_noise=noise) for level in (0, 0.01) for noise in (0, 4, 100)]
    assert all(map(is_dark_frame, [*frames, shot(glow, seed), shot(0 * X, seed, stripes=3)]))


@pytest.mark.parametrize("seed", range(5))
def test_a_night_scene_is_not(seed):
    lamp, window = 0.3 * (np.hypot(Y - 90, X - 200) < 3), 0.002 * ((abs(Y - 100) < 15) & (abs(X - 80) < 10))
    haze = np.full((*SIZE, 3), 0.002) * [0.5, 1, 0.7]
    assert not any(
        is_dark_frame(shot(each, seed)) for each in (lamp, window, haze, stars(seed), scene(size=SIZE)[0] / 500)
    )


def test_real_darks_and_real_dim_pictures(data, tmp_path):
    module = Decoder(DecodeOptions(sensor=data.folder / "sensors/imx219/sensor.yaml"))
    frames = sorted(data.folder.glob("sensors/imx219/*/*.tiff"))
    assert [is_dark_frame(module.read(path)) for path in frames] == ["darks" in path.parent.name for path in frames]
    (tmp_path / "s.yaml").write_text("{width: 1920, height: 1080, pattern: BGGR, bits: 12, black: 0, white: 4095}")
    dump = next(data.folder.glob("captures/raw_charts/infisp_dark*"))
    assert is_dark_frame(Decoder(DecodeOptions(sensor=tmp_path / "s.yaml")).read(dump))
    dim = [*data.folder.glob("captures/raw_other/rpi*"), *data.folder.glob("captures/raw_other/canon6d*")]
    assert len(dim) == 3 and not any(is_dark_frame(Decoder(DecodeOptions()).read(path)) for path in dim)
