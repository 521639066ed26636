"""The one rule for writing files, which every command and ``save`` method follows.

An existing file is replaced only if it is empty, or our own earlier output of the same kind, or
with ``--force``. A recording of a real arm always needs ``--force``. What is replaced stays beside
the new file as ``NAME.1.old``, unless running a command again would give it back.

Call `check_outputs` before the work, and write the result inside `replacing`.
"""

import filecmp
import logging
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from wrench_estimators.errors import OutputError
from wrench_estimators.files.kinds import Kind, kind_of
from wrench_estimators.files.reading import PathLike

# These follow from inputs that are still there, and nobody edits them.
_REPRODUCIBLE = (
    Kind.ESTIMATE,
    Kind.EVENTS,
    Kind.MOTION,
    Kind.SIMULATION,
    Kind.REPORT,
    Kind.C_SOURCE,
)

logger = logging.getLogger(__name__)


def check_outputs(
    outputs: Iterable[tuple[Path | None, Kind]],
    inputs: Iterable[PathLike | None],
    force: bool,
    force_option: str = "--force",
) -> None:
    """Raise `OutputError` unless each path may receive its kind of output. Nothing is changed.

    Args:
        outputs: Those whose path is None are skipped.
        inputs: The files and bag folders that are read. No output may change them.
        force: Allows replacing any other regular file.
        force_option: How the user sets ``force``, for the message.
    """
    sources = [_real(source) for source in inputs if source and os.path.exists(source)]
    taken: set[Path] = set()
    for path, kind in outputs:
        if path is None:
            continue
        target = _real(path)
        with _reporting_errors(path):
            for source in sources:
                if source in target.parents or (target.exists() and target.samefile(source)):
                    raise OutputError(
                        f"{path}: would change the input {source}; choose another path"
                    )
            if any(target.is_relative_to(other) or target in other.parents for other in taken):
                raise OutputError(f"{path}: two results would go there; give them different names")
            taken.add(target)
            _check_place(path)
            if not force and not _may_replace(found := _existing(path), kind):
                raise OutputError(
                    f"{path}: exists, and is {found.value}; choose another name, or add "
                    f"{force_option} to replace it and keep it as {_kept_path(path).name}"
                )


@contextmanager
def replacing(path: Path, kind: Kind) -> Iterator[Path]:
    """Yield a temporary path to write to, and move that file to ``path`` if the block succeeds.

    It refuses no file, since the work is done by then: one that appeared since the check is kept.
    """
    with _reporting_errors(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".wrench-") as folder:
            new = Path(folder, path.name)
            yield new
            _check_place(path)
            is_same = path.is_file() and filecmp.cmp(path, new, shallow=False)
            kept = None if is_same else _set_aside(path, kind)
            new.replace(path)
    _report_kept(path, kept)


def check_new_folder(path: Path, source: Path) -> None:
    """Raise `OutputError` unless a copy of the folder ``source`` may be made at ``path``."""
    with _reporting_errors(path):
        if _real(path).is_relative_to(_real(source)):
            raise OutputError(f"{path}: would change the input {source}; choose another path")
        if os.path.lexists(path) and (not path.is_dir() or any(path.iterdir())):
            raise OutputError(f"{path}: exists; choose another name, or remove it")


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a temporary path to make a folder at, and move that to ``path`` on success."""
    with _reporting_errors(path):
        target = _real(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".wrench-") as folder:
            yield (new := Path(folder, target.name))
            new.rename(target)


def make_room(path: Path, kind: Kind) -> None:
    """Free ``path`` for a writer that fills its file as it goes, and so cannot use `replacing`."""
    with _reporting_errors(path):
        _check_place(path)
        kept = _set_aside(path, kind)
        path.unlink(missing_ok=True)
    _report_kept(path, kept)


def write_texts(texts: Mapping[Path, str], kinds: Mapping[Path, Kind]) -> None:
    """Write several checked text files: all of them or, after an error, none."""
    with ExitStack() as pending:
        for path, text in texts.items():
            pending.enter_context(replacing(path, kinds[path])).write_text(text, encoding="utf-8")


def save_text(path: PathLike, text: str, kind: Kind, force: bool) -> None:
    """Check and write one file, for a ``save`` method of the Python API."""
    kinds = {Path(path): kind}
    check_outputs(kinds.items(), [], force, "force=True")
    write_texts({Path(path): text}, kinds)


def numbered_path(folder: Path, before: str, after: str) -> Path:
    """Return a free path with a number between ``before`` and ``after``, above all that exist."""
    pattern = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}")
    numbers = [
        int(match[1]) for file in folder.glob("*") if (match := pattern.fullmatch(file.name))
    ]
    return folder / f"{before}{max(numbers, default=0) + 1}{after}"


def _real(path: PathLike) -> Path:
    # Path.resolve raises on a loop of links.
    return Path(os.path.realpath(path))


def _check_place(path: Path) -> None:
    """Refuse what no option can make a file of."""
    if path.is_dir():
        raise OutputError(f"{path}: is a folder; name a file")
    # /dev/stdout and /dev/fd/1 lead to a regular file if the shell redirects them.
    folder = _real(path.parent)
    is_system = folder == Path("/dev") or folder.is_relative_to("/proc")
    if is_system or (path.exists() and not path.is_file()):
        raise OutputError(f"{path}: is a device or a pipe; name a file")
    nearest = next(parent for parent in path.parents if os.path.lexists(parent))
    if not nearest.is_dir():
        raise OutputError(f"{path}: cannot write it: {nearest} is not a folder")
    # Making the missing folder would turn this into the path of a file that was never checked.
    if ".." in (below := path.relative_to(nearest).parts):
        raise OutputError(f"{path}: cannot write it: there is no folder {nearest / below[0]}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise OutputError(f"{path}: cannot write it: the folder {nearest} is read-only")


def _existing(path: Path) -> Kind:
    """A link is judged by its target. Only the link is ever replaced."""
    return kind_of(path) if os.path.lexists(path) else Kind.EMPTY


def _may_replace(found: Kind, new: Kind) -> bool:
    return found is Kind.EMPTY or (found is new and found is not Kind.RECORDING)


def _kept_path(path: Path) -> Path:
    # With this ending, a pattern such as *.csv or *.c does not pick up the copy.
    return numbered_path(path.parent, f"{path.name}.", ".old")


def _set_aside(path: Path, new: Kind) -> Path | None:
    """Rename the file at ``path`` if it must be kept, and return its new path."""
    found = _existing(path)
    if found is Kind.EMPTY or (found is new and found in _REPRODUCIBLE):
        return None
    kept = _kept_path(path)
    # A rename would overwrite the copy of another process that chose the same number.
    kept.touch(exist_ok=False)
    return path.replace(kept)


def _report_kept(path: Path, kept: Path | None) -> None:
    if kept:
        logger.info("The earlier %s is kept as %s", path.name, kept)


@contextmanager
def _reporting_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot write it: {error.strerror or error}") from error
