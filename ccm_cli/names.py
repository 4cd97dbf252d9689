"""The fixed names that users type. They load no library, so that help text can list them at no cost."""

from pathlib import Path

METRIC_TITLES = {"de00": "ΔE00", "de76": "ΔE76", "deuv": "ΔEuv", "de94": "ΔE94", "de00-sl1": "ΔE00 (SL=1)"}
METRICS = tuple(METRIC_TITLES)
LINEAR_SPACES = ("prophoto", "rec2020", "acescg", "srgb-linear", "xyz", "aces2065-1")
SPACES = (*LINEAR_SPACES, "srgb", "adobe-rgb", "ecirgb-v2", "display-p3")
IMAGE_FORMATS = ("tiff", "png", "exr", "tiff-float", "exr-half", "jpeg", "tif", "jpg")  # the last two are aliases
METADATA_CHOICES = ("all", "no-location", "none")
SUBJECTS = ("skin", "foliage", "soil")
HIGHLIGHTS = ("rebuild", "clip")
LIBRAW_DEMOSAICS = ("ahd", "aahd", "dcb", "dht", "linear", "ppg", "vng")
DEMOSAICS = ("directional", *LIBRAW_DEMOSAICS)

# What each limit of the gate bounds. `--max-mean` is `mean` here, and `max_mean` in a limits file.
LIMITS = {
    "mean": "the mean color error",
    "p90": "the 90th percentile of color error",
    "p95": "the 95th percentile of color error",
    "worst": "the worst patch's color error",
    "lightness": "the mean lightness error, |ΔL*|",
    "chroma": "the mean chroma error, |ΔC*|",
    "hue": "the mean hue error, |ΔH*|",
    "white_balance": "the mean a*b* error of the neutral patches",
    "tone": "the mean |ΔL*| of the neutral patches",
    "worst_white_balance": "the largest color error of a neutral patch, apart from its lightness",
    "worst_tone": "the largest color error of a neutral patch in lightness alone",
    "noise": "the pixel noise on the neutral patches, in L*",
    "unevenness": "the spread of light over the chart, in percent",
}
# Those that only `evaluate` has, since they compare a shot with an earlier one.
CHANGE_LIMITS = {
    "drift": "the mean color difference from the baseline",
    "gain": "the largest change in a channel's white since the model's chart shot, in percent",
    "noise_change": "the change in pixel noise since the baseline or the model's chart shot, in percent",
}
# The same for `ccm sensor`.
SENSOR_LIMITS = {
    "black_error": "how far the measured black is from the stated one, in counts",
    "read_noise": "the read noise at the lowest gain, in counts",
    "linearity_error": "the largest departure from a line, in percent",
    "falloff": "the light that the darkest corner lacks, in percent",
    "color_shading": "the change of R/G or B/G from the center, in percent",
    "defects": "the number of hot and dead pixels",
}


# Each built-in chart is one file, in the format of a user's own layout.
DEFAULT_CHART = "colorchecker24"
CHART_FILES = {
    path.stem: path for path in sorted(Path(__file__).parent.glob("charts/data/*.yaml"), key=lambda p: p.stem)
}
