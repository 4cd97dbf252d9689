"""A camera's response to a perfect white, from a chart that has none."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import are_neutral


def estimate_white(rgb: Array, xyz: Array, white: Array, weight: Array) -> Array:
    """From usable patches, (n, 3) each. A linear camera model allows for the grays' tint; the grays set the level."""
    root = np.sqrt(weight / np.maximum(xyz[:, 1], 0.05))[:, None]
    to_rgb = np.linalg.lstsq(xyz * root, rgb * root, rcond=1e-6)[0]
    grays = are_neutral(xyz, white) & (xyz[:, 1] > 0.1 * white[1])
    if not grays.any():
        return white @ to_rgb
    # A ratio of sums favors the light grays, which glare disturbs least.
    expected = weight[grays] @ xyz[grays] @ to_rgb
    return (white @ to_rgb) * (weight[grays] @ rgb[grays]) / np.where(expected == 0, np.inf, expected)


def chroma_of(white: Array) -> Array:
    """(..., 2): log R/G and log B/G, the coordinates in which whites are compared."""
    return np.log(white[..., ::2] / white[..., 1:2])


def white_distance(first: Array, second: Array) -> float:
    """About the largest relative change in a channel's gain that takes one white to the other."""
    return float(np.abs(chroma_of(first) - chroma_of(second)).max())
