"""What Python and the compiled kernel agree on: the job record, the sizes of the work areas, and the stage codes."""

import numpy as np

# Pixels are worked on in blocks, as planes of float32, so that every loop vectorizes and stays in the first cache.
BLOCK = 256
BLOCK_PLANES = 36
BLOCK_AREA = 3 * BLOCK_PLANES * BLOCK  # the planes, and the same again in float64
# A mosaic is demosaiced in tiles of BLOCK columns, with a margin for the filters' reach.
TILE_ROWS, MARGIN = 48, 8
STRIDE = BLOCK + 2 * MARGIN
TILE = STRIDE * (TILE_ROWS + 2 * MARGIN) + 160  # planes a multiple of 4 KB apart would get in each other's way
TILE_PLANES = 7
# Denoising takes tiles of BLOCK columns too, and loses MARGIN pixels on each side. It works on cells of 2×2 pixels.
QUIET_ROWS, QUIET_COLUMNS = 3 * TILE_ROWS - 2 * MARGIN, BLOCK - 2 * MARGIN
QUIET_STRIDE = 4 * BLOCK + 16  # a row's R, G, B and ceiling. The odd sizes keep rows and planes apart in the cache
CELLS = BLOCK // 2
CELL_PLANE = CELLS * (QUIET_ROWS // 2 + MARGIN + 2) + 16
QUIET_AREA = QUIET_STRIDE * (QUIET_ROWS + 2 * MARGIN) + 15 * CELL_PLANE
# Clipped pixels are gathered, up to a tile's row at a time, so that rebuilding them vectorizes.
REBUILDING_AREA = 20 * STRIDE
ROUNDING = 1e-6  # a variance under this share of the signal's square is lost in float32

CORRECT, CORRECT_WITHOUT_NOISE, SHRINK = range(3)  # what a job does
CLIP, REBUILD, KEEP = range(3)  # as in `Source.highlights`
# Where the parts of `extremes` start: the rows for Y and for X + Z, the color of a unit of Y, and the roots of white.
LUMINANCE, REST, LIFT, WHITE, FAINT = 0, 3, 6, 9, 12

END, MATRIX, POLYNOMIAL, ROOT_POLYNOMIAL, HUE_SECTORS, LATTICE, CHROMATICITY_TABLE = range(7)
# A polynomial whose large coefficients cancel each other runs in float64, with its parameters stored so.
PRECISE_POLYNOMIAL, PRECISE_ROOT_POLYNOMIAL = 7, 8
CURVES = 9

_ADDRESSES = (
    "source",
    "black",
    "gain",  # the two parts of a `Gain`
    "gain_rows",
    "scale",
    "clip",
    "target",
    "program",
    "encoding",
    "neutral",
    "toe",
    "block",
    "tile",
)
# For denoising: its work area and figures, and at a quarter size the picture before and after, and the flat's gain.
_FOR_DENOISING = ("quiet", "noise", "small", "small_denoised", "shading")
# `guide` and `extremes` may be 0. The kernel sets `wants_guide` if it needs the first, and must then be run again.
_FOR_HIGHLIGHTS = ("highlights", "tops", "tint", "rebuilding", "extremes", "wants_guide")
_GUIDE = ("guide", "guide_rows", "guide_columns", "guide_side")
_NUMBERS = (
    "task",
    "width",
    "height",
    "first_row",
    "end_row",
    "first_column",
    "end_column",
    "source_is_float",
    "black_rows",  # `black` is full rows, which repeat downward
    "uniform",  # there is no gain, and along a row each channel has one black
    "is_mosaic",
    "red_row",  # where red lies in the 2×2 cell
    "red_column",
    "target_is_float",
    "row_step",  # in values, so that the target may be turned, mirrored or hold alpha
    "pixel_step",
    "to_srgb",  # whether to apply the sRGB curve, after the program `encoding`
    # Counted by the kernel:
    "saturated",
    "out_of_range",
    "not_finite",
)
JOB = np.dtype([(name, np.int64) for name in (*_ADDRESSES, *_FOR_DENOISING, *_FOR_HIGHLIGHTS, *_GUIDE, *_NUMBERS)])
