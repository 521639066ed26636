"""Saving the recording of a motion on the arm, which cannot be computed again."""

import logging
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from wrench_estimators.errors import OutputError
from wrench_estimators.files.kinds import Kind
from wrench_estimators.files.outputs import numbered_path, replacing
from wrench_estimators.recordings.writing import write_recording

if TYPE_CHECKING:
    from wrench_estimators.nodes.clients.live_system import LiveSystem

logger = logging.getLogger(__name__)


def save_run(system: "LiveSystem", path: Path, is_complete: bool) -> None:
    """Write the system's samples to ``path``, or as ``NAME.partial-1.SUFFIX`` if the run broke off.

    A partial run leaves ``path`` alone, so that the same command can be tried again. If the folder
    takes no file, the samples go to the temporary folder, and `OutputError` says where.
    """
    if not system.samples:
        return
    recording = system.recording()
    if not is_complete:
        path = numbered_path(path.parent, f"{path.stem}.partial-", path.suffix)

    def write(target: Path) -> None:
        with replacing(target, Kind.RECORDING) as scratch:
            write_recording(scratch, recording, system.robot)

    try:
        write(path)
    except OutputError as error:
        try:
            rescued = Path(tempfile.mkdtemp(prefix="wrench_recording_"), path.name)
            write(rescued)
        except (OSError, OutputError):
            raise error from None
        raise OutputError(
            f"{error}; the recording is in {rescued}, so move it from there"
        ) from None
    if not is_complete:
        seconds = recording.time[-1] - recording.time[0]
        logger.warning("the motion broke off; its first %.1f s are kept in %s", seconds, path)
