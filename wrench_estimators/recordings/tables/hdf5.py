"""Reading HDF5 files: ALOHA's and DROID's as they are, and any other by the option ``columns``."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from wrench_estimators.errors import DataError, WrenchError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import Columns, ReadOptions, TableUnits
from wrench_estimators.recordings.tables.arrays import read_arrays

try:
    import h5py
except ModuleNotFoundError as error:
    raise WrenchError("reading HDF5 needs h5py: pip install h5py") from error

_DROID_STATE = "observation/robot_state"
_DROID_STAMP = "observation/timestamp/robot_state/robot_timestamp"
_DROID = (
    f"time={_DROID_STAMP}_seconds+{_DROID_STAMP}_nanos,q={_DROID_STATE}/joint_positions,"
    f"dq={_DROID_STATE}/joint_velocities,tau={_DROID_STATE}/motor_torques_measured"
)
# ALOHA stores no stamps. Each arm's six joints are followed by its gripper.
_ALOHA = (
    "time=50Hz,q=observations/qpos[{0}],dq=observations/qvel[{0}],current=observations/effort[{0}]"
)
_ALOHA_JOINTS, _ALOHA_WIDTH = {"left": "1-6", "right": "8-13"}, 14

logger = logging.getLogger(__name__)


def read_hdf5(path: Path, robot: Robot, options: ReadOptions) -> Iterator[Columns]:
    """Yield chunks as `read_table` does. Images and other arrays that are no tables are skipped."""
    arrays = {}

    def note(name: str, item: Any) -> None:
        is_table = isinstance(item, h5py.Dataset) and item.ndim in (1, 2)
        # Compressed images are stored as long rows of single bytes.
        if is_table and item.dtype.kind in "iuf" and item.dtype.itemsize > 1:
            arrays[name] = item

    with h5py.File(path, "r") as file:
        file.visititems(note)
        units = options.units if options.units.columns else _by_layout(arrays, options.units, path)
        yield from read_arrays(arrays, robot, options._replace(units=units), str(path))


def _by_layout(arrays: Mapping[str, Any], units: TableUnits, path: Path) -> TableUnits:
    """Return ``units`` with the columns of a known layout, or unchanged."""
    if f"{_DROID_STATE}/motor_torques_measured" in arrays:
        return units.model_copy(update={"columns": _DROID})
    if "observations/qpos" not in arrays or arrays["observations/qpos"].shape[-1] != _ALOHA_WIDTH:
        return units
    if "observations/effort" not in arrays:
        raise DataError(f"{path}: has ALOHA's layout, but no efforts", "record observations/effort")
    if not units.arm:
        raise DataError(f"{path}: has ALOHA's two arms", "give --arm left or --arm right")
    logger.info("%s: has ALOHA's layout, so the rate is 50 Hz and the efforts are in mA", path)
    columns = _ALOHA.format(_ALOHA_JOINTS[units.arm])
    return units.model_copy(update={"columns": columns, "current_unit": "mA"})
