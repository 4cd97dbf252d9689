"""`spectral`: learn the camera's spectral response from the chart, then fit `surface` to hundreds of real surfaces."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import BRADFORD
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.errors import CcmError, spelled
from ccm_cli.models.details import Details
from ccm_cli.models.lights import reflectance
from ccm_cli.models.lights.plausible import plausible_for
from ccm_cli.models.lights.sensitivity import estimate_response
from ccm_cli.models.method import Fit, Method, Traits
from ccm_cli.models.methods.smooth.smoother import loss_forms
from ccm_cli.models.methods.smooth.surface import Problem
from ccm_cli.models.methods.smooth.surface_basis import Shape
from ccm_cli.models.options import Named, loss_option, named, option
from ccm_cli.models.training import Training
from ccm_cli.settings import flag
from ccm_cli.transform.chain import Chain, apply_chain
from ccm_cli.transform.matrix import Matrix

FEWEST_PATCHES = 10
# Chosen on half of the simulated cameras, and on other surfaces than the ones reported on.
_RIDGE, _SHAPE, _CENTERS = 0.002, Shape(1.0), 40
_PATCH_WEIGHT = 6.0  # of a measured patch, against 1 for a library surface
_DILUTED_WEIGHT = 96.0  # of all the chart's own colorants in other strengths, together


@dataclass(frozen=True)
class Options:
    camera: Named[Spectra] | None = option(None, named("camera"), "the camera's sensitivities, where they are known")
    infer_spectra: bool = option(False, flag, "guess the patches' spectra from their XYZ, not read the nm columns")
    loss: str = loss_option("de00")


@functools.lru_cache(4)
def _library_forms(loss: str, weights: tuple[float, ...], white: tuple[float, ...]) -> Array:
    """The folds of one table share these."""
    return loss_forms(loss, reflectance.library() @ np.reshape(weights, (3, -1)).T, np.array(white))


def fit(data: Training, options: Options) -> Fit:
    weights = reflectance.reference_weights(data)
    return fit_weighted(data, options, weights, reflectance.spectra_problem(data, weights))


def fit_weighted(data: Training, options: Options, weights: Array, problem: str | None) -> Fit:
    """With the table's `reference_weights` and its `spectra_problem`."""
    if options.infer_spectra or (options.camera and data.reflectance is None):
        blocks = np.array_split(data.xyz, -(-len(data) // 1000))
        spectra = np.concatenate([reflectance.inferred_from(block, weights) for block in blocks])
    elif problem or data.reflectance is None:
        raise CcmError(
            f"{problem}. Extract with a spectral {spelled('reference')}, or set infer_spectra=true, or use surface."
        )
    else:
        spectra = reflectance.matched_to(data.reflectance, data.xyz, weights)

    camera = options.camera.value.on(hold_ends=False) if options.camera else None
    response = estimate_response(spectra, data.balanced, data.weight, camera)
    stages = _stages_for(data, options.loss, weights, spectra, response)
    return Fit(stages, Details({"response": np.round(response, 6).tolist()}))


def toward_subject(data: Training, first: Chain, loss: str) -> Chain:
    """For a rendered picture, whose `first` stages have undone the rendering but not the camera's own errors."""
    to_cones = BRADFORD / (BRADFORD @ data.white_xyz)[:, None]
    front = (*first, Matrix(to_cones))
    seen = replace(data, rgb=apply_chain(front, data.rgb), white_rgb=np.ones(3))
    weights = reflectance.reference_weights(data)
    response = plausible_for(seen, weights).responses.mean(axis=0)
    spectra = reflectance.inferred_from(data.xyz, weights)
    return *front, *_stages_for(seen, loss, weights, spectra, response / response.sum(axis=1, keepdims=True))


def _stages_for(data: Training, loss: str, weights: Array, spectra: Array, response: Array) -> Chain:
    """`spectra` are the patches', and `response` goes from any spectrum to balanced RGB."""
    library, own = reflectance.library(), reflectance.diluted(spectra[:: -(-len(spectra) // 200)])
    own_weight = np.full(len(own), _DILUTED_WEIGHT / len(own))
    if subject := data.subject:
        own = np.concatenate([own, subject.spectra])
        own_weight = np.append(own_weight, reflectance.subject_weights(subject))
    surfaces = np.concatenate([library, own])
    own_forms = loss_forms(loss, np.concatenate([data.xyz, own @ weights.T]), data.white_xyz)
    library_forms = _library_forms(loss, tuple(weights.flat), tuple(data.white_xyz))
    everything = Problem.of(
        np.concatenate([data.balanced, surfaces @ response.T]),
        np.concatenate([data.xyz, surfaces @ weights.T]),
        np.concatenate([_PATCH_WEIGHT * data.weight, np.ones(len(library)), own_weight]),
        data.white_xyz,
        loss,
        np.concatenate([own_forms[: len(data)], library_forms, own_forms[len(data) :]]),
    )
    return everything.stages(everything.basis(_SHAPE, _CENTERS * (2 if subject else 1)), _RIDGE, 1.0, data.white_rgb)


SPECTRAL = Method(
    "spectral",
    "learns the camera's spectral response, and trains on hundreds of surfaces",
    Options,
    fit,
    lambda options: Traits(True, True, False),
    lambda options: 3 if options.camera else FEWEST_PATCHES,
    ours=True,
    takes_subject=True,
)
