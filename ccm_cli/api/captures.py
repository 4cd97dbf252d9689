"""From captures to arrays and patch tables."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from numpy.typing import ArrayLike

from ccm_cli.api.arguments import FileName, Frames, Image, given, path_of, public, several_inputs, warn
from ccm_cli.arrays import Array, checked_array, require_all
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.develop.picture import Rendering, camera_rgb, crop_notices
from ccm_cli.errors import CcmError
from ccm_cli.formats.captures import capture_of
from ccm_cli.formats.profile.model_json import model_file
from ccm_cli.formats.table.tables import read_table, write_table
from ccm_cli.patches import PatchTable
from ccm_cli.settings import parsed
from ccm_cli.workflows.batch.task import Listener
from ccm_cli.workflows.extract import ExtractSettings, extract_to_files
from ccm_cli.workflows.info import InfoSettings, describe_all
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder, developing_tools
from ccm_cli.workflows.parallel import core_count


@public
def extract(
    capture: Image | Sequence[Image],
    chart: FileName | None = None,
    *,
    reference: FileName | None = None,
    illuminant: FileName | float | None = None,
    light: FileName | float | None = None,
    corners: ArrayLike | None = None,
    region: ArrayLike | None = None,
    positions: FileName | None = None,
    trust_corners: bool = False,
    dark: Frames | None = None,
    flat: Frames | None = None,
    sensor_data: FileName | None = None,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    gain_map: str = "auto",
    recursive: bool = False,
    jobs: int | None = None,
    timeout: float | None = None,
    scheduler: str | None = None,
    overlay: FileName | None = None,
    overwrite: bool = False,
) -> PatchTable:
    """Find the chart in a capture and measure its patches, as `ccm extract` does.

    `capture` is the name of a file or a folder, or a linear (height, width, 3) array in which 1 is saturation, or a
    list of those. `chart` is a built-in name or a layout file, by default colorchecker24. `corners` is (4, 2), in
    pixels. The other keywords are the command's options. If any capture cannot be measured, CcmError is raised. What
    was noticed about the shot is in the table's `warnings`.
    """
    captures = [parsed("capture", item, capture_of) for item in several_inputs(capture)]
    result = extract_to_files(captures, given(ExtractSettings), Listener())
    if result.table is None or result.failures:
        raise CcmError(result.failures[0])
    return replace(result.table, notices=tuple(result.warnings))


@public
def read_image(
    path: FileName,
    *,
    demosaic: str | None = None,
    crop: str | None = None,
    dark: Frames | None = None,
    flat: Frames | None = None,
    sensor_data: FileName | None = None,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    gain_map: str = "auto",
) -> Array:
    """Read a RAW file or a picture as linear camera RGB: (height, width, 3) float32, upright.

    Black is 0 and saturation is 1. A mosaic is demosaiced, and nothing is white-balanced, so the result is what
    `extract` and `Model.correct` take. The keywords are the options of `ccm apply`. Warnings come as CcmWarning.
    """
    decoding, rendering = given(DecodeOptions), given(Rendering)
    frame = Decoder(decoding).read(path_of("path", path))
    warn(notice.about(path) for notice in (*frame.notices, *crop_notices(frame, rendering.crop)))
    return camera_rgb(frame, rendering, developing_tools(core_count()))


@public
def info(
    path: FileName,
    *,
    sensor: FileName | None = None,
    encoding: str | None = None,
    black_level: float | None = None,
    white_level: float | None = None,
    header: bool = False,
    timeout: float | None = None,
) -> dict[str, Any]:
    """What ccm reads from a capture, a table or a model, with the keys that `ccm info --json` has for each file."""
    if os.path.isdir(file := model_file(path_of("path", path))):
        raise CcmError(f"{path}: this is a folder, where a file is needed.")
    (outcome,) = describe_all([file], given(InfoSettings), Listener()).outcomes
    warn(outcome.warnings)
    return {"capture": asdict(outcome.capture), **outcome.required()}


@public
def read_patches(path: FileName) -> PatchTable:
    """Read a patch table from a CSV file, or from an ArgyllCMS `.ti3` file."""
    return read_table(path_of("path", path))


@public
def write_patches(patches: PatchTable, path: FileName, *, overwrite: bool = False) -> None:
    """Write a patch table as CSV, or as `.ti3` if the name ends so.

    An existing file is replaced only if it is a patch table too, unless `overwrite` is true.
    """
    if not isinstance(patches, PatchTable):
        raise CcmError(f"patches must be a PatchTable, not {type(patches).__name__}.")
    warn(write_table(path_of("path", path), patches.checked(), overwrite=overwrite))


@public
def to_lab(xyz: ArrayLike, white: ArrayLike) -> Array:
    """Convert XYZ, (..., 3), to CIELAB of the same shape, with L* from 0 to 100.

    `white` is the XYZ of the reference white on the same scale, such as a model's `white_xyz`. It is (3,), or has a
    row for each color.
    """
    colors = checked_array("xyz", xyz, (3,), any_leading=True)
    whites = checked_array("white", white, (3,), any_leading=True)
    require_all("white", whites > 0, "is not above 0")
    if whites.shape not in ((3,), (1, 3), colors.shape):
        raise CcmError(f"white must have the shape (3,), or that of xyz, {colors.shape}, not {whites.shape}.")
    return xyz_to_lab(colors, whites)
