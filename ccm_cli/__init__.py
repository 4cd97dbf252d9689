"""Camera color characterization. The public names are those of `ccm_cli.api`."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ccm_cli.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from ccm_cli.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ccm --help` imports no numerical library. An import asks for submodules too.
    if name == "__all__" or (name[:1] != "_" and not find_spec(f"{__name__}.{name}")):
        api = import_module("ccm_cli.api")
        if name in ("__all__", *api.__all__):
            return [*api.__all__, "__version__"] if name == "__all__" else getattr(api, name)
    raise AttributeError(f"module 'ccm_cli' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__getattr__("__all__")})
