"""What a chart's patches should read, before the shot is seen: through any usual camera, or through a known one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import FactoryMatrix
from ccm_cli.capture.measuring.effects import with_derivatives
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation
from ccm_cli.colorimetry.spectra import tristimulus_weights

_LAMPS = ("D50", "D65", "10000K", "4000K", "A", "2200K", "LED-B2", "LED-B4", "F2", "F11")
_AXES = 12
# How far the channels may be mixed otherwise than in the built-in cameras: in RAW, and in any other picture.
_MIXING_OF_RAW, _ANY_MIXING = 0.02, 1.0


@dataclass(frozen=True, eq=False)
class Expectation:
    colors: Array  # (n, 3) white-balanced
    axes: Array  # (k, n, 3) the ways in which they may differ together, each by one standard deviation
    fadings: Array  # (forms, n, 3) what they would gain by fading wholly, where their spectra tell that
    is_known: bool = False  # the camera

    def rows(self, kept: Array) -> "Expectation":
        return replace(self, colors=self.colors[kept], axes=self.axes[:, kept], fadings=self.fadings[:, kept])

    def mixed_by(self, amount: float) -> "Expectation":
        """Each channel may also hold about so much of the others."""
        more = np.einsum("nt,cd->tcnd", self.colors, amount * np.eye(3))
        return replace(self, axes=np.concatenate([self.axes, more.reshape(-1, *self.colors.shape)]))


def of_any_camera(
    xyz: Array, white: Array, reflectance: Array | None, *, raw: bool, factory: Sequence[FactoryMatrix] = ()
) -> Expectation:
    """The `factory` matrices of a camera that is unlike the built-in ones allow for that."""
    daylight, *_ = lamps = np.array([light.bands()[0] for name in _LAMPS if (light := datasets.illuminant(name))])
    if reflectance is None:
        surfaces = datasets.training_surfaces()
        colors = surfaces @ tristimulus_weights(datasets.observer().on(), daylight).T
        reflectance = xyz @ adaptation(white, ICC_D50).T @ np.linalg.lstsq(colors, surfaces)[0]
    cameras = np.array([camera.on(hold_ends=False) for camera in datasets.camera_library().values()])
    responses = (cameras[:, None] * lamps[:, None]).reshape(len(cameras) * len(lamps), 3, -1)
    responses /= responses.sum(axis=2, keepdims=True)
    mean = responses.mean(axis=0)
    flat = (responses - mean).reshape(len(responses), -1)
    variances, axes = np.linalg.eigh(flat.T @ flat / len(flat))
    axes = (axes[:, -_AXES:] * np.sqrt(variances[-_AXES:])).T.reshape(_AXES, 3, -1)
    grayer, thinner = (
        reflectance.mean(axis=1, keepdims=True) - reflectance,
        -0.5 * reflectance * np.log(reflectance.clip(0.01)),
    )
    fadings = np.array([grayer, (grayer + thinner) / 2, thinner]) @ mean.T
    colors, matrices = reflectance @ mean.T, (each.color_matrix for each in factory)
    own = [xyz @ matrix.T / (matrix @ white) - colors for matrix in matrices if (matrix @ white > 0).all()]
    found = Expectation(colors, np.array([*(reflectance @ axes.swapaxes(1, 2)), *own]), fadings)
    return found.mixed_by(_MIXING_OF_RAW if raw else _ANY_MIXING)


def of_known_camera(to_xyz: Callable[[Array], Array], xyz: Array, start: Array) -> Expectation:
    """The balanced colors for which a model gives this XYZ, by Newton's method."""
    colors = start
    for _ in range(4):
        found, slopes = with_derivatives(to_xyz, colors)
        colors = colors + (np.linalg.pinv(slopes) @ (xyz - found)[..., None])[..., 0]
    return Expectation(colors, none := np.zeros((0, *colors.shape)), none, is_known=True).mixed_by(_MIXING_OF_RAW)
