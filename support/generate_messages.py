"""Builds the message packages that PyPI lacks into this virtual environment."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
PACKAGES = [*ROOT.glob("config/messages/*"), *ROOT.glob("support/messages/*")]
USED = ("builtin_interfaces", "std_msgs", "geometry_msgs", "sensor_msgs", "trajectory_msgs")
MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version>
<description>For tests</description><license>Apache-2.0</license>
<maintainer email="maintainers@example.invalid">wrench_estimators maintainers</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group></package>
"""
BUILD = """cmake_minimum_required(VERSION 3.20)
project({name})
{found}
# Python needs only the C bindings, and those for C++ are slow to build.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "_cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {used})
ament_package()
"""


def mend_wheels():
    """Their CMake files name the include folders of the machine that built them."""
    for file in Path(sys.prefix, "share").glob("*/cmake/*generator_pyExport.cmake"):
        parts = file.read_text().replace('"', ';";').split(";")
        for index, part in enumerate(parts):
            if part.startswith("/") and not Path(part).exists():
                parts[index] = (
                    np.get_include() if "numpy" in part else sysconfig.get_path("include")
                )
        file.write_text(";".join(parts).replace(';";', '"'))


def build(package):
    files = sorted(package.glob("*/*"))
    used = [name for name in USED if any(name in file.read_text() for file in files)]
    found = [
        f"find_package({n} REQUIRED)" for n in ("ament_cmake", "rosidl_default_generators", *used)
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "package.xml").write_text(MANIFEST.format(name=package.name))
        Path(folder, "CMakeLists.txt").write_text(
            BUILD.format(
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
    if sys.prefix == sys.base_prefix or "ROS_DISTRO" in os.environ:
        sys.exit("This is for a virtual environment with the extras `ros` and `generators`.")
    mend_wheels()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(build, sorted(PACKAGES)))
