"""ICC, .cube and CLF: a matrix where the model is one, else a shaper and a table."""

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.cielab import lab_to_xyz, xyz_to_lab
from ccm_cli.colorimetry.spaces import ICC_D50, Space, adaptation
from ccm_cli.errors import Notice
from ccm_cli.formats.kinds import Kind
from ccm_cli.formats.profile import icc
from ccm_cli.formats.profile.luts import format_clf, format_cube
from ccm_cli.transform.baking import ShapedTable, cube_of, square_root_shaper
from ccm_cli.transform.extremes import with_real_luminance
from ccm_cli.workflows.export.balanced import INPUT_NOTE, Balanced, Reading, by_matrix
from ccm_cli.workflows.export.exporter import Exported, Exporter, ExportJob

_ICC_SIZE, _ICC_SHAPER_SIZE = 49, 4096
# Scene-linear pictures have highlights above white. With these, white falls on a node.
_LUT_SIZE, _HEADROOM = 65, 4.0


def _lightness(values: Array) -> Array:
    return xyz_to_lab(np.repeat(values[:, None], 3, axis=1), np.ones(3))[:, 0] / 100


def export_icc(job: ExportJob) -> Exported:
    (source,) = job.sources
    to_d50 = adaptation(source.model.white_xyz, ICC_D50)
    message = "many programs show an ICC profile's name with ? for each letter that is not Latin. Give another --name"
    notices = () if icc.is_latin(job.label.name) else (Notice("metadata-dropped", message),)
    matrix = source.matrix_into(to_d50)
    if matrix and matrix.exposure_invariant:
        stored = np.rint(matrix.matrix * 65536) / 65536
        return Exported(
            icc.matrix_profile(job.label, matrix.matrix),
            "a matrix",
            [by_matrix(np.linalg.solve(to_d50, stored))],
            notices,
        )
    # The table holds CIELAB, so its nodes lie at even steps of lightness.
    axis = lab_to_xyz(np.linspace(0, 100, _ICC_SIZE)[:, None] * np.array([1, 0, 0]), np.ones(3))[:, 1]
    lab = xyz_to_lab(with_real_luminance(source.xyz(cube_of(axis))) @ to_d50.T, ICC_D50)
    lab = np.clip(lab, -icc.LAB_OFFSET, 65535 / icc.LAB_SCALE - icc.LAB_OFFSET)
    table = ShapedTable(1.0, _lightness(np.linspace(0, 1, _ICC_SHAPER_SIZE)), lab)
    return Exported(
        icc.table_profile(job.label, table.shaper, lab),
        f"a shaper and a {_ICC_SIZE}³ table, for input from 0 to 1",
        [lambda rgb: lab_to_xyz(table.apply(rgb), ICC_D50) @ np.linalg.inv(to_d50).T],
        notices,
    )


def _baked(source: Balanced, space: Space, *, encoded: bool) -> tuple[ShapedTable, str, Reading]:
    """The table, its description, and what it does."""
    from_xyz = space.from_xyz(source.model.white_xyz)
    size = 2 if source.matrix_into(from_xyz) and not encoded else _LUT_SIZE
    xyz = source.xyz(cube_of(_HEADROOM * np.linspace(0, 1, size) ** 2))
    nodes = (xyz if size == 2 else with_real_luminance(xyz)) @ from_xyz.T  # eight corners can hold only a matrix
    nodes = space.encode(nodes) if encoded else nodes
    table = ShapedTable(_HEADROOM, square_root_shaper(size), np.round(nodes, 6))

    def reading(rgb: Array) -> Array:
        return (space.decode(table.apply(rgb)) if encoded else table.apply(rgb)) @ np.linalg.inv(from_xyz).T

    return table, f"a shaper and a {size}³ table into {space.title}, for input from 0 to {_HEADROOM:g}", reading


def export_cube(job: ExportJob) -> Exported:
    (source,), space = job.sources, job.space
    table, form, reading = _baked(source, space, encoded=space.encoded)
    return Exported(format_cube(table, source.notes(space.title)).encode(), form, [reading])


def export_clf(job: ExportJob) -> Exported:
    (source,), space = job.sources, job.space
    if matrix := source.matrix_into(space.from_xyz(source.model.white_xyz)):
        text = format_clf(matrix, source.notes(space.title), space)
        return Exported(text.encode(), f"a matrix into {space.title}", [source.xyz])
    table, form, reading = _baked(source, space, encoded=False)
    return Exported(format_clf(table, source.notes(space.title), space).encode(), form, [reading])


ICC = Exporter(
    "icc",
    Kind(
        "an ICC profile from ccm",
        (".icc", ".icm"),
        lambda file: icc.is_exported_profile(file.head),
    ),
    export_icc,
    holds_label=True,
)
CUBE = Exporter(
    "cube",
    Kind("a .cube file from ccm", (".cube",), lambda file: INPUT_NOTE in file.text and "LUT_3D_SIZE" in file.text),
    export_cube,
    default_space="prophoto",
)
CLF = Exporter(
    "clf",
    Kind("a CLF file from ccm", (".clf", ".xml"), lambda file: INPUT_NOTE in file.text and "<ProcessList" in file.text),
    export_clf,
    default_space="prophoto",
)
