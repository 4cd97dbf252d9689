"""The model file beside a corrected picture also records what the picture's pixels no longer show."""

import base64
import contextlib
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import noting_inputs
from ccm_cli.formats.picture.stamp import is_stamped, read_stamp
from ccm_cli.formats.profile.json_values import array_in
from ccm_cli.formats.profile.model_json import read_model
from ccm_cli.models.model import FittedModel
from ccm_cli.workflows.apply.file_job import FORMATS

_SUFFIXES = sorted({suffix for suffix, _, _ in FORMATS.values()})


def _names(picture: Path) -> tuple[Path, Path]:
    """The usual name, and the one that it gets where the same picture in another format has that."""
    return picture.with_suffix(".json"), picture.with_name(f"{picture.name}.model.json")


def stored_in(sidecar: Path) -> Mapping[str, Any]:
    with contextlib.suppress(CcmError):
        return read_model(sidecar).picture
    return {}


def stored_beside(picture: Path, recipe: str) -> tuple[Path, Mapping[str, Any]] | None:
    """The sidecar that was written together with the picture of this recipe, and what it holds."""
    found = ((sidecar, stored_in(sidecar)) for sidecar in _names(picture))
    return next(((sidecar, stored) for sidecar, stored in found if stored.get("recipe") == recipe), None)


def model_beside(picture: Path, recipe: str) -> FittedModel | None:
    return read_model(found[0]) if (found := stored_beside(picture, recipe)) else None


def stored_placing(stored: Mapping[str, Any]) -> Array:
    """As `upright.to_stored` gave it for the capture."""
    return array_in(stored.get("to_stored", [[0] * 3] * 2), "to_stored", (2, 3))


def notices_in(stored: Any) -> tuple[Notice, ...]:
    """Those that are stored for a picture, or in its part `carried`."""
    with contextlib.suppress(KeyError, TypeError):
        return tuple(Notice(str(each["code"]), str(each["message"])) for each in stored["notices"])
    return ()


def has_foreign_sidecar(picture: Path) -> bool:
    return bool(stored_in(_names(picture)[0]))


def sidecar_for(picture: Path) -> Path:
    """Where to write one, so that no other picture loses its own."""
    usual, own = _names(picture)
    twins = [twin for suffix in _SUFFIXES if (twin := picture.with_suffix(suffix)) != picture and is_stamped(twin)]
    with noting_inputs():  # these are outputs
        recipe = twins and stored_in(usual).get("recipe")
        is_taken = any((found := read_stamp(twin)) and found.recipe == recipe for twin in twins)
        return own if is_taken or stored_in(own) else usual


def mask_as_data(clipped: Array) -> dict[str, Any]:
    """A pixel that clipped in the camera may be an ordinary color once it is corrected."""
    if not clipped.any():
        return {}
    bits = base64.b64encode(zlib.compress(np.packbits(clipped).tobytes())).decode()
    return {"clipped": {"size": clipped.shape, "bits": bits}}


def stored_mask(stored: Mapping[str, Any], size: tuple[int, int]) -> Array:
    """Of `size`, and all false if none is stored for a picture of that size."""
    with contextlib.suppress(KeyError, TypeError, ValueError, zlib.error):
        if tuple(stored["clipped"]["size"]) == size:
            count = size[0] * size[1]
            packed = zlib.decompressobj().decompress(base64.b64decode(stored["clipped"]["bits"]), -(-count // 8))
            return np.unpackbits(np.frombuffer(packed, np.uint8))[:count].reshape(size).view(bool)
    return np.zeros(size, dtype=bool)
