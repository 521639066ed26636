"""Reading the episodes of a LeRobot data set, one data file at a time."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.lerobot.features import find_columns, find_sides, number_features
from wrench_estimators.recordings.read_options import Columns, ReadOptions, TableUnits
from wrench_estimators.recordings.tables.arrays import list_entries, read_arrays
from wrench_estimators.samples.angles import beyond_radians
from wrench_estimators.types import Array

INFO = Path("meta/info.json")
_VERSIONS = ("v2.0", "v2.1", "v3.0")
# No joint draws so many amperes.
_MIN_MILLIAMPERES = 100.0

logger = logging.getLogger(__name__)


def is_dataset(path: Path) -> bool:
    """Return whether the path is the folder of a LeRobot data set."""
    return (path / INFO).is_file()


class Episode(NamedTuple):
    """One episode's numbers by feature, and its ``rows`` in its data file."""

    dataset: "Dataset"
    number: int
    rows: Array
    arrays: dict[str, Array]

    def __str__(self) -> str:
        return f"{self.dataset.root}, episode {self.number}"

    def read(self, robot: Robot, options: ReadOptions) -> Iterator[Columns]:
        """Yield chunks as `read_table` does."""
        units = self.dataset.complete(options.units, robot, options)
        return read_arrays(self.arrays, robot, options._replace(units=units), str(self))


class Dataset:
    """A data set's metadata and data files. Raises `DataError` if it has none that can be used.

    Attributes:
        info: The content of ``meta/info.json``.
        files: The data files, in the order of their episodes.
    """

    def __init__(self, root: Path) -> None:
        self.root, self._completed = root, dict[str, TableUnits]()
        with reporting_damage(root / INFO):
            self.info: dict[str, Any] = json.loads((root / INFO).read_bytes())
            version, self.features = self.info["codebase_version"], self.info["features"]
            self.fps, self._widths = float(self.info["fps"]), number_features(self.features)
            self.episode_count = int(self.info["total_episodes"])
        if version not in _VERSIONS:
            raise DataError(f"{root}: is a {version} data set", "convert it to v2.1 or v3.0")
        self.files = sorted(root.glob("data/*/*.parquet"))
        if not self.files:
            raise DataError(f"{root}: has no data files", "download its folder data too")

    def sides(self, units: TableUnits) -> list[str]:
        """Return the arms that the options ask for: both sides, one, or an empty name."""
        return [units.arm] if units.arm or units.columns else find_sides(self.features)

    def episodes_in(self, file: Path) -> list[Episode]:
        """Return the episodes of one data file. A cell of the wrong length becomes NaN."""
        with reporting_damage(file):
            table = pl.scan_parquet(file, glob=False).select(*self._widths).collect()
            arrays = {name: _matrix(table[name], width) for name, width in self._widths.items()}
            numbers = table["episode_index"].to_numpy()
            # The stored stamps are this quotient too, but rounded to single precision.
            arrays["timestamp"] = table["frame_index"].to_numpy() / self.fps
        episodes = []
        for number in np.unique(numbers):
            rows = np.flatnonzero(numbers == number)
            own = {name: array[rows] for name, array in arrays.items()}
            episodes.append(Episode(self, int(number), rows, own))
        return episodes

    def episodes(self, files: list[Path] | None = None) -> Iterator[Episode]:
        """Yield the episodes of all or some files. A broken file is named and passed over."""
        for file in files or self.files:
            try:
                yield from self.episodes_in(file)
            except DataError as error:
                logger.warning("%s", error)

    def episode(self, number: int) -> Episode:
        """Return the episode with this index."""
        for episode in self.episodes():
            if episode.number == number:
                return episode
        raise DataError(
            f"{self.root}: has no episode {number}",
            f"give --episode from 0 to {self.episode_count - 1}",
        )

    def sample(self, frames: int) -> list[Episode]:
        """Return episodes from all over the data set, with about so many frames in all."""
        step = max(1, round(self.info.get("total_frames", 0) / frames))
        # Where each episode has its own file, the others need not be opened.
        if len(self.files) == self.episode_count:
            return list(self.episodes(self.files[::step]))
        return [episode for episode in self.episodes() if episode.number % step == 0]

    def complete(self, units: TableUnits, robot: Robot, options: ReadOptions) -> TableUnits:
        """Return ``units`` with the columns and the units that hold for the whole data set."""
        key = units.model_dump_json()
        if key not in self._completed:
            if len(self.sides(units)) > 1:
                raise DataError(f"{self.root}: has two arms", "give --arm left or --arm right")
            columns = units.columns or find_columns(self.features, robot, units.arm, str(self.root))
            if "time=" not in columns.replace(" ", ""):
                columns += ",time=timestamp"
            named = options._replace(units=units.model_copy(update={"columns": columns}))
            self._completed[key] = named.units.model_copy(update=self._find_units(robot, named))
        return self._completed[key]

    def _find_units(self, robot: Robot, options: ReadOptions) -> dict[str, str]:
        """A feature has no unit, but the values of the first whole episode can rule one out."""
        found = {}
        for episode in self.episodes():
            columns = next(read_arrays(episode.arrays, robot, options, str(self.root)))
            if not all(np.isfinite(values).any() for values in columns.values()):
                continue
            if beyond_radians(columns["q"], robot.chain).any():
                found["angle_unit"] = "deg"
            efforts = columns.get("current", columns.get("effort"))
            # An effort may also be a torque, but then it stays within the joint's limit.
            bound = np.maximum(_MIN_MILLIAMPERES, ("effort" in columns) * robot.chain.effort_limits)
            if efforts is not None and (np.abs(efforts) > bound).mean(axis=0).max() > 0.5:
                found["current_unit"] = "mA"
            break
        if found:
            logger.info("%s: the values are in %s", self.root, " and ".join(found.values()))
        return found


def _matrix(cells: pl.Series, width: int) -> Array:
    if not cells.dtype.is_nested():
        return cells.cast(pl.Float64).to_numpy()[:, None]
    entries = list_entries(pl.first().cast(pl.List(pl.Float64)), width)
    columns = (entry.alias(str(number)) for number, entry in enumerate(entries))
    return cells.to_frame().select(columns).to_numpy()


@contextmanager
def reporting_damage(file: Path) -> Iterator[None]:
    """Turn what a damaged file of a data set raises into a `DataError`."""
    try:
        yield
    except (OSError, ValueError, KeyError, pl.exceptions.PolarsError) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise DataError(f"{file}: is damaged: {cause}", "download or record it again") from error
