"""What every stage kind offers. A stage is a frozen dataclass whose fields say all that it does."""

from dataclasses import fields
from typing import Any, ClassVar, Protocol

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.errors import CcmError


class Stage(Protocol):
    kind: ClassVar[str]

    @property
    def exposure_invariant(self) -> bool: ...

    def apply(self, colors: Array) -> Array:
        """(n, 3) to (n, 3) in float64: the definition that the kernels are tested against."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise CcmError(message)


def require_shape(name: str, array: Array, shape: tuple[int, ...]) -> None:
    require(np.shape(array) == shape, f"'{name}' has shape {np.shape(array)}, not {shape}")
    require(np.isfinite(array).all(), f"'{name}' holds a value that is not finite")


def own_arrays(stage: Any) -> None:
    """Give a stage its own read-only copies of its arrays, in C order.

    BLAS rounds a product differently for another memory order, so a fitted stage would differ from the same stage
    after loading. The copy also keeps a caller from changing a stage that has been checked.
    """
    for item in fields(stage):
        if item.type is Array:
            array = np.array(getattr(stage, item.name), dtype=float, order="C")
            array.flags.writeable = False
            object.__setattr__(stage, item.name, array)
