"""Find the bundled data, and read text in any common encoding."""

import codecs
import os
from functools import cache
from pathlib import Path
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


def text_encoding(path: Path) -> str:
    """Guess a file's encoding from its byte-order mark, or else from its first bytes."""
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # ASCII characters in UTF-16 make every other byte zero.
    if len(start) > 3 and b"\0\0" in (start[0:4:2], start[1:4:2]):
        return "utf-16-le" if start[0] else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeError:
        return "cp1252"
    return "utf-8-sig"


def read_text(path: Path, error: type[WrenchError], max_bytes: int) -> str:
    """Read a text file of at most ``max_bytes``, and raise ``error`` if that fails."""
    try:
        if path.exists() and not path.is_file():
            raise error(f"{path}: is not a regular file")
        if path.stat().st_size > max_bytes:
            raise error(f"{path}: is over {max_bytes / 1e6:g} MB; is it the right file?")
        encoding = text_encoding(path)
        try:
            return path.read_text(encoding=encoding)
        except UnicodeError:
            return path.read_text(encoding="cp1252" if encoding == "utf-8-sig" else encoding)
    except OSError as cause:
        raise error(f"{path}: cannot read it: {cause.strerror}") from cause
    except UnicodeError as cause:
        raise error(f"{path}: is not text in a known encoding; save it as UTF-8") from cause
