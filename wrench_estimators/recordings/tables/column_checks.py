"""Naming a table's columns that are empty or constant from the first row to the last.

Values that stand still for a while are left to `samples.gate`, which also watches bags and topics.
"""

import logging

import numpy as np

from wrench_estimators.errors import DataError
from wrench_estimators.recordings.read_options import Columns
from wrench_estimators.samples.velocities import CLEARLY_MOVING_RAD_S
from wrench_estimators.types import Array

# No sample is whole without these. Efforts that are all empty are no fault here, since some methods
# do without them.
_REQUIRED, _EFFORTS = ("time", "q", "dq"), ("tau", "current", "effort")
_MIN_ROWS = 20  # fewer rows may hold the same value by chance

logger = logging.getLogger(__name__)


class ColumnChecks:
    """Follows the range of each column through the chunks of one table.

    Args:
        names: The columns' names in the file, by the group names of `find_columns`.
        source: The file, for messages.
    """

    def __init__(self, names: dict[str, list[str]], source: str) -> None:
        self._names, self._source, self._rows = names, source, 0
        self._lowest = {group: np.full(len(columns), np.nan) for group, columns in names.items()}
        self._highest = dict(self._lowest)
        self._speed_sums = np.zeros(len(names.get("dq", ())))

    def add(self, columns: Columns) -> None:
        """Take the next chunk, in SI units."""
        self._rows += len(columns["time"])
        for group, values in columns.items():
            table = values.reshape(len(values), -1)
            self._lowest[group] = np.fmin(self._lowest[group], np.fmin.reduce(table))
            self._highest[group] = np.fmax(self._highest[group], np.fmax.reduce(table))
        if "dq" in columns:
            # Clipped, so that a few wild values do not count as motion.
            self._speed_sums += np.nansum(np.minimum(np.abs(columns["dq"]), 1.0), axis=0)

    def report(self) -> None:
        """Raise `DataError` for a column that spoils every sample, and warn of any other."""
        if self._rows:
            self._report_empty()
        if self._rows >= _MIN_ROWS:
            self._report_constant()

    def _report_empty(self) -> None:
        for group, lowest in self._lowest.items():
            empty = np.isnan(lowest)
            if not empty.any() or (empty.all() and group not in _REQUIRED):
                continue
            cause = f"{self._describe(group, empty)} empty throughout"
            if group == "dq":
                raise DataError(cause, "remove all velocity columns, and they are derived")
            if group in (*_REQUIRED, *_EFFORTS):
                raise DataError(cause, "log it too")
            logger.warning("%s; log it too, if it is needed", cause)

    def _report_constant(self) -> None:
        constant = {group: self._lowest[group] == self._highest[group] for group in self._names}
        if "sensor_wrench" in constant:
            # The rows may be still poses, whose time does not matter.
            if (dead := constant["sensor_wrench"]).any() and not dead.all():
                text = "%s constant throughout, unlike the other readings; check the sensor"
                logger.warning(text, self._describe("sensor_wrench", dead))
        elif constant["time"].all():
            raise DataError(
                f"{self._describe('time', constant['time'])} constant throughout",
                "save the stamps with all their digits",
            )
        if "q" in constant and "dq" in constant:
            stuck = constant["q"] & (self._speed_sums > CLEARLY_MOVING_RAD_S * self._rows)
            if stuck.any():
                raise DataError(
                    f"{self._describe('q', stuck)} constant throughout, although the velocities "
                    "say that the joint moves",
                    "log the measured positions and velocities",
                )

    def _describe(self, group: str, mask: Array) -> str:
        names = [f"'{name}'" for name in np.compress(mask, self._names[group])]
        subject = "column {} is" if len(names) == 1 else "columns {} are"
        return f"{self._source}: the {subject.format(', '.join(names))}"
