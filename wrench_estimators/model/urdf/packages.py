"""Finding the ROS packages that a xacro file names, whether or not ROS is sourced."""

import os
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

# How many folders deep a package may lie in a workspace, as in src/vendor/repository/group/package.
_MAX_DEPTH = 4
_SYSTEM_INSTALLS = Path("/opt/ros")


def find_package(name: str, file: Path) -> Path | None:
    """Return the folder of the package ``name``, nearest to ``file`` first, or None."""
    found = next((f for f in _candidates(name, file) if _package_name(f) == name), None)
    # A description that was copied out of its repository often lacks its package.xml.
    return found or next((folder for folder in file.parents if folder.name == name), None)


def own_package(file: Path) -> Path:
    """Return the folder of the package that holds ``file``, or else the file's own folder."""
    return next((folder for folder in file.parents if _package_name(folder)), file.parent)


def _candidates(name: str, file: Path) -> Iterator[Path]:
    yield from file.parents
    yield from _packages_under(own_package(file).parent, 1)
    for folder in _search_path("ROS_PACKAGE_PATH"):
        yield from _packages_under(folder, _MAX_DEPTH)
    for prefix in _search_path("AMENT_PREFIX_PATH"):
        yield prefix / "share" / name
    for folder in file.parents:
        if folder.name in ("src", "install") or (folder / ".git").exists():
            yield from _packages_under(folder, _MAX_DEPTH)
    yield from sorted(_SYSTEM_INSTALLS.glob(f"*/share/{name}"), reverse=True)


def _search_path(variable: str) -> list[Path]:
    return [Path(f).absolute() for f in os.environ.get(variable, "").split(os.pathsep) if f]


def _packages_under(folder: Path, depth: int) -> Iterator[Path]:
    if os.path.isfile(folder / "package.xml"):
        yield folder
    elif depth:
        for child in sorted(folder.glob("[!.]*/")):
            yield from _packages_under(child, depth - 1)


def _package_name(folder: Path) -> str:
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip()
    except (OSError, ElementTree.ParseError):
        return ""
