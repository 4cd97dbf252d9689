"""Every warning's code.

Scripts match on these, so a released code keeps its meaning. docs/warnings.md explains them.
"""

# A patch with one of these faults is left out, and the code is also its `status` in the table.
PATCH_FAULTS = ("clipped", "uneven", "outlier", "outside", "small", "noisy")

_READING = (
    "already-corrected",
    "dark-mismatch",
    "gain-map",
    "headerless",
    "more-pages",
    "not-finite",
    "processed-raw",
    "rendered",
    "unapplied-step",
    "uncropped",
)
_PICTURE_FILES = (
    "alpha-dropped",
    "byte-order",
    "half-overflow",
    "metadata-dropped",
    "metadata-unreadable",
    "more-channels",
)
_CHART_SHOT = (
    "black-level",
    "blemish",
    "cast-shadow",
    "few-patches",
    "illuminant-not-lamp",
    "glare",
    "low-saturation",
    "mixed-light",
    "nonlinear",
    "tinted-glare",
    "underexposed",
    "uneven-light",
)
_TABLES = (
    "adapted",
    "assumed-white",
    "colored-white",
    "left-out",
    "mixed-cameras",
    "rescaled",
    "unofficial-reference",
    "white-from-model",
    "white-from-patch",
)
_FITTING = (
    "blow-up",
    "cid-approximate",
    "doubtful-lamp",
    "exposure-sensitive",
    "folds",
    "gray-boundary",
    "min-patches-lowered",
    "no-camera",
    "no-held-out",
    "no-noise-given",
    "noise-gain",
    "poor-fit",
    "same-light",
    "shadows",
    "spectra-mismatch",
    "unused-limit",
)
_USING_A_MODEL = (
    "assumed-chart",
    "cannot-adapt",
    "estimated-white",
    "older-output",
    "other-body",
    "other-camera",
    "other-decoding",
    "other-exposure",
    "other-light",
    "other-picture",
    "other-white",
    "slow-kernel",
    "unknown-balance",
    "unknown-clipping",
    "unknown-exposure",
    "unknown-light",
)
_JUDGING = (
    "assumed-srgb",
    "looser-limit",
    "missing-rows",
    "partial-baseline",
    "passed-over",
    "repeated-option",
)
_EXPORTING = (
    "approximate",
    "lights-left-out",
    "nearest-light",
    "no-camera-name",
)

WARNING_CODES = frozenset(
    (
        *PATCH_FAULTS,
        *_READING,
        *_PICTURE_FILES,
        *_CHART_SHOT,
        *_TABLES,
        *_FITTING,
        *_USING_A_MODEL,
        *_JUDGING,
        *_EXPORTING,
    )
)
