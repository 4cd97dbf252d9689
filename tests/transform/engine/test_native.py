"""Getting the compiled kernel never hurts. Compiling takes half a minute, so most of these hand over finished code."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from ccm_cli import load_model
from ccm_cli.transform.engine import building, cache, native
from tests.support import SAMPLES


@pytest.fixture(scope="module")
def code():
    return next(native._candidates())[0]


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Loads as on a machine that has neither a prebuilt kernel nor a cache."""
    monkeypatch.setattr(native, "PREBUILT", tmp_path / "none")
    monkeypatch.setattr(cache, "HERE", tmp_path / "package")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("CCM_CACHE_DIR", raising=False)
    return native._load.__wrapped__


def compiles_to(monkeypatch, result):
    calls = []

    def compile_for(processor):
        calls.append(processor)
        if isinstance(result, Exception):
            raise result
        return result

    monkeypatch.setattr(building, "compile_for", compile_for)
    return calls


def test_the_kernel_loads_without_numba_whatever_its_settings(code):
    script = (
        "import sys; from ccm_cli.transform.engine import native; print(bool(native.loaded().kernel), 'numba' in "
        "sys.modules)"
    )
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_OPT": "0"}
    assert subprocess.check_output([sys.executable, "-c", script], text=True, env=environment).split() == [
        "True",
        "False",
    ]
    assert b"numba_" not in code


def test_the_compiler_gets_none_of_the_users_settings(monkeypatch):
    monkeypatch.setenv("NUMBA_OPT", "0")
    seen = {}

    def run(command, cwd, env, **_):
        seen.update(env, folder=os.listdir(cwd))
        return subprocess.CompletedProcess(command, 1, b"", b"Traceback\nTypeError: no such option")

    monkeypatch.setattr(subprocess, "run", run)
    with pytest.raises(building.BuildError, match="no such option"):
        building.compile_for(building.HOST)
    assert seen["folder"] == [] and not [name for name in seen if name.startswith("NUMBA")]


def test_it_is_compiled_once_and_again_after_damage_or_another_numba(code, fresh, monkeypatch, tmp_path):
    calls = compiles_to(monkeypatch, code)
    assert fresh().kernel and fresh().kernel and len(calls) == 1
    (file,) = (tmp_path / "home" / "ccm").glob("*.bin")
    file.write_bytes(file.read_bytes()[:-1])
    assert fresh().kernel and len(calls) == 2
    monkeypatch.setattr("importlib.metadata.version", lambda name: "99")
    assert fresh().kernel and len(calls) == 3


def test_code_that_others_could_have_written_is_not_loaded(code, fresh, monkeypatch, tmp_path):
    calls = compiles_to(monkeypatch, code)
    monkeypatch.setenv("CCM_CACHE_DIR", str(shared := tmp_path / "shared"))
    assert fresh().notices == () and len(list(shared.glob("*.bin"))) == 1
    shared.chmod(0o777)
    loaded = fresh()
    assert loaded.kernel and len(calls) == 2 and "others can write" in loaded.notices[0].message
    next((tmp_path / "home" / "ccm").glob("*.bin")).chmod(0o666)
    assert fresh().kernel and len(calls) == 3


@pytest.mark.parametrize("fault", ["compiler", "values"])
def test_without_working_code_there_is_a_notice_and_one_compile_a_day(code, fresh, monkeypatch, fault):
    calls = compiles_to(monkeypatch, building.BuildError("numba has changed") if fault == "compiler" else code)
    monkeypatch.setattr(native, "_linked", lambda _: (lambda address: None, None))
    for today, compiles in (("2026-01-01", 1), ("2026-01-01", 1), ("2026-01-02", 2)):
        monkeypatch.setattr(native, "date", SimpleNamespace(today=partial(str, today)))
        loaded = fresh()
        assert loaded.kernel is None and [notice.code for notice in loaded.notices] == ["slow-kernel"]
        assert ("numba has changed" if fault == "compiler" else "wrong values") in loaded.notices[0].message
        assert len(calls) == compiles


@pytest.mark.workers
def test_numpy_alone_gives_the_same_picture(ccm, model_file, monkeypatch):
    command = ("apply", model_file("auto"), SAMPLES / "scenes" / "spheres.dng", "--denoise 0.01 --space srgb --json -o")
    assert "slow-kernel" not in ccm(*command, "fast.tif").warnings
    monkeypatch.setenv("CCM_KERNEL", "numpy")
    assert "slow-kernel" in ccm(*command, "slow.tif").warnings
    assert np.abs(tifffile.imread(Path("fast.tif")).astype(int) - tifffile.imread("slow.tif")).max() <= 8


def test_avx2_can_be_asked_for_and_gives_the_same_bits(monkeypatch, model_file):
    codes, pixels = set(), set()
    for choice in ("", "avx2"):
        monkeypatch.setenv("CCM_KERNEL", choice)
        codes.add(code := next(native._candidates())[0])
        own = native.Loaded(*native._linked(code))
        monkeypatch.setattr(native, "loaded", lambda own=own: own)
        pixels.add(load_model(model_file("auto")).correct(SAMPLES / "scenes" / "spheres.dng").tobytes())
    assert len(pixels) == 1 and len(codes) == 1 + ("+avx512vl" in building.host()[1].split(","))
