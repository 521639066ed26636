"""Find the bundled data, and read text files."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TextIO
from xml.etree import ElementTree

from wrench_estimators.errors import WrenchError

PathLike = str | os.PathLike[str]


@cache
def share_folder() -> Path:
    """Return the folder with ``urdf/`` and ``config/``, in a checkout or in an install prefix."""
    package = Path(__file__).resolve().parents[1]
    installed = (parent / "share" / package.name for parent in package.parents)
    for folder in (package.parent, *installed):
        if (folder / "config" / "arms").is_dir():
            return folder
    raise WrenchError(f"the bundled arms are missing above {package}; install the package again")


def package_version() -> str:
    """Return the version in package.xml, which both pip and colcon install."""
    return ElementTree.parse(share_folder() / "package.xml").findtext("version", "")


@contextmanager
def open_text(path: Path, error: type[WrenchError]) -> Iterator[TextIO]:
    """Open UTF-8 text, with or without a byte-order mark. Reading other bytes raises ``error``."""
    try:
        with path.open(encoding="utf-8-sig") as file:
            yield file
    except UnicodeDecodeError as cause:
        place = cause.object[max(cause.start - 20, 0) : cause.end]
        raise error(f"{path}: is not UTF-8 text, at {place!r}; save it as UTF-8") from cause


def read_text(path: Path, error: type[WrenchError], max_bytes: int) -> str:
    """Read a text file of at most ``max_bytes``, and raise ``error`` if that fails."""
    try:
        if path.exists() and not path.is_file():
            raise error(f"{path}: is not a regular file")
        if path.stat().st_size > max_bytes:
            raise error(f"{path}: is over {max_bytes / 1e6:g} MB; is it the right file?")
        with open_text(path, error) as file:
            return file.read()
    except OSError as cause:
        raise error(f"{path}: cannot read it: {cause.strerror}") from cause
