"""Taking glare and uneven light out of the patches before a fit. They describe the shot, not the camera."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.lighting import FEWEST_PATCHES, Lighting, LightingSurvey, examine_lighting
from ccm_cli.capture.measuring.pedestal import find_pedestal
from ccm_cli.colorimetry.white import estimate_white
from ccm_cli.models.training import Training


def obstacle(data: Training) -> str | None:
    """Why the shot cannot be corrected, if it cannot."""
    if data.centers is None:
        return "the table has no positions (center_x and center_y, or row and column)"
    if data.pooled:
        return "the table pools several lights"
    if np.bincount(data.captures).max() < FEWEST_PATCHES:
        return f"no capture has {FEWEST_PATCHES} usable patches"
    return None


@dataclass(frozen=True)
class ShotFaults:
    """0 means that the patches show none, which is not to say that there is none. None is not known, or not found."""

    glare: float  # as a share of the white: the mean of the channels
    uneven_light: float  # from the dimmest patch to the brightest, as a share of the mean light
    glare_rgb: tuple[float, ...] | None = None
    glare_at_most: float | None = None  # in any channel, at 95% confidence
    uneven_light_at_most: float | None = None
    shadow: float | None = None  # the share of the light that it takes from part of the chart
    pedestal: float | None = None  # in the table's units, where the glare looks like a wrong black level


@dataclass(frozen=True, eq=False)
class ShotCorrection:
    findings: dict[int, LightingSurvey]  # by capture
    levels: dict[int, float]  # what brings each corrected capture to the first one's exposure
    measured_white: Array
    white_rgb: Array  # from the corrected patches

    @property
    def lightings(self) -> dict[int, Lighting]:
        return {capture: found.lighting for capture, found in self.findings.items()}

    @classmethod
    def estimate(cls, data: Training, *, tinted: bool = True) -> "ShotCorrection":
        assert data.centers is not None
        findings, whites = {}, {}
        for capture in np.unique(data.captures).tolist():
            rows = data.captures == capture
            if rows.sum() < FEWEST_PATCHES - 4:  # a fold has fewer patches than the table
                continue
            rgb, xyz, centers, weight = data.rgb[rows], data.xyz[rows], data.centers[rows], data.weight[rows]
            found = examine_lighting(
                rgb / data.white_rgb, xyz, data.white_xyz, centers, weight, tinted=tinted, rendered=data.rendered
            )
            corrected = found.lighting.corrected(rgb, centers, data.white_rgb)
            # As a ratio, so that a white that was given stays as it is when there is nothing to correct.
            before, after = (estimate_white(side, xyz, data.white_xyz, weight) for side in (rgb, corrected))
            findings[capture], whites[capture] = found, data.white_rgb * after / before
        first = next(iter(whites.values()), data.white_rgb)
        levels = {capture: float(np.mean(first / white)) for capture, white in whites.items()}
        return cls(findings, levels, data.white_rgb, first)

    def applied_to(self, data: Training) -> Training:
        assert data.centers is not None
        rgb = data.rgb.copy()
        for capture, lighting in self.lightings.items():
            rows = data.captures == capture
            rgb[rows] = self.levels[capture] * lighting.corrected(rgb[rows], data.centers[rows], self.measured_white)
        return replace(data, rgb=rgb, white_rgb=self.white_rgb)

    def summary(self, data: Training) -> list[ShotFaults]:
        """For each capture."""
        assert data.centers is not None
        return [self._faults(found, data.centers[data.captures == capture]) for capture, found in self.findings.items()]

    def _faults(self, found: LightingSurvey, centers: Array) -> ShotFaults:
        lighting, pedestal = found.lighting, find_pedestal(found, self.measured_white)
        return ShotFaults(
            glare=float(lighting.glare.mean()),
            uneven_light=lighting.spread(centers),
            glare_rgb=tuple(lighting.glare.tolist()),
            glare_at_most=found.glare_at_most,
            uneven_light_at_most=sum(found.unevenness),
            shadow=lighting.shadow.depth if lighting.shadow else None,
            pedestal=pedestal.value if pedestal else None,
        )
