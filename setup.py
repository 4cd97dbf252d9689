"""Compiles the kernel when the package is built, so that nobody waits for it. All else is in pyproject.toml."""

import sys
from pathlib import Path

from setuptools import setup
from setuptools.command.bdist_wheel import bdist_wheel
from setuptools.command.build_py import build_py

SOURCE = Path(__file__).parent
PREBUILT = Path("ccm_cli", "transform", "engine", "prebuilt")


class WithKernel(build_py):
    def run(self) -> None:
        super().run()
        sys.path.insert(0, str(SOURCE))
        from ccm_cli.transform.engine import building

        try:
            building.build_ahead((SOURCE if self.editable_mode else Path(self.build_lib)) / PREBUILT)
        except building.BuildError as error:
            self.warn(f"the kernel was not compiled ({error}). It will be when it is first used.")


class ForThisPlatform(bdist_wheel):
    """The kernel is machine code, which any Python can load, but only on this system and kind of processor."""

    def finalize_options(self) -> None:
        super().finalize_options()
        self.root_is_pure = False

    def get_tag(self) -> tuple[str, str, str]:
        return "py3", "none", super().get_tag()[2]


setup(cmdclass={"build_py": WithKernel, "bdist_wheel": ForThisPlatform})
