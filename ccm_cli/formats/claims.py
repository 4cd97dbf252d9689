"""Claims on output names, so that two runs at the same time cannot both write one file.

A run lists its outputs in a hidden file beside them, and holds a lock for as long as it lives. The system releases the
lock when a run is killed, so a claim that is left behind blocks nobody, and the next run removes it.
"""

import contextlib
import json
import os
import random
import re
import time
import uuid
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from ccm_cli.errors import CcmError

_CLAIM = re.compile(r"\.ccm-[0-9a-f]{12}\.lock")
_TRIES, _PATIENT_TRIES = 4, 500  # a run that waits gives up after about two minutes


def _lock(path: Path) -> Any:
    from filelock import FileLock

    return FileLock(path, timeout=0, mode=0o666)  # any user's run must be able to test it


def _remove(lock_path: Path) -> None:
    for path in (lock_path.with_suffix(".claim"), lock_path):
        with contextlib.suppress(OSError):
            path.unlink()


def _live_names(lock_path: Path) -> set[str]:
    """The real paths that another run has claimed, or none if that run has ended."""
    try:
        with _lock(lock_path):
            _remove(lock_path)
        return set()
    except TimeoutError:
        with contextlib.suppress(OSError, ValueError, TypeError):
            listed = json.loads(lock_path.with_suffix(".claim").read_bytes())
            return {os.path.normcase(lock_path.parent / name) for name in listed}
    except (OSError, NotImplementedError):
        pass
    return set()


def _claimed_by_others(paths: Sequence[Path], own: Collection[Path]) -> Path | None:
    folders = {folder for parent in {path.parent for path in paths} for folder in (parent, *parent.parents)}
    taken: set[str] = set()
    for folder in folders:
        with contextlib.suppress(OSError):
            for name in os.listdir(folder):
                if _CLAIM.fullmatch(name) and folder / name not in own:
                    taken |= _live_names(folder / name)
    return next((path for path in paths if os.path.normcase(path) in taken), None)


def _by_top_folder(paths: Sequence[Path]) -> dict[Path, list[str]]:
    """A tree of outputs shares one claim, since each claim keeps a file open."""
    folders, groups = {path.parent for path in paths}, dict[Path, list[str]]()
    tops = {folder: next(up for up in (*reversed(folder.parents), folder) if up in folders) for folder in folders}
    for path in paths:
        groups.setdefault(tops[path.parent], []).append(os.fspath(path.relative_to(tops[path.parent])))
    return groups


def _stake(folder: Path, names: list[str], stack: contextlib.ExitStack) -> Path:
    lock_path = folder / f".ccm-{uuid.uuid4().hex[:12]}.lock"
    stack.callback(_remove, lock_path)
    # On a file system without locks or room, the run goes on unguarded, and its own writes report any fault.
    with contextlib.suppress(OSError, NotImplementedError):
        stack.enter_context(_lock(lock_path))
        lock_path.with_suffix(".claim").write_text(json.dumps(names), encoding="ascii")
    return lock_path


@contextlib.contextmanager
def claiming(paths: Sequence[Path], root: Path | None = None, *, waits: bool = False) -> Iterator[None]:
    """Hold these real paths while the block runs. `root` is a folder that most of them lie under."""
    listed = [*paths, *([root / ".ccm"] if root else [])]
    tries = _PATIENT_TRIES if waits else _TRIES
    for attempt in range(1, tries + 1):
        with contextlib.ExitStack() as stack:
            # Each run claims first and looks afterward, so of two runs at least one sees the other.
            own = [_stake(folder, names, stack) for folder, names in _by_top_folder(listed).items()]
            if (taken := _claimed_by_others(paths, own)) is None:
                yield
                return
        if attempt < tries:  # both may have seen the other and stepped back
            time.sleep(random.uniform(0, 0.05 * min(attempt, 10) if waits else 0.05))
    raise CcmError(f"{taken}: another ccm run is writing this file. Wait for it to end, or choose another output name.")
