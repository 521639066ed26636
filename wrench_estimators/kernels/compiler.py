"""Compile C source to a shared library, and cache it under ``~/.cache/wrench_estimators``.

The cache key covers the source, the compiler, its flags and the processor. ``CC``,
``WRENCH_CFLAGS`` and ``XDG_CACHE_HOME`` choose the compiler, extra flags and the cache's location.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

from wrench_estimators.log_once import log_once

# No fast-math, which would drop the checks for NaN, and no fused multiply-add, so that a step's
# results equal the interpreter's.
_MATH_FLAGS = ("-fno-fast-math", "-fno-math-errno", "-ffp-contract=off")
_FLAGS = (*_MATH_FLAGS, "-fPIC", "-shared", "-fvisibility=hidden")
_PROCESSOR_FLAGS = {"x86_64": ["-march=native"]}


def load_library(write_source: Callable[[], str], fingerprint: str) -> ctypes.CDLL | None:
    """Compile and load some C; warn and return None if it cannot be compiled.

    The source is written only if the cache lacks it. Equal fingerprints must mean equal sources.
    """
    command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    command += _PROCESSOR_FLAGS.get(platform.machine(), [])
    try:
        identity = _identity(*command)
        # For a step, GCC's -Og runs almost as fast as its -O2, and compiles in half the time.
        # The loops ask it for more by themselves.
        level = "-O2" if "__clang__" in identity else "-Og"
        command += [level, *shlex.split(os.environ.get("WRENCH_CFLAGS", "")), *_FLAGS]
        key = _digest("\0".join([fingerprint, identity, *command]).encode())
        folder = _cache_folder()
        if folder is not None:
            try:
                library = _find_cached(folder, key) or _build(command, write_source(), folder, key)
                return ctypes.CDLL(str(library))
            except OSError as error:
                log_once(f"cannot use the kernel cache {folder} ({error}); compiling anew")
        with tempfile.TemporaryDirectory() as scratch:
            return ctypes.CDLL(str(_build(command, write_source(), Path(scratch), key)))
    except (OSError, subprocess.CalledProcessError) as error:
        detail = (getattr(error, "stderr", "") or str(error)).strip().splitlines()[-1]
        log_once(
            f"no working C compiler ({detail}); using the interpreter, which gives the same "
            "results more slowly. Install gcc or clang, or set CC"
        )
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


@cache
def _identity(*command: str) -> str:
    """Return a text that changes whenever the compiler, the processor or the C library does."""
    if shutil.which(command[0]) is None:
        raise FileNotFoundError(f"'{command[0]}' not found")
    list_macros = [*command, "-dM", "-E", "-x", "c", os.devnull]
    macros = subprocess.run(list_macros, capture_output=True, text=True, check=True).stdout
    return " ".join([*sorted(macros.splitlines()), *platform.libc_ver()])


def _cache_folder() -> Path | None:
    """Return the cache folder, or None if it cannot be created or is not private."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(home) / "wrench_estimators"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError as error:
        log_once(f"cannot make the kernel cache {folder} ({error.strerror}); compiling anew")
        return None
    # Whoever can write here decides what code we run.
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        log_once(f"other users can write to the kernel cache {folder}; not using it")
        return None
    return folder


def _find_cached(folder: Path, key: str) -> Path | None:
    """Return a library whose content matches the digest in its name: a damaged one can crash."""
    for library in folder.glob(f"{key}-*.so"):
        if library.stem == f"{key}-{_digest(library.read_bytes())}":
            return library
    return None


def _build(command: list[str], source: str, folder: Path, key: str) -> Path:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        Path(scratch, "kernel.c").write_text(source)
        built = Path(scratch, "kernel.so")
        arguments = [*command, "kernel.c", "-o", built.name, "-lm"]
        subprocess.run(arguments, cwd=scratch, capture_output=True, text=True, check=True)
        # A rename is atomic, so two processes may do this at once.
        return built.replace(folder / f"{key}-{_digest(built.read_bytes())}.so")
