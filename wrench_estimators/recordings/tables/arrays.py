"""Reading named arrays, such as those of an HDF5 file, as a table.

Each entry of an array is one column, named as in ``qpos[1]`` and counted from 1.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from wrench_estimators.errors import DataError
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import Columns, ReadOptions
from wrench_estimators.recordings.tables.cells import CHUNK_ROWS, make_parser
from wrench_estimators.recordings.tables.renaming import entry_names

# In place of a column of stamps, the option ``columns`` may give a rate.
_RATE = re.compile(r"\btime\s*=\s*(\d*\.?\d*[1-9][\d.]*?)hz\s*(?:,|$)", re.IGNORECASE)


def list_entries(lists: pl.Expr, width: int) -> list[pl.Expr]:
    """Return a column for each entry of a column of lists, null where a list has another length.

    A row that has lost an entry would otherwise shift joints into each other.
    """
    whole = pl.when(lists.list.len() == width).then(lists)
    return [whole.list.get(entry, null_on_oob=True) for entry in range(width)]


def read_arrays(
    arrays: Mapping[str, Any], robot: Robot, options: ReadOptions, source: str
) -> Iterator[Columns]:
    """Yield chunks as `read_table` does. Each array has a row for each sample, and is sliced."""
    entries = {
        entry: (name, index)
        for name, array in arrays.items()
        for index, entry in enumerate(
            entry_names(name, array.shape[1]) if array.ndim > 1 else [name]
        )
    }
    header, owners = list(entries), list(entries.values())
    rate = _RATE.search(options.units.columns)
    parser = make_parser([*header, f"{rate[1]}hz"] if rate else header, robot, options, source)
    used = {column: owners[column] for column in parser.used_indices if column < len(owners)}
    lengths = {name: len(arrays[name]) for name, _ in used.values()}
    if len(set(lengths.values())) > 1:
        raise DataError(
            f"{source}: the arrays differ in length: {lengths}",
            "name arrays in --columns that were recorded together",
        )
    total = max(lengths.values())
    for start in range(0, total, CHUNK_ROWS):
        rows = range(start, min(start + CHUNK_ROWS, total))
        loaded = {
            name: np.asarray(arrays[name][rows.start : rows.stop], float).reshape(len(rows), -1)
            for name in lengths
        }
        cells = {str(column): loaded[name][:, index] for column, (name, index) in used.items()}
        if rate:
            cells[str(len(header))] = np.array(rows) / float(rate[1])
        yield parser.columns(pl.DataFrame(cells), range(rows.start + 1, rows.stop + 1))
        options.progress(rows.stop / total)
    parser.check_whole_columns()
