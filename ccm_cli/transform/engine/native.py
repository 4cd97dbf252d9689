"""The compiled kernel: the package's own, or one from the cache, or a new one. Each is tested first."""

import contextlib
import ctypes
import functools
import os
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from ccm_cli.errors import Notice, shorten
from ccm_cli.transform.engine import building, cache
from ccm_cli.transform.engine.compiled import CompiledRenderer, Kernel
from ccm_cli.transform.engine.plain import PlainRenderer
from ccm_cli.transform.engine.task import Source, Steps
from ccm_cli.transform.matrix import Matrix

PREBUILT = building.HERE / "prebuilt"
_WRONG_VALUES = "the compiled code gave wrong values in its test"
_loading = threading.Lock()


@dataclass(frozen=True, eq=False)
class Loaded:
    kernel: Kernel | None  # None if no machine code can be used
    owner: Any = None  # LLVM's engine, with which the code would be freed
    notices: tuple[Notice, ...] = ()


def loaded() -> Loaded:
    with _loading:
        return _load()


@functools.cache
def _load() -> Loaded:
    problem = "CCM_KERNEL is numpy"
    if os.environ.get("CCM_KERNEL") != "numpy":
        try:
            import llvmlite.binding as llvm

            llvm.check_jit_execution()
            for code, notices in _candidates():
                with contextlib.suppress(RuntimeError):
                    kernel, owner = _linked(code)
                    if _works(kernel):
                        return Loaded(kernel, owner, notices)
            problem = _WRONG_VALUES
        except (ImportError, OSError, AttributeError, building.BuildError) as error:
            problem = shorten(error, 120)
    message = (
        f"the compiled kernel cannot be used ({problem}), so NumPy does its work, about a hundred times more slowly"
    )
    return Loaded(None, None, (Notice("slow-kernel", message),))


def _candidates() -> Iterator[tuple[bytes, tuple[Notice, ...]]]:
    processor, features = building.host()
    usable = set(features.split(",")) - ({"+avx512f"} if os.environ.get("CCM_KERNEL") == "avx2" else set())
    for family, needed in building.families().items():
        if {f"+{feature}" for feature in needed} <= usable:
            with contextlib.suppress(OSError):
                if code := building.unsealed((PREBUILT / building.file_name(family)).read_bytes()):
                    yield code, ()

    from importlib.metadata import version

    name = building.file_name(processor, features, version("numba"), version("llvmlite"))
    notices: tuple[Notice, ...] = ()
    if folder := cache.distrusted_folder():
        notices = (Notice("slow-kernel", f"others can write to CCM_CACHE_DIR, {folder}, so it is not used"),)
    if stored := cache.cached(name):
        yield stored, notices
    with cache.first_in_line():
        if (code := cache.cached(name)) is None or code == stored:
            cache.store(name, code := _compiled(f"{name}.failed"))
    yield code, notices
    _remember(f"{name}.failed", _WRONG_VALUES)  # or no further candidate would have been asked for


def _compiled(failure: str) -> bytes:
    """A compile takes half a minute, so one that failed is not tried again that day. Its cause may pass."""
    day, _, cause = (cache.cached(failure) or b"").decode().partition(" ")
    if day == str(date.today()):
        raise building.BuildError(f"it failed to compile today: {cause}")
    try:
        return building.compile_for(building.HOST)
    except building.BuildError as error:
        _remember(failure, str(error))
        raise


def _remember(failure: str, cause: str) -> None:
    cache.store(failure, f"{date.today()} {cause}".encode())


def _linked(code: bytes) -> tuple[Kernel, Any]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), building.target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(building.ENTRY)):
        raise RuntimeError("it has no entry")
    return ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address), engine


def _works(kernel: Kernel) -> bool:
    """On a known block, it must give what the definition gives."""
    mosaic = (np.arange(64, dtype=np.uint16).reshape(8, 8) * 37) % 101
    source, steps = (
        Source(mosaic, np.full(3, 0.01), np.array([[0, 1], [1, 2]])),
        Steps(chain=(Matrix(np.eye(3) + 0.1),)),
    )
    found, expected = np.zeros((2, 8, 8, 3), np.float32)
    CompiledRenderer(kernel, source, steps, lambda *_: None).render(0, 0, found)
    PlainRenderer(source, steps).render(0, 0, expected)
    return bool(np.abs(found - expected).max() < 1e-4)
