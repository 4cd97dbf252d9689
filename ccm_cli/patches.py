"""The patch table: what `extract` measures and what `fit` learns from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import Notice

# The columns that say how a table was made. `fit` copies them into the model.
PROVENANCE = (
    "capture",
    "camera",
    "iso",
    "exposure_s",
    "f_number",
    "chart",
    "reference",
    "illuminant",
    "encoding",
    "black_level",
    "white_level",
    "dark",
    "flat",
    "sensor",
    "overridden",
)
# Each `status` but ok.
FAULTS = ("clipped", "uneven", "outlier", "outside", "small", "noisy")
# Patches that lie further above their table's full scale than this are in other units, such as counts.
MOST_OVER_FULL_SCALE = 2.5
ROW_ARRAYS = (
    "rgb",
    "weight",
    "xyz",
    "white_xyz",
    "white_rgb",
    "full_scale",
    "rgb_std",
    "pixels",
    "centers",
    "cells",
    "layout",
    "reflectance",
)


@dataclass(frozen=True, eq=False)
class PatchTable:
    """One row per patch. Every array has the rows first; one that is None is not known."""

    names: tuple[str, ...]
    rgb: Array  # (n, 3) linear camera response, not white-balanced
    weight: Array  # (n,) 0 leaves the patch out
    xyz: Array | None = None  # (n, 3) on the scale of white_xyz
    white_xyz: Array | None = None  # (n, 3)
    white_rgb: Array | None = None  # (n, 3)
    full_scale: Array | None = None  # (n,) the RGB value of a saturated pixel
    rgb_std: Array | None = None  # (n, 3) pixel noise
    pixels: Array | None = None  # (n,) pixels averaged
    centers: Array | None = None  # (n, 2) x, y in stored pixels
    cells: Array | None = None  # (n, 2) row, column, from 1
    layout: Array | None = None  # (n, 3) x, y and sample size on a user's own chart
    reflectance: Array | None = None  # (n, 31) on `colorimetry.spectra.GRID`
    text: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # `status` and PROVENANCE
    source: str = "the table"
    sha256: str = ""
    notices: tuple[Notice, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def column(self, name: str) -> tuple[str, ...]:
        """A text column, empty where it is not known."""
        return self.text.get(name) or ("",) * len(self)

    @property
    def left_out(self) -> tuple[str, ...]:
        """The names of the rows with weight 0."""
        return tuple(self.names[row] for row in np.flatnonzero(self.weight == 0))

    @property
    def first_full_scale(self) -> float:
        """That of the first usable row, whose exposure and units the whole table is in."""
        return 1.0 if self.full_scale is None else float(self.full_scale[np.argmax(self.weight > 0)])

    def scaled(self, factors: Array) -> "PatchTable":
        """With each row's camera values multiplied by its factor, (n,)."""
        present = [name for name in ("rgb", "white_rgb", "rgb_std", "full_scale") if getattr(self, name) is not None]
        return replace(self, **{name: (getattr(self, name).T * factors).T for name in present})

    def take(self, rows: Array) -> "PatchTable":
        """The rows picked by an index array or a mask."""
        index = np.arange(len(self))[rows]
        arrays = {name: getattr(self, name)[index] for name in ROW_ARRAYS if getattr(self, name) is not None}
        text = {key: tuple(values[i] for i in index) for key, values in self.text.items()}
        return replace(self, names=tuple(self.names[i] for i in index), text=text, **arrays)


def concatenate(tables: Sequence[PatchTable]) -> PatchTable:
    """The tables one below the other. A numeric column survives if all of them have it."""
    arrays = {}
    for name in ROW_ARRAYS:
        parts = [getattr(table, name) for table in tables]
        if all(part is not None for part in parts):
            arrays[name] = np.concatenate(parts)
    keys = dict.fromkeys(key for table in tables for key in table.text)
    text = {key: tuple(value for table in tables for value in table.column(key)) for key in keys}
    names = tuple(name for table in tables for name in table.names)
    return PatchTable(names=names, text=text, source=tables[0].source, **arrays)  # type: ignore[arg-type]


def label_numbers(labels: Sequence[object]) -> Array:
    """Number equal labels alike, in order of first appearance."""
    seen: dict[object, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels], dtype=np.intp)
