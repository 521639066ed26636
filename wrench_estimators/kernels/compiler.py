"""Compile C source to a shared library, and cache it under ``~/.cache/wrench_estimators``.

The cache key covers the source, the compiler, its flags and the machine. ``CC``, ``WRENCH_CFLAGS``
and ``XDG_CACHE_HOME`` choose the compiler, extra flags and the cache's location.
"""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from wrench_estimators.log_once import log_once

# No fast-math, which would drop the checks for NaN, and no fused multiply-add, so that results
# equal the interpreter's. Hidden symbols let the compiler inline CasADi's helpers.
_MATH_FLAGS = ("-fno-fast-math", "-fno-math-errno", "-ffp-contract=off")
_FLAGS = (*_MATH_FLAGS, "-fPIC", "-shared", "-fvisibility=hidden")


def load_library(source: str) -> ctypes.CDLL | None:
    """Compile and load ``source``; warn and return None if it cannot be compiled."""
    command = shlex.split(os.environ.get("CC", "")) or ["cc"]
    flags = ["-O2", *shlex.split(os.environ.get("WRENCH_CFLAGS", "")), *_FLAGS]
    try:
        key = _digest("\0".join([source, _identity(*command), *flags, platform.machine()]).encode())
        command += flags
        folder = _cache_folder()
        if folder is not None:
            try:
                library = _find_cached(folder, key) or _build(command, source, folder, key)
                return ctypes.CDLL(str(library))
            except OSError as error:
                log_once(f"cannot use the kernel cache {folder} ({error}); compiling anew")
        with tempfile.TemporaryDirectory() as scratch:
            return ctypes.CDLL(str(_build(command, source, Path(scratch), key)))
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
    """Return a text that changes whenever the compiler or the C library does."""
    if shutil.which(command[0]) is None:
        raise FileNotFoundError(f"'{command[0]}' not found")
    version = subprocess.run([*command, "--version"], capture_output=True, text=True, check=True)
    return " ".join([*command, version.stdout, *platform.libc_ver()])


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
