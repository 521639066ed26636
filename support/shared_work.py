"""Slow results that the workers of pytest-xdist share, through a locked file."""

import fcntl
import pickle
from pathlib import Path

# test/conftest.py sets this. It is new for each run, so that no result outlives its code.
folder: Path | None = None


def once_a_run(key, make):
    """Return ``make()``, which only the first worker that asks for ``key`` computes."""
    if folder is None:
        return make()
    path = folder / f"{key}.pickle"
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            path.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())
