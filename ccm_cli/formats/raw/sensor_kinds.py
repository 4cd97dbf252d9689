"""The sensors that are refused, in the same words whichever reader meets them."""

from pathlib import Path

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError

NOT_RGB = "this is a four-color or non-RGB sensor. Only RGB sensors are supported."
DIAGONAL = "this sensor's pixels lie on a diagonal grid, as on Fuji's Super CCD. Convert the file to a linear DNG."


def require_all_colors(pattern: Array, path: Path) -> Array:
    if missing := [name for channel, name in enumerate(("red", "green", "blue")) if channel not in pattern]:
        raise CcmError(
            f"{path}: its color pattern has no {' and no '.join(missing)}. The file is damaged, or its sensor is not "
            "an RGB sensor. Only RGB sensors are supported."
        )
    return pattern
