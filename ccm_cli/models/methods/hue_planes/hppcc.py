"""`hppcc`: the original hue-plane method (Andersen and Hardeberg, 2005), exact at one patch per hue slice."""

from dataclasses import dataclass

import numpy as np

from ccm_cli.colorimetry.cielab import are_neutral
from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.models.details import Details
from ccm_cli.models.method import Fit, Method, Traits
from ccm_cli.models.methods.hue_planes import hue_basis
from ccm_cli.models.options import option
from ccm_cli.models.training import Training
from ccm_cli.settings import whole
from ccm_cli.transform.matrix import gains
from ccm_cli.transform.sectors import hue_degrees, hue_plane_coordinates


@dataclass(frozen=True)
class Options:
    regions: int = option(12, whole(3, 72), "the number of hue slices; empty ones are skipped")


def fit(data: Training, options: Options) -> Fit:
    colors = data.balanced
    hues, mean = hue_degrees(colors), colors.mean(axis=1)
    slices = np.round(hues * options.regions / 360).astype(int) % options.regions
    # Our reading of "least susceptible to noise": bright, and far from the neutral axis.
    distance = np.linalg.norm(colors - mean[:, None], axis=1)
    steadiness = mean * distance
    chromatic = distance > 1e-6
    members = (np.flatnonzero(chromatic & (slices == k)) for k in range(options.regions))
    picked = np.array([rows[np.argmax(steadiness[rows])] for rows in members if len(rows)], dtype=int)
    picked = picked[np.argsort(hues[picked], kind="stable")]
    if len(picked) < 3 or np.abs(hue_basis.widths(hues[picked]) - 180).min() < 1e-3:
        raise CcmError("hppcc needs colored patches in at least three hue slices. Use more varied patches, or lcc.")

    radius = np.linalg.norm(hue_plane_coordinates(colors[picked]), axis=1, keepdims=True)
    images = (data.xyz[picked] - mean[picked, None] * data.white_xyz) / radius
    stage = hue_basis.as_stage(hues[picked], images, data.white_xyz)
    notices = []
    if len(grays := picked[are_neutral(data.xyz, data.whites)[picked]]):
        message = (
            f"a hue slice holds only grays, so {some_of(data.names[grays])} must stand for its colors, "
            "which may come out far off. Use fewer regions, or nhppcc"
        )
        notices.append(Notice("gray-boundary", message))
    details = Details({"boundary_patches": list(data.names[picked])})
    return Fit((gains(1 / data.white_rgb), stage), details, tuple(notices))


HPPCC = Method(
    "hppcc",
    "the original hue-plane method",
    Options,
    fit,
    lambda options: Traits(True, True, True),
    lambda options: 3,
    number="regions",
)
