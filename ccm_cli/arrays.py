"""The array type of every signature. Docstrings give shape and range."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
