"""A model as a 3×3 matrix for a camera's own pipeline: as plain text, or as a C header."""

import re
from dataclasses import replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import Space, space_named
from ccm_cli.errors import CcmError
from ccm_cli.formats.kinds import Kind
from ccm_cli.formats.profile.luts import comment_lines, format_matrix
from ccm_cli.models.model import FittedModel
from ccm_cli.models.solver import solve_preserving_white
from ccm_cli.models.training import prepare
from ccm_cli.patches import PatchTable
from ccm_cli.workflows.export.balanced import INPUT_NOTE, Balanced, Reading, by_matrix
from ccm_cli.workflows.export.exporter import Exported, Exporter, ExportJob

_SRGB = space_named("srgb-linear")


def require_invariant(source: Balanced) -> None:
    if not source.model.exposure_invariant:
        raise CcmError(
            f"{source.model.spec} is not exposure invariant, as a camera's matrix must be. Fit wpcc or auto."
        )


def _nearest_matrix(source: Balanced, from_xyz: Array) -> Array:
    """The matrix that keeps white, with the least mean ΔE00 from a model that is more than a matrix."""
    white, probes = source.model.white_xyz, source.probes
    table = PatchTable.from_arrays(probes, source.xyz(probes), white=white, camera_white=np.ones(3))
    return from_xyz @ solve_preserving_white(probes, np.ones(3), prepare(table), "de00").T


def _keeping_gray(matrix: Array) -> Array:
    matrix = np.round(matrix / matrix.sum(axis=1, keepdims=True), 6)
    return np.round(matrix + np.diag(1 - matrix.sum(axis=1)), 6)


def pipeline_matrix(source: Balanced, space: Space) -> Array:
    if space.encoded:
        raise CcmError(f"a matrix cannot hold the curve of {space.title}. Use a linear --space, or the format clf.")
    from_xyz = space.from_xyz(source.model.white_xyz)
    exact = source.matrix_into(from_xyz)
    matrix = np.round(exact.matrix if exact else _nearest_matrix(source, from_xyz), 6)
    return matrix if space.name == "xyz" else _keeping_gray(matrix)


def reading_of(matrix: Array, source: Balanced, space: Space) -> Reading:
    return by_matrix(np.linalg.solve(space.from_xyz(source.model.white_xyz), matrix))


def srgb_matrix(model: FittedModel) -> Array | None:
    """What `export` would write as text, for a model that it can write so."""
    return pipeline_matrix(Balanced(model), _SRGB) if model.exposure_invariant else None


def _one_matrix(job: ExportJob) -> tuple[Exported, Array, list[str]]:
    """All but the file's content, the numbers to write, and the notes to put above them."""
    (source,), other = job.sources, job.match
    if other:
        matrix = _keeping_gray(np.linalg.solve(pipeline_matrix(other, _SRGB), pipeline_matrix(source, _SRGB)))
        output = f"the balanced RGB of {other.title}"
        back = np.linalg.solve(_SRGB.from_xyz(source.model.white_xyz), _SRGB.from_xyz(other.model.white_xyz))
    else:
        matrix, output = pipeline_matrix(source, job.space), job.space.title

    def reading(matrix: Array) -> Reading:
        return (lambda rgb: other.xyz(rgb @ matrix.T) @ back.T) if other else reading_of(matrix, source, job.space)

    notes, form = source.notes(f"{output}, one row for each channel"), f"a matrix into {output}"
    if job.fixed is None:
        return Exported(b"", form, [reading(matrix)], matrix=matrix), matrix, notes
    integers = job.fixed.rounded(matrix, lambda each: source.error(reading(each)).mean)
    held = integers / job.fixed.one
    rounding = source.error(reading(held), reading(matrix))
    notes.append(f"Fixed point {job.fixed}, where 1 is {job.fixed.one}.")
    return Exported(b"", f"{form}, in {job.fixed}", [reading(held)], (), held, rounding), integers, notes


def export_text(job: ExportJob) -> Exported:
    exported, numbers, notes = _one_matrix(job)
    return replace(exported, data=format_matrix(numbers, notes).encode())


def export_header(job: ExportJob) -> Exported:
    exported, numbers, notes = _one_matrix(job)
    # Names are the user's text. With only these characters, they can neither end the comment nor join lines.
    comments = [re.sub(r"[^\w .,:=()+-]", "_", line[2:]) for line in comment_lines(notes).splitlines()]
    kind, cell, shift = "float", "{:.6f}f", []
    if job.fixed:
        kind, cell = "int16_t" if job.fixed.bits <= 16 else "int32_t", "{}"
        shift = ["#include <stdint.h>", "", f"#define CCM_FRACTION_BITS {job.fixed.fraction_bits}", ""]
    rows = (f"    {{{', '.join(map(cell.format, row))}}}," for row in numbers.tolist())
    lines = [*(f"/* {each} */" for each in comments), "#ifndef CCM_MATRIX_H", "#define CCM_MATRIX_H", "", *shift]
    lines += [f"static const {kind} ccm_matrix[3][3] = {{", *rows, "};", "", "#endif", ""]
    return replace(exported, data="\n".join(lines).encode())


TEXT = Exporter(
    "txt",
    Kind(
        "a matrix from ccm",
        (".txt",),
        lambda file: f"# {INPUT_NOTE}" in file.text and "one row for each channel" in file.text,
    ),
    export_text,
    default_space=_SRGB.name,
    is_one_matrix=True,
    maps_white_exactly=True,
    check=require_invariant,
)
HEADER = replace(
    TEXT,
    name="c",
    kind=Kind("a C header from ccm", (".h",), lambda file: INPUT_NOTE in file.text and "CCM_MATRIX_H" in file.text),
    encode=export_header,
)
