"""`auto`: the exposure-invariant model that wins across cameras, unless the patches clearly say otherwise.

Cross-validation on 24 patches is too noisy to rank models, and says little of the colors that are not on the chart.
"""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.models.details import Choice
from ccm_cli.models.lights import reflectance
from ccm_cli.models.method import Fit, Method, Traits
from ccm_cli.models.methods import damped_roots, linear, polynomial, spectral
from ccm_cli.models.methods.smooth import surface
from ccm_cli.models.options import loss_option
from ccm_cli.models.training import Training
from ccm_cli.transform.chain import apply_chain

_FEWEST_FOR_CURVES = 12
_ENOUGH_TO_JUDGE = 48
_ENOUGH_WITHOUT_LIBRARY = 400
_ENOUGH_IF_RENDERED = 96  # for `surface`, which draws level with the roots near here
# Over the number of patches: how much `spectral`'s training error flatters it. Chosen on simulated cameras.
_FLATTERY = 10


@dataclass(frozen=True)
class Options:
    loss: str = loss_option("de00")


def _chosen(fit: Fit, name: str, reason: str) -> Fit:
    return replace(fit, details=replace(fit.details, choice=Choice(name, reason)))


def _surface_wins(unseen: Array, seen: Array, patches: int) -> bool:
    """From `surface`'s errors on patches that it has not seen, and `spectral`'s on patches that it has."""
    if patches >= _ENOUGH_TO_JUDGE:
        return bool(unseen.mean() < (1 + _FLATTERY / patches) * seen.mean())
    lead = seen - unseen  # on a small chart the test is hard to pass, on purpose
    return bool(lead.mean() > max(2.5 * lead.std() / np.sqrt(len(lead)), 0.05 * seen.mean()))


def _for_subject(data: Training, loss: str, patches: int) -> Fit:
    if data.pooled or patches < spectral.FEWEST_PATCHES:
        raise CcmError(
            f"{spelled('subject')} needs the camera's spectral response, which takes {spectral.FEWEST_PATCHES} patches "
            "under one light."
        )
    if data.rendered:
        stages = spectral.toward_subject(data, damped_roots.fit(data, loss).stages, loss)
        return _chosen(Fit(stages), "rpcc-2", "damped square roots undo the rendering, and a table suits the subject")
    weights = reflectance.reference_weights(data)
    return _spectral(data, loss, weights, "it is the method that can learn from the subject's spectra")


def _spectral(data: Training, loss: str, weights: Array, reason: str) -> Fit:
    problem = reflectance.spectra_problem(data, weights)
    fit = spectral.fit_weighted(data, spectral.Options(infer_spectra=problem is not None, loss=loss), weights, problem)
    if problem and data.reflectance is not None:
        fit = replace(fit, notices=(Notice("spectra-mismatch", f"{problem}, so they were not used"),))
    return _chosen(fit, "spectral,infer_spectra=true" if problem else "spectral", reason)


def fit(data: Training, options: Options) -> Fit:
    loss, patches = options.loss, len(np.unique(data.groups))
    if data.subject:
        return _for_subject(data, loss, patches)
    if data.rendered and patches < _ENOUGH_IF_RENDERED:
        reason = "a rendered picture's colors follow no spectral response, so it took damped square roots"
        return _chosen(damped_roots.fit(data, loss), "rpcc-2", reason)
    if patches < _FEWEST_FOR_CURVES:
        matrix = linear.fit(data, linear.Options(loss=loss), preserve_white=not data.pooled)
        return _chosen(matrix, "lcc" if data.pooled else "wpcc", f"{patches} patches can fix no more than a matrix")
    if data.pooled:
        roots = polynomial.fit_root_polynomial(data, polynomial.RootOptions(loss=loss))
        return _chosen(roots, "rpcc-2", "the table pools several lights, so there is no one white to preserve")

    surface_options = surface.Options(loss=loss)
    tuning = surface.tune(data, surface_options)
    if patches >= _ENOUGH_WITHOUT_LIBRARY or data.rendered:
        reason = f"{patches} patches say more about this camera than the library of surfaces could"
        return _chosen(surface.fit_tuned(data, surface_options, tuning), "surface", reason)

    reason = "across cameras it is the most accurate off the chart, and these patches give no clear evidence against it"
    favorite = _spectral(data, loss, reflectance.reference_weights(data), reason)
    predicted = apply_chain(favorite.stages, data.rgb)
    own = 100 * np.linalg.norm(predicted - data.xyz, axis=1) if loss == "xyz" else data.errors(loss, predicted)
    if _surface_wins(tuning.errors, own[tuning.rows], patches):
        reason = "it fits these patches better than a spectral model of the camera does"
        return _chosen(surface.fit_tuned(data, surface_options, tuning), "surface", reason)
    return favorite


AUTO = Method(
    "auto",
    "the most accurate exposure-invariant model for the table (the default)",
    Options,
    fit,
    lambda options: Traits(exposure_invariant=True),
    lambda options: 3,
    ours=True,
    takes_subject=True,
)
