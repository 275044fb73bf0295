"""Builds the library with cargo, and puts it in the wheel with the licences of its crates."""

import json
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        crates = compile_crates(Path(self.root))
        library = next(
            Path(name)
            for crate in crates
            if crate["target"]["name"] == "gmsflow"
            for name in crate["filenames"]
            if name.endswith((".so", ".dylib", ".dll"))
        )
        # "make wheel" has linked the same code for an older glibc.
        source = os.environ.get("GMSFLOW_WHEEL_LIBRARY", str(library))
        # ctypes needs nothing of Python's own ABI, so one wheel serves every version.
        build_data.update(pure_python=False, tag=f"py3-none-{platform_tag()}")
        if version == "editable":
            shutil.copy(library, Path(__file__).with_name("gmsflow"))
            return
        build_data["force_include"][source] = f"gmsflow/{library.name}"
        for folder in {Path(crate["manifest_path"]).parent for crate in crates} - {Path(self.root)}:
            for notice in folder.iterdir():
                if notice.name.startswith(("LICENSE", "LICENCE", "COPYING", "NOTICE")):
                    place = f"licenses/crates/{folder.name}/{notice.name}"
                    build_data["extra_metadata"][str(notice)] = place


def compile_crates(root: Path) -> list[dict[str, Any]]:
    """Cargo's record of each crate in the build."""
    cargo = shutil.which(os.environ.get("CARGO", "cargo"))
    if cargo is None:
        raise RuntimeError(
            "Building gmsflow from source needs Rust's cargo, which was not found. "
            "Install Rust, or install the wheel that 'make wheel' builds."
        )
    command = [cargo, "build", "--release", "--locked", "--message-format=json-render-diagnostics"]
    output = subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout
    records = map(json.loads, output.splitlines())
    return [record for record in records if record["reason"] == "compiler-artifact"]


def platform_tag() -> str:
    if sys.platform == "darwin":  # Python's own tag may promise both architectures.
        return f"macosx_11_0_{platform.machine()}"
    return sysconfig.get_platform().replace("-", "_").replace(".", "_")
