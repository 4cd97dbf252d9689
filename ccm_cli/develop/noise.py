"""What is known of one picture's noise, and from where."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame, NoiseProfile
from ccm_cli.models.model import FittedModel
from ccm_cli.sensors.noise import Windows, estimate_noise, estimate_rgb_noise
from ccm_cli.transform.demosaic import TOE, toe_for
from ccm_cli.transform.engine.denoise import AFTER_DEMOSAICING, Noise

_SMALLEST_TO_JUDGE = 64  # pixels on a side. In fewer, detail passes for noise
GIVEN, SENSOR, FILE, MODEL, PICTURE, UNKNOWN = "given", "sensor", "file", "model", "picture", "unknown"


@dataclass(frozen=True, eq=False)
class FrameNoise:
    source: str
    profile: NoiseProfile  # of the measured samples, in the frame's signal
    level: Array  # (3,) the picture's mean signal
    demosaiced: bool
    spread: Array | None = None  # for RGB that came demosaiced: its pixels' variance over that of the samples

    @property
    def sigma(self) -> Array:
        """(3,) of a measured sample at the picture's mean signal."""
        return np.sqrt(self.profile.variance(self.level))

    def of_pixels(self, balance: Array) -> Array:
        """(3,) the standard deviation in the RGB that a model gets, where the signal × `balance` is demosaiced."""
        if self.spread is not None or not self.demosaiced:
            return self.sigma * np.sqrt(1 if self.spread is None else self.spread)
        return np.sqrt(np.einsum("c,cii->i", (self.sigma * balance) ** 2, AFTER_DEMOSAICING)) / balance

    def for_kernel(self, balance: Array) -> Noise:
        scaled = self.profile.scaled(balance)
        return Noise(scaled.slope, scaled.floor, self.demosaiced)


def noise_of(frame: Frame, clip: Array, model: FittedModel, given: Array | None = None) -> FrameNoise:
    """`given` is the user's σ, in the table's units. Else it is the sensor data's, the file's, the model's or found."""
    windows, source, profile = Windows.of(frame, clip), SENSOR if frame.noise_is_measured else FILE, frame.noise
    if given is not None:
        source, profile = GIVEN, NoiseProfile(np.zeros(3), (given / model.full_scale) ** 2)
    elif profile is None:
        source, profile = MODEL, _at_own_iso(frame, model)
    if frame.pattern is not None:
        estimate, spread = None if profile else estimate_noise(windows, from_sensor=True), None
    else:  # only the pixels can tell whether they have been demosaiced
        found = estimate_rgb_noise(windows)
        estimate, spread = found.profile, found.spread
    if profile is None:
        source, profile = PICTURE if estimate else UNKNOWN, estimate or NoiseProfile(np.zeros(3), np.zeros(3))
    return FrameNoise(source, profile, windows.level, frame.pattern is not None or spread is not None, spread)


def _at_own_iso(frame: Frame, model: FittedModel) -> NoiseProfile | None:
    known, own = model.noise, frame.settings
    alike = (own.camera.lower(), frame.encoding) == (model.capture.camera.lower(), model.capture.encoding)
    if not (known and known.iso and own.iso and alike):
        return None
    return known.scaled((own.gain_iso or own.iso) / known.iso)


def demosaicing_toe(frame: Frame, clip: Array, balance: Array) -> float:
    """From the picture alone, so that a mosaic is demosaiced alike whatever the model. A few samples are enough."""
    if min(frame.size) < _SMALLEST_TO_JUDGE:
        return TOE
    windows = Windows.of(frame, clip, across=3, side=34)
    if (profile := estimate_noise(windows, from_sensor=True)) is None:
        return TOE
    # The samples may have missed darker parts, but the noise far under what they show is a guess.
    scaled = profile.scaled(balance)
    return toe_for(scaled.slope, scaled.floor, balance * windows.darkest / 4)
