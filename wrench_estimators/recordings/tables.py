"""Reading CSV and Parquet tables as chunks of named arrays."""

import csv
import io
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np
import polars as pl

from wrench_estimators.errors import DataError
from wrench_estimators.files import text_encoding
from wrench_estimators.recordings.columns import find_columns
from wrench_estimators.signals import Array, Progress

Columns = dict[str, Array]

_CHUNK_CHARACTERS = 4_000_000
_CHUNK_ROWS = 20_000
_SEPARATORS = ",;\t"
_LINES_BEFORE_HEADER = 50

logger = logging.getLogger(__name__)


def read_parquet(path: Path, size: int, progress: Progress) -> Iterator[Columns]:
    """The columns that `find_columns` knows, for an arm of ``size`` joints."""
    try:
        table = pl.scan_parquet(path, glob=False)
        header = table.collect_schema().names()
        groups = find_columns(header, size, str(path))
        total = table.select(pl.len()).collect().item()
        for start in range(0, total, _CHUNK_ROWS):
            frame = table.slice(start, _CHUNK_ROWS).collect()
            yield {
                group: frame.select(pl.nth(places).cast(pl.Float64)).to_numpy(order="c")
                for group, places in groups.items()
            }
            progress(min(1.0, (start + _CHUNK_ROWS) / total))
    except pl.exceptions.PolarsError as error:
        raise DataError(f"{path}: not a Parquet table of numbers: {error}") from error


def read_csv(path: Path, size: int, progress: Progress) -> Iterator[Columns]:
    """Like `read_parquet`. An empty cell becomes NaN; other text is an error."""
    # Only ASCII names and numbers are read, so the code page of any other text does not matter.
    with path.open(encoding=text_encoding(path), errors="replace") as file:
        header, separator, line = _read_header(file, path)
        groups = find_columns(header, size, str(path))
        while lines := file.readlines(_CHUNK_CHARACTERS):
            numbered = [
                (line + 1 + offset, text)
                for offset, text in enumerate(lines)
                if text.strip(f'{separator} "\r\n') and not text.startswith("#")
            ]
            line += len(lines)
            if numbered and not numbered[-1][1].endswith("\n"):
                number, text = numbered[-1]
                if text.count(separator) < len(header) - 1:
                    logger.warning("%s, line %d: cut off, and left out", path, number)
                    numbered.pop()
            if numbered:
                yield _parse(numbered, header, separator, groups, path)
            progress(
                min(1.0, os.lseek(file.fileno(), 0, os.SEEK_CUR) / max(path.stat().st_size, 1))
            )


def header_of(path: Path) -> list[str]:
    """The columns' names in lower case; empty if there are none, which reading will explain."""
    try:
        if path.suffix.lower() == ".parquet":
            names = pl.scan_parquet(path, glob=False).collect_schema().names()
        else:
            with path.open(encoding=text_encoding(path), errors="replace") as file:
                names = _read_header(file, path)[0]
    except (OSError, DataError, pl.exceptions.PolarsError):
        return []
    return [name.strip().lower() for name in names]


def _read_header(file: TextIO, path: Path) -> tuple[list[str], str, int]:
    """The header is the first line that names ``time`` or ``q1``; titles may precede it."""
    first = ""
    for number in range(1, _LINES_BEFORE_HEADER + 1):
        text = file.readline(100_000)
        first = first or text.strip()
        for separator in _SEPARATORS:
            cells = next(csv.reader([text.replace("\0", "")], delimiter=separator), [])
            if len(cells) > 2 and {"time", "q1"} & {cell.strip().lower() for cell in cells}:
                return [cells[0].lstrip("# "), *cells[1:]], separator, number
    raise DataError(
        f"{path}: no header with the columns time, q1, ... separated by commas, semicolons or "
        f"tabs; the file {f'starts with {first[:60]!r}' if first else 'is empty'}"
    )


def _parse(
    numbered: list[tuple[int, str]],
    header: list[str],
    separator: str,
    groups: dict[str, list[int]],
    path: Path,
) -> Columns:
    for number, text in numbered:
        # A lost or extra cell would shift every later value into another joint's column.
        if text.count(separator) != len(header) - 1 or text.count('"') % 2:
            cells = next(csv.reader([text], delimiter=separator))
            too_many = any(cell.strip() for cell in cells[len(header) :])
            too_few = len(cells) < len(header) - (header[-1].strip() == "")
            if too_many or too_few or text.count('"') % 2:
                raise DataError(
                    f"{path}, line {number}: {len(cells)} cells under a header of {len(header)}, "
                    "or an open quote; mend or remove the line"
                )
    names = [str(place) for place in range(len(header))]
    content = separator.join(names) + "\n" + "".join(text for _, text in numbered)
    used = sorted(place for places in groups.values() for place in places)
    try:
        cells_as_text = pl.read_csv(
            io.BytesIO(content.encode()),
            separator=separator,
            columns=used,
            infer_schema_length=0,
            truncate_ragged_lines=True,
        ).select(pl.all().str.strip_chars())
    except pl.exceptions.PolarsError as error:
        raise DataError(
            f"{path}, from line {numbered[0][0]}: not a valid table: {error}"
        ) from error
    numeric = pl.all() if separator == "," else pl.all().str.replace(",", ".", literal=True)
    numbers = cells_as_text.select(numeric.cast(pl.Float64, strict=False))
    for column in numbers.iter_columns():
        if column.null_count():
            original = cells_as_text[column.name].fill_null("")
            bad = np.flatnonzero((column.is_null() & (original != "")).to_numpy())
            if len(bad):
                raise DataError(
                    f"{path}, line {numbered[bad[0]][0]}, column '{header[int(column.name)]}': "
                    f"{original[int(bad[0])][:40]!r} is not a number; mend it or empty the cell"
                )
    return {
        group: numbers.select([names[place] for place in places]).to_numpy(order="c")
        for group, places in groups.items()
    }
