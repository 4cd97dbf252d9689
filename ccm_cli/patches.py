"""The patch table: what `extract` measures and what `fit` learns from."""

from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ccm_cli.arrays import Array, checked_array, require_all
from ccm_cli.errors import CcmError, Notice
from ccm_cli.record import RECORD_COLUMNS, CaptureRecord, Identity

# Patches that lie further above their table's full scale than this are in other units, such as counts.
MOST_OVER_FULL_SCALE = 2.5
# The numeric columns, each with the shape of one row.
ROW_ARRAYS = {
    "rgb": (3,),
    "weight": (),
    "xyz": (3,),
    "white_xyz": (3,),
    "white_rgb": (3,),
    "full_scale": (),
    "rgb_std": (3,),
    "pixels": (),
    "centers": (2,),
    "cells": (2,),
    "layout": (3,),
    "reflectance": (31,),
}

# A patch with one of these faults is left out. Each is its `status` in the table, and a warning's code.
PATCH_FAULTS = {
    "outside": "outside the frame",
    "small": "too small to measure; move closer",
    "clipped": "clipped; lower the exposure",
    "uneven": "not uniform: covered, shadowed or glinting",
    "noisy": "lost in noise; raise the exposure",
    "outlier": "far from the reference color: covered, stained or glinting",
}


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
    text: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # `status` and RECORD_COLUMNS
    source: str = "the table"
    sha256: str = ""
    notices: tuple[Notice, ...] = ()

    @classmethod
    def from_arrays(
        cls,
        rgb: ArrayLike,
        xyz: ArrayLike | None = None,
        *,
        white: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        camera_white: ArrayLike | None = None,
        spectra: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        full_scale: float | None = None,
    ) -> "PatchTable":
        """Make a table of n patches from arrays, which are copied.

        rgb: (n, 3) the camera's linear response, with black subtracted and without white balance.
        xyz: (n, 3) the patches' true colors, as fractions or in percent.
        white: (3,) or (n, 3) the XYZ of a perfect white, on the scale of `xyz`. Without it, the brightest patch
            is taken as the white.
        names: a name for each patch, by default its number. Rows of one name are repeats of one patch.
        camera_white: (3,) or (n, 3) the camera's response to `white`. Without it, it is estimated from the grays.
        spectra: (n, 31) the patches' reflectance from 0 to 1, from 400 to 700 nm in steps of 10 nm.
        weights: (n,) how much each patch counts. A weight of 0 leaves the patch out.
        full_scale: the value of a saturated pixel, if `rgb` is in counts. By default it is 1.
        """
        count = len(colors := checked_array("rgb", rgb, (None, 3)))

        def rows(name: str, values: ArrayLike | None, *shape: int) -> Array | None:
            return None if values is None else checked_array(name, values, (count, *shape)).copy()

        def whites(name: str, values: ArrayLike | None) -> Array | None:
            if values is None:
                return None
            array = checked_array(name, values, (3,), any_leading=True)
            require_all(name, array > 0, "is not above 0")
            return rows(name, np.tile(array, (count, 1)) if array.ndim == 1 else array, 3)

        if camera_white is not None and white is None:
            raise CcmError("camera_white is the camera's response to white, so give white too.")
        if names is not None and (isinstance(names, str) or not isinstance(names, Sized) or len(names) != count):
            raise CcmError(f"names must be a list with one name for each of the {count} rows of rgb.")
        weight, reflectance = rows("weights", weights), rows("spectra", spectra, *ROW_ARRAYS["reflectance"])
        if weight is not None:
            require_all("weights", weight >= 0, "is negative, and a weight must be 0 or more")
        if reflectance is not None:
            require_all("spectra", (reflectance > -0.05) & (reflectance <= 3), "is not a reflectance from 0 to 1")
        if full_scale is not None and not checked_array("full_scale", [full_scale], (1,))[0] > 0:
            raise CcmError("full_scale must be above 0.")
        return cls(
            names=tuple(map(str, range(1, count + 1) if names is None else names)),
            rgb=colors.copy(),
            weight=np.ones(count) if weight is None else weight,
            xyz=rows("xyz", xyz, 3),
            white_xyz=whites("white", white),
            white_rgb=whites("camera_white", camera_white),
            full_scale=None if full_scale is None else np.full(count, float(full_scale)),
            reflectance=reflectance,
        ).checked()

    def checked(self) -> "PatchTable":
        """The table, after the checks that the readers of files make. For one that a caller has built or changed."""
        if not len(self):
            raise CcmError("the table has no patches.")
        require_all("names", np.array([isinstance(name, str) and bool(name) for name in self.names]), "is not a name")
        arrays: dict[str, Any] = {}
        for name, shape in ROW_ARRAYS.items():
            if (values := getattr(self, name)) is not None:
                arrays[name] = checked_array(name, values, (len(self), *shape))
        require_all("weight", arrays["weight"] >= 0, "is negative, and a weight must be 0 or more")
        return replace(self, **arrays)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What was noticed when the table was measured or read. Each has a `code` and a `message`."""
        return self.notices

    def record(self, row: int | None = None) -> CaptureRecord:
        """How one row was shot and read; by default, the first usable row."""
        row = int(np.argmax(self.weight > 0)) if row is None else row
        cells = {name: self.text[name][row] for name in RECORD_COLUMNS if self.text.get(name)}
        return CaptureRecord.from_columns(cells | {"serial": self._serials[row]} if "serial" in cells else cells)

    @property
    def _serials(self) -> tuple[str, ...]:
        """A column of that name that varies within a capture is the user's own, and numbers something else."""
        captures, serials = self.column("capture"), self.column("serial")
        return serials if len(set(zip(captures, serials, strict=True))) == len(set(captures)) else ("",) * len(self)

    def with_record(self, record: CaptureRecord) -> "PatchTable":
        """With every row marked as coming from this capture."""
        columns = {name: (text,) * len(self) for name, text in record.as_columns().items()}
        return replace(self, text={**self.text, **columns})

    @property
    def cameras(self) -> list[str]:
        """The cameras that its rows name."""
        return sorted(set(self.column("camera")) - {""})

    @property
    def bodies(self) -> list[Identity]:
        """The cameras that its rows name, each with its serial number."""
        pairs = dict.fromkeys(zip(self.column("camera"), self._serials, strict=True))
        return [Identity(camera or None, serial or None) for camera, serial in pairs]

    def __str__(self) -> str:
        return self.source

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
    def outliers(self) -> Array:
        """(n,) the rows that were measured well, and left out only for their color."""
        return (self.weight == 0) & (np.array(self.column("status")) == "outlier")

    def counting(self, *statuses: str) -> "PatchTable":
        """With the rows that were left out for these reasons counted like the others."""
        counted = (self.weight == 0) & np.isin(self.column("status"), statuses)
        return replace(self, weight=np.where(counted, 1.0, self.weight))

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
