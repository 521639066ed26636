"""Writing estimates, recordings and contacts to files.

These functions overwrite their path, so a command gives them the one from `outputs.replacing`.
The bag writer is imported on demand, so that writing a table does not load rosbags.
"""

import csv
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import polars as pl

from wrench_estimators.detection.detector import Contact
from wrench_estimators.errors import OutputError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.tables.columns import numbered, side_columns
from wrench_estimators.samples.effort_conversion import to_driver_effort
from wrench_estimators.types import WRENCH_AXES, Array, Axes, Estimates, Recording

TABLE_SUFFIXES = (".csv", ".parquet")
SUFFIXES = (*TABLE_SUFFIXES, ".mcap")
_Columns = tuple[list[str], Array | None]


def check_suffix(path: Path, allowed: Sequence[str] = SUFFIXES) -> str:
    """Return the path's suffix in lower case. Raises `OutputError` if it is not allowed."""
    if path.suffix.lower() not in allowed:
        raise OutputError(f"{path}: the output's name must end in {', '.join(allowed)}")
    return path.suffix.lower()


@contextmanager
def estimate_writer(
    path: Path, robot: Robot, axes: Axes, with_probability: bool = False
) -> Iterator[Callable[[Estimates], None]]:
    """Yield a function that appends estimates.

    ``with_probability`` adds the probability of contact and its location to a table.
    """
    suffix = check_suffix(path)
    if suffix == ".mcap":
        from wrench_estimators.recordings.bags.output_topics import estimate_messages
        from wrench_estimators.recordings.bags.writer import computed_bag

        with computed_bag(path) as bag:
            yield lambda estimates: bag.write(estimate_messages(estimates, robot, axes))
    else:
        links = [_as_text(name) if suffix == ".csv" else name for name in robot.link_names]
        with _table_writer(path, suffix) as write:
            yield lambda estimates: write(_estimate_table(estimates, with_probability, links))


def write_recording(
    path: Path, recording: Recording, robot: Robot, is_simulated: bool = False
) -> None:
    """Write a recording as a table, or as the bag that the arm's driver would give.

    ``is_simulated`` adds the column ``simulated`` to a table, which lets a later run replace it.
    """
    suffix, size = check_suffix(path), robot.chain.size
    if suffix == ".mcap":
        from wrench_estimators.recordings.bags.output_topics import recording_messages
        from wrench_estimators.recordings.bags.writer import computed_bag

        with computed_bag(path) as bag:
            bag.write(recording_messages(recording, to_driver_effort(robot, recording), robot))
        return
    in_nm = recording.current is None
    table = _table(
        (["time"], recording.time[:, None]),
        (numbered("q", size), recording.q),
        (numbered("dq", size), recording.dq),
        (numbered("tau", size), recording.torque if in_nm else None),
        (numbered("current", size), recording.current),
        *((names, getattr(recording, key)) for key, names in side_columns(size).items()),
        (list(WRENCH_AXES), recording.reference),
        (["simulated"], np.ones((len(recording), 1), dtype=int) if is_simulated else None),
    )
    with _table_writer(path, suffix) as write:
        write(table)


def write_set_points(path: Path, time: Array, q: Array, dq: Array) -> None:
    """Write a joint trajectory as a table of ``time``, ``q_ref`` and ``dq_ref``."""
    groups = (numbered("q_ref", q.shape[1]), q), (numbered("dq_ref", q.shape[1]), dq)
    suffix = check_suffix(path, TABLE_SUFFIXES)
    with _table_writer(path, suffix) as write:
        write(_table((["time"], time.round(9)[:, None]), *groups))


def write_contacts(
    path: Path, contacts: Sequence[Contact], episodes: Sequence[int] | None = None
) -> None:
    """Write one CSV row for each touch. For a data set, a last column has its episode."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*Contact._fields, *["episode"] * (episodes is not None)])
        for row, contact in enumerate(contacts):
            cells = contact._replace(link=_as_text(contact.link))
            writer.writerow([*cells, episodes[row]] if episodes else cells)


def _as_text(name: str) -> str:
    """Quote a name that starts like a formula, which a spreadsheet would run."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _table(*groups: _Columns) -> pl.DataFrame:
    """Build a table from groups of column names and values. Groups without values are skipped."""
    return pl.DataFrame(
        {
            name: np.ascontiguousarray(column)
            for names, values in groups
            if values is not None
            for name, column in zip(names, np.atleast_2d(values.T), strict=False)
        }
    )


def _estimate_table(
    estimates: Estimates, with_probability: bool, link_names: Sequence[str]
) -> pl.DataFrame:
    size, tracked = estimates.tau_ext.shape[1], estimates.tracked
    return _table(
        (["time"], estimates.time[:, None]),
        (list(WRENCH_AXES), estimates.wrench),
        ([f"sigma_{axis}" for axis in WRENCH_AXES], estimates.sigma),
        (numbered("tau_ext", size), estimates.tau_ext),
        (numbered("sigma_tau_ext", size), estimates.sigma_tau_ext),
        *(([name, f"sigma_{name}"], np.column_stack(pair)) for name, pair in tracked.items()),
        *(_contact_columns(estimates, link_names) if with_probability else []),
        (["non_causal"], None if estimates.causal else np.ones((len(estimates), 1), dtype=int)),
    ).fill_nan(None)


def _contact_columns(estimates: Estimates, link_names: Sequence[str]) -> list[_Columns]:
    """Return the probability of contact and its location, or nothing if the method has none."""
    links = estimates.link_probability
    if links is None:
        return []
    return [
        (["contact_probability"], estimates.contact_probability[:, None]),
        (["link"], np.array(link_names)[links.argmax(axis=1), None]),
        (["link_probability"], links.max(axis=1, keepdims=True)),
        (["contact_x", "contact_y", "contact_z"], estimates.contact_point),
        (["contact_fx", "contact_fy", "contact_fz"], estimates.contact_force),
    ]


@contextmanager
def _table_writer(path: Path, suffix: str) -> Iterator[Callable[[pl.DataFrame], None]]:
    """Yield a function that appends rows to a CSV or Parquet file."""
    if suffix == ".csv":
        with path.open("wb") as file:
            yield lambda table: table.write_csv(file, include_header=file.tell() == 0)
        return
    # Parquet cannot be appended to, so the chunks wait on disk rather than in memory.
    parts: list[Path] = []

    def write_part(table: pl.DataFrame) -> None:
        parts.append(Path(folder, f"{len(parts)}.part"))
        table.write_parquet(parts[-1], compression="uncompressed")

    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            yield write_part
            pl.scan_parquet(parts, glob=False).sink_parquet(path)
    except pl.exceptions.PolarsError as error:
        # Polars reports a full disk as one of its own errors.
        if "os error" not in str(error):
            raise
        raise OSError(str(error)) from error
