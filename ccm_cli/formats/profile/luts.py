"""The `.cube` and CLF files of grading tools."""

from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import Gamma, Space
from ccm_cli.errors import printable
from ccm_cli.transform.baking import ShapedTable
from ccm_cli.transform.matrix import Matrix

# A profile's curves are steep near black, so their table comes after a square root.
_SQUARE, _CURVE_STEPS = Gamma(2.0), np.linspace(0, 1, 4097)


def _lines(rows: Array, digits: int) -> str:
    return (" ".join([f"%.{digits}f"] * rows.shape[1]) + "\n") * len(rows) % tuple(rows.ravel().tolist())


def comment_lines(notes: Sequence[str]) -> str:
    """In ASCII, and one line each whatever a name holds."""
    return "".join(f"# {' '.join(printable(note).split())}\n" for note in notes).encode("ascii", "replace").decode()


def format_cube(table: ShapedTable, notes: Sequence[str]) -> str:
    """In Resolve's dialect, the one that has a shaper. It allows no TITLE."""
    header = (
        f"LUT_1D_SIZE {len(table.shaper)}\nLUT_1D_INPUT_RANGE 0.0 {table.upper:.1f}\n"
        f"LUT_3D_SIZE {len(table.nodes)}\nLUT_3D_INPUT_RANGE 0.0 1.0\n"
    )
    red_fastest = table.nodes.transpose(2, 1, 0, 3).reshape(-1, 3)
    return (
        comment_lines(notes) + header + _lines(np.repeat(table.shaper[:, None], 3, axis=1), 8) + _lines(red_fastest, 6)
    )


def format_clf(transform: Matrix | ShapedTable, notes: Sequence[str], space: Space) -> str:
    """It ends by encoding with the curve of `space`."""
    root = ElementTree.Element("ProcessList", xmlns="urn:AMPAS:CLF:v3.0", id="ccm", compCLFversion="3.0")
    for note in notes:
        ElementTree.SubElement(root, "Description").text = printable(note)

    def node(tag: str, values: Array | None = None, dim: str = "", **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(root, tag, attributes, inBitDepth="32f", outBitDepth="32f")
        if values is not None:
            ElementTree.SubElement(element, "Array", dim=dim).text = "\n" + _lines(values, 6 if tag == "LUT3D" else 8)
        return element

    if isinstance(transform, Matrix):
        node("Matrix", np.column_stack([transform.matrix, transform.offset]), "3 4")
    else:
        node("Matrix", np.eye(3) / transform.upper, "3 3")
        node("LUT1D", transform.shaper[:, None], f"{len(transform.shaper)} 1")
        node(
            "LUT3D",
            transform.nodes.reshape(-1, 3),
            " ".join(map(str, transform.nodes.shape)),
            interpolation="tetrahedral",
        )
    if space.encoded:
        curve = space.curve or _SQUARE
        style, offset = ("monCurveRev", {"offset": f"{curve.offset:g}"}) if curve.offset else ("basicMirrorRev", {})
        ElementTree.SubElement(
            node("Exponent", style=style), "ExponentParams", {"exponent": f"{curve.exponent:.9g}"} | offset
        )
    if space.own_curves is not None:
        node("LUT1D", space.encode(np.tile(_SQUARE.decode(_CURVE_STEPS)[:, None], 3)), f"{len(_CURVE_STEPS)} 3")
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


def format_matrix(matrix: Array, notes: Sequence[str]) -> str:
    return comment_lines(notes) + _lines(matrix, 6 if matrix.dtype.kind == "f" else 0)
