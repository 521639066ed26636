"""Parsing a table's cells into numbers in SI units. Whatever is ambiguous is refused."""

import logging
import math
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import Columns, ReadOptions
from wrench_estimators.recordings.tables.column_checks import ColumnChecks
from wrench_estimators.recordings.tables.columns import (
    TIME_UNITS,
    MissingColumnsError,
    find_columns,
)
from wrench_estimators.recordings.tables.renaming import ColumnRenamer, renaming_advice
from wrench_estimators.types import Array, median_period

CHUNK_ROWS = 20_000
_MISSING = ["", "na", "n/a", "#n/a", "null", "none"]
_ANGULAR = ("q", "dq", "q_ref", "dq_ref")
# In any other unit, such a step is too long for an arm; as nanoseconds it is 5 kHz.
_MIN_STEP_NS = 2e5
_DATE = r"^\d{4}-\d\d-\d\d[T ]"
# The date, the time of day in whole seconds, their fraction, and the zone.
_DATE_PARTS = r"^(.{10})[T ](.{8})(?:[.,](\d+))?\s*(.*)$"
# A time of day, or a duration as spreadsheets and pandas write it.
_CLOCK = r"^(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)$"
_THOUSANDS = r"[-+]?\d{1,3}([.,'\s]\d{3})+([.,]\d+)?"

logger = logging.getLogger(__name__)


class CellParser:
    """Parses the chunks of one table, with one time unit and one decimal mark throughout.

    Args:
        header: The names as they stand in the file, for messages.
        renamed: The same after the option ``columns``.

    Attributes:
        used_indices: The positions in the header of the columns that `columns` needs.
    """

    def __init__(
        self, header: list[str], renamed: list[str], robot: Robot, options: ReadOptions, path: str
    ) -> None:
        groups = find_columns(renamed, robot, options, path)
        self._header, self._groups, self._path = header, groups, path
        self.used_indices = sorted({index for group in groups.values() for index in group.indices})
        in_degrees = options.units.angle_unit == "deg"
        angle_scales = [
            math.pi / 180 if in_degrees and not prismatic else 1.0
            for prismatic in (robot.chain.prismatic if robot.chain.size else ())
        ]
        current_scales = [1e-3 if options.units.current_unit == "mA" else 1.0] * len(angle_scales)
        self._default_scales = dict.fromkeys(_ANGULAR, angle_scales)
        self._default_scales |= dict.fromkeys(("current", "effort"), current_scales)
        self._time_scale = TIME_UNITS.get(options.units.time_unit) or groups["time"].factors[0]
        self._decimal_marks: set[str] = set()
        names = {name: [header[k].strip() for k in group.indices] for name, group in groups.items()}
        self._checks = ColumnChecks(names, path)

    def columns(self, frame: pl.DataFrame, lines: Sequence[int]) -> Columns:
        """Return one chunk's values, by the group names of `find_columns`.

        Args:
            frame: The chunk. Each column is named after its position in the header.
            lines: Each row's line number in the file, for error messages.
        """
        time = self._time(frame[str(self._groups["time"].indices[0])], lines)
        found = {"time": time}
        for name, (indices, factors) in self._groups.items():
            if name != "time":
                defaults = self._default_scales.get(name, [1.0] * len(indices))
                scales = [factor or defaults[k] for k, factor in enumerate(factors)]
                columns = [self._numbers(frame[str(index)], lines) for index in indices]
                found[name] = np.column_stack(columns) * scales
        if "time_ns" in found:
            found["time"] = time + found["time_ns"][:, 0] / 1e9
        self._checks.add(found)
        return found

    def check_whole_columns(self) -> None:
        """After the last chunk, report the columns that were empty or constant throughout."""
        self._checks.report()

    def _time(self, cells: pl.Series, lines: Sequence[int]) -> Array:
        """Return the time in s, from numbers, dates or ISO text."""
        if cells.dtype == pl.String:
            text = cells.str.strip_chars()
            if text.str.contains(_DATE).any():
                return self._dates(text, lines)
            if text.str.contains(_CLOCK).any():
                return self._clock_times(text, lines)
        if cells.dtype in (pl.Duration, pl.Time):
            return cells.cast(pl.Duration("ns")).cast(pl.Int64).cast(pl.Float64).to_numpy() / 1e9
        if cells.dtype == pl.Datetime:
            return cells.dt.epoch("ns").cast(pl.Float64).to_numpy() / 1e9
        time = self._numbers(cells, lines)
        if self._time_scale is None:
            is_ns = (median_period(time) or 0) >= _MIN_STEP_NS
            self._time_scale = TIME_UNITS["ns" if is_ns else "s"]
            if is_ns:
                logger.info("%s: time is in nanoseconds", self._path)
        return time / round(1 / self._time_scale)

    def _clock_times(self, cells: pl.Series, lines: Sequence[int]) -> Array:
        parts = cells.str.replace(r"(\d),(\d)", "$1.$2").str.extract_groups(_CLOCK).struct.unnest()
        days, hours, minutes, seconds = (part.cast(pl.Float64) for part in parts)
        time = ((days.fill_null(0) * 24 + hours) * 60 + minutes) * 60 + seconds
        return self._to_array(time, cells, lines, "a time like 14:05:09.250")

    def _dates(self, cells: pl.Series, lines: Sequence[int]) -> Array:
        """Parse ISO dates. One without a zone is taken as UTC: only differences matter."""
        date, clock, fraction, zone = cells.str.extract_groups(_DATE_PARTS).struct.unnest()
        whole = date + " " + clock + zone.str.replace(r"^(z|UTC)?$", "Z")
        stamps = whole.str.to_datetime("%F %T%#z", time_unit="ms", time_zone="UTC", strict=False)
        # The fraction is added apart, since Polars would round it to the time unit.
        fraction = ("0." + fraction.fill_null("0")).cast(pl.Float64, strict=False)
        return self._to_array(stamps.dt.epoch("s") + fraction, cells, lines, "an ISO date")

    def _numbers(self, cells: pl.Series, lines: Sequence[int]) -> Array:
        """Parse numbers with a decimal point or comma. An empty cell becomes NaN."""
        if cells.dtype != pl.String:
            if not (cells.dtype.is_numeric() or cells.dtype == pl.Null):
                name = self._name(cells)
                raise DataError(f"{self._path}: '{name}' holds {cells.dtype}, not numbers")
            return cells.cast(pl.Float64).to_numpy()
        text = cells.str.strip_chars().str.replace_all("\N{MINUS SIGN}", "-", literal=True)
        for mark in {".", ","} - self._decimal_marks:
            if (marked := text.str.contains(mark, literal=True)).any():
                self._decimal_marks.add(mark)
                if len(self._decimal_marks) > 1:
                    row = int(marked.arg_true()[0])
                    cause = "has another decimal mark than the rest; use one, and no thousands mark"
                    raise self._error(cells, lines, row, cause)
        if "," in self._decimal_marks:
            text = text.str.replace(",", ".", literal=True)
        return self._to_array(text.cast(pl.Float64, strict=False), cells, lines, "a number")

    def _to_array(
        self, values: pl.Series, cells: pl.Series, lines: Sequence[int], expected: str
    ) -> Array:
        """Return ``values``; raise `DataError` if a non-empty cell failed to parse."""
        if values.null_count():
            empty = cells.fill_null("").str.strip_chars().str.to_lowercase().is_in(_MISSING)
            if len(bad := (values.is_null() & ~empty).arg_true()):
                cause = f"is not {expected}; mend it or empty the cell"
                if re.fullmatch(_THOUSANDS, cells[bad[0]].strip()):
                    cause = "has thousands marks; save the table without them"
                raise self._error(cells, lines, bad[0], cause)
        return values.to_numpy()

    def _name(self, cells: pl.Series) -> str:
        return self._header[int(cells.name)].strip()

    def _error(self, cells: pl.Series, lines: Sequence[int], row: int, cause: str) -> DataError:
        location = f"{self._path}, line {lines[row]}, column '{self._name(cells)}'"
        return DataError(f"{location}: {cells[row][:40]!r} {cause}")


def make_parser(header: list[str], robot: Robot, options: ReadOptions, source: str) -> CellParser:
    """Return the parser for a header. Raises `DataError`, with advice, if columns are missing."""
    renamed = ColumnRenamer(options.units.columns, robot).rename(header, source)
    try:
        return CellParser(header, renamed, robot, options, source)
    except MissingColumnsError as error:
        raise DataError(str(error), renaming_advice(header, robot)) from error
