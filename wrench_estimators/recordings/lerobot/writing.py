"""Writing a copy of a data set with more features. All that it held stays as it was."""

import json
import logging
import os
import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from wrench_estimators.errors import DataError, WrenchError
from wrench_estimators.recordings.lerobot.dataset import INFO, Dataset, Episode, reporting_damage
from wrench_estimators.recordings.lerobot.features import Features
from wrench_estimators.recordings.lerobot.statistics import FeatureStatistics, Statistics
from wrench_estimators.types import Array

try:
    import pyarrow as pa
    import pyarrow.parquet as pq
except ModuleNotFoundError as error:
    raise WrenchError("writing a data set needs PyArrow: pip install pyarrow") from error

_EPISODE_STATISTICS, _STATISTICS = Path("meta/episodes_stats.jsonl"), Path("meta/stats.json")

logger = logging.getLogger(__name__)


def write_copy(
    dataset: Dataset,
    folder: Path,
    features: Features,
    values_of: Callable[[Episode], Mapping[str, Array]],
) -> None:
    """Write the copy into the new ``folder``. It is no data set until all else is there.

    Args:
        features: The declarations of the features to add or to replace.
        values_of: Returns each of those features in an episode, with a row for each frame.
    """
    frames = dataset.info.get("total_frames", 0)
    statistics: dict[str, FeatureStatistics] = defaultdict(lambda: FeatureStatistics(frames))
    _copy_other_files(dataset, folder)
    for file in dataset.files:
        target = folder / file.relative_to(dataset.root)
        try:
            episodes = dataset.episodes_in(file)
        except DataError as error:
            logger.warning("%s. It is copied as it is, with no wrench", error)
            shutil.copyfile(file, target)
            continue
        rows = sum(len(episode.rows) for episode in episodes)
        columns = {n: np.empty((rows, *f["shape"]), f["dtype"]) for n, f in features.items()}
        for episode in episodes:
            for name, values in values_of(episode).items():
                columns[name][episode.rows] = values
                statistics[name].add(episode.number, columns[name][episode.rows])
        with reporting_damage(file):
            source = pq.ParquetFile(file)
        _write_data_file(source, target, columns)
    _write_statistics(dataset.root, folder, statistics)
    _write_json(folder / INFO, dataset.info | {"features": {**dataset.features, **features}})


def _copy_other_files(dataset: Dataset, folder: Path) -> None:
    rewritten = {*dataset.files, dataset.root / INFO}
    for parent, folders, files in os.walk(dataset.root, followlinks=True):
        # A download's bookkeeping would describe the original.
        folders[:] = [name for name in folders if name not in (".git", ".cache")]
        (inside := folder / Path(parent).relative_to(dataset.root)).mkdir()
        for source in {Path(parent, name) for name in files} - rewritten:
            # Nothing changes a video in place, so it is linked where the file system allows it.
            if source.suffix == ".mp4":
                with suppress(OSError):
                    os.link(source.resolve(), inside / source.name)
                    continue
            shutil.copyfile(source, inside / source.name)


def _write_data_file(source: Any, target: Path, columns: Mapping[str, Array]) -> None:
    """Keep the row groups, by which LeRobot finds an episode, and the metadata of the images."""
    empty = {name: values[:0] for name, values in columns.items()}
    schema, start = _with_columns(source.schema_arrow.empty_table(), _cells(empty)).schema, 0
    with pq.ParquetWriter(target, schema) as writer:
        for group in range(source.num_row_groups):
            table = source.read_row_group(group)
            own = {name: values[start : start + len(table)] for name, values in columns.items()}
            writer.write_table(_with_columns(table, _cells(own)))
            start += len(table)


def _cells(columns: Mapping[str, Array]) -> dict[str, Any]:
    """LeRobot stores a feature with one entry as a plain number."""
    return {
        name: pa.FixedSizeListArray.from_arrays(values.ravel(), values.shape[1])
        if values.shape[1] > 1
        else pa.array(values.ravel())
        for name, values in columns.items()
    }


def _with_columns(table: Any, columns: Mapping[str, Any]) -> Any:
    for name, cells in columns.items():
        if name in table.column_names:
            table = table.set_column(table.column_names.index(name), name, cells)
        else:
            table = table.append_column(name, cells)
    return table


def _write_statistics(root: Path, folder: Path, features: Mapping[str, FeatureStatistics]) -> None:
    """Add to each of the places where the two versions keep statistics, if the original has it."""
    totals = {name: feature.total() for name, feature in features.items()}

    def of_episode(name: str, number: int) -> Statistics:
        # The episodes of a broken file have none of their own, but LeRobot needs some.
        return features[name].by_episode.get(number, totals[name])

    if (root / _STATISTICS).exists():
        with reporting_damage(root / _STATISTICS):
            old = json.loads((root / _STATISTICS).read_bytes())
        _write_json(folder / _STATISTICS, old | totals)
    if (root / _EPISODE_STATISTICS).exists():
        with reporting_damage(root / _EPISODE_STATISTICS):
            lines = (root / _EPISODE_STATISTICS).read_bytes().splitlines()
            records = [json.loads(line) for line in lines if line.strip()]
            for record in records:
                record["stats"] |= {n: of_episode(n, record["episode_index"]) for n in features}
        text = "".join(json.dumps(record) + "\n" for record in records)
        (folder / _EPISODE_STATISTICS).write_text(text, encoding="utf-8")
    for file in root.glob("meta/episodes/*/*.parquet"):
        with reporting_damage(file):
            table = pq.ParquetFile(file).read()
            numbers = table["episode_index"].to_pylist()
        columns = {
            f"stats/{name}/{kind}": pa.array([of_episode(name, n)[kind] for n in numbers])
            for name in features
            for kind in totals[name]
        }
        pq.write_table(_with_columns(table, columns), folder / file.relative_to(root))


def _write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=4, ensure_ascii=False), encoding="utf-8")
