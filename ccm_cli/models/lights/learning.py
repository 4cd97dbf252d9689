"""From chart shots that have been fitted, to what the model needs for other lights."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spectra import Spectra
from ccm_cli.errors import Notice
from ccm_cli.models.lights.adapting import Adapter
from ccm_cli.models.lights.camera_prior import CameraEstimate, estimate_camera
from ccm_cli.models.lights.chart_lights import ChartLights, LightShot
from ccm_cli.models.lights.lamps import Candidates, Lamp, candidates
from ccm_cli.models.lights.reflectance import matched_to, reference_weights, spectra_problem
from ccm_cli.models.training import Training
from ccm_cli.record import CaptureRecord, exposure_ratio
from ccm_cli.transform.chain import Chain, simplified
from ccm_cli.transform.matrix import gains


@dataclass(frozen=True, eq=False)
class FittedShot:
    data: Training  # with glare and uneven light taken out
    stages: Chain  # from its own RGB
    lamp: Lamp | None  # as the user named it
    rendered: bool = False  # the picture had a tone curve
    sensitivities: Spectra | None = None  # where the camera's are known
    record: CaptureRecord = field(default_factory=CaptureRecord)
    full_scale: float = 1.0  # of its table


def _obstacle(shot: FittedShot) -> str | None:
    if shot.data.pooled:
        return "its table pools several lights"
    if shot.rendered:
        return "its chart shot is a rendered picture, which does not show the sensor's own response"
    if shot.sensitivities:
        return None
    if shot.data.reflectance is None:
        return "its chart has no spectra (the columns nm400 to nm700, from a spectral --reference)"
    return spectra_problem(shot.data, reference_weights(shot.data))


def _estimate(shot: FittedShot, lamps: Candidates) -> CameraEstimate:
    data = shot.data
    if shot.sensitivities:
        curves, power = np.maximum(shot.sensitivities.on(hold_ends=False), 0), lamps.mean()
        return CameraEstimate(curves * (data.white_rgb / (curves @ power))[:, None], np.zeros((3, 31, 1)), power, 0.0)
    assert data.reflectance is not None
    spectra = matched_to(data.reflectance, data.xyz, reference_weights(data))
    return estimate_camera(spectra, data.balanced, data.weight, data.white_rgb, lamps)


def _is_given(shot: FittedShot) -> bool:
    return bool(shot.lamp and shot.lamp.power)


def _rounded(values: Array) -> Array:
    """To six digits of the largest, which keeps the model file short."""
    return np.round(values, 6 - int(np.ceil(np.log10(max(values.max(), 1e-30)))))


def _doubts(shot: FittedShot, free: CameraEstimate) -> list[Notice]:
    if shot.lamp is None or (typical := shot.lamp.typical) is None:
        return []
    low, high = Lamp.of_power("", free.power).likely_kelvins
    if low <= typical.kelvin <= high:
        return []
    message = (
        f"the chart looks as if its lamp was between {low} and {high} K, but --light {shot.lamp.name} is "
        f"{typical.kelvin:.0f} K. The lamp was taken as you named it. If you are sure of it, keep it"
    )
    return [Notice("doubtful-lamp", message)]


def _level(shot: FittedShot, first: FittedShot) -> float | None:
    ratio = exposure_ratio(shot.record.settings, first.record.settings)
    own, other = (float(each.data.white_rgb.max()) / each.full_scale for each in (shot, first))
    return ratio and own / other / ratio


def learn_lights(shots: Sequence[FittedShot]) -> tuple[ChartLights, list[Notice]]:
    """The first shot is the model's own. All have the same reference white."""
    estimates: dict[FittedShot, CameraEstimate] = {}
    obstacles, notices, anchor = {}, [], None
    # The best-known shot goes first. Its sensitivities then tie each other shot's lamp to that shot's white.
    for shot in sorted(shots, key=lambda shot: not _is_given(shot)):
        if problem := _obstacle(shot):
            obstacles[shot] = problem
            continue
        free = anchor is None or _is_given(shot)
        lamps = (
            candidates(shot.lamp) if free or anchor is None else anchor.likely_lamps(shot.data.white_rgb, shot.lamp)[0]
        )
        estimate = _estimate(shot, lamps)
        if not shot.sensitivities:
            unaided = _estimate(shot, candidates()) if shot.lamp or not free else estimate
            if estimate.oddity() and (oddity := unaided.oddity()):
                obstacles[shot] = f"the sensor is unlike the cameras that ccm knows: {oddity}"
                continue
            doubts, name = _doubts(shot, unaided), f"light {shots.index(shot) + 1}"
            notices += [doubt.about(name) if len(shots) > 1 else doubt for doubt in doubts]
        estimates[shot], anchor = estimate, anchor or Adapter(estimate.sensitivities, estimate.power)

    made = []
    for shot in shots:
        white = shot.data.white_rgb
        stages = shot.stages if shot is shots[0] else simplified((gains(white / shots[0].data.white_rgb), *shot.stages))
        recorded = shot.record.as_shot_white if all(shot.record.as_shot_white) else ()
        light = LightShot(white, stages, shot.lamp, _is_given(shot), None, None, _level(shot, shots[0]), recorded)
        if found := estimates.get(shot):
            name = shot.lamp.name if shot.lamp else ""
            lamp = shot.lamp if shot.lamp and shot.lamp.power else Lamp.of_power(name, found.power)
            level = found.power.max()
            adapter = Adapter(_rounded(level * found.sensitivities), np.array(lamp.power), shot.data.subject)
            spread = _rounded(level * np.linalg.norm(found.root, axis=2))
            light = replace(light, lamp=lamp, adapter=adapter, uncertainty=spread)
        made.append(light)
    lights = ChartLights(tuple(made), "" if estimates else obstacles[shots[0]])
    return lights, notices + lights.balance_notices
