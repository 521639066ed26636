"""Restarting this process so that it finds the libraries that pip installed.

Two things hide them on a ROS workstation. colcon's executables run on the system's Python, which
does not know the environment of ``wrench_setup``. And a sourced distribution's Pinocchio, which may
be built for another NumPy, comes first on ``PYTHONPATH`` and on ``LD_LIBRARY_PATH``. A process
reads the latter only when it starts, so a change to ``sys.path`` would not be enough.
"""

import os
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

_PYTHON = f"python{sys.version_info.major}.{sys.version_info.minor}"


def private_environment() -> Path:
    """Return the folder of the virtual environment that ``wrench_setup`` makes."""
    data = os.environ.get("XDG_DATA_HOME") or os.path.expanduser("~/.local/share")
    return Path(data, "wrench_estimators", _PYTHON).absolute()


def in_users_environment() -> bool:
    """Return whether this is a virtual environment that the user made, and so is to be kept."""
    return sys.prefix != sys.base_prefix and Path(sys.prefix) != private_environment()


def private_python() -> str | None:
    """Return the private environment's interpreter, if it was made from the running one."""
    folder = private_environment()
    python = folder / "bin" / "python"
    # Without pyvenv.cfg it would start as the system's Python again, without end.
    is_whole = os.path.exists(python) and os.path.exists(folder / "pyvenv.cfg")
    return str(python) if is_whole and python.samefile(sys.executable) else None


def module_folder(name: str) -> Path | None:
    """Return the folder from which a package would be imported, without importing it."""
    spec = find_spec(name)
    # A namespace package, such as rosbags, has no origin.
    folders = list(spec.submodule_search_locations or ()) if spec else []
    return Path(folders[0]).parent if folders else None


def pin_prefix(folders: Iterable[str | Path] | None = None) -> Path | None:
    """Return the prefix of pip's Pinocchio, if one of ``folders`` or of ``sys.path`` holds it."""
    prefixes = (Path(folder, "cmeel.prefix") for folder in folders or sys.path)
    return next((p for p in prefixes if os.path.isdir(_modules_in(p) / "pinocchio")), None)


def paths_to_unhide_pin(folders: Iterable[Path] | None = None) -> dict[str, str]:
    """Return the variables that put pip's Pinocchio first, or none if nothing hides it."""
    prefix = pin_prefix(folders)
    if prefix is None:
        return {}
    wanted = {"PYTHONPATH": _modules_in(prefix), "LD_LIBRARY_PATH": prefix / "lib"}
    # Every build of Pinocchio's bindings comes with eigenpy, which also comes without them.
    signs = {"PYTHONPATH": ("pinocchio", "eigenpy"), "LD_LIBRARY_PATH": ("libeigenpy.so",)}
    return {
        variable: f"{own}{os.pathsep}{os.environ[variable]}"
        for variable, own in wanted.items()
        if _first_with(signs[variable], variable) not in (None, own)
    }


def restart_if_needed() -> None:
    """Replace this process by the same command line, if that finds better libraries."""
    if sys.prefix == sys.base_prefix and (python := private_python()):
        _restart(python, paths_to_unhide_pin([_modules_in(private_environment())]))
    if paths := paths_to_unhide_pin():
        _restart(sys.executable, paths)


def folders_on(variable: str) -> list[Path]:
    """Return the folders that an environment variable lists."""
    return [Path(folder) for folder in os.environ.get(variable, "").split(os.pathsep) if folder]


def _restart(python: str, variables: dict[str, str]) -> None:
    os.execve(python, [python, *sys.orig_argv[1:]], os.environ | variables)


def _modules_in(prefix: Path) -> Path:
    return prefix / "lib" / _PYTHON / "site-packages"


def _first_with(names: tuple[str, ...], variable: str) -> Path | None:
    holders = (f for f in folders_on(variable) for name in names if os.path.exists(f / name))
    return next(holders, None)
