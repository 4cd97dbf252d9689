"""The continuous maps that are linear within each hue region.

A color is mean · white + (x, y), and between boundaries k and k + 1 its (x, y) is b · q_k + c · q_(k+1). So the
constraints of the hue-plane paper's Equation 9 leave just the images of the boundary vectors q as unknowns.
"""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.transform.sectors import HueSectors, hue_plane_coordinates, wrap_degrees

_RGB_TO_PLANE = hue_plane_coordinates(np.eye(3)).T


def region_bases(boundaries: Array) -> Array:
    """(..., K, m, 2): in each region, the matrix from (x, y) to the weights of the m unknowns."""
    count = boundaries.shape[-1]
    cos, sin = np.cos(np.radians(boundaries)), np.sin(np.radians(boundaries))
    bases = np.zeros((*boundaries.shape, 2 if count == 1 else max(count, 3), 2))
    if count <= 2:
        bases[..., 0, 0] = bases[..., 1, 1] = 1
        if count == 2:  # two half planes: a linear map plus the distance from the line between them
            bases[..., 2, :] = np.stack([-sin, cos], axis=-1)
        return bases
    region = np.arange(count)
    following = (region + 1) % count
    next_cos, next_sin = cos[..., following], sin[..., following]
    area = cos * next_sin - sin * next_cos
    bases[..., region, region, 0], bases[..., region, region, 1] = next_sin / area, -next_cos / area
    bases[..., region, following, 0], bases[..., region, following, 1] = -sin / area, cos / area
    return bases


def widths(boundaries: Array) -> Array:
    """Degrees from each boundary to the next. Boundaries rise through one turn, from any start."""
    return np.diff(boundaries, append=boundaries[..., :1] + 360, axis=-1)


def region_of(hues: Array, boundaries: Array) -> Array:
    return np.searchsorted(boundaries - boundaries[0], wrap_degrees(hues - boundaries[0]), side="right") - 1


def as_stage(boundaries: Array, images: Array, white_image: Array) -> HueSectors:
    """From the unknowns' values, (m, 3), and the XYZ of RGB (1, 1, 1)."""
    matrices = white_image[:, None] / 3 + images.T @ region_bases(boundaries) @ _RGB_TO_PLANE
    wrapped = wrap_degrees(boundaries)
    order = np.argsort(wrapped, kind="stable")
    return HueSectors(wrapped[order], matrices[order])
