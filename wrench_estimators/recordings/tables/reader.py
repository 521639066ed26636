"""Reading CSV and Parquet tables as chunks of named arrays.

Polars parses the cells. Finding the header and the separator, and checking each line, is done by
hand because Polars does neither: it must be told the separator and the header's line, takes no runs
of spaces, and silently pads a line that has lost a cell, which would shift joints into each other.
"""

import csv
import io
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import polars as pl

from wrench_estimators.errors import DataError
from wrench_estimators.files.reading import open_text
from wrench_estimators.model.robot import Robot
from wrench_estimators.recordings.read_options import Columns, ReadOptions
from wrench_estimators.recordings.tables.arrays import list_entries
from wrench_estimators.recordings.tables.cells import CHUNK_ROWS, make_parser
from wrench_estimators.recordings.tables.columns import (
    is_header,
    name_and_unit,
    with_unit_row,
)
from wrench_estimators.recordings.tables.renaming import ColumnRenamer, entry_names, renaming_advice

# In characters. The limit keeps a file without line ends from being read whole into memory.
MAX_LINE_LENGTH = 100_000
_CHUNK_CHARACTERS = 4_000_000
_SEPARATORS = ",;\t| "
_LINES_BEFORE_HEADER = 200  # how many lines are searched for the header
# Cells such as #N/A and #DIV/0! start like a comment, but are data.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+(?=[,;\t]))")
# Files that people bring in place of a table, by their first bytes.
_OTHER_FORMATS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive; save the table as CSV",
    (b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ"): "compressed; unpack it",
    (b"MATLAB ", b"\x93NUMPY"): "a MATLAB or NumPy file; save the table as CSV",
}

# Lines of text, each after its number in the file.
_Lines = list[tuple[int, str]]

logger = logging.getLogger(__name__)


def read_table(path: Path, robot: Robot, options: ReadOptions) -> Iterator[Columns]:
    """Yield the columns that `find_columns` knows, in SI units. An empty cell becomes NaN."""
    with path.open("rb") as file:
        is_hdf5 = file.read(4) == b"\x89HDF"
    if is_hdf5:
        # It needs h5py, which is optional.
        from wrench_estimators.recordings.tables.hdf5 import read_hdf5

        return read_hdf5(path, robot, options)
    return (_read_parquet if _is_parquet(path) else _read_csv)(path, robot, options)


def _is_parquet(path: Path) -> bool:
    """Tell Parquet from text. Raises `DataError` for a file that is neither."""
    with path.open("rb") as file:
        start = file.read(8)
    for signatures, advice in _OTHER_FORMATS.items():
        if start.startswith(signatures):
            raise DataError(f"{path}: is {advice}")
    return path.suffix.lower() == ".parquet" or start.startswith(b"PAR1\x15")


def read_column_names(path: Path) -> list[str]:
    """Return the column names in lower case; none if the file is unreadable as a table."""
    try:
        if _is_parquet(path):
            names = pl.scan_parquet(path, glob=False).collect_schema().names()
        else:
            with open_text(path, DataError) as file:
                names = _read_header(file, path)[0]
    except (OSError, DataError, pl.exceptions.PolarsError):
        return []
    return [name_and_unit(name)[0] for name in names]


def _read_parquet(path: Path, robot: Robot, options: ReadOptions) -> Iterator[Columns]:
    with _parquet_errors(path):
        table = pl.scan_parquet(path, glob=False)
        cells, total = _flat_columns(table), table.select(pl.len()).collect().item()
    header = list(cells)
    parser = make_parser(header, robot, options, str(path))
    used = table.select(cells[header[index]].alias(str(index)) for index in parser.used_indices)
    for start in range(0, total, CHUNK_ROWS):
        with _parquet_errors(path):
            frame = used.slice(start, CHUNK_ROWS).collect()
        yield parser.columns(frame, range(start + 1, start + len(frame) + 1))
        options.progress(min(1.0, (start + CHUNK_ROWS) / total))
    parser.check_whole_columns()


def _flat_columns(table: pl.LazyFrame) -> dict[str, pl.Expr]:
    """Return each column by its name, and an array as a column for each entry."""
    cells = {}
    for index, (name, kind) in enumerate(table.collect_schema().items()):
        if not isinstance(kind, pl.List | pl.Array):
            cells[name] = pl.nth(index)
            continue
        lists = pl.nth(index).cast(pl.List(kind.inner))
        width = int(table.head(CHUNK_ROWS).select(lists.list.len().median()).collect().item() or 0)
        cells.update(zip(entry_names(name, width), list_entries(lists, width), strict=True))
    return cells


@contextmanager
def _parquet_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise DataError(f"{path}: not a Parquet table of numbers: {error}") from error


def _read_csv(path: Path, robot: Robot, options: ReadOptions) -> Iterator[Columns]:
    with open_text(path, DataError) as file:
        header, separator, line = _read_header(file, path, robot, options.units.columns)
        unread = file.readline(MAX_LINE_LENGTH + 1)
        with_units = with_unit_row(
            header, _split_line(unread.lstrip("#% "), separator), _is_comment(unread)
        )
        if with_units:
            header, line, unread = with_units, line + 1, ""
        parser = make_parser(header, robot, options, str(path))
        while text := unread + file.read(_CHUNK_CHARACTERS):
            text, unread = text + file.readline(MAX_LINE_LENGTH + 1), ""
            lines = text.removesuffix("\n").split("\n")
            if max(map(len, lines)) > MAX_LINE_LENGTH:
                offset = [len(text) > MAX_LINE_LENGTH for text in lines].index(True)
                raise _too_long(path, line + 1 + offset)
            if separator == " ":
                lines = [" ".join(text.split()) for text in lines]
            rows = [
                (line + 1 + offset, text)
                for offset, text in enumerate(lines)
                if text.strip(f'{separator} "\t\0\x1a') and not _is_comment(text)
            ]
            line += len(lines)
            if rows and rows[-1][0] == line and not text.endswith("\n"):
                _drop_if_cut_off(rows, len(header), separator, path)
            if rows:
                frame = _parse_lines(rows, header, separator, parser.used_indices, path)
                yield parser.columns(frame, [number for number, _ in rows])
            done = os.lseek(file.fileno(), 0, os.SEEK_CUR)
            options.progress(min(1.0, done / max(path.stat().st_size, 1)))
        parser.check_whole_columns()


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(text)


def _too_long(path: Path, line: int) -> DataError:
    return DataError(f"{path}, line {line}: over {MAX_LINE_LENGTH} characters", "is it a table?")


def _split_line(text: str, separator: str) -> list[str]:
    text = re.sub(r"\s+", " ", text.strip()) if separator == " " else text
    return next(csv.reader([text.replace("\0", "")], delimiter=separator), [])


def _read_header(
    file: TextIO, path: Path, robot: Robot | None = None, columns: str = ""
) -> tuple[list[str], str, int]:
    """Return the header's cells, the separator and the line number, skipping any titles.

    ``columns`` is the option of that name.
    """
    first, widest = "", list[str]()
    renamer = ColumnRenamer(columns, robot) if robot and columns else None
    for number in range(1, _LINES_BEFORE_HEADER + 1):
        start = file.tell()
        text = file.readline(MAX_LINE_LENGTH + 1)
        if len(text) > MAX_LINE_LENGTH:
            raise _too_long(path, number)
        first = first or text.strip()
        for separator in _SEPARATORS:
            cells = _split_line(text.lstrip("#% "), separator)
            if renamer and renamer.by_position:
                if _is_numbers(cells, separator) and not _is_comment(text):
                    file.seek(start)
                    return entry_names("", len(cells)), separator, number - 1
                continue
            # A sentence about the columns is not their header.
            if separator == " " and re.search(r"[,;:]", text):
                continue
            if is_header(cells) or (renamer and len(cells) > 2 and renamer.is_header(cells)):
                return cells, separator, number
            widest = max(widest, cells, key=len)
    if widths := [len(c) for s in _SEPARATORS if _is_numbers(c := _split_line(first, s), s)]:
        size = robot.chain.size if robot else 6
        names = ["q", *["dq"] * (widths[0] > 3 * size), "effort"]
        spans = [f"{name}={2 + k * size}-{1 + (k + 1) * size}" for k, name in enumerate(names)]
        raise DataError(
            f"{path}: has {widths[0]} columns and no header",
            f"check and give their positions, as in --columns time=1,{','.join(spans)}",
        )
    raise DataError(
        f"{path}: no header with the columns time, q1, ... separated by commas, semicolons, tabs "
        f"or spaces; the file {f'starts with {first[:60]!r}' if first else 'is empty'}"
        + (renaming_advice(widest, robot) if first else "")
    )


def _is_numbers(cells: list[str], separator: str) -> bool:
    """Return whether a line is data. pandas numbers the columns of a table that has no names."""
    mark = "." if separator == "," else ".,"
    numbers = [
        c for c in cells if re.fullmatch(rf"\s*[-+\u2212]?\d*[{mark}]?\d+([eE][-+]?\d+)?\s*", c)
    ]
    return len(numbers) > max(2, len(cells) / 2) and numbers != [*map(str, range(len(numbers)))]


def _drop_if_cut_off(rows: _Lines, width: int, separator: str, path: Path) -> None:
    """Remove the last row, which has no line end, if its writer was stopped midway."""
    number, text = rows[-1]
    if len(_split_line(text, separator)) < width or text.count('"') % 2 or text[-1] in "+-eE\0":
        logger.warning("%s, line %d: cut off, and left out", path, number)
        rows.pop()
    else:
        logger.info("%s, line %d: has no line end; its last value is taken as whole", path, number)


def _parse_lines(
    rows: _Lines, header: list[str], separator: str, used: list[int], path: Path
) -> pl.DataFrame:
    """Return the ``used`` columns as text, each named after its position in the header."""
    for number, text in rows:
        # A lost or extra cell would shift every later value into another joint's column.
        if text.count(separator) != len(header) - 1 or '"' in text:
            cells = _split_line(text, separator)
            too_many = any(cell.strip() for cell in cells[len(header) :])
            too_few = any(name.strip() for name in header[len(cells) :])
            if too_many or too_few or text.count('"') % 2:
                raise DataError(
                    f"{path}, line {number}: {len(cells)} cells under a header of {len(header)}, "
                    "or an open quote",
                    "mend or remove the line",
                )
    names = separator.join(map(str, range(len(header))))
    content = "\n".join([names, *(text for _, text in rows), ""])
    location = f"{path}, from line {rows[0][0]}"
    try:
        frame = pl.read_csv(
            io.BytesIO(content.encode(errors="replace")),
            separator=separator,
            columns=used,
            infer_schema_length=0,
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError as error:
        raise DataError(f"{location}: not a valid table: {error}") from error
    if len(frame) != len(rows):
        raise DataError(f"{location}: a quote is out of place")
    return frame
