"""Compiling the kernel to an object file. It imports only the standard library, until `main` runs in a child.

Importing numba and loading from its own cache takes a second in every process, and compiling takes half a minute. So
numba only compiles, when the package is built, and LLVM alone loads the result.
"""

import hashlib
import os
import platform
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
ENTRY = "ccm_correct"
HOST = "host"
_AVX2 = ("avx2", "fma", "bmi", "bmi2", "f16c", "lzcnt", "movbe")
# The families that are built ahead, the fastest first, each with the features that a processor must have for it.
_FAMILIES: dict[str, dict[str, tuple[str, ...]]] = {
    "x86_64": {"x86-64-v4": (*_AVX2, "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"), "x86-64-v3": _AVX2},
    "arm64": {"generic": ()},
}
_OF_PYTHON = ("numba", "NRT", "Py", "_Py")
_MOST_SECONDS = 900


class BuildError(Exception):
    pass


def families() -> dict[str, tuple[str, ...]]:
    machine = platform.machine().lower()
    return _FAMILIES.get({"amd64": "x86_64", "aarch64": "arm64"}.get(machine, machine), {})


def file_name(*conditions: object) -> str:
    """It changes with the kernel's source, the system and the `conditions`."""
    key = hashlib.sha256(repr((sys.platform, platform.machine(), *conditions)).encode())
    constants = (*(HERE / f"{name}.py" for name in ("job", "task", "guide", "highlights")), HERE.parent / "extremes.py")
    for source in (*constants, Path(__file__), *sorted((HERE / "kernels").glob("*.py"))):
        key.update(source.read_bytes())
    return f"kernel-{key.hexdigest()[:24]}.bin"


def sealed(code: bytes) -> bytes:
    return hashlib.sha256(code).digest() + code


def unsealed(data: bytes) -> bytes | None:
    """None if it is damaged."""
    return data[32:] if sealed(data[32:]) == data else None


def compile_for(processor: str) -> bytes:
    """In a process that none of the user's settings for numba can reach, since the result is kept."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    if processor != HOST:
        environment |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": _features_of(processor)}
    start = f"import sys; sys.path.insert(0, {str(HERE.parents[2])!r}); from {__name__} import main; main()"
    try:
        with tempfile.TemporaryDirectory() as folder:  # numba also reads settings from the folder that it runs in
            command = [sys.executable, "-P", "-c", start, processor, "kernel.o"]
            run = subprocess.run(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_MOST_SECONDS,
            )
            if run.returncode:
                raise BuildError((run.stderr.decode(errors="replace").strip() or "it crashed").splitlines()[-1])
            return Path(folder, "kernel.o").read_bytes()
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BuildError(str(error)) from None


def build_ahead(folder: Path) -> None:
    """For a wheel, or an editable install."""

    def build(processor: str) -> None:
        if not (path := folder / file_name(processor)).exists():
            path.write_bytes(sealed(compile_for(processor)))

    folder.mkdir(parents=True, exist_ok=True)
    for old in set(folder.glob("kernel-*.bin")) - {folder / file_name(processor) for processor in families()}:
        old.unlink()
    with ThreadPoolExecutor() as pool:
        list(pool.map(build, families()))


def _features_of(processor: str) -> str:
    return "-prefer-256-bit" if processor == "x86-64-v4" else ""


def host() -> tuple[str, str]:
    """This processor's name and features, as LLVM has them."""
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return llvm.get_host_cpu_name(), ""


def target_machine(name: str = "", features: str = "") -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True)


def main() -> None:
    import llvmlite.binding as llvm

    from ccm_cli.transform.engine.kernels.entry import correct

    processor, output = sys.argv[1:]
    module = llvm.parse_assembly(correct.inspect_llvm())
    module.get_function(correct.native_name).name = ENTRY
    for function in module.functions:
        if not function.is_declaration and function.name != ENTRY:
            function.linkage = "internal"
    machine = target_machine(*(host() if processor == HOST else (processor, _features_of(processor))))
    # Seen whole, the code cannot raise, and numba's error handling falls away with its calls into numba.
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.add_strip_dead_prototype_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    # A call that LLVM cannot resolve would end the process that loads the code.
    if calls := [each.name for each in module.functions if each.is_declaration and each.name.startswith(_OF_PYTHON)]:
        sys.exit(f"the kernel calls {', '.join(calls)}")
    Path(output).write_bytes(bytes(machine.emit_object(module)))
