"""Expanding a xacro file, given as ``FILE NAME:=VALUE ...`` like on xacro's own command line.

xacro runs in a process of its own, because it keeps global state and a macro can run without end.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from wrench_estimators.errors import ModelError

_TIMEOUT_S = 60


def split_arguments(robot: str) -> tuple[str, list[str]]:
    """Return the file, and each ``NAME:=VALUE`` that follows it. A value may contain spaces."""
    file, *arguments = re.split(r"\s+(?=\w+:=)", robot)
    return file, arguments


def expand_xacro(path: Path, arguments: list[str]) -> str:
    """Return the URDF text of a xacro file."""
    command = [sys.executable, "-m", __name__, str(path.absolute()), *arguments]
    try:
        result = subprocess.run(command, capture_output=True, timeout=_TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise ModelError(f"{path}: xacro did not finish in {_TIMEOUT_S} s") from None
    if result.returncode:
        cause = " ".join(result.stderr.decode(errors="replace").split())[-400:]
        raise ModelError(
            f"{path}: xacro says: {cause}; give any arguments after the file, as in "
            f"--robot '{path.name} NAME:=VALUE'"
        )
    return result.stdout.decode()


def _find_package(name: str, file: Path) -> str:
    """Return a package's folder: one around or beside ``file``'s own, or else an installed one."""
    for folder in file.parents:
        if (folder / "package.xml").is_file():
            for manifest in [folder / "package.xml", *sorted(folder.parent.glob("*/package.xml"))]:
                if ElementTree.parse(manifest).findtext("name", "").strip() == name:
                    return str(manifest.parent)
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (installed := Path(prefix, "share", name)).is_dir():
            return str(installed)
    raise ModelError(f"the package {name} is neither beside this one nor in a sourced workspace")


def main() -> None:
    """Print the expanded file. Packages are found without ROS too, and ``package://`` works."""
    import xacro
    from xacro import substitution_args

    file, absolute_path = Path(sys.argv[1]), xacro.abs_filename_spec

    def resolve(spec: str) -> Any:
        match = re.fullmatch(r"package://([^/]+)/(.*)", spec)
        return f"{_find_package(match[1], file)}/{match[2]}" if match else absolute_path(spec)

    # xacro has no public way to say where packages are.
    substitution_args._eval_find = lambda name: _find_package(name, file)
    xacro.abs_filename_spec = resolve
    mappings = dict(argument.split(":=", 1) for argument in sys.argv[2:])
    try:
        document = xacro.process_file(str(file), mappings=mappings)
    # A file's expressions can raise anything.
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
    sys.stdout.buffer.write(document.toxml().encode())


if __name__ == "__main__":
    main()
