"""An ICC profile in place of a model: one that the user names, or each picture's own."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation
from ccm_cli.errors import CcmError, Notice, naming, spelled
from ccm_cli.formats.files import MEGABYTE, read_bytes
from ccm_cli.formats.picture.colors import LINEAR_CURVES, Colors, Curves, alike, chromaticities_to_d50
from ccm_cli.formats.profile.cms import ProfileStage, linearized
from ccm_cli.formats.profile.icc import is_exported_profile
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import GIVEN
from ccm_cli.transform.chain import Chain, apply_chain, jacobians
from ccm_cli.transform.matrix import Matrix
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder

_GRAY = 0.3  # a table profile may not reach a perfect white, so its white is worked out from this gray


@dataclass(frozen=True)
class Profile:
    """Without `data`, it stands for the profile that each picture has in it."""

    name: str = "each picture's own profile"
    data: bytes | None = None

    @classmethod
    def read(cls, path: Path) -> "Profile":
        profile = cls(path.name, read_bytes(path, 64 * MEGABYTE))
        try:
            profile.curves_for(Colors())[0](np.zeros(1))
        except CcmError as error:
            raise CcmError(naming(path, error)) from None
        return profile

    def decoder(self, options: DecodeOptions) -> Decoder:
        if options.encoding:
            raise CcmError(
                f"{spelled('encoding')} does not apply with a profile, which says how the values are encoded."
            )
        return Decoder(options, finished=self.curves_for)

    def curves_for(self, colors: Colors) -> Curves:
        if profile := self.data or colors.profile:
            linearized(profile, np.zeros(1))  # a damaged profile is refused here
            return alike(partial(linearized, profile))
        if colors.chromaticities is None:
            raise CcmError("it has no color profile. Embed one, or give the profile's file in place of a model.")
        return colors.curves or LINEAR_CURVES

    def model_for(self, colors: Colors | None, white: Array = ICC_D50) -> FittedModel:
        """For a picture that says this of its colors, or with None, for camera values. Its XYZ is under `white`."""
        if profile := self.data or (colors and colors.profile):
            to_d50: Chain = (ProfileStage(profile, takes_linearized=colors is not None),)
        elif colors and colors.chromaticities:
            to_d50 = (Matrix(chromaticities_to_d50(colors.chromaticities, colors.neutral)),)
        else:
            raise CcmError("it holds a camera's values, which have no colors of their own. It needs a model.")
        return FittedModel(
            spec=self.name,
            method="icc",
            options={},
            stages=(*to_d50, Matrix(adaptation(ICC_D50, white))),
            white_rgb=_device_white(to_d50),
            white_xyz=white,
            white_source=GIVEN,
            pooled=False,
            reference_scale=1.0,
            full_scale=1.0,
            brightest=1.0,
            metric="de00",
            training=None,
        )

    def balance_notices(self) -> list[Notice]:
        if not (self.data and is_exported_profile(self.data)):
            return []
        message = (
            f"{self.name} is from ccm export, and is right only for values that are white-balanced, with a perfect "
            "white at 1. The balance and the exposure of these pictures are unknown. Give the model itself instead"
        )
        return [Notice("unknown-balance", message)]

    def notices_for(self, colors: Colors | None) -> list[Notice]:
        if self.data is None and colors and colors.assumed:
            return [Notice("assumed-srgb", "it has no color profile, so it was taken as sRGB")]
        return []


def _device_white(to_d50: Chain) -> Array:
    gray = np.full((1, 3), _GRAY)
    for _ in range(20):
        slopes = jacobians(to_d50, gray, np.full(3, 0.005))[0]
        step = np.linalg.lstsq(slopes, _GRAY * ICC_D50 - apply_chain(to_d50, gray)[0])[0]
        gray = np.clip(gray + np.clip(step, -0.1, 0.1), 0.006, 0.99)
    return gray[0] / _GRAY
