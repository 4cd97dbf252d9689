"""What is being photographed, such as skin, as spectra that stand for it."""

import functools
from dataclasses import dataclass

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import GRID, smoothness

MOST_SPECTRA = 200
_DRAWN = 80
_SMOOTH_CHANGE = 0.05  # as a logarithm: how other people and other plants differ from those that were measured


@dataclass(frozen=True, eq=False)
class Subject:
    name: str
    spectra: Array  # (n, 31) reflectances, to four places, as the model file holds them

    @classmethod
    def of(cls, name: str, spectra: Array) -> "Subject":
        """Of too many, those are kept that differ most from each other."""
        roots, kept, apart = np.sqrt(np.maximum(spectra, 0)), [0], np.full(len(spectra), np.inf)
        while len(spectra) > MOST_SPECTRA > len(kept):
            apart = np.minimum(apart, np.square(roots - roots[kept[-1]]).sum(axis=1))
            kept.append(int(apart.argmax()))
        return cls(name, np.round(np.maximum(spectra[sorted(set(kept))] if len(kept) > 1 else spectra, 1e-4), 4))


def summary_of(spectra: Array, count: int = 5) -> Array:
    """(1 + count, 31): the mean of the logarithms, and their main components, each as long as its deviation."""
    logs = np.log(np.maximum(spectra, 0.005))
    _, spread, axes = np.linalg.svd(logs - logs.mean(axis=0), full_matrices=False)
    return np.vstack([logs.mean(axis=0), spread[:count, None] * axes[:count] / np.sqrt(len(logs) - 1)])


def drawn_from(name: str, summary: Array) -> Subject:
    random = np.random.default_rng(0)
    smooth = np.linalg.cholesky(smoothness(40) + 1e-6 * np.eye(len(GRID))).T
    axes = np.vstack([summary[1:], _SMOOTH_CHANGE * smooth])
    half = random.standard_normal((_DRAWN // 2, len(axes))) @ axes
    return Subject.of(name, np.minimum(np.exp(summary[0] + np.vstack([half, -half])), 0.95))


@functools.cache
def builtin_subject(name: str) -> Subject:
    return drawn_from(name, datasets.subject_summary(name))
