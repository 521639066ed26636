"""Saying what is wrong with the libraries, where importing them would give a traceback or a crash.

Every start pays for this, so versions are read from the names of the metadata folders.
``importlib.metadata`` takes several times as long to import as the whole check takes to run.
"""

import os
import re
import sys
from functools import cache
from pathlib import Path

from wrench_estimators.errors import WrenchError
from wrench_estimators.startup.environment import (
    folders_on,
    in_users_environment,
    module_folder,
    paths_to_unhide_pin,
    pin_prefix,
    private_python,
)
from wrench_estimators.startup.requirements import REQUIRED

_TRIAL = """import resource
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import pinocchio
pinocchio.SE3.Identity().homogeneous"""
_USE_WRENCH_PYTHON = "start this program with `wrench_python` in place of `python3`"


@cache
def check_libraries() -> None:
    """Raise `WrenchError`, with the remedy, if a library is missing, too old or would crash."""
    # Only xacro files need xacro, and a sourced distribution rightly puts its own first.
    faults = {name: fault for name in REQUIRED if name != "xacro" and (fault := _fault(name))}
    if faults:
        lines = "".join(f"  {fault}\n" for fault in faults.values())
        raise WrenchError(
            f"{sys.executable} lacks libraries that wrench_estimators needs:\n{lines}"
            f"To mend this, {_remedy(list(faults))}."
        )
    if _pinocchio_is_doubtful() and not _pinocchio_works():
        remedy = _USE_WRENCH_PYTHON if paths_to_unhide_pin() else _how_to_install(["pin>=3"])
        raise WrenchError(
            f"the Pinocchio in {module_folder('pinocchio')} fails to load. Usually it, or an "
            "eigenpy on LD_LIBRARY_PATH, was built for another NumPy than the one in "
            f"{module_folder('numpy')}.\nTo mend this, {remedy}."
        )


def _fault(name: str) -> str:
    project, lowest = REQUIRED[name].split(">=")
    folder = module_folder(name)
    if folder is None:
        return f"{project} is missing"
    found = _version(name)
    if found and found < _numbers(lowest):
        return f"{project} {'.'.join(map(str, found))} in {folder} is older than {lowest}"
    return ""


def _remedy(names: list[str]) -> str:
    on_path = {module_folder(name) for name in names} & set(folders_on("PYTHONPATH"))
    install = _how_to_install([REQUIRED[name] for name in names])
    if on_path:
        return f"take {' and '.join(sorted(map(str, on_path)))} off PYTHONPATH, and {install}"
    return install


def _how_to_install(requirements: list[str]) -> str:
    if in_users_environment():
        quoted = " ".join(f'"{requirement}"' for requirement in requirements)
        return f"run `{sys.executable} -m pip install {quoted}`"
    # Our own executables would have moved to the private environment by now.
    if sys.prefix == sys.base_prefix and private_python():
        return _USE_WRENCH_PYTHON
    return "run `wrench_setup`, or `ros2 run wrench_estimators wrench_setup`"


def _version(name: str) -> tuple[int, ...]:
    """Return the version of the library that would be imported, or nothing if it gives none."""
    folder, project = module_folder(name), REQUIRED[name].partition(">=")[0]
    if folder is None:
        return ()
    if name == "pinocchio" and (prefix := pin_prefix()) and folder.is_relative_to(prefix):
        folder = prefix.parent
    entries = (entry for entry in _entries(folder) if entry.startswith(f"{project}-"))
    return max((_numbers(entry) for entry in entries if entry.endswith("-info")), default=())


@cache
def _entries(folder: Path) -> list[str]:
    return [entry.lower() for entry in os.listdir(folder)] if folder.is_dir() else []


def _numbers(text: str) -> tuple[int, ...]:
    """Return the first three numbers of a version, or of a name such as ``rich-13.7.dist-info``."""
    match = re.search(r"(?:^|-)(\d+(?:\.\d+)*)", text)
    return (*map(int, match[1].split(".")), 0, 0)[:3] if match else ()


def _pinocchio_is_doubtful() -> bool:
    """Return whether Pinocchio may be a build for NumPy 1 under NumPy 2, or a mixture of builds."""
    if "pinocchio" in sys.modules:
        return False
    if paths_to_unhide_pin():
        return True
    installed_together = module_folder("pinocchio") == module_folder("numpy")
    return _version("numpy") >= (2,) and _version("pinocchio") < (3,) and not installed_together


def _pinocchio_works() -> bool:
    """Try it in another process, because it fails by a segmentation fault."""
    import subprocess

    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    trial = subprocess.run([sys.executable, "-c", _TRIAL], env=environment, capture_output=True)
    return trial.returncode == 0
