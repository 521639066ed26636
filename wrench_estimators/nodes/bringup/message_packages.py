"""Builds message packages that PyPI lacks into a virtual environment with ROS from PyPI.

It needs the extra ``generators`` and a C++ compiler. ``wrench_setup`` runs this module, with the
names of folders in ``config/messages`` as its arguments.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from wrench_estimators.files.reading import share_folder

_USED = ("builtin_interfaces", "std_msgs", "geometry_msgs", "sensor_msgs", "trajectory_msgs")
_MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>Generated from field lists</description><license>Apache-2.0</license>
<maintainer email="maintainers@example.invalid">wrench_estimators maintainers</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group></package>
"""
_BUILD = """cmake_minimum_required(VERSION 3.20)
project({name})
{found}
# Python needs only the C bindings, and those for C++ are slow to build.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {used})
ament_package()
"""


def build_packages(folders: list[Path]) -> None:
    """Build and install the package whose definitions are in each folder. Exits if one fails."""
    _mend_wheels()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(_build, folders))


def _mend_wheels() -> None:
    """Their CMake files name the include folders of the machine that built them."""
    for file in Path(sys.prefix, "share").glob("*/cmake/*generator_pyExport.cmake"):
        parts = file.read_text().replace('"', ';";').split(";")
        for index, part in enumerate(parts):
            if part.startswith("/") and not Path(part).exists():
                parts[index] = (
                    np.get_include() if "numpy" in part else sysconfig.get_path("include")
                )
        # uv links one file into its cache and into every environment that has it.
        file.unlink()
        file.write_text(";".join(parts).replace(';";', '"'))


def _build(package: Path) -> None:
    files = sorted(package.glob("*/*"))
    used = [name for name in _USED if any(name in file.read_text() for file in files)]
    found = [
        f"find_package({n} REQUIRED)" for n in ("ament_cmake", "rosidl_default_generators", *used)
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "package.xml").write_text(_MANIFEST.format(name=package.name))
        Path(folder, "CMakeLists.txt").write_text(
            _BUILD.format(
                name=package.name,
                found="\n".join(found),
                files=" ".join(f'"{package}:{file.relative_to(package)}"' for file in files),
                used=" ".join(used),
            )
        )
        path = f"{sys.prefix}/bin{os.pathsep}{os.environ['PATH']}"
        prefixes = dict.fromkeys(("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH"), sys.prefix)
        options = [f"-DCMAKE_INSTALL_PREFIX={sys.prefix}", f"-DPython3_EXECUTABLE={sys.executable}"]
        for arguments in (
            ["-B", "b", "-DBUILD_TESTING=OFF", *options],
            ["--build", "b", "-t", "install"],
        ):
            result = subprocess.run(
                ["cmake", *arguments],
                cwd=folder,
                env=os.environ | prefixes | {"PATH": path},
                capture_output=True,
                text=True,
            )
            if result.returncode:
                sys.exit(f"{package.name}:\n{result.stdout}{result.stderr}")


if __name__ == "__main__":
    build_packages([share_folder() / "config" / "messages" / name for name in sys.argv[1:]])
