"""The summary of a set of color errors."""

import math
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array


@dataclass(frozen=True)
class Stats:
    n: int
    mean: float
    median: float
    p90: float
    p95: float
    max: float


def summarize(errors: Array) -> Stats:
    """Unweighted, with Hazen percentiles as in the hue-plane paper."""
    median, p90, p95 = np.percentile(errors, [50, 90, 95], method="hazen")
    return Stats(errors.size, float(np.mean(errors)), float(median), float(p90), float(p95), float(np.max(errors)))


def quantile(values: Array, share: float) -> Array:
    """As NumPy's along the last axis, for finite values. It is ten times as quick on the small arrays of a patch."""
    ordered, place = np.sort(values), share * (values.shape[-1] - 1)
    low, high = ordered[..., int(place)], ordered[..., math.ceil(place)]
    return np.asarray(low + (high - low) * (place % 1))
