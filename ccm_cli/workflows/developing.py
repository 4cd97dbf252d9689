"""A frame through the kernel: demosaiced by it where it can, and by LibRaw where it cannot or is asked to."""

from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.noise import estimate_sigma
from ccm_cli.capture.saturation import clip_levels
from ccm_cli.transform.render import Source, render

_NOISE_WINDOW = 600  # a multiple of every pattern's period
_NOISE_WINDOWS_ACROSS = 3


def source_of(frame: Frame, balance: Array, demosaic: str) -> Source:
    """Its values come out as the signal × `balance`."""
    clip = clip_levels(frame)
    if frame.pattern is None or (frame.is_bayer and demosaic == "directional"):
        return Source(frame.data, balance / frame.span, frame.pattern, frame.black, frame.gain, clip)

    import cv2

    from ccm_cli.formats import raw

    balanced = np.nan_to_num(frame.signal(), copy=False, posinf=1, neginf=0)
    balanced *= frame.tiled(balance.astype(np.float32)[frame.pattern])
    clipped = frame.data >= frame.tiled(clip.astype(np.float32)[frame.pattern])
    if clipped.any():  # as in the kernel: no sample may pass the level at which a neighbor clipped
        reach = np.ones((3, 3) if frame.is_bayer else (5, 5), np.uint8)
        np.minimum(balanced, cv2.erode(np.where(clipped, balanced, np.float32(1e30)), reach), out=balanced)
    top = max(float(balanced.max()), float(balance.max()))
    rgb = raw.demosaic(balanced, frame.pattern, top, "ahd" if demosaic == "directional" else demosaic)
    saturation = 0.998 * balance * (clip - frame.black_level) / frame.span
    return Source(rgb.data, np.full(3, 1 / rgb.span), black=rgb.black, clip=rgb.black_level + rgb.span * saturation)


def noise_of(source: Source) -> Array:
    """(3,) standard deviations of the demosaiced values, from windows spread over the picture."""
    height, width = source.data.shape[:2]
    black = np.zeros((1, 1, 3)[: source.data.ndim], np.float32) if source.black is None else source.black
    frame = Frame(source.data, source.pattern, black, 0, 1, gain=source.gain)
    tops, lefts = (
        np.linspace(
            0, max(side - _NOISE_WINDOW, 0), np.clip(side // _NOISE_WINDOW, 1, _NOISE_WINDOWS_ACROSS), dtype=int
        )
        for side in (height, width)
    )
    ceiling = np.min((source.clip - black.max()) * source.scale)
    windows = []
    for part in (frame.cropped((left, top, _NOISE_WINDOW, _NOISE_WINDOW)) for top in tops for left in lefts):
        window = np.empty((*part.size, 3), dtype=np.float32)
        cropped = replace(source, data=part.data, pattern=part.pattern, black=part.black, gain=part.gain)
        render(cropped, (), window, neutral=np.ones(3))
        # Neither a blown area nor one that was cut off at 0 shows any noise.
        window[(window.max(axis=2) > 0.98 * ceiling) | (part.data == 0).reshape(*part.size, -1).any(axis=2)] = np.nan
        windows.append(window)
    return estimate_sigma(np.vstack(windows))
